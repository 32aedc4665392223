"""The analysis model's predictions along one predictor, with pointwise credible bands."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from imputers.core.arrays import Floats
from imputers.core.messages import InputError, matching, quote, suggestion
from imputers.core.settings import Label, Settings, label
from imputers.formula.links import mean_and_slope
from imputers.formula.syntax import Node
from imputers.formula.variables import Variable, compute, numbers
from imputers.methods.joint.densities import Ordinal
from imputers.methods.joint.spec import Sequence, slope_of
from imputers.methods.joint.submodel import Submodel
from imputers.methods.joint.summary import category_names
from imputers.sampling.multinomial import log_softmax

CURVE_COLUMNS = ["quantity", "along", "value", "by", "group", "estimate", "ci_low", "ci_high", "held"]
_POINTS, _MOST_DRAWS = 41, 2000
_FEW = 6  # a number with so few values is shown at each of them
_STEPS = 10  # of the cumulative hazard between two points


@dataclass(frozen=True, kw_only=True)
class Curves(Settings):
    along: Label | None = None
    by: Label | None = None
    at: dict[Label, Label] = field(default_factory=dict)

    def to_json(self) -> dict[str, Any]:
        return {key: value for key, value in super().to_json().items() if value}


def _nodes(sequence: Sequence) -> list[Node]:
    formula = sequence.specs[0].formula
    return [*(node for term in formula.terms for node in term), *filter(None, [formula.offset])]


def curve_predictors(sequence: Sequence) -> list[str]:
    """Those that a curve can be drawn for. Survival curves have their own time."""
    names = dict.fromkeys(name for node in _nodes(sequence) for name in node.columns)
    is_survival = sequence.specs[0].formula.response.calls("Surv")
    return [name for name in names if name != sequence.study.clock or not is_survival]


class Grid:
    """Where the curves are drawn. Making one checks the settings, so it comes before the sampling."""

    def __init__(self, sequence: Sequence, asked: Curves) -> None:
        self.sequence, self.study = sequence, sequence.study
        self.names = curve_predictors(sequence)
        self.is_survival = sequence.specs[0].formula.response.calls("Surv")
        if self.is_survival and asked.along:
            raise InputError("curves: survival curves run along time. Remove 'along', or give that column as 'by'.")
        self.at = {name: self._code(name, text) for key, text in asked.at.items() for name in [self._named(key)]}
        by = self._named(asked.by) if asked.by else None
        self.along = self._named(asked.along) if asked.along else self._default_along(by)
        arm = self.study.roles.arm
        self.by = by or (arm if arm in self.names and arm not in (self.along, *self.at) else None)
        if self.by == self.along is not None or self.at.keys() & {self.along, self.by}:
            raise InputError("curves: a column can be only one of 'along', 'by' and 'at'. Remove it from the others.")

    def _named(self, given: str) -> str:
        name = matching(given, self.names)
        if name not in self.names:
            raise InputError(
                f"curves: {quote(given)} is not a predictor in the analysis. {suggestion(given, self.names)}"
            )
        return name

    def _default_along(self, by: str | None) -> str | None:
        """Time; or else the first number, or the first category."""
        free = [name for name in self.names if name not in (by, *self.at)]
        ranked = sorted(free, key=lambda name: (name != self.study.clock, bool(self.levels(name))))
        return None if self.is_survival else next(iter(ranked), None)

    def levels(self, name: str) -> tuple[str, ...]:
        return () if self._is_latent(name) else self.study.levels(name)

    def _is_latent(self, name: str) -> bool:
        markers = (spec.response for spec in self.sequence.specs if spec.is_latent_marker)
        return any(name in (marker, slope_of(marker)) for marker in markers)

    def is_discrete(self, name: str) -> bool:
        nodes = (node for node in _nodes(self.sequence) if name in node.columns)
        return bool(self.levels(name)) or any("factor(" in str(node) for node in nodes)

    def categories(self, name: str) -> dict[str, float]:
        return {self.text(name, value): value for value in np.unique(self._observed(name))}

    def _code(self, name: str, text: str) -> float:
        if self.is_discrete(name):
            codes = self.categories(name)
            if matching(text, list(codes)) not in codes:
                raise InputError(f"curves: {quote(name)} has no value {quote(text)}. {suggestion(text, codes)}")
            return float(codes[matching(text, list(codes))])
        number = pd.to_numeric(text, errors="coerce")
        if not np.isfinite(number):
            raise InputError(f"curves: {quote(name)} is held at {quote(text)}. Give a number.")
        for node in (node for node in _nodes(self.sequence) if node.columns == (name,)):
            if np.isnan(compute(node, {name: Variable(np.array([[float(number)]]))}).values).any():
                raise InputError(f"curves: {quote(node)} is undefined at {text}. Hold {quote(name)} at another value.")
        return float(number)

    def text(self, name: str, value: float) -> str:
        levels = self.levels(name)
        return levels[int(value)] if levels else label(float(f"{value:.10g}"))

    def _observed(self, name: str) -> Floats:
        values = self.sequence.observed(name)
        return values[~np.isnan(values)]

    def _seen(self, name: str, model: Submodel) -> Floats:
        if not self._is_latent(name):
            return self._observed(name)
        # The last draws stand for a marker's underlying values, so further digits would be noise.
        values = model.predictor.data[name].values.ravel()
        return values.round(1 - int(np.floor(np.log10(values.std()))))

    def held(self, model: Submodel) -> dict[str, float]:
        """The other predictors: as asked, or at their median or commonest category."""
        held = {}
        for name in (name for name in self.names if name not in (self.along, self.by)):
            seen = self._seen(name, model)
            usual = np.bincount(seen.astype(np.intp)).argmax() if self.levels(name) else _quantiles(seen, [0.5])[0]
            held[name] = self.at.get(name, float(usual))
        return held

    def groups(self, model: Submodel) -> Floats:
        """The values of `by`: all if they are few, or else the quartiles."""
        if self.by is None:
            return np.zeros(1)
        seen = self._seen(self.by, model)
        distinct = np.unique(seen)
        if self.is_discrete(self.by) or len(distinct) <= _FEW:
            return distinct
        return _quantiles(seen, [0.25, 0.5, 0.75])

    def points(self) -> Floats:
        assert self.along
        distinct = np.unique(self._observed(self.along))
        if self.is_discrete(self.along) or len(distinct) <= 2:
            return distinct
        return np.linspace(distinct[0], distinct[-1], _POINTS)


def _quantiles(values: Floats, levels: list[float]) -> Floats:
    return np.unique(np.quantile(values, levels, method="nearest"))


def predicted_curves(grid: Grid, model: Submodel, coefficients: Floats, phi: Floats, level: float) -> pd.DataFrame:
    """For a subject whose random effects are 0. The draws are chains x sweeps x ..., on the model's own scale."""
    if grid.along is None and not grid.is_survival:
        return pd.DataFrame(columns=CURVE_COLUMNS)
    every = slice(None, None, -(-coefficients[..., 0, 0].size // _MOST_DRAWS))
    coefficients, phi = np.concatenate(list(coefficients))[every], np.concatenate(list(phi))[every]
    held = grid.held(model)
    held_text = "; ".join(f"{name} = {grid.text(name, value)}" for name, value in held.items())
    parts = []
    for group in grid.groups(model):
        values = {name: np.array([value]) for name, value in held.items()}
        if grid.by:
            values[grid.by] = np.array([group])
        with np.errstate(all="ignore"):
            if grid.along:
                along, points = grid.along, grid.points()
                eta = _linear(model, coefficients, values | {along: points}, len(points))
                curves = _means(grid, model, eta, phi)
            else:
                along = str(model.spec.formula.response.parts[0])
                points, chances = _survival(grid, model, coefficients, phi, values)
                curves = {"Survival": chances}
        for quantity, draws in curves.items():
            low, high = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0)
            shown = [grid.text(along, point) for point in points] if grid.along and grid.levels(along) else points
            names = (grid.by, grid.text(grid.by, group)) if grid.by else ("", "")
            row = (quantity, along, shown, *names, draws.mean(axis=0), low, high, held_text)
            parts.append(pd.DataFrame(dict(zip(CURVE_COLUMNS, row, strict=True))))
    return pd.concat(parts, ignore_index=True)


def _linear(
    model: Submodel, coefficients: Floats, values: dict[str, Floats], size: int, basis: Floats | None = None
) -> Floats:
    """Draws x predictors x points."""
    predictor, scale = model.predictor, model.scale
    known = {name: one for name, one in values.items() if name in predictor.data}
    data = {name: Variable(np.resize(one, size)[None], predictor.data[name].levels) for name, one in known.items()}
    x = predictor.at(data, size)
    eta = coefficients @ (x if basis is None else np.concatenate([basis, x]))
    if model.spec.formula.offset:
        eta = eta + numbers(model.spec.formula.offset, data)[0] / scale.multiplier
    return eta if predictor.has_intercept else eta - scale.shift / scale.multiplier


def _means(grid: Grid, model: Submodel, eta: Floats, phi: Floats) -> dict[str, Floats]:
    """Each quantity's draws x points."""
    spec, scale = model.spec, model.scale
    response = spec.formula.response
    if spec.family not in ("ordinal", "multinomial"):
        what = f"{'Median' if spec.family == 'lognormal' else 'Mean'} {response}"
        if spec.family == "logistic":
            what = f"Chance of {response}" + (f" = {category_names(grid.study, model)[1]}" if spec.response else "")
        return {what: mean_and_slope(spec.link_of_centre, scale.shift + scale.multiplier * eta[:, 0])[0]}
    if isinstance(model.density, Ordinal):
        chances = np.diff(expit(model.density.cutpoints(phi)[..., None] - eta), axis=1, prepend=0, append=1)
    else:
        chances = np.exp(log_softmax(np.concatenate([np.zeros(eta[:, :1].shape), eta], axis=1)))
    names = category_names(grid.study, model)
    return {f"Chance of {response} = {name}": chances[:, at] for at, name in enumerate(names)}


def _survival(
    grid: Grid, model: Submodel, coefficients: Floats, phi: Floats, values: dict[str, Floats]
) -> tuple[Floats, Floats]:
    """Times up to the longest follow-up, and draws x those of the chance to be free of the event."""
    if model.baseline is None:
        times = np.linspace(0, model.scale.from_model(model.y[0, model.used]).max(), _POINTS)
        eta = _linear(model, coefficients, values, 1)[:, 0]
        return times, np.exp(-np.exp(np.exp(phi) * (model.scale.to_model(times) - eta)))
    edges = np.linspace(0, model.baseline.end, (_POINTS - 1) * _STEPS + 1)
    middles = (edges[1:] + edges[:-1]) / 2
    values = values | {grid.study.clock: middles}
    eta = _linear(model, coefficients, values, len(middles), model.baseline.basis(middles))[:, 0]
    accrued = np.cumsum(np.exp(eta), axis=1)[:, _STEPS - 1 :: _STEPS] * edges[1] / model.baseline.unit
    return edges[::_STEPS], np.exp(-np.pad(accrued, ((0, 0), (1, 0))))
