"""What the report says."""

from collections.abc import Iterator
from dataclasses import astuple

import pandas as pd

from imputers import display
from imputers.analysis.holdout import LIMIT
from imputers.data.missingness import counts_by_kind, counts_by_visit
from imputers.data.study import Study
from imputers.data.visits import visit_name
from imputers.findings import Findings
from imputers.formula.families import FAMILIES
from imputers.messages import count, listing
from imputers.methods.linear_regression.fit import LinesFit
from imputers.plots.forest import comparison_figure
from imputers.plots.means import means_figure
from imputers.plots.missingness import pattern_figure
from imputers.plots.sensitivity import tipping_figure
from imputers.plots.states import can_draw_shares, shares_figure
from imputers.plots.trajectories import can_draw, trajectory_figure
from imputers.report.markup import bullets, document, element, figure, table
from imputers.run import Result


def report_html(found: Findings) -> list[str]:
    result = found.result
    parts = [element("h1", "Analysis with missing data"), element("p", f"{result.heading}.")]
    parts += [
        *_results(result),
        *_sensitivity(found),
        *_data(result.filled.study),
        *_methods(found),
        *_repeating(result),
    ]
    return document("Trialfill report", parts)


def _results(result: Result) -> Iterator[str]:
    analysis, tables, study = result.plan.analysis, result.tables, result.filled.study
    yield element("h2", "Results")
    if "effects" in tables:
        yield table(*display.pooled(tables["effects"], analysis.level, analysis.ratio))
    yield table(*display.pooled(tables["pooled"], analysis.level, analysis.ratio))
    if "tests" in tables:
        yield table(*display.tests(tables["tests"]))
    yield element("h3", "Notices")
    yield bullets(result.notices)
    if "means" in tables:
        yield element("h3", "Adjusted means")
        yield table(*display.means(tables["means"], tables.get("contrasts"), analysis.level))
        caption = (
            f"Average predictions with every subject set to each arm, and their {display.percent(analysis.level)} "
            "intervals."
        )
        yield figure(means_figure(study, tables["means"], analysis), caption)
    if can_draw(study):
        yield figure(trajectory_figure(study, result.filled), "Observed and imputed outcomes, by arm.")
    if can_draw_shares(study):
        yield figure(shares_figure(result.filled), "The share of each state, by visit.")
    if len(tables.get("posterior", ())):
        yield element("h3", "The imputation model's posterior")
        yield table(*display.posterior(tables["posterior"]))


def _sensitivity(found: Findings) -> Iterator[str]:
    level = found.result.plan.analysis.level
    if found.others or found.tipping or found.check is not None:
        yield element("h2", "Sensitivity")
    if found.others:
        rows = found.tables["comparison"]
        yield element("h3", f"{found.label} by method")
        yield figure(
            comparison_figure(rows, level), "Open marks are single data sets, whose intervals ignore the gaps."
        )
        yield table(*display.comparison(rows, level, found.result.plan.analysis.ratio))
        yield bullets(found.sampler_cautions)
    if found.tipping:
        yield element("h3", "Tipping point")
        yield figure(tipping_figure(found.tipping), found.tipping.statement)
    if found.check is not None:
        yield element("h3", "Hidden values, imputed")
        yield table(*display.check(found.check))
        yield element("p", LIMIT)


def _data(study: Study) -> Iterator[str]:
    yield element("h2", "Data")
    control = f" The control arm is {study.arms[0]}." if len(study.arms) > 1 else ""
    yield element("p", f"{count(len(study.subjects), 'subject')} in {count(len(study.arms), 'arm')}.{control}")
    rows = []
    for name in filter(None, (study.roles.outcome, *study.roles.covariates)):
        gaps = study.rows[name].isna().iloc[study.first_rows if name in study.baseline_covariates else slice(None)]
        role = "Outcome" if name == study.roles.outcome else "Covariate"
        rows.append([name, role, f"{gaps.sum():,} of {len(gaps):,} ({gaps.mean():.0%})"])
    yield table(["Column", "Role", "Missing"], rows)
    if study.visits:
        observed = counts_by_visit(study).rename(columns=lambda visit: f"Observed at {visit_name(visit)}")
        sizes = pd.concat([observed, counts_by_kind(study)], axis=1)
        yield table(["Subjects", *study.arms], ([name, *column] for name, column in sizes.items() if column.any()))
        yield figure(pattern_figure(study), "Patterns of observed and missed visits.")


def _methods(found: Findings) -> Iterator[str]:
    plan = found.result.plan
    analysis = plan.analysis
    yield element("h2", "Methods")
    model = f"{FAMILIES[analysis.family or 'linear'].title} model with the {analysis.link} link"
    visits = analysis.visits(found.result.filled.study)
    where = f", at {listing(map(visit_name, visits))}" if visits else ""
    yield element("p", f"The analysis model was {analysis.formula} ({model}){where}.")
    for name, result in found.runs.items():
        yield element("h3", name)
        yield element("p", f"{result.plan.method.describe()} {_pooling(result)}")
        if isinstance(fit := result.filled.fit, LinesFit):
            yield from _priors(fit)
        if result is not found.result:
            yield bullets(result.notices)
    yield bullets(f"{name} could not be run. {one}" for name, one in found.others.items() if isinstance(one, str))


def _pooling(result: Result) -> str:
    plan = result.plan
    if plan.variance == "bootstrap":
        return (
            f"Subjects were resampled within arm {plan.resamples:,} times, and the results pooled as von Hippel and "
            f"Bartlett (2021) do (seed {plan.seed})."
        )
    if result.analysed.fitted is None:
        return f"The result is the model's posterior (seed {plan.seed})."
    if not result.filled.proper:
        return "The one data set was analysed as it stood."
    return (
        f"The analysis was fitted to each of {count(plan.imputations, 'completed data set')} (seed {plan.seed}), and "
        "pooled by Rubin's rules with the degrees of freedom of Barnard and Rubin (1999)."
    )


def _priors(fit: LinesFit) -> Iterator[str]:
    rows = [
        [
            line.instance.name,
            fit.study.visits[line.visit],
            *map(display.significant, (*astuple(line.placed.prior), line.placed.pivot)),
        ]
        for line in fit.lines
    ]
    yield table(["Priors for", "Visit", *display.PRIOR_HEADER, "α is at"], rows)


def _repeating(result: Result) -> Iterator[str]:
    plan = result.plan
    yield element("h2", "Repeating this analysis")
    yield element(
        "p",
        f"Seed {plan.seed}, with {listing(f'{name} {version}' for name, version in plan.versions.items())}. The data "
        f"file's SHA-256 is {plan.data_sha256}.",
    )
    yield element("p", "Save the plan below as plan.json, and run:")
    yield element("pre", plan.command)
    yield element("pre", plan.to_text())
