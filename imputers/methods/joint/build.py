"""Set up the sequence's models with the study's data, each chain starting from its own random values for the gaps."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from imputers.core import limits
from imputers.core.arrays import Floats, Integers
from imputers.core.messages import InputError, count, listing, quote
from imputers.formula.design import design_matrix
from imputers.formula.families import response_of
from imputers.formula.terms import Formula
from imputers.formula.variables import Variable, numbers
from imputers.methods.joint import survival
from imputers.methods.joint.densities import Density
from imputers.methods.joint.effects import Effects
from imputers.methods.joint.gaps import GapSampler
from imputers.methods.joint.hyperparameters import Hyperparameters
from imputers.methods.joint.predictor import Predictor
from imputers.methods.joint.scale import Scale
from imputers.methods.joint.sequence import Sequence, Spec
from imputers.methods.joint.submodel import Submodel

_MOST_EFFECTS = 12


@dataclass(frozen=True, eq=False)
class Network:
    models: list[Submodel]  # in the sequence's order
    samplers: list[GapSampler]


class Builder:
    def __init__(
        self,
        sequence: Sequence,
        densities: Mapping[str, type[Density]],
        chains: int,
        priors: Hyperparameters,
        rng: np.random.Generator,
    ) -> None:
        self.sequence, self.study, self.chains, self.priors = sequence, sequence.study, chains, priors
        study, rows, self.densities = sequence.study, sequence.rows, densities
        subject_of_row = study.subject_of_row
        if study.roles.subject is None:
            # Subjects have no labels to be sorted by, so the file's order must not decide their draws.
            names = dict.fromkeys(name for spec in sequence.specs for name in spec.formula.columns)
            rows = rows[np.lexsort([study.values(name)[rows] for name in names])]
        self.rows = rows
        self.subjects = np.cumsum(np.diff(subject_of_row[rows], prepend=-1) != 0) - 1
        self.firsts = np.flatnonzero(np.diff(self.subjects, prepend=-1))
        predicting = {name for spec in sequence.specs for name in spec.formula.predictors}
        self.markers = {spec.response for spec in sequence.specs if spec.role == "marker"}
        # The variables whose gaps are part of the chain. Other gaps are integrated out, and drawn afterwards.
        self.sampled = [
            spec.response
            for spec in sequence.specs[1:]
            if spec.response in predicting - self.markers and sequence.has_gaps(spec.response)
        ]
        self.starts = {name: self._random_fill(name, rng) for name in self.sampled}

    def network(self) -> Network:
        models = [self._model(spec) for spec in self.sequence.specs]
        for model in models:
            model.hazard = models[0] if model.spec.role == "marker" else None
        samplers = []
        for own in reversed([model for model in models if model.spec.response in self.sampled]):
            name = own.spec.response
            dependents = [model for model in models[1:] if model.predictor.columns_of.get(name)]
            if models[0].predictor.columns_of.get(name) or any(model.hazard for model in dependents):
                dependents.append(models[0])
            gaps = np.flatnonzero(np.isnan(self.study.values(name)[own.rows]))
            samplers.append(GapSampler(own, gaps, dependents, name not in self.sequence.varying))
        return Network(models, samplers)

    def _random_fill(self, name: str, rng: np.random.Generator) -> Floats:
        """Chains x the analysed rows."""
        units = np.arange(len(self.rows)) if name in self.sequence.varying else self.firsts
        values = self.study.values(name)[self.rows[units]]
        filled = np.where(np.isnan(values), rng.choice(values[~np.isnan(values)], (self.chains, len(units))), values)
        return filled if name in self.sequence.varying else filled[:, self.subjects]

    def _variables(self, names: tuple[str, ...], places: Integers, times: Floats | None = None) -> dict[str, Variable]:
        """At these places among the analysed rows. Where `times` is not NaN it replaces the row's own."""
        found = {}
        for name in names:
            values = self.study.values(name)[None, self.rows]
            levels = self.study.levels(name)
            if name in self.sampled:
                values = self.starts[name]
            elif name in self.markers:  # the subject's mean, until its own model speaks
                known = ~np.isnan(values[0])
                means = (np.bincount(self.subjects, np.nan_to_num(values[0])) + 0.1 * np.nanmean(values)) / (
                    np.bincount(self.subjects, known) + 0.1
                )
                values = np.tile(means[self.subjects], (self.chains, 1))
                levels = ()
            elif np.isnan(values).any():  # a constant with gaps
                values = np.full(values.shape, np.nanmax(values))
            values = values[:, places]
            if name == self.study.clock and times is not None:
                values = np.where(np.isnan(times), values, times)
            found[name] = Variable(values, levels)
        return found

    def _response(self, spec: Spec, places: Integers) -> tuple[Floats, Floats]:
        """Its values, NaN where unknown, and any event. A plain column keeps its own codes."""
        study, node = self.study, spec.formula.response
        raw = {name: study.values(name)[self.rows[places]] for name in node.columns}
        known = ~np.isnan(list(raw.values())).any(axis=0)
        if not known.any():
            raise InputError(f"No row has a value for {quote(node)}. Change the formula.")
        found = response_of(
            spec.family, node, {name: Variable(one[None, known], study.levels(name)) for name, one in raw.items()}
        )
        values = np.full(len(places), np.nan)
        event = np.zeros(len(places))
        values[known] = raw[spec.response][known] if spec.response else found.values[0]
        event[known] = 0 if found.event is None else found.event[0]
        if not np.ptp(values[known]) and found.event is None:
            raise InputError(f"{quote(node)} is the same in every row, so there is nothing to model.")
        return values, event

    def _layout(self, spec: Spec) -> tuple[Integers, Floats]:
        """The model's rows as places among the analysed rows; and the time of each node, NaN for a row of data."""
        analysis = self.sequence.specs[0]
        by_subject = spec.role == "baseline" or spec.formula.response.calls("Surv")
        places = self.firsts if by_subject else np.arange(len(self.rows))
        if spec.role != "marker" and spec.family != "cox":
            return places[np.argsort(self._groups(spec, places), kind="stable")], np.full(len(places), np.nan)
        nodes = np.repeat(self.firsts, len(survival.SHARES))
        times = np.outer(np.nan_to_num(self._response(analysis, self.firsts)[0]), survival.SHARES).ravel()
        if spec.family == "cox":
            return nodes, times
        order = np.argsort(self.subjects[np.append(places, nodes)], kind="stable")
        return np.append(places, nodes)[order], np.append(np.full(len(places), np.nan), times)[order]

    def _groups(self, spec: Spec, places: Integers) -> Integers:
        random = spec.formula.random
        if random is None or random.group == self.study.roles.subject:
            return self.subjects[places]
        if self.sequence.has_gaps(random.group) or len(self.rows) > len(self.firsts):
            raise InputError(
                f"Grouping by {quote(random.group)} needs it complete, and one row per subject. Change the random term."
            )
        return np.unique(self.study.values(random.group)[self.rows[places]], return_inverse=True)[1]

    def _model(self, spec: Spec) -> Submodel:
        formula = spec.formula
        places, times = self._layout(spec)
        values, extra = self._response(spec, places)
        nodes = ~np.isnan(times) & (spec.role == "marker")
        known = ~np.isnan(values)
        basis = None
        scale = Scale.of(spec.family, spec.link, values[known & ~nodes])
        if spec.family == "cox":
            follow_up = np.nan_to_num(values)
            weights = np.resize(survival.WEIGHTS, len(places))
            basis = survival.baseline_basis(times, values[known & (weights == 0)])
            values = extra * (weights == 0)
            extra = weights * follow_up / follow_up.mean()
        is_sampled = spec.response in self.sampled
        used = np.ones(len(places), dtype=bool) if is_sampled else known & ~nodes
        y = scale.to_model(
            self.starts[spec.response][:, places] if is_sampled else np.where(used, values, values[used][0])[None]
        )
        data = self._variables(formula.predictors, places, times)
        changing = {*self.sampled, *self.markers}
        predictor = Predictor(formula.terms, data, changing, used, spec.family not in ("ordinal", "cox"), basis)
        density = self.densities[spec.family](
            spec.link, 0 if scale.distinct is None else len(scale.distinct), self.priors
        )
        if predictor.unlearnable and spec.role == "analysis" and spec.response:
            raise InputError(
                f"No observed value of {quote(spec.response)} tells of {listing(predictor.unlearnable)}, so its "
                "missing values there cannot be imputed. Remove that term, or merge its categories."
            )
        self._check_size(spec, density.predictors * predictor.x.shape[1], int(used.sum()), len(places))
        _refuse_gaps_outside_the_design(formula, changing)
        offset = numbers(formula.offset, data)[0] / scale.multiplier if formula.offset else np.zeros(1)
        intercept, phi = density.start(y[0, used], extra[used])
        coefficients = np.zeros((self.chains, density.predictors, predictor.x.shape[1]))
        if not predictor.has_intercept:
            offset = offset - scale.shift / scale.multiplier
        if spec.family != "ordinal":
            coefficients[:] = np.linalg.lstsq(
                predictor.x[0][:, used].T, (intercept - offset * np.ones(len(used)))[used]
            )[0]
        return Submodel(
            spec,
            density,
            scale,
            predictor,
            self.rows[places],
            self.subjects[places],
            y,
            extra,
            offset,
            used,
            self._effects(spec, data, places, density.predictors),
            self.priors.survival_sd if formula.response.calls("Surv") else self.priors.coefficient_sd,
            coefficients,
            np.tile(np.array(phi), (self.chains, 1)),
            nodes,
        )

    def _effects(self, spec: Spec, data: dict[str, Variable], places: Integers, predictors: int) -> Effects | None:
        if spec.formula.random is None:
            return None
        design = design_matrix(spec.formula.random.terms, data, len(places))
        groups = self._groups(spec, places)
        if len(design.names) * predictors > _MOST_EFFECTS or not 1 < groups.max() + 1 < len(places):
            raise InputError(
                f"The model of {quote(spec.formula.response)} needs several groups with several rows, and at most "
                f"{_MOST_EFFECTS} random effects in each. Change the random term."
            )
        return Effects(design.names, design.matrix[0].T, groups, self.chains, predictors, self.priors)

    def _check_size(self, spec: Spec, coefficients: int, used: int, rows: int) -> None:
        if coefficients >= min(used, limits.COEFFICIENTS) or self.chains * coefficients * rows > limits.GRID_CELLS:
            raise InputError(
                f"The model of {quote(spec.formula.response)} would have {count(coefficients, 'coefficient')} for "
                f"{count(used, 'row')}, which is too many. Use fewer terms, covariates or chains."
            )


def _refuse_gaps_outside_the_design(formula: Formula, changing: set[str]) -> None:
    slopes = [node for term in formula.random.terms for node in term] if formula.random else []
    for node in filter(None, (formula.offset, *slopes)):
        if changing & set(node.columns):
            raise InputError(
                f"An offset or a random slope cannot have missing values, but {quote(node)} has. Remove it."
            )
