"""A submodel's parameters by name, in the data's own units."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from imputers.core.arrays import Floats
from imputers.core.settings import label
from imputers.data.study import Study
from imputers.methods.joint.densities import Ordinal
from imputers.methods.joint.spec import Spec
from imputers.methods.joint.submodel import Submodel


class Draws(NamedTuple):
    """Each parameter's chains x sweeps."""

    coefficients: dict[str, Floats]  # of the analysis and its markers
    others: dict[str, Floats]  # their other parameters
    covariates: dict[str, Floats]  # all parameters of their models


def state_of(model: Submodel) -> list[Floats]:
    """What to keep of each sweep. The sampler replaces these arrays, and never writes into them."""
    return [model.coefficients, model.phi, model.prior_precision, *(effects.precision for effects in model.effects)]


def stacked(history: Sequence[list[Floats]]) -> list[Floats]:
    """One model's states, as chains x sweeps x ...."""
    return [np.array(part).swapaxes(0, 1) for part in zip(*history, strict=True)]


def category_names(study: Study, model: Submodel) -> list[str]:
    assert model.scale.distinct is not None
    levels = study.levels(model.spec.response) if model.spec.response else ()
    return [levels[int(one)] if levels else label(one) for one in model.scale.distinct.tolist()]


def named_draws(
    study: Study, model: Submodel, history: Sequence[list[Floats]]
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """Chains x sweeps: the coefficients, and the other parameters."""
    standard, phi, prior_precision, *precisions = stacked(history)
    predictor, scale, density = model.predictor, model.scale, model.density
    raw, constant = (scale.multiplier * part for part in predictor.to_raw(standard))
    if predictor.has_intercept:
        raw[..., 0] += constant + scale.shift
    prefixes = [""]
    if model.spec.family == "multinomial":
        prefixes = [f"{model.spec.formula.response}[{name}]|" for name in category_names(study, model)[1:]]
    coefficients = {
        prefix + name: raw[:, :, k, j] for k, prefix in enumerate(prefixes) for j, name in enumerate(predictor.names)
    }
    if isinstance(density, Ordinal):
        cutpoints = density.cutpoints(phi) - constant
        coefficients |= {f"cutpoint[{k + 1}]": cutpoints[..., k] for k in range(cutpoints.shape[-1])}
    others = density.report(phi, scale.unit)
    if model.shrunk.any():
        others["ridge_sd"] = prior_precision[..., model.shrunk.argmax()] ** -0.5
    for effects, precision, random in zip(model.effects, precisions, model.spec.formula.randoms, strict=True):
        covariance = scale.multiplier**2 * effects.to_raw @ np.linalg.inv(precision) @ effects.to_raw.T
        names = [prefix + name for prefix in prefixes for name in effects.names]
        others |= _spreads(covariance, names, f" | {random.group}" if len(model.effects) > 1 else "")
    return coefficients, others


def _spreads(covariance: Floats, names: list[str], group: str) -> dict[str, Floats]:
    spreads = np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))
    found = {f"sd[{name}{group}]": spreads[..., at] for at, name in enumerate(names)}
    for one, other in combinations(range(len(names)), 2):
        correlation = covariance[..., one, other] / spreads[..., one] / spreads[..., other]
        found[f"correlation[{names[one]}, {names[other]}{group}]"] = correlation
    return found


def all_draws(study: Study, models: Sequence[Submodel], history: Sequence[list[list[Floats]]]) -> Draws:
    draws = Draws({}, {}, {})
    markers = sum(model.spec.role == "marker" for model in models)
    for at, model in enumerate(models):
        prefix = _prefix(model.spec, markers)
        homes = (draws.covariates,) * 2 if model.spec.is_covariate else (draws.coefficients, draws.others)
        for home, found in zip(homes, named_draws(study, model, [sweep[at] for sweep in history]), strict=True):
            home.update({prefix + name: one for name, one in found.items()})
    return draws


def _prefix(spec: Spec, markers: int) -> str:
    """It tells the models' terms apart."""
    if spec.is_covariate:
        return f"covariate[{spec.response}]|"
    if spec.role == "analysis":
        return "survival|" if markers else ""
    return "longitudinal|" if markers == 1 else f"longitudinal[{spec.response}]|"
