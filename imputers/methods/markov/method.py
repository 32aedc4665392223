"""Impute a categorical outcome in three stages: the covariates, the transition model, then each subject's path."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field

from imputers.core.arrays import Flags, Floats, Integers
from imputers.core.messages import InputError, count, listing, matching, quote, suggestion
from imputers.core.settings import Label, Whole
from imputers.core.steps import Steps, within
from imputers.data.study import Study
from imputers.methods.chained.covariates import fill_covariates
from imputers.methods.imputations import Imputations, outcome_cells
from imputers.methods.markov.design import visit_design
from imputers.methods.markov.fit import MarkovFit
from imputers.methods.markov.paths import GAP_KINDS, contradicting, gap_kinds
from imputers.methods.markov.sampler import Chain
from imputers.methods.markov.states import MOST_STATES, state_chances, state_names
from imputers.methods.predictors import Predictors, by_visit, require_every_arm_at_every_visit
from imputers.methods.protocol import Method
from imputers.sampling.job import Job

_MOST_COEFFICIENTS = 300


@dataclass(frozen=True, kw_only=True)
class Markov(Method):
    """`forbidden` lists the transitions that cannot happen, each as (from, to)."""

    name = "markov"
    title = "Markov model"
    shapes = ("scheduled",)
    outcome_types = ("binary", "categorical")
    own_tables = ("transitions",)
    bytes_per_row = 1500

    forbidden: tuple[tuple[Label, Label], ...] = ()
    iterations: Annotated[Whole, Field(ge=10, le=1000)] = 30

    def check(self, study: Study) -> None:
        super().check(study)
        if not 1 < len(state_names(study)) <= MOST_STATES:
            raise InputError(
                f"{self.title} needs 2 to {MOST_STATES} states, but {quote(study.outcome)} has "
                f"{len(state_names(study)):,}. Merge rare ones, or choose another outcome."
            )
        require_every_arm_at_every_visit(study)
        self._allowed(study)

    def _allowed(self, study: Study) -> Flags:
        names = state_names(study)
        allowed = np.ones((len(names), len(names)), dtype=bool)
        for pair in ([matching(state, names) for state in pair] for pair in self.forbidden):
            for state in pair:
                if state not in names:
                    raise InputError(f"{quote(study.outcome)} has no state {quote(state)}. {suggestion(state, names)}")
            allowed[names.index(pair[0]), names.index(pair[1])] = False
        for name, onward in zip(names, allowed, strict=True):
            if not onward.any():
                raise InputError(f"Every transition from {quote(name)} is forbidden. Allow at least staying there.")
        return allowed

    def describe(self) -> str:
        forbidden = listing((f"{start} to {end}" for start, end in self.forbidden), most=150)
        return (
            "Missing states were drawn as whole paths from a first-order Markov model, whose initial and transition "
            "probabilities were multinomial logits on the arm and covariates, assuming missing at random. Its "
            f"coefficients were drawn anew for each imputation, over {self.iterations} iterations. Forbidden "
            f"transitions: {forbidden or 'none'}."
        )

    def run(self, study: Study, job: Job) -> Steps[Imputations]:
        states = np.nan_to_num(study.outcome_grid(), nan=-1).astype(np.intp)
        allowed = self._allowed(study)
        job.require_room(int(np.sum(states < 0)))
        names, baseline = study.roles.covariates, study.baseline_covariates
        covariates = yield from within(0, 0.3, fill_covariates(Imputations(study, job.m, {}), names, job))
        predictors = Predictors.of(covariates, baseline)
        design = partial(visit_design, predictors, tuple(name for name in names if name not in baseline))
        width = design(slice(1)).shape[-1] + len(allowed)
        if width * (len(allowed) - 1) > _MOST_COEFFICIENTS:
            raise InputError(f"A visit would have over {_MOST_COEFFICIENTS} coefficients. Use fewer covariates.")
        size = states.size * (width + len(allowed)) + len(study.visits) * (width * len(allowed)) ** 2
        work = partial(_gaps_of, states, allowed, design, self.iterations)
        blocks = yield from within(0.3, 1, job.in_blocks(work, size))
        values, transitions = map(np.concatenate, zip(*blocks, strict=True))
        cells = outcome_cells(study, values)
        chances = state_chances(study, cells[study.outcome])
        fit = MarkovFit(study, state_names(study), states, allowed, transitions, chances)
        return Imputations(
            study,
            job.m,
            {**covariates.cells, **cells},
            (*_notices(fit), *predictors.dropped, *covariates.notices),
            modelled=by_visit(study, names),
            fit=fit,
        )


def _gaps_of(
    states: Integers,
    allowed: Flags,
    design: Callable[[slice], Floats],
    iterations: int,
    rng: np.random.Generator,
    sets: slice,
) -> Steps[tuple[Floats, Floats]]:
    paths, transitions = yield from Chain(states, allowed, design(sets)).run(rng, sets.stop - sets.start, iterations)
    return paths[:, states < 0].astype(float), transitions


def _notices(fit: MarkovFit) -> list[str]:
    sizes = np.bincount(gap_kinds(fit.states)[fit.states < 0], minlength=len(GAP_KINDS))
    kinds = listing(f"{size:,} {kind}" for kind, size in zip(GAP_KINDS, sizes, strict=True) if size)
    if kinds:
        notices = [
            f"Imputed, as missing at random: {count(int(sizes.sum()), 'value')} of {fit.study.outcome} ({kinds})."
        ]
    else:
        notices = [f"{fit.study.outcome} has no missing values, so none was imputed."]
    contradictory = fit.study.subjects[contradicting(fit.states, fit.allowed)]
    if len(contradictory):
        notices.append(
            f"The records of {count(len(contradictory), 'subject')} hold a forbidden transition: "
            f"{listing(contradictory, most=50)}. "
            "Check them. Their records are kept, that step is left out of the fit, and no imputation adds another."
        )
    return notices
