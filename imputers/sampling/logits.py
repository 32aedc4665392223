"""Bayesian logit models for categories, under normal priors, for many chains at once.

`x` is chains x rows x predictors, `chosen` is chains x categories x rows and counts each row's subjects in each
category (all 0 leaves a row out), and parameters are chains x d.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Protocol

import numpy as np
from scipy.special import expit

from imputers.core.arrays import Floats
from imputers.sampling.metropolis import Approximation, glide
from imputers.sampling.multinomial import log_softmax

_TINY = 1e-300
_LARGEST_SCORE = 600


class Logit(Protocol):
    def log_probabilities(self, parameters: Floats, x: Floats) -> Floats:
        """Chains x categories x rows."""

    def likelihood(self, parameters: Floats, x: Floats, chosen: Floats) -> tuple[Floats, Floats]:
        """Its log, and the gradient of that."""

    def information(self, parameters: Floats, x: Floats, chosen: Floats) -> Floats:
        """Fisher's."""


@dataclass(frozen=True, eq=False)
class Multinomial:
    """Coefficients a category at a time, each against the first. With two categories it is the logistic model."""

    offsets: Floats | float = 0.0  # added to each category's score

    def log_probabilities(self, parameters: Floats, x: Floats) -> Floats:
        return log_softmax(np.pad(self._scores(parameters, x), ((0, 0), (1, 0), (0, 0))))

    def likelihood(self, parameters: Floats, x: Floats, chosen: Floats) -> tuple[Floats, Floats]:
        sizes = chosen.sum(axis=1, keepdims=True)
        scores = self._scores(parameters, x)
        odds, total, shift = _odds(scores)
        value = scores.reshape(len(scores), 1, -1) @ chosen[:, 1:].reshape(len(chosen), -1, 1)
        value -= (np.log(total) + shift) @ sizes.swapaxes(1, 2)
        odds *= sizes / total
        return value[:, 0, 0], ((chosen[:, 1:] - odds) @ x).reshape(parameters.shape)

    def information(self, parameters: Floats, x: Floats, chosen: Floats) -> Floats:
        width = x.shape[-1]
        odds, total, _ = _odds(self._scores(parameters, x))
        chances = odds / total
        expected = chances * chosen.sum(axis=1, keepdims=True)
        information = np.empty((*parameters.shape, parameters.shape[1]))
        for one, other in combinations_with_replacement(range(chances.shape[1]), 2):
            weights = expected[:, one] * ((one == other) - chances[:, other])
            first, second = (slice(at * width, (at + 1) * width) for at in (one, other))
            information[:, first, second] = information[:, second, first] = x.swapaxes(1, 2) * weights[:, None] @ x
        return information

    def _scores(self, parameters: Floats, x: Floats) -> Floats:
        """The log odds of each later category against the first."""
        scores = parameters.reshape(len(parameters), -1, x.shape[-1]) @ x.swapaxes(1, 2)
        if isinstance(self.offsets, np.ndarray):
            scores += self.offsets[..., 1:, :] - self.offsets[..., :1, :]
        return scores


def _odds(scores: Floats) -> tuple[Floats, Floats, Floats | float]:
    """exp(scores − shift), their total with the first category's, and the shift: 0 unless they would overflow."""
    if scores.max(initial=0) < _LARGEST_SCORE:
        odds = np.exp(scores)
        return odds, odds.sum(axis=1, keepdims=True, initial=1), 0.0
    shift = scores.max(axis=1, keepdims=True, initial=0)
    odds = np.exp(scores - shift)
    return odds, odds.sum(axis=1, keepdims=True) + np.exp(-shift), shift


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

    def likelihood(self, parameters: Floats, x: Floats, chosen: Floats) -> tuple[Floats, Floats]:
        """F_k = P(y ≤ k) moves by F_k·(1 − F_k) times the change in cutpoint_k − x'β."""
        up_to = self._up_to(parameters, x)
        chances = np.maximum(np.diff(up_to, axis=1), _TINY)
        by_cutpoint = -np.diff(chosen / chances, axis=1) * (up_to * (1 - up_to))[:, 1:-1]
        slopes = -by_cutpoint.sum(axis=1, keepdims=True) @ x
        cuts = by_cutpoint.sum(axis=2)[:, None] @ self._cutpoint_slopes(parameters, x)
        return np.sum(np.log(chances) * chosen, axis=(1, 2)), np.concatenate([slopes, cuts], axis=-1)[:, 0]

    def information(self, parameters: Floats, x: Floats, chosen: Floats) -> Floats:
        up_to = self._up_to(parameters, x)
        chances = np.maximum(np.diff(up_to, axis=1), 1e-12)
        density = up_to * (1 - up_to)
        cuts = np.pad(self._cutpoint_slopes(parameters, x), ((0, 0), (1, 1), (0, 0)))
        information = np.zeros((*parameters.shape, parameters.shape[1]))
        for k in range(chances.shape[1]):
            upper, lower = density[:, k + 1, :, None], density[:, k, :, None]
            slopes = np.concatenate(
                [(lower - upper) * x, upper * cuts[:, None, k + 1] - lower * cuts[:, None, k]], axis=-1
            )
            information += slopes.swapaxes(1, 2) * (chosen.sum(axis=1) / chances[:, k])[:, None] @ slopes
        return information

    def _cutpoint_slopes(self, parameters: Floats, x: Floats) -> Floats:
        """Chains x cutpoints x their parameters."""
        steps = np.column_stack([np.ones(len(parameters)), np.exp(parameters[:, x.shape[-1] + 1 :])])
        return np.tri(steps.shape[1]) * steps[:, None, :]


@dataclass(frozen=True)
class Drawn:
    parameters: Floats
    near: Approximation  # the next search starts at its mode


def draw_logit(
    rng: np.random.Generator,
    model: Logit,
    x: Floats,
    chosen: Floats,
    prior: tuple[Floats, Floats],
    before: Drawn | None,
    restart: bool = False,
    steady: bool = False,
) -> Drawn:
    """Finds the mode, then moves about it. `prior` is the means (chains x d) and the SDs.

    The move starts from the draw before; at first, or on a `restart`, from the mode. A `steady` posterior
    differs little from the one before, and keeps its curvature unless its mode has moved far.
    """
    mean = prior[0]
    precision = np.broadcast_to(prior[1] ** -2.0, prior[0].shape)

    def evaluate(parameters: Floats) -> tuple[Floats, Floats]:
        value, gradient = model.likelihood(parameters, x, chosen)
        pull = precision * (parameters - mean)
        return value - 0.5 * np.sum(pull * (parameters - mean), axis=1), gradient - pull

    def curvature_at(parameters: Floats) -> Floats:
        return model.information(parameters, x, chosen) + precision[..., None] * np.eye(mean.shape[1])

    start = before.near.mode if before else mean
    near = _near_mode(evaluate, curvature_at, start, before.near if before and steady else None)
    current = before.parameters if before and not restart else near.mode
    return Drawn(glide(rng, current, near, evaluate)[0], near)


def _near_mode(
    evaluate: Callable[[Floats], tuple[Floats, Floats]],
    curvature_at: Callable[[Floats], Floats],
    mode: Floats,
    earlier: Approximation | None,
) -> Approximation:
    """Newton's method from `mode`. If a short step with the `earlier` curvature is enough, that is kept."""
    gradient = evaluate(mode)[1]
    if earlier:
        step: Floats = (gradient[:, None] @ earlier.inverse @ earlier.inverse.swapaxes(1, 2))[:, 0]
        if _is_short(step, gradient):
            moved = copy(earlier)
            moved.mode = mode + step
            return moved
    for _ in range(50):
        curvature = curvature_at(mode)
        step = np.linalg.solve(curvature, gradient[..., None])[..., 0]
        mode = mode + step / np.maximum(np.abs(step).max(axis=1, keepdims=True), 1)
        if _is_short(step, gradient):
            break
        gradient = evaluate(mode)[1]
    return Approximation(mode, curvature)


def _is_short(step: Floats, gradient: Floats) -> bool:
    """Newton's steps converge quadratically, so one of half an SD leaves little of the start."""
    return bool(np.mean(gradient * step, axis=1).max() < 0.25)
