"""Categories with a multinomial logit. Arrays are chains x categories x subjects."""

import numpy as np

from imputers.core.arrays import Floats, Integers


def log_softmax(scores: Floats) -> Floats:
    shifted = scores - scores.max(axis=-2, keepdims=True)
    return shifted - np.log(np.exp(shifted).sum(axis=-2, keepdims=True))


def softmax(scores: Floats) -> Floats:
    weights = np.exp(scores - scores.max(axis=-2, keepdims=True))
    return weights / weights.sum(axis=-2, keepdims=True)


def draw_categories(rng: np.random.Generator, probabilities: Floats) -> Integers:
    remaining = rng.random(probabilities[..., 0, :].shape)
    chosen = np.zeros(remaining.shape, dtype=np.intp)
    for category in range(probabilities.shape[-2] - 1):
        remaining -= probabilities[..., category, :]
        chosen += remaining > 0
    return chosen


def update_logit(rng: np.random.Generator, current: Floats, x: Floats, chosen: Floats, prior_sd: float) -> Floats:
    """One Metropolis-Hastings step for chains x categories x predictors coefficients; the first category's stay 0.

    `x` is predictors x subjects and `chosen` is one-hot. The target is Π_i π(i, C_i) × N(0, prior_sd²).
    The proposal is N(δ + h·H⁻¹·gradient(δ), h(2 − h)·H⁻¹), with H the information at the categories' overall shares.
    At h = 1 that is a draw from the normal approximation; h is random, and small values serve where that is poor.
    """
    chains, categories, predictors = current.shape
    size = (categories - 1) * predictors
    shares = (chosen.sum(axis=-1)[:, 1:] + 0.5) / (x.shape[1] + categories / 2)
    between = shares[:, :, None] * (np.eye(categories - 1) - shares[:, None, :])
    information = np.einsum("ckl,ab->ckalb", between, x @ x.T).reshape(chains, size, size)
    root = np.linalg.inv(np.linalg.cholesky(information + np.eye(size) / prior_sd**2))  # H⁻¹ = root'·root
    totals = chosen @ x.T

    def log_target_and_gradient(coefficients: Floats) -> tuple[Floats, Floats]:
        log_probabilities = log_softmax(coefficients @ x)
        log_prior = -0.5 * np.sum(coefficients**2, axis=(1, 2)) / prior_sd**2
        gradient = totals - np.exp(log_probabilities) @ x.T - coefficients / prior_sd**2
        whitened = root @ gradient[:, 1:].reshape(chains, size, 1)
        return np.einsum("ckn,ckn->c", chosen, log_probabilities) + log_prior, whitened

    h = np.minimum(1, 0.05 + 1.5 * rng.random((chains, 1, 1)))
    spread = np.sqrt(h * (2 - h))
    noise = rng.standard_normal((chains, size, 1))
    before, gradient = log_target_and_gradient(current)
    step = h * gradient + spread * noise
    proposed = current.copy()
    proposed[:, 1:] += (root.transpose(0, 2, 1) @ step).reshape(chains, categories - 1, predictors)
    after, gradient = log_target_and_gradient(proposed)
    noise_back = (step + h * gradient) / spread
    log_ratio = after - before + 0.5 * np.sum(noise**2 - noise_back**2, axis=(1, 2))
    return np.where((-rng.standard_exponential(chains) < log_ratio)[:, None, None], proposed, current)
