"""Impute every gap from a Gaussian copula."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import PlainValidator

from imputers.core.arrays import Floats
from imputers.core.messages import InputError, count, listing, quote
from imputers.core.steps import Steps, within
from imputers.data.study import Study
from imputers.methods.chained.covariates import fill_covariates
from imputers.methods.copula import single
from imputers.methods.copula.fit import CopulaFit
from imputers.methods.copula.proper import Scores, sample_copula
from imputers.methods.copula.scores import RankScores, StandardScores
from imputers.methods.copula.structures import (
    TITLES,
    Comparison,
    Correlation,
    compare_structures,
    fewest_for_unstructured,
)
from imputers.methods.imputations import Imputations, hold_within_bounds, outcome_cells
from imputers.methods.multivariate.table import VisitFits, VisitTable
from imputers.methods.predictors import Predictors, fewest_in_a_cell, require_every_arm_at_every_visit
from imputers.methods.protocol import Method
from imputers.sampling.job import Job

_CLEARLY_WORSE = 10  # in AIC
_FEW_DONORS = 15


def _parse_rho(given: Any) -> Any:
    is_number = isinstance(given, int | float) and not isinstance(given, bool)
    if given not in ("pearson", "spearman") and not (is_number and -1 < given < 1):
        raise InputError(f'give "pearson", "spearman" or a number between -1 and 1, not {quote(given)}.')
    return float(given) if is_number else given


@dataclass(frozen=True, kw_only=True)
class Copula(Method):
    """Each arm and visit has its own margin, joined by one correlation matrix. docs/copula.md has the settings."""

    name = "copula"
    title = "Gaussian copula"
    shapes = ("scheduled",)
    outcome_types = ("numeric",)
    bytes_per_row = 400

    correlation: Literal["auto", Correlation] = "auto"
    marginals: Literal["normal", "empirical"] = "normal"
    imputation: Literal["multiple", "single"] = "multiple"
    rho: Annotated[single.Coefficient | float, PlainValidator(_parse_rho)] = "pearson"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.proper and self.rho != "pearson":
            raise InputError("rho: multiple imputation draws ρ itself. Leave it out, or set 'imputation' to 'single'.")
        if not self.proper and self.correlation == "unstructured":
            raise InputError(
                "The paper's single imputation has formulas for AR(1) and compound symmetry only. Choose one of them."
            )

    @property
    def proper(self) -> bool:
        return self.imputation == "multiple"

    def check(self, study: Study) -> None:
        super().check(study)
        require_every_arm_at_every_visit(study)

    def describe(self) -> str:
        structure = "chosen by AIC" if self.correlation == "auto" else TITLES[self.correlation]
        how = (
            "Marginals, covariate effects and correlation were drawn together."
            if self.proper
            else f"Each missing value got its conditional mean, once (ρ: {self.rho})."
        )
        return (
            f"Missing outcomes were imputed from a Gaussian copula (Käärik 2006) with {self.marginals} marginals for "
            f"each arm and visit, assuming missing at random. The correlation structure was {structure}. {how}"
        )

    def run(self, study: Study, job: Job) -> Steps[Imputations]:
        covariates = Imputations(study, 1, {})
        if self.proper:
            job.require_room(int(study.rows[study.outcome].isna().sum()))
            covariates = yield from within(
                0, 0.2, fill_covariates(Imputations(study, job.m, {}), study.baseline_covariates, job)
            )
        # Scores are standardised within each arm, so a slope common on the outcome's scale differs by arm here.
        names = study.baseline_covariates if self.proper else ()
        ranked = self.marginals == "empirical"
        table = VisitTable.of(Predictors.of(covariates, names, ranked, within_arms=True))
        scores = self._scores(table)
        comparison = yield from within(0.2, 0.2, compare_structures(scores.w, table.x, table.visits))
        structure = self._structure(table, comparison)
        if self.proper:
            sampled = yield from within(0.2, 1, sample_copula(table, scores, structure, job))
            values, notices = sampled.values, sampled.notices
            fit = CopulaFit(table, comparison, structure, sampled.posterior)
        else:
            values, notices = self._impute_once(table, scores, structure)
            fit = CopulaFit(table, comparison, structure, None)
        notices += self._about_structure(fit)
        notices += self._about_marginals(fit, values)
        if self.proper:
            notices += table.predictors.notices
        values, held = hold_within_bounds(study, values)
        return Imputations(
            study,
            len(values),
            {**covariates.cells, **outcome_cells(study, values)},
            (*table.notices, *notices, *covariates.notices, *held),
            modelled=table.predictors.modelled,
            fit=fit,
        )

    def _scores(self, table: VisitTable) -> Scores:
        arm = table.study.arm_of_subject
        spread = VisitFits.of(table.values, table.x).spread(table.values)
        if self.marginals == "empirical":
            return RankScores.of(table.values, arm)
        if not self.proper:
            spread = single.observed_spreads(table.values, arm, spread)
        return StandardScores.of(table.values, arm, spread)

    def _structure(self, table: VisitTable, comparison: Comparison) -> Correlation:
        if self.correlation == "auto":
            return comparison.best(structured_only=not self.proper)
        if self.correlation not in comparison.fitted:
            seen = np.sum(~table.missing, axis=0)
            raise InputError(
                f"Visit {quote(table.labels[seen.argmin()])} has {count(int(seen.min()), 'observed value')}, and an "
                f"unstructured correlation needs {fewest_for_unstructured(len(seen), table.x.shape[1])} at every "
                "visit. Choose AR(1) or compound symmetry."
            )
        return self.correlation

    def _impute_once(self, table: VisitTable, scores: Scores, used: Correlation) -> tuple[Floats, list[str]]:
        assert used != "unstructured"
        if isinstance(self.rho, float):
            rho, source = self.rho, "as given"
        else:
            rho = single.estimate_rho(scores.w, used, table.visits, self.rho)
            source = f"from {self.rho.capitalize()}'s correlation"
        w = single.conditional_means(scores.w, used, table.visits, rho)
        return table.at_gaps(scores.to_outcome(w, table.study.arm_of_subject), slice(1)), [
            f"This is a single imputation by Käärik's formula, with ρ = {rho:.3f} {source}, and no covariates. It "
            "treats the filled values as observed, so its interval is too narrow. Its means come from those who "
            "stayed, so it is also biased when dropout depends on earlier values."
        ]

    def _about_structure(self, fit: CopulaFit) -> list[str]:
        fitted = fit.comparison.fitted
        best = fit.comparison.best()
        why = ", chosen by AIC" if self.correlation == "auto" and len(fit.table.visits) > 2 else ""
        notice = f"Correlation: {TITLES[fit.used]}{why}. Every missing value is taken to be missing at random."
        if (worse := fitted[fit.used].aic - fitted[best].aic) > _CLEARLY_WORSE:
            notice += f" {TITLES[best]} fits clearly better, by {worse:.0f} in AIC; a wrong structure can cause bias."
        return [notice]

    def _about_marginals(self, fit: CopulaFit, values: Floats) -> list[str]:
        table = fit.table
        seen = np.sum(~table.missing, axis=0)
        if self.marginals == "normal":
            skewed = np.array(table.labels)[np.abs(fit.skewness) > np.maximum(1, 3 * np.sqrt(6 / seen))]
            advice = f"The values at visit {listing(skewed)} are clearly skewed. Empirical marginals would follow that."
            return [advice] if len(skewed) else []
        at_edge = int(np.isin(values, [np.nanmin(table.values), np.nanmax(table.values)]).sum())
        notices = [
            "With empirical marginals every imputed value is one that was observed in the study. "
            f"{at_edge:,} of {values.size:,} are at its lowest or highest."
        ]
        fewest = fewest_in_a_cell(table.study)
        if fewest < _FEW_DONORS:
            notices.append(
                f"An arm has only {count(fewest, 'value')} at some visit, which is too few to show a "
                "distribution, so the interval may be too narrow. Normal marginals are safer here."
            )
        return notices
