"""Fit the normal model under missing at random, and impute by each subject's strategy."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Literal

import numpy as np

from imputers.core.arrays import Floats, Integers
from imputers.core.messages import InputError, count, listing, matching, quote
from imputers.core.settings import Label
from imputers.core.steps import Steps, within
from imputers.data.study import Study
from imputers.methods.chained.covariates import fill_covariates
from imputers.methods.imputations import Imputations, hold_within_bounds, outcome_cells
from imputers.methods.multivariate.chains import sample
from imputers.methods.multivariate.covariance import Unstructured, correlation_of, precision_of
from imputers.methods.multivariate.margins import Pieces
from imputers.methods.multivariate.sweep import Model, State, coefficient_prior
from imputers.methods.multivariate.table import VisitFits, VisitTable
from imputers.methods.normal import strategies
from imputers.methods.normal.fit import NormalFit, arm_means
from imputers.methods.normal.strategies import Strategy
from imputers.methods.predictors import Predictors, require_every_arm_at_every_visit
from imputers.methods.protocol import Method
from imputers.sampling.job import Job

# With fewer, a draw has no finite variance.
_LEAST_DF = 3


@dataclass(frozen=True, kw_only=True)
class Normal(Method):
    """Means by arm and visit, covariates by visit, and an unstructured covariance. docs/normal.md has the settings."""

    name = "normal"
    title = "Multivariate normal"
    shapes = ("scheduled",)
    outcome_types = ("numeric",)
    bytes_per_row = 400

    strategy: Strategy = "mar"
    strategy_column: Label | None = None
    strategies: dict[Label, Strategy] = field(default_factory=dict)
    covariance: Literal["common", "per_arm"] = "common"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.strategies and self.strategy_column is None:
            raise InputError("strategies: these are for the values of a column. Name it in 'strategy_column'.")

    def check(self, study: Study) -> None:
        super().check(study)
        require_every_arm_at_every_visit(study)
        if len(study.arms) == 1 and {self.strategy, *self.strategies.values()} != {"mar"}:
            raise InputError(
                "A reference-based strategy needs a control arm and another. Choose the arm column, or use 'mar'."
            )
        self._strategy_of_subject(study)

    def _strategy_of_subject(self, study: Study) -> Integers:
        return strategies.strategy_of_subject(study, self.strategy, self.strategy_column, self.strategies)

    def describe(self) -> str:
        shared = "for each arm" if self.covariance == "per_arm" else "common to the arms"
        assumed = strategies.TITLES[self.strategy].lower()
        if self.strategy_column:
            listed = "".join(
                f"{strategies.TITLES[strategy].lower()} for {value}, " for value, strategy in self.strategies.items()
            )
            assumed = f"set by {self.strategy_column}: {listed}the strategy that a value names, and otherwise {assumed}"
        return (
            "Missing outcomes were drawn from a multivariate normal model with a mean for each arm and visit, "
            f"covariate effects by visit, and an unstructured covariance {shared}, fitted under missing at random "
            "(Carpenter, Roger and Kenward 2013). After dropout from an arm other than control, the assumption was "
            f"{assumed}. Other missing values were taken to be missing at random."
        )

    def at_random(self) -> "Normal":
        return Normal(covariance=self.covariance)

    def run(self, study: Study, job: Job) -> Steps[Imputations]:
        job.require_room(int(study.rows[study.outcome].isna().sum()))
        covariates = yield from within(
            0, 0.2, fill_covariates(Imputations(study, job.m, {}), study.baseline_covariates, job)
        )
        table = VisitTable.of(Predictors.of(covariates, study.baseline_covariates))
        fits = VisitFits.of(table.values, table.x)
        strategy = self._strategy_of_subject(study)
        units = _Units(np.nanmean(table.values, axis=0), fits.spread(table.values), len(study.arms))
        w = (table.values - units.centre) / units.spread
        model = Model(
            w,
            study.arm_of_subject,
            table.reach,
            self._covariance(table, fits),
            coefficient_prior(table.x.shape[1], len(study.arms), np.maximum(np.nanstd(w, axis=0), 1)),
            Pieces(1),
        )
        complete = partial(_complete, model, units, strategy)
        sampled = yield from within(
            0.2, 1, sample(table, model, units.watch, partial(self._terms, table), complete, job)
        )
        values, held = hold_within_bounds(study, sampled.values)
        means = {name: draws.mean(axis=(0, 1)) for name, draws in sampled.draws.items()}
        notices = [*table.notices, *self._notices(table, strategy)]
        return Imputations(
            study,
            job.m,
            {**covariates.cells, **outcome_cells(study, values)},
            (*notices, *table.predictors.notices, *covariates.notices, *sampled.notices, *held),
            modelled=table.predictors.modelled,
            fit=NormalFit(table, strategy, means["coefficients"], means["covariances"], sampled.posterior),
        )

    def _covariance(self, table: VisitTable, fits: VisitFits) -> Unstructured:
        """Flat priors on each visit's regression on the earlier ones, so its df are those of least squares."""
        study = table.study
        earlier = np.arange(len(table.visits))
        arm = study.arm_of_subject if self.covariance == "per_arm" else np.zeros(len(table.x), dtype=int)
        members = (arm == np.arange(arm.max() + 1)[:, None]) * 1.0
        seen = members @ ~table.missing
        residual_df = seen - earlier - (seen.sum(axis=0) - fits.df) / len(members)
        if (residual_df < _LEAST_DF).any():
            group, visit = np.argwhere(residual_df < _LEAST_DF)[0]
            where = f" in {quote(study.arms[group])}" if arm.any() else ""
            common = "a common covariance, " if arm.any() else ""
            raise InputError(
                f"Visit {quote(table.labels[visit])} has {count(int(seen[group, visit]), 'observed value')}{where}, "
                f"and an unstructured covariance needs {np.ceil(seen - residual_df + _LEAST_DF)[group, visit]:.0f} "
                f"there. Use {common}fewer covariates, or the copula method with a structured correlation."
            )
        return Unstructured(members @ (earlier < table.reach[:, None]) - earlier)

    def _terms(self, table: VisitTable, draws: Mapping[str, Floats]) -> dict[str, Floats]:
        arms, visits = table.study.arms, table.labels
        terms = {
            f"mean[{arm}, {visit}]": draws["coefficients"][:, :, a, t]
            for a, arm in enumerate(arms)
            for t, visit in enumerate(visits)
        }
        for a, group in enumerate([f"{arm}, " for arm in arms] if self.covariance == "per_arm" else [""]):
            covariance = draws["covariances"][:, :, a]
            correlation = correlation_of(covariance)
            terms |= {f"sd[{group}{visit}]": np.sqrt(covariance[..., t, t]) for t, visit in enumerate(visits)}
            for t in range(1, len(visits)):
                terms[f"correlation[{group}{visits[t - 1]}, {visits[t]}]"] = correlation[..., t - 1, t]
        return terms

    def _notices(self, table: VisitTable, strategy: Integers) -> list[str]:
        study = table.study
        active_dropouts = (table.reach < len(table.visits)) & (study.arm_of_subject > 0)
        sizes = dict(
            zip(strategies.STRATEGIES, np.bincount(strategy[active_dropouts], minlength=4).tolist(), strict=True)
        )
        notices = []
        if sizes["mar"] == active_dropouts.sum():
            notices.append("Every missing value is taken to be missing at random.")
        else:
            used = listing(f"{size:,} as {strategies.TITLES[name].lower()}" for name, size in sizes.items() if size)
            notices.append(
                f"With {quote(study.arms[0])} as the reference, the other dropouts are imputed: {used}. Intermittent "
                "missing values and those of the control arm are missing at random. Rubin's SE is conservative here."
            )
        if self.strategy_column:
            unmatched = [
                reason
                for reason in strategies.reasons(study, self.strategy_column)[active_dropouts]
                if matching(reason or "", self.strategies) not in self.strategies
                and not strategies.named_strategy(reason)
            ]
            if unmatched:
                named = listing(dict.fromkeys("empty" if reason is None else quote(reason) for reason in unmatched))
                notices.append(
                    f"No strategy is set for these values of {quote(self.strategy_column)}: {named}. That leaves "
                    f"{count(len(unmatched), 'dropout')} to the default, {strategies.TITLES[self.strategy].lower()}."
                )
        return notices


@dataclass(frozen=True, eq=False)
class _Units:
    """The sampler works on each visit's (y − centre) / spread. The strategies compare visits, so they need y."""

    centre: Floats
    spread: Floats
    arms: int

    def coefficients(self, state: State) -> Floats:
        is_arm = np.arange(state.coefficients.shape[1]) < self.arms
        return state.coefficients * self.spread + np.outer(is_arm, self.centre)

    def precisions(self, state: State) -> Floats:
        return precision_of(state.covariance.whitening / self.spread)

    def watch(self, state: State) -> dict[str, Floats]:
        return {"coefficients": self.coefficients(state), "covariances": np.linalg.inv(self.precisions(state))}


def _complete(
    model: Model, units: _Units, strategy: Integers, rng: np.random.Generator, state: State, x: Floats
) -> Floats:
    values = units.centre + units.spread * model.draw_unknown_values(rng, state, x)
    means = strategies.assumed_means(*arm_means(x, units.coefficients(state), model.arm), model.reach, strategy)
    return strategies.after_dropout(values, means, units.precisions(state), model.arm, model.reach, strategy, rng)
