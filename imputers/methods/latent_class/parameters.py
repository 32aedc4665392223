"""The sampler's draws as named parameters, in the data's units."""

from collections.abc import Sequence

import numpy as np

from imputers.core.arrays import Floats
from imputers.methods.latent_class.chains import Chain
from imputers.methods.latent_class.problem import Problem


def traces(problem: Problem, chains: Sequence[Chain]) -> dict[str, Floats]:
    """Each is chains x sweeps."""
    by_chain = [class_parameters(problem, chain) | _membership(problem, chain) for chain in chains]
    return {term: np.array([chain[term] for chain in by_chain]) for term in by_chain[0]}


def class_parameters(problem: Problem, chain: Chain) -> dict[str, Floats]:
    draws, terms, spread = chain.draws, problem.design.own, problem.scale.spread
    coefficients = spread * draws.own @ terms.to_raw.T
    coefficients[..., 0] += problem.scale.center
    effect_sds = spread * np.sqrt(draws.effect_variance) / np.array([1, problem.slope_unit])[: len(problem.data.v)]
    names = [*terms.names, "sigma", *["sd_intercept", "sd_slope"][: len(problem.data.v)]]
    values = np.concatenate([coefficients, spread * draws.scale[..., None], effect_sds], axis=-1)
    classes = range(values.shape[1])
    return {f"class {k + 1}: {name}": values[:, k, at] for k in classes for at, name in enumerate(names)}


def _membership(problem: Problem, chain: Chain) -> dict[str, Floats]:
    count, terms = chain.shares.shape[1], problem.design.membership
    if count == 1:
        return {}
    log_odds = chain.draws.membership @ terms.to_raw.T
    return {f"class {k + 1}: share": chain.shares[:, k] for k in range(count)} | {
        membership_term(name, k): log_odds[:, k, at] for k in range(1, count) for at, name in enumerate(terms.names)
    }


def membership_term(name: str, k: int) -> str:
    return f"class {k + 1}: log odds {name}"
