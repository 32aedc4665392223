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
