"""Geweke's (2004) test: alternately simulating data and sweeping must leave the prior's distribution unchanged.

Each lane is an independent replicate that starts at a draw from the prior, so the tests need no burn-in.
"""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import softmax

from imputers.methods.latent_class import sweep as sampler
from imputers.methods.latent_class.model import Observations, Priors, State
from imputers.sampling.groups import Groups

pytestmark = pytest.mark.statistics
LANES, SWEEPS, CLASSES = 3000, 25, 3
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
    )
    covariance = np.kron(0.5 + np.eye(CLASSES), np.diag([1.0, 0.4]))
    return data, Priors(np.linalg.inv(covariance), 0.7, (3.0, 0.8), (2.5, 1.5), tied, 1.2)


def from_the_prior(rng, data, priors, level):
    lanes, effects = np.arange(LANES)[:, None], len(data.v)
    own = rng.multivariate_normal(np.zeros(2 * CLASSES), np.linalg.inv(priors.own_precision), LANES)
    variance = priors.effect[1] / rng.gamma(
        priors.effect[0], size=(LANES, CLASSES, 1 if priors.one_effect_variance else effects)
    )
    membership = priors.membership_sd * rng.normal(size=(LANES, CLASSES, 2)) * (np.arange(CLASSES) > 0)[:, None]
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
        "δ": state.membership[:, 1:] / priors.membership_sd,
        "γ": state.effects / sds,
    }
    groups = {name: stats.norm.cdf(values) for name, values in normals.items()} | {
        "σ": stats.invgamma(priors.scale[0], scale=priors.scale[1]).cdf(state.scale),
        "φ²": stats.invgamma(priors.effect[0], scale=priors.effect[1]).cdf(state.effect_variance),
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
    for _ in range(SWEEPS):
        data = simulate(rng, data, state, level)
        sampler.sweep(rng, data, priors, state, hold_classes=False)
    # A sampler that never moved would pass too.
    for name in ("own", "shared", "scale", "effect_variance", "membership", "classes", "effects"):
        assert np.corrcoef(getattr(first, name).ravel(), getattr(state, name).ravel())[0, 1] < 0.6, name
    checks = uniforms(rng, data, priors, state, level)
    return [name for name, values in checks.items() if stats.kstest(values, "uniform").pvalue < THRESHOLD]


@pytest.mark.parametrize(
    ("level", "effects", "tied", "censored"),
    [(0.5, 1, False, False), (0.2, 1, False, True), (0.8, 2, False, True), (0.4, 2, True, False)],
)
@pytest.mark.slow
def test_the_sampler_keeps_the_joint_distribution(level, effects, tied, censored):
    assert failed_checks(level, effects, tied, censored) == []


def test_the_test_catches_the_papers_misprint_in_the_scale_of_phi(monkeypatch):
    right = sampler.draw_effect_variance

    def misprinted(rng, priors, members, effects):
        return right(rng, priors, members, [effect / np.sqrt(2) for effect in effects])

    monkeypatch.setattr(sampler, "draw_effect_variance", misprinted)
    assert "φ²" in failed_checks(0.5, 1, False, False)
