"""The median fit's likelihood with γ and the class integrated out, and the criteria that choose the classes."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.special import logsumexp, xlogy

from imputers.core.arrays import Floats
from imputers.methods.latent_class.model import Observations, State, effect_factor
from imputers.sampling import laplace
from imputers.sampling.gaussian import TinyCholesky
from imputers.sampling.multinomial import log_softmax, softmax

_NODES = {1: 31, 2: 15}  # on each axis, by the number of random effects
_SLOPE_NODES = 21  # where some values are on a bound
_REACH = 3.0  # the outermost node is sinh(3) = 10 approximate SDs out
_CELLS_AT_ONCE = 40_000  # nodes x classes x rows: enough to outweigh NumPy's calls, and still in the cache


@dataclass(frozen=True)
class Criteria:
    classes: int
    parameters: int
    deviance: float  # at the posterior mode
    bic: float
    icl: float
    sweeps: int = 0  # of each chain, if this number of classes was sampled


def log_joint(data: Observations, state: State, lane: int) -> Floats:
    """log P(C_i = k, z_i): K x n."""
    residuals = data.z - state.own[lane] @ data.x - state.shared[lane] @ data.b
    scale = state.scale[lane][:, None]
    effects = len(data.v)
    variances = np.broadcast_to(state.effect_variance[lane], (len(scale), effects)).T[..., None]
    integrate = _integrate_by_slope if effects == 2 and len(data.censored) else _integrate
    return integrate(data, residuals, scale, variances) + log_softmax(state.membership[lane] @ data.w)


def _integrate(data: Observations, residuals: Floats, scale: Floats, variances: Floats) -> Floats:
    """log P(z_i | C_i = k), by the trapezoid rule on nodes placed around each subject's mode of γ."""
    mode, factor, reach = _approximate_posterior(data, residuals, scale, variances)
    axis = np.linspace(-1, 1, _NODES[len(mode)])
    nodes = np.array(list(product(axis, repeat=len(mode)))).T[..., None, None]
    together = max(1, _CELLS_AT_ONCE // residuals.size)
    total = np.full(mode[0].shape, -np.inf)
    for start in range(0, nodes.shape[1], together):
        some = nodes[:, start : start + together] * reach
        gamma = [middle + step for middle, step in zip(mode, factor.solve_transposed(np.sinh(some)), strict=True)]
        errors = residuals - data.effects_on_rows(gamma)
        limits = errors[..., data.censored] * data.side / scale
        by_row = np.multiply(np.abs(errors, out=errors), -0.5 / scale, out=errors)
        # Less the density's constant, which every row gets back below.
        by_row[..., data.censored] = laplace.log_cdf(limits, 0.5) - np.log(0.25 / scale)
        log_prior = sum(g * g * (-0.5 / v) for g, v in zip(gamma, variances, strict=True))
        log_weight = np.log((axis[1] - axis[0]) * reach * np.cosh(some)).sum(axis=0)
        total = np.logaddexp(total, np.logaddexp.reduce(data.groups.sum(by_row) + log_prior + log_weight))
    constants = data.groups.sizes * np.log(0.25 / scale) - 0.5 * np.log(2 * np.pi * variances).sum(axis=0)
    return total + constants - factor.log_determinant()


def _integrate_by_slope(data: Observations, residuals: Floats, scale: Floats, variances: Floats) -> Floats:
    """The same, with the intercept's nodes placed anew at each slope, since a bound cuts a fixed grid at a slant."""
    mode, factor, reach = _approximate_posterior(data, residuals, scale, variances)
    sd = _last_sd(factor, 2)
    axis = np.linspace(-1, 1, _SLOPE_NODES)
    level = replace(data, v=data.v[:1])
    total = np.full(sd.shape, -np.inf)
    for node in axis:
        slope = mode[1] + sd * np.sinh(node * reach)
        given = _integrate(level, residuals - data.v[1] * data.groups.expand(slope), scale, variances[:1])
        total = np.logaddexp(total, given - 0.5 * slope**2 / variances[1] + np.log(np.cosh(node * reach)))
    return total + np.log((axis[1] - axis[0]) * reach * sd) - 0.5 * np.log(2 * np.pi * variances[1])


def _approximate_posterior(
    data: Observations, residuals: Floats, scale: Floats, variances: Floats
) -> tuple[list[Floats], TinyCholesky, Floats | float]:
    """γ's mode by reweighted least squares, the factor of its precision there, and how far the nodes must reach."""
    mode: list[Floats] = list(np.zeros((len(data.v), len(scale), len(data.groups.sizes))))
    for _ in range(12):
        standard = (residuals - data.effects_on_rows(mode)) / scale
        weights = 0.5 / (scale**2 * np.hypot(standard, 1.5))
        # A censored row pulls only while the fit is on the wrong side of its limit.
        weights[:, data.censored] *= np.exp(-0.5 * np.maximum(standard[:, data.censored] * data.side, 0))
        factor = effect_factor(data.effect_products(weights), list(1 / variances))
        mode = factor.solve_transposed(factor.solve(data.effect_sums(weights * residuals)))
    if not len(data.censored):
        return mode, factor, _REACH
    # Censored rows are a wall on one side only. On the other, γ spreads as if they were not there.
    weights[:, data.censored] = 0
    loose = effect_factor(data.effect_products(weights), list(1 / variances))
    return mode, factor, np.arcsinh(np.sinh(_REACH) * _last_sd(loose, len(mode)) / _last_sd(factor, len(mode)))


def _last_sd(factor: TinyCholesky, effects: int) -> Floats:
    """The last effect's marginal SD."""
    return factor.solve(np.eye(effects)[-1])[-1]


def deviance(joint: Floats) -> float:
    return -2 * float(logsumexp(joint, axis=0).sum())


def parameter_count(state: State) -> int:
    lane = state.lanes([0])
    return sum(part.size for part in (lane.own, lane.shared, lane.scale, lane.effect_variance, lane.membership[:, 1:]))


def criteria(joint: Floats, parameters: int, unit: float) -> Criteria:
    """`joint` is `log_joint` at the mode. `unit` is added to the deviance, to put it in the data's units."""
    classes, subjects = joint.shape
    at_mode, penalty = deviance(joint) + unit, parameters * np.log(subjects)
    return Criteria(classes, parameters, at_mode, at_mode + penalty, icl_by_subject(joint).sum() + unit + penalty)


def icl_by_subject(joint: Floats) -> Floats:
    """Each subject's deviance, plus twice the entropy of their class."""
    probabilities = softmax(joint)
    return -2 * (logsumexp(joint, axis=0) + xlogy(probabilities, probabilities).sum(axis=0))
