"""Bayesian logit models for categories, under normal priors, for many chains at once.

`x` is chains x rows x predictors, `chosen` is chains x categories x rows and one-hot (all 0 leaves a row out),
and parameters are chains x d.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import expit

from imputers.arrays import Floats
from imputers.sampling.gaussian import draw_from_precision
from imputers.sampling.metropolis import steps_about_mode
from imputers.sampling.multinomial import log_softmax

_TINY = 1e-300


class Logit(Protocol):
    def log_probabilities(self, parameters: Floats, x: Floats) -> Floats:
        """Chains x categories x rows."""

    def gradient_and_information(self, parameters: Floats, x: Floats, chosen: Floats) -> tuple[Floats, Floats]: ...


@dataclass(frozen=True, eq=False)
class Multinomial:
    """Coefficients a category at a time, each against the first. With two categories it is the logistic model."""

    offsets: Floats | float = 0.0  # added to each category's score

    def log_probabilities(self, parameters: Floats, x: Floats) -> Floats:
        coefficients = parameters.reshape(len(parameters), -1, x.shape[-1])
        scores = np.zeros((len(parameters), coefficients.shape[1] + 1, x.shape[1]))
        scores[:, 1:] = coefficients @ x.swapaxes(1, 2)
        return log_softmax(scores + self.offsets)

    def gradient_and_information(self, parameters: Floats, x: Floats, chosen: Floats) -> tuple[Floats, Floats]:
        used, width = chosen.sum(axis=1, keepdims=True), x.shape[-1]
        chances = np.exp(self.log_probabilities(parameters, x))[:, 1:]
        information = np.empty((*parameters.shape, parameters.shape[1]))
        for one, other in zip(*np.tril_indices(chances.shape[1]), strict=True):
            weights = used[:, 0] * chances[:, one] * ((one == other) - chances[:, other])
            first, second = (slice(at * width, (at + 1) * width) for at in (one, other))
            information[:, first, second] = information[:, second, first] = x.swapaxes(1, 2) * weights[:, None] @ x
        return ((chosen[:, 1:] - used * chances) @ x).reshape(parameters.shape), information


class Cumulative:
    """logit P(y ≤ k) = cutpoint_k − x'β. The parameters are β, the first cutpoint, and the logs of the steps."""

    def log_probabilities(self, parameters: Floats, x: Floats) -> Floats:
        return np.log(np.maximum(np.diff(self._up_to(parameters, x), axis=1), _TINY))

    def _up_to(self, parameters: Floats, x: Floats) -> Floats:
        """P(y ≤ k), from 0 to 1."""
        width = x.shape[-1]
        cutpoints = np.cumsum(np.column_stack([parameters[:, width], np.exp(parameters[:, width + 1 :])]), axis=1)
        cutpoints = np.pad(cutpoints, ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))
        return expit(cutpoints[..., None] - parameters[:, None, :width] @ x.swapaxes(1, 2))

    def gradient_and_information(self, parameters: Floats, x: Floats, chosen: Floats) -> tuple[Floats, Floats]:
        """Fisher's information. F_k = P(y ≤ k) moves by F_k·(1 − F_k) times the change in cutpoint_k − x'β."""
        up_to, width = self._up_to(parameters, x), x.shape[-1]
        chances, density = np.maximum(np.diff(up_to, axis=1), 1e-12), up_to * (1 - up_to)
        steps = np.column_stack([np.ones(len(parameters)), np.exp(parameters[:, width + 1 :])])
        cuts = np.pad(np.tri(steps.shape[1]) * steps[:, None, :], ((0, 0), (1, 1), (0, 0)))
        gradient, information = np.zeros(parameters.shape), np.zeros((*parameters.shape, parameters.shape[1]))
        for k in range(chances.shape[1]):
            upper, lower = density[:, k + 1, :, None], density[:, k, :, None]
            slopes = np.concatenate(
                [(lower - upper) * x, upper * cuts[:, None, k + 1] - lower * cuts[:, None, k]], axis=-1
            )
            gradient += ((chosen[:, k] / chances[:, k])[:, None] @ slopes)[:, 0]
            information += slopes.swapaxes(1, 2) * (chosen.sum(axis=1) / chances[:, k])[:, None] @ slopes
        return gradient, information


@dataclass(frozen=True)
class Drawn:
    parameters: Floats
    mode: Floats  # where the next search starts


def draw_logit(
    rng: np.random.Generator,
    model: Logit,
    x: Floats,
    chosen: Floats,
    prior: tuple[Floats, Floats],
    before: Drawn | None,
    restart: bool = False,
) -> Drawn:
    """Finds the mode, then takes Metropolis-Hastings steps about it. `prior` is the means (chains x d) and the SDs.

    The steps start from the draw before; at first, or on a `restart`, from the normal approximation.
    """
    mean, precision = prior[0], np.broadcast_to(prior[1] ** -2.0, prior[0].shape)

    def log_density(parameters: Floats) -> Floats:
        likelihood = np.einsum("ckn,ckn->c", model.log_probabilities(parameters, x), np.broadcast_to(chosen, shape))
        return likelihood - 0.5 * np.sum(precision * (parameters - mean) ** 2, axis=1)

    shape, mode = (len(mean), *chosen.shape[1:]), before.mode if before else mean
    for _ in range(50):
        gradient, curvature = model.gradient_and_information(mode, x, chosen)
        gradient -= precision * (mode - mean)
        curvature += precision[..., None] * np.eye(mean.shape[1])
        step = np.linalg.solve(curvature, gradient[..., None])[..., 0]
        mode = mode + step / np.maximum(np.abs(step).max(axis=1, keepdims=True), 1)
        # Newton's steps converge quadratically, so one of half an SD leaves little of the start.
        if np.mean(gradient * step, axis=1).max() < 0.25:
            break
    current = before.parameters if before and not restart else mode + draw_from_precision(rng, curvature, 0 * mode)
    return Drawn(steps_about_mode(rng, current, mode, curvature, log_density), mode)
