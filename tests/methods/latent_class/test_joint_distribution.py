"""Geweke's (2004) test: alternately simulating data and sweeping must leave the prior's distribution unchanged.

Each lane is an independent replicate that starts at a draw from the prior, so the tests need no burn-in.
"""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import softmax

from imputers.methods.latent_class import class_move, sweep
from imputers.methods.latent_class.guide import Guide
from imputers.methods.latent_class.model import Observations, Priors, State
from imputers.methods.latent_class.steering import Steering
from imputers.sampling.groups import Groups
from imputers.sampling.metropolis import Approximation

pytestmark = pytest.mark.statistics
LANES, SWEEPS, CLASSES = 3000, 25, 3
CASES = [(0.5, 1, False, False), (0.2, 1, False, True), (0.8, 2, False, True), (0.4, 2, True, False)]
THRESHOLD = 1e-5  # for some 30 checks in each of 4 cases: about one false alarm in 1,000 seeds


def small_model(rng, effects, tied, censored):
    groups = Groups(np.repeat(np.arange(6), [1, 2, 3, 3, 4, 2]))
    rows, time = len(groups.rows), rng.normal(size=len(groups.rows))
    data = Observations(
        groups,
        z=np.zeros(rows),
        censored=np.arange(0, rows, 3) if censored else np.arange(0),
        side=np.zeros(0),
        x=np.array([np.ones(rows), time]),
        b=rng.integers(-1, 2, (2, rows)).astype(float),
        v=np.array([np.ones(rows), time][:effects]),
        w=np.array([np.ones(6), rng.normal(size=6)]),
        time=time,
    )
    covariance = np.kron(0.5 + np.eye(CLASSES), np.diag([1.0, 0.4]))
    # The paper's form of the priors where the effects share a variance, and the default's form otherwise.
    if tied:
        return data, Priors(np.linalg.inv(covariance), 0.7, (3.0, 0.8), (2.5, 1.5, 0), True, np.eye(CLASSES) / 1.4, 0)
    contrasts = np.eye(CLASSES) - 1 / CLASSES
    return data, Priors(np.linalg.inv(covariance), 0.7, (3.0, 0.8), (-1, 0, 1.5), False, contrasts, 2)


def effect_prior(priors):
    a, b, c = priors.effect
    return stats.gamma(-a, scale=1 / c) if c else stats.invgamma(a, scale=b)


def memberships_from_the_prior(rng, data, priors):
    """By rejection from the normal part, since the product of the shares is at most that of equal ones."""
    covariance = np.linalg.inv(priors.membership_precision[1:, 1:])
    free = rng.multivariate_normal(np.zeros(CLASSES - 1), covariance, (10 * LANES, 2)).swapaxes(1, 2)
    offered = np.concatenate([np.zeros_like(free[:, :1]), free], axis=1)
    shares = softmax(offered @ data.w, axis=1).mean(axis=2)
    return offered[rng.random(len(offered)) < np.prod(CLASSES * shares, axis=1) ** priors.share_power][:LANES]


def from_the_prior(rng, data, priors, level):
    lanes, effects = np.arange(LANES)[:, None], len(data.v)
    own = rng.multivariate_normal(np.zeros(2 * CLASSES), np.linalg.inv(priors.own_precision), LANES)
    variance = effect_prior(priors).rvs((LANES, CLASSES, 1 if priors.one_effect_variance else effects), rng)
    membership = memberships_from_the_prior(rng, data, priors)
    classes = (membership @ data.w + rng.gumbel(size=(LANES, CLASSES, 6))).argmax(axis=1)
    return State(
        np.full((LANES, 1), level),
        own.reshape(LANES, CLASSES, 2),
        priors.shared_sd * rng.normal(size=(LANES, 2)),
        priors.scale[1] / rng.gamma(priors.scale[0], size=(LANES, CLASSES)),
        variance,
        membership,
        classes,
        np.sqrt(variance[lanes, classes]).transpose(0, 2, 1) * rng.normal(size=(LANES, effects, 6)),
        np.zeros((LANES, len(data.censored))),
    )


def location_and_scale(data, state):
    lanes, classes = np.arange(LANES)[:, None], state.classes[:, data.groups.owner]
    location = np.einsum("lnp,pn->ln", state.own[lanes, classes], data.x) + state.shared @ data.b
    return location + np.einsum("lqn,qn->ln", state.effects[..., data.groups.owner], data.v), state.scale[
        lanes, classes
    ]


def simulate(rng, data, state, level):
    """Of a censored row, the sampler learns only on which side of 0.3 it fell."""
    location, scale = location_and_scale(data, state)
    z = location + scale * (rng.exponential(size=scale.shape) / level - rng.exponential(size=scale.shape) / (1 - level))
    state.latent = z[:, data.censored]
    z[:, data.censored] = 0.3
    return replace(data, z=z, side=np.where(state.latent < 0.3, 1.0, -1.0))


def uniforms(rng, data, priors, state, level):
    """Each of these is uniform if the parameters and data still have their joint distribution."""
    lanes = np.arange(LANES)[:, None]
    location, scale = location_and_scale(data, state)
    errors = (state.completed(data) - location) / scale
    sds = np.sqrt(state.effect_variance[lanes, state.classes]).transpose(0, 2, 1)
    own = state.own.reshape(LANES, -1) @ np.linalg.cholesky(priors.own_precision)
    probabilities = softmax(state.membership @ data.w, axis=1).transpose(0, 2, 1)
    chosen = (lanes, np.arange(6), state.classes)
    loss = errors * (level - (errors < 0))
    normals = {
        "β": own,
        "θ": state.shared / priors.shared_sd,
        "γ": state.effects / sds,
    }
    groups = {name: stats.norm.cdf(values) for name, values in normals.items()} | {
        "σ": stats.invgamma(priors.scale[0], scale=priors.scale[1]).cdf(state.scale),
        "φ²": effect_prior(priors).cdf(state.effect_variance),
        "C": probabilities.cumsum(axis=-1)[chosen] - rng.random((LANES, 6)) * probabilities[chosen],
        "errors": np.where(errors < 0, level * np.exp(-loss), 1 - (1 - level) * np.exp(-loss)),
    }
    checks = {}
    for name, values in groups.items():
        values = values.reshape(LANES, -1)
        scores = stats.norm.ppf(values)
        # Under the model a lane's values are independent: test them pooled, and by their sum and spread.
        checks[name] = values.ravel()
        checks[f"{name} sum"] = stats.norm.cdf(scores.sum(axis=1) / np.sqrt(values.shape[1]))
        checks[f"{name} spread"] = stats.chi2(values.shape[1]).cdf(np.sum(scores**2, axis=1))
    return checks


def failed_checks(level, effects, tied, censored):
    rng = np.random.default_rng(0)
    data, priors = small_model(rng, effects, tied, censored)
    state = from_the_prior(rng, data, priors, level)
    first = replace(state)
    sampler = sweep.Sampler(rng, data, priors, state)
    # Any steering will do, if it is fixed. This one has seen neither the state nor the data.
    other = from_the_prior(rng, data, priors, level)
    size = class_move.position_of(state).shape[1]
    near = Approximation(np.full((1, size), -0.2), 3 * np.eye(size)[None])
    sampler.steering = Steering(Guide.near(simulate(rng, data, other, level), other), near, np.full((1, 1), 0.4))
    for _ in range(SWEEPS):
        data = sampler.data = simulate(rng, data, state, level)
        sampler.sweep()
    # A sampler that never moved would pass too.
    for name in ("own", "shared", "scale", "effect_variance", "membership", "classes", "effects"):
        assert np.corrcoef(getattr(first, name).ravel(), getattr(state, name).ravel())[0, 1] < 0.6, name
    checks = uniforms(rng, data, priors, state, level)
    p_values = {name: stats.kstest(values, "uniform").pvalue for name, values in checks.items()}
    ours, fresh = (
        about_membership(data, one) for one in (state.membership, memberships_from_the_prior(rng, data, priors))
    )
    p_values |= {f"δ {at}": stats.ks_2samp(*pair).pvalue for at, pair in enumerate(zip(ours, fresh, strict=True))}
    return [name for name, p_value in p_values.items() if p_value < THRESHOLD]


def about_membership(data, membership):
    smallest_share = softmax(membership @ data.w, axis=1).mean(axis=2).min(axis=1)
    return [*membership[:, 1:].reshape(LANES, -1).T, np.sum(membership**2, axis=(1, 2)), smallest_share]


@pytest.mark.parametrize(("level", "effects", "tied", "censored"), CASES)
@pytest.mark.slow
def test_the_sampler_keeps_the_joint_distribution(level, effects, tied, censored):
    assert failed_checks(level, effects, tied, censored) == []


def test_the_test_catches_a_class_move_that_heeds_the_data_too_little(monkeypatch):
    right = class_move._rows
    monkeypatch.setattr(class_move, "_rows", lambda *given: tuple(0.7 * part for part in right(*given)))
    assert failed_checks(0.5, 1, False, False)


@pytest.mark.parametrize(("level", "effects", "tied", "censored"), CASES)
def test_the_class_moves_gradient_is_the_slope_of_its_density(level, effects, tied, censored):
    """A wrong gradient would leave the sampler exact, but slow."""
    rng = np.random.default_rng(1)
    data, priors = small_model(rng, effects, tied, censored)
    state = from_the_prior(rng, data, priors, level)
    data = simulate(rng, data, state, level)
    move = class_move.ClassMove(rng, data, priors, state, Guide.near(data, state))
    position = class_move.position_of(state)
    step = 1e-6 * rng.normal(size=position.shape)
    above, below = (move.at(move._placed(position + sign * step)).log_density for sign in (1, -1))
    slope = np.sum(move.at(state).gradient * step, axis=1)
    assert np.isclose((above - below) / 2, slope, rtol=1e-4, atol=1e-10).mean() > 0.99  # the rest cross a corner
