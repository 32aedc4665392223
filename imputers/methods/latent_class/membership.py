"""The membership coefficients δ, with the classes summed out. Shapes are as in `model`; the first class's δ is 0.

Given each subject's likelihood ℓ_ik under each class, and with π_i = softmax(δ·w_i), their log density is

    Σ_i log Σ_k π_ik·ℓ_ik  +  a·Σ_k log Σ_i π_ik  −  ½·tr(δ'Pδ)
"""

from dataclasses import dataclass

import numpy as np

from imputers.core.arrays import Floats
from imputers.methods.latent_class.model import Priors
from imputers.sampling.multinomial import softmax

_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class Membership:
    w: Floats
    priors: Priors
    likelihoods: Floats  # L x K x n, up to a factor for each subject

    def evaluate(self, coefficients: Floats) -> tuple[Floats, Floats, Floats]:
        """The log density; its gradient in the free δ, in a row for each lane; and each class's probability."""
        power, before = self.priors.share_power, softmax(coefficients @ self.w) + _TINY
        joint = before * self.likelihoods
        mixed, sizes = joint.sum(axis=1, keepdims=True), before.sum(axis=2, keepdims=True)
        pull = self.priors.membership_precision @ coefficients
        value = np.log(mixed).sum(axis=(1, 2)) + power * np.log(sizes).sum(axis=(1, 2))
        value -= 0.5 * np.sum(coefficients * pull, axis=(1, 2))
        probabilities = joint / mixed
        # The prior counts as `power` further subjects in each class, spread as its present members are.
        members = probabilities + before * (power / sizes)
        gradient = (members - before * members.sum(axis=1, keepdims=True)) @ self.w.T - pull
        return value, gradient[:, 1:].reshape(len(gradient), -1), probabilities

    def improved(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """δ after a step of the EM algorithm, shortened where it would be long; and the probabilities before it."""
        _, gradient, probabilities = self.evaluate(coefficients)
        step = np.linalg.solve(self._information(coefficients), gradient[..., None])
        step /= np.maximum(np.abs(step).max(axis=1, keepdims=True), 1)
        improved = coefficients.copy()
        improved[:, 1:] += step.reshape(len(step), -1, len(self.w))
        return improved, probabilities

    def _information(self, coefficients: Floats) -> Floats:
        """Minus the Hessian, were the classes known."""
        others = softmax(coefficients @ self.w)[:, 1:]
        lanes, count, subjects = others.shape
        covariances = others[:, :, None] * (np.eye(count)[..., None] - others[:, None])
        covariances *= 1 + self.priors.share_power * (count + 1) / subjects
        pairs = (self.w[:, None] * self.w).reshape(-1, subjects)
        blocks = (covariances.reshape(-1, subjects) @ pairs.T).reshape(lanes, count, count, len(self.w), len(self.w))
        information = blocks.transpose(0, 1, 3, 2, 4).reshape(lanes, count * len(self.w), -1)
        return information + np.kron(self.priors.membership_precision[1:, 1:], np.eye(len(self.w)))
