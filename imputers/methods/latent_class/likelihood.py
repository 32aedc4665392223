"""The median fit's likelihood with γ and the class integrated out, and the criteria that choose the classes."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.special import logsumexp, xlogy

from imputers.arrays import Floats
from imputers.methods.latent_class.model import Observations, State
from imputers.methods.latent_class.sweep import effect_factor
from imputers.sampling import laplace
from imputers.sampling.gaussian import TinyCholesky
from imputers.sampling.multinomial import log_softmax, softmax

_NODES = {1: 31, 2: 15}  # on each axis, by the number of random effects
_REACH = 3.0  # the outermost node is sinh(3) = 10 approximate SDs out
_CELLS_AT_ONCE = 40_000  # nodes x classes x rows: enough to outweigh NumPy's calls, and still in the cache


@dataclass(frozen=True)
class Criteria:
    classes: int
    parameters: int
    deviance: float
    bic: float
    icl: float
    dic: float
    sweeps: int  # of the chains that these rest on


def log_joint(data: Observations, state: State, lane: int) -> Floats:
    """log P(C_i = k, z_i): K x n, by the trapezoid rule on nodes placed around each subject's mode of γ."""
    residuals = data.z - state.own[lane] @ data.x - state.shared[lane] @ data.b
    scale, effects = state.scale[lane][:, None], len(data.v)
    variances = np.broadcast_to(state.effect_variance[lane], (len(scale), effects)).T[..., None]
    mode, factor = _approximate_posterior(data, residuals, scale, variances)
    axis = np.linspace(-_REACH, _REACH, _NODES[effects])
    nodes = np.array(list(product(axis, repeat=effects))).T[..., None, None]
    together = max(1, _CELLS_AT_ONCE // residuals.size)
    total = np.full(mode[0].shape, -np.inf)
    for start in range(0, nodes.shape[1], together):
        some = nodes[:, start : start + together]
        gamma = [middle + step for middle, step in zip(mode, factor.solve_transposed(np.sinh(some)), strict=True)]
        errors = residuals - data.effects_on_rows(gamma)
        limits = errors[..., data.censored] * data.side / scale
        by_row = np.multiply(np.abs(errors, out=errors), -0.5 / scale, out=errors)
        # Less the density's constant, which every row gets back below.
        by_row[..., data.censored] = laplace.log_cdf(limits, 0.5) - np.log(0.25 / scale)
        log_prior = sum(g * g * (-0.5 / v) for g, v in zip(gamma, variances, strict=True))
        log_weight = np.log((axis[1] - axis[0]) * np.cosh(some)).sum(axis=0)
        total = np.logaddexp(total, np.logaddexp.reduce(data.groups.sum(by_row) + log_prior + log_weight))
    constants = data.groups.sizes * np.log(0.25 / scale) - 0.5 * np.log(2 * np.pi * variances).sum(axis=0)
    return total + constants - factor.log_determinant() + log_softmax(state.membership[lane] @ data.w)


def _approximate_posterior(
    data: Observations, residuals: Floats, scale: Floats, variances: Floats
) -> tuple[list[Floats], TinyCholesky]:
    """γ's mode by reweighted least squares, and the factor of its precision there."""
    mode: list[Floats] = list(np.zeros((len(data.v), len(scale), len(data.groups.sizes))))
    for _ in range(12):
        standard = (residuals - data.effects_on_rows(mode)) / scale
        weights = 0.5 / (scale**2 * np.hypot(standard, 1.5))
        # A censored row pulls only while the fit is on the wrong side of its limit.
        weights[:, data.censored] *= np.exp(-0.5 * np.maximum(standard[:, data.censored] * data.side, 0))
        factor = effect_factor(data.effect_products(weights), list(1 / variances))
        mode = factor.solve_transposed(factor.solve(data.effect_sums(weights * residuals)))
    return mode, factor


def deviance(joint: Floats) -> float:
    return -2 * float(logsumexp(joint, axis=0).sum())


def parameter_count(state: State) -> int:
    lane = state.lanes([0])
    return sum(part.size for part in (lane.own, lane.shared, lane.scale, lane.effect_variance, lane.membership[:, 1:]))


def criteria(joints: list[Floats], parameters: int, unit: float, sweeps: int) -> Criteria:
    """`joints` has `log_joint` at the posterior mean, then at some draws. `unit` is added to every deviance."""
    deviances = np.array([deviance(joint) for joint in joints]) + unit
    # The mean is a poor point where a class is nearly empty, so a better draw may stand in.
    best = int(deviances.argmin())
    probabilities = softmax(joints[best])
    classes, subjects = probabilities.shape
    bic = deviances[best] + parameters * np.log(subjects)
    icl = bic - 2 * xlogy(probabilities, probabilities).sum()
    return Criteria(classes, parameters, deviances[best], bic, icl, 2 * deviances[1:].mean() - deviances[best], sweeps)
