"""A submodel's parameters by name, in the data's own units."""

from collections.abc import Sequence

import numpy as np

from imputers.core.arrays import Floats
from imputers.core.settings import label
from imputers.data.study import Study
from imputers.methods.joint.densities import Ordinal
from imputers.methods.joint.submodel import Submodel


def state_of(model: Submodel) -> list[Floats]:
    """What to keep of each sweep. The sampler replaces these arrays, and never writes into them."""
    return [model.coefficients, model.phi, *([model.effects.precision] if model.effects else [])]


def named_draws(
    study: Study, model: Submodel, history: Sequence[list[Floats]]
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """Chains x sweeps: the coefficients, and the other parameters."""
    standard, phi, *precision = (np.stack(part, axis=1) for part in zip(*history, strict=True))
    predictor, scale, density = model.predictor, model.scale, model.density
    raw, constant = (scale.multiplier * part for part in predictor.to_raw(standard))
    if predictor.has_intercept:
        raw[..., 0] += constant + scale.shift
    prefixes = [""]
    if model.spec.family == "multinomial" and scale.distinct is not None:
        levels = study.levels(model.spec.response) if model.spec.response else ()
        names = [levels[int(one)] if levels else label(one) for one in scale.distinct[1:].tolist()]
        prefixes = [f"{model.spec.formula.response}[{name}]|" for name in names]
    coefficients = {
        prefix + name: raw[:, :, k, j] for k, prefix in enumerate(prefixes) for j, name in enumerate(predictor.names)
    }
    if isinstance(density, Ordinal):
        cutpoints = density.cutpoints(phi) - constant
        coefficients |= {f"cutpoint[{k + 1}]": cutpoints[..., k] for k in range(cutpoints.shape[-1])}
    others = density.report(phi, scale.unit)
    if model.effects:
        covariance = scale.multiplier**2 * model.effects.to_raw @ np.linalg.inv(precision[0]) @ model.effects.to_raw.T
        names = [prefix + name for prefix in prefixes for name in model.effects.names]
        spreads = np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))
        others |= {f"sd[{name}]": spreads[..., at] for at, name in enumerate(names)}
        for one, other in zip(*np.triu_indices(len(names), 1), strict=True):
            others[f"correlation[{names[one]}, {names[other]}]"] = (
                covariance[..., one, other] / spreads[..., one] / spreads[..., other]
            )
    return coefficients, others


def all_draws(
    study: Study, models: Sequence[Submodel], history: Sequence[list[list[Floats]]]
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """Of the analysis and its markers. With markers, a prefix tells their terms apart."""
    coefficients: dict[str, Floats] = {}
    others: dict[str, Floats] = {}
    for at, model in enumerate(models):
        prefix = _prefix(models, at)
        model_coefficients, model_others = named_draws(study, model, [sweep[at] for sweep in history])
        coefficients |= {prefix + name: draws for name, draws in model_coefficients.items()}
        others |= {prefix + name: draws for name, draws in model_others.items()}
    return coefficients, others


def _prefix(models: Sequence[Submodel], at: int) -> str:
    """The analysis model comes first, and any others are its markers' sub-models."""
    if len(models) == 1:
        return ""
    if at == 0:
        return "survival|"
    if len(models) == 2:
        return "longitudinal|"
    return f"longitudinal[{models[at].spec.response}]|"
