"""The standard asymmetric Laplace distribution, whose τ-quantile is 0: density τ(1 − τ)·exp(−ρ_τ(x)).

It is the mixture κ₁·u + √(κ₂·u)·N(0, 1) over u ~ Exp(1) (Kozumi and Kobayashi 2011). −x has level 1 − τ.
"""

import numpy as np

from imputers.core.arrays import Floats

_LEAST_MIXING = 1e-8  # its reciprocal is a weight


def skew(level: Floats) -> Floats:
    """κ₁."""
    return (1 - 2 * level) / (level * (1 - level))


def dispersion(level: Floats) -> Floats:
    """κ₂."""
    return 2 / (level * (1 - level))


def check_loss(x: Floats, level: Floats | float) -> Floats:
    """ρ_τ(x) = x·(τ − I(x < 0))."""
    return x * level - np.minimum(x, 0)


def log_cdf(x: Floats, level: Floats | float) -> Floats:
    # Below 0 the first term is log τ; above 0 the second vanishes.
    return np.log1p((level - 1) * np.exp(-level * np.maximum(x, 0))) + (1 - level) * np.minimum(x, 0)


def draw_below(rng: np.random.Generator, limit: Floats, level: Floats) -> Floats:
    """Draws given that they are below `limit`, which may be infinite, by inverting the distribution function."""
    log_p = log_cdf(limit, level) - rng.standard_exponential(limit.shape)
    left = (log_p - np.log(level)) / (1 - level)
    return np.where(left < 0, left, (np.log1p(-level) - np.log(-np.expm1(log_p))) / level)


def draw_mixing(rng: np.random.Generator, x: Floats, level: Floats) -> Floats:
    """u | x, where 1/u is inverse Gaussian with mean 1/a and shape 1/(2τ(1 − τ)), for a = τ(1 − τ)·|x|.

    The method of Michael, Schucany and Haas (1976), solved for u itself so that x = 0 is no special case.
    """
    product = level * (1 - level)
    a = product * np.abs(x)
    h = product * rng.standard_normal(x.shape) ** 2
    larger = a + h
    larger += np.sqrt(h * (larger + a))
    # The larger root or the smaller, a²/larger. A maximum picks it faster than np.where can.
    u = np.maximum(larger * (rng.random(x.shape) * (larger + a) < larger), a * a / larger)
    return np.maximum(u, _LEAST_MIXING, out=u)
