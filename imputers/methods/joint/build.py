"""Set up the sequence's models with the study's data, each chain starting from its own random values for the gaps."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from imputers.core import limits
from imputers.core.arrays import Flags, Floats, Integers
from imputers.core.messages import InputError, count, listing, quote
from imputers.formula.arms import is_the_arm
from imputers.formula.design import design_matrix
from imputers.formula.families import response_of
from imputers.formula.terms import Formula, Random
from imputers.formula.variables import Variable, numbers
from imputers.methods.joint import survival
from imputers.methods.joint.densities import Density
from imputers.methods.joint.effects import Effects
from imputers.methods.joint.gaps import GapSampler
from imputers.methods.joint.hyperparameters import Hyperparameters
from imputers.methods.joint.layout import Layout
from imputers.methods.joint.predictor import Predictor
from imputers.methods.joint.scale import Scale
from imputers.methods.joint.spec import Spec
from imputers.methods.joint.submodel import Submodel

_MOST_EFFECTS = 12


@dataclass(frozen=True, eq=False)
class Network:
    models: list[Submodel]  # in the sequence's order
    samplers: list[GapSampler]

    @property
    def is_conjugate(self) -> bool:
        plain = all(model.is_normal and not model.effects and not model.shrunk.any() for model in self.models)
        return plain and all(sampler.is_normal for sampler in self.samplers)


class Builder:
    def __init__(
        self,
        layout: Layout,
        densities: Mapping[str, type[Density]],
        priors: Hyperparameters,
        shrunk_roles: Collection[str],
    ) -> None:
        self.layout, self.sequence, self.study = layout, layout.sequence, layout.study
        self.densities, self.priors, self.shrunk_roles = densities, priors, shrunk_roles
        self.changing = {*layout.sampled, *layout.latent}

    def network(self) -> Network:
        models = [self._model(spec) for spec in self.sequence.specs]
        for model in models:
            model.hazard = models[0] if model.spec.is_latent_marker else None
        samplers = []
        for own in reversed([model for model in models if model.spec.response in self.layout.sampled]):
            name = own.spec.response
            dependents = [model for model in models[1:] if model.predictor.columns_of.get(name)]
            if models[0].predictor.columns_of.get(name) or any(model.hazard for model in dependents):
                dependents.append(models[0])
            gaps = np.flatnonzero(np.isnan(self.study.values(name)[own.rows]))
            samplers.append(GapSampler(own, gaps, dependents, name not in self.sequence.varying))
        return Network(models, samplers)

    def _response(self, spec: Spec, places: Integers) -> tuple[Floats, Floats]:
        """Its values, NaN where unknown, and any event. A plain column keeps its own codes."""
        study, node = self.study, spec.formula.response
        raw = {name: study.values(name)[self.layout.rows[places]] for name in node.columns}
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

    def _places(self, spec: Spec) -> tuple[Integers, Floats, float]:
        """The model's rows; the time of each node, NaN for a row of data; and the moment for a slope."""
        layout = self.layout
        if not spec.is_latent_marker and spec.family != "cox":
            places = layout.places(spec)
            return places, np.full(len(places), np.nan), 0.0
        follow_up = np.nan_to_num(self._response(self.sequence.specs[0], layout.firsts)[0])
        return (*layout.hazard_nodes(follow_up), 0.0) if spec.family == "cox" else layout.with_nodes(spec, follow_up)

    def _model(self, spec: Spec) -> Submodel:
        formula, layout = spec.formula, self.layout
        places, times, moment = self._places(spec)
        values, extra = self._response(spec, places)
        nodes = ~np.isnan(times) & spec.is_latent_marker
        known = ~np.isnan(values)
        baseline = None
        scale = Scale.of(spec.family, spec.link, values[known & ~nodes])
        if spec.family == "cox":
            follow_up = np.nan_to_num(values)
            weights = np.resize(survival.WEIGHTS, len(places))
            baseline = survival.Baseline(values[known & (weights == 0)], float(follow_up.mean()))
            values = extra * (weights == 0)
            extra = weights * follow_up / baseline.unit
        is_sampled = spec.response in layout.sampled
        used = np.ones(len(places), dtype=bool) if is_sampled else known & ~nodes
        y = scale.to_model(
            layout.starts[spec.response][:, places] if is_sampled else np.where(used, values, values[used][0])[None]
        )
        data = layout.variables(formula.predictors, places, times)
        basis = baseline.basis(times) if baseline else None
        predictor = Predictor(formula.terms, data, self.changing, used, spec.family not in ("ordinal", "cox"), basis)
        density = self.densities[spec.family](
            spec.link, 0 if scale.distinct is None else len(scale.distinct), self.priors
        )
        if predictor.unlearnable and spec.role == "analysis" and spec.response:
            raise InputError(
                f"No observed value of {quote(spec.response)} tells of {listing(predictor.unlearnable)}, so its "
                "missing values there cannot be imputed. Remove that term, or merge its categories."
            )
        self._check_size(spec, density.predictors * predictor.x.shape[1], int(used.sum()), len(places))
        _refuse_gaps_outside_the_design(formula, self.changing)
        offset = numbers(formula.offset, data)[0] / scale.multiplier if formula.offset else np.zeros(1)
        intercept, phi = density.start(y[0, used], extra[used])
        coefficients = np.zeros((layout.chains, density.predictors, predictor.x.shape[1]))
        if not predictor.has_intercept:
            offset = offset - scale.shift / scale.multiplier
        if spec.family != "ordinal":
            coefficients[:] = np.linalg.lstsq(
                predictor.x[0][:, used].T, (intercept - offset * np.ones(len(used)))[used]
            )[0]
        shrunk = self._shrunk(spec, predictor)
        prior_sd = self.priors.survival_sd if formula.response.calls("Surv") else self.priors.coefficient_sd
        return Submodel(
            spec=spec,
            density=density,
            scale=scale,
            predictor=predictor,
            rows=layout.rows[places],
            subjects=layout.subjects[places],
            y=y,
            extra=extra,
            offset=offset,
            used=used,
            effects=[self._effects(spec, random, data, places, density.predictors) for random in formula.randoms],
            prior_precision=np.tile(np.where(shrunk, 1.0, prior_sd**-2), (layout.chains, 1)),
            shrunk=shrunk,
            coefficients=coefficients,
            phi=np.tile(np.array(phi), (layout.chains, 1)),
            nodes=nodes,
            moment=moment,
            baseline=baseline,
        )

    def _shrunk(self, spec: Spec, predictor: Predictor) -> Flags:
        """Never the intercept, nor the arm's terms or those crossed with it: its effect is what a trial is for."""
        shrunk = np.zeros(predictor.x.shape[1], dtype=bool)
        if spec.role in self.shrunk_roles:
            study = self.study
            arms = {name for name in spec.formula.predictors if name in study.rows and is_the_arm(study, name)}
            spared = [set(), *(set(names) | arms for names in predictor.made_of if arms.intersection(names))]
            shrunk[predictor.first :] = [not any(set(names) <= one for one in spared) for names in predictor.made_of]
            if () not in spec.formula.terms:
                raise InputError(
                    f"Ridge shrinkage needs an intercept, but the model of {quote(spec.formula.response)} has none. "
                    "Remove the 0 or -1 from its formula."
                )
        return shrunk

    def _effects(
        self, spec: Spec, random: Random, data: dict[str, Variable], places: Integers, predictors: int
    ) -> Effects:
        design = design_matrix(random.terms, data, len(places))
        if self.sequence.is_by_subject(random):
            groups = self.layout.subjects[places]
        else:
            groups = random.codes(self.study, self.layout.rows[places])
        if len(design.names) * predictors > _MOST_EFFECTS or not 1 < groups.max() + 1 < len(places):
            raise InputError(
                f"The model of {quote(spec.formula.response)} needs several groups of {quote(random.group)} with "
                f"several rows, and at most {_MOST_EFFECTS} random effects in each. Change the random term."
            )
        return Effects(design.names, design.matrix[0].T, groups, self.layout.chains, predictors, self.priors)

    def _check_size(self, spec: Spec, coefficients: int, used: int, rows: int) -> None:
        cells = self.layout.chains * coefficients * rows
        if coefficients >= min(used, limits.COEFFICIENTS) or cells > limits.GRID_CELLS:
            raise InputError(
                f"The model of {quote(spec.formula.response)} would have {count(coefficients, 'coefficient')} for "
                f"{count(used, 'row')}, which is too many. Use fewer terms, covariates or chains."
            )


def _refuse_gaps_outside_the_design(formula: Formula, changing: set[str]) -> None:
    slopes = [node for random in formula.randoms for term in random.terms for node in term]
    for node in filter(None, (formula.offset, *slopes)):
        if changing & set(node.columns):
            raise InputError(
                f"An offset or a random slope cannot have missing values, but {quote(node)} has. Remove it."
            )
