"""What the report says."""

from collections.abc import Iterator
from dataclasses import astuple

import pandas as pd

from imputers.analysis.fitting import has_satterthwaite_df
from imputers.analysis.holdout import LIMIT
from imputers.core.messages import count, listing
from imputers.data.missingness import counts_by_kind, counts_by_visit, reason_columns, reasons_by_arm
from imputers.data.rows import adam
from imputers.data.rows.keep import describe
from imputers.data.study import Study
from imputers.data.visits import visit_name
from imputers.formula.families import FAMILIES
from imputers.methods.linear_regression.fit import LinesFit
from imputers.plans.comparison import arm_terms, term_rows
from imputers.plans.results import Results
from imputers.plans.run import Run
from imputers.plots.curves import curves_caption, curves_figure
from imputers.plots.forest import comparison_figure
from imputers.plots.means import means_figure
from imputers.plots.missingness import pattern_figure
from imputers.plots.sensitivity import tipping_figure
from imputers.plots.states import can_draw_shares, shares_figure
from imputers.plots.trajectories import can_draw, trajectory_figure
from imputers.report import display
from imputers.report.headline import headlines
from imputers.report.markup import bullets, document, element, figure, table


def report_html(results: Results) -> list[str]:
    run = results.main
    parts = [element("h1", _title(run)), element("p", f"{run.heading}.{_rows_kept(run)}")]
    parts += [
        *_results(run),
        *_sensitivity(results),
        *_data(run.filled.study),
        *_methods(results),
        *_posterior(run),
        *_repeating(run),
    ]
    return document("Trialfill report", parts)


def _title(run: Run) -> str:
    """An ADaM file's outcome is CHG or AVAL whatever was measured, so its parameter is named too."""
    study = run.filled.study
    response = run.plan.analysis.parsed(study).response
    column = adam.column(study.source, "PARAM")
    parameters = list(study.source[column].dropna().unique()) if column else []
    return f"Analysis of {response}{f': {parameters[0]}' if len(parameters) == 1 else ''}"


def _rows_kept(run: Run) -> str:
    return f" It uses the rows where {describe(run.plan.file.keep)}." if run.plan.file.keep else ""


def _results(run: Run) -> Iterator[str]:
    analysis, tables, study = run.plan.analysis, run.tables, run.filled.study
    yield element("h2", "Results")
    yield bullets(f"{one.name} is {one.value} ({one.detail.rstrip('.')})." for one in headlines(run))
    if "effects" in tables:
        yield table(*display.pooled(tables["effects"], analysis.level, analysis.ratio))
    yield table(*display.pooled(tables["pooled"], analysis.level, analysis.ratio))
    if "tests" in tables:
        yield table(*display.tests(tables["tests"]))
    yield element("h3", "Notices")
    yield bullets(run.notices)
    if "means" in tables:
        yield element("h3", "Adjusted means")
        yield table(*display.means(tables["means"], tables.get("contrasts"), analysis.level))
        caption = (
            f"Average predictions with every subject set to each arm, and their {display.percent(analysis.level)} "
            "intervals."
        )
        yield figure(means_figure(study, tables["means"], analysis), caption)
    if "curves" in tables:
        yield element("h3", "Predicted curves")
        yield figure(curves_figure(study, tables["curves"]), curves_caption(tables["curves"], analysis.level))
    if can_draw(study):
        yield figure(trajectory_figure(study, run.filled), "Observed and imputed outcomes, by arm.")
    if can_draw_shares(study):
        yield figure(shares_figure(run.filled), "The share of each state, by visit.")


def _posterior(run: Run) -> Iterator[str]:
    if len(run.tables.get("posterior", ())):
        yield element("h2", "The imputation model's posterior")
        yield table(*display.posterior(run.tables["posterior"]))


def _sensitivity(results: Results) -> Iterator[str]:
    level = results.main.plan.analysis.level
    if results.others or results.tipping or results.check is not None:
        yield element("h2", "Sensitivity")
    if results.others:
        rows = results.tables["comparison"]
        yield element("h3", f"{results.label} by method")
        yield figure(
            comparison_figure(rows, level),
            "Open marks are single data sets, whose intervals ignore the missing values.",
        )
        yield table(*display.comparison(rows, level, results.main.plan.analysis.ratio))
        for term in (term for term in arm_terms(results.main) if term != results.term):
            yield element("h3", f"{results.main.inference.labels[term]} by method")
            yield table(*display.comparison(term_rows(results.runs, term), level, results.main.plan.analysis.ratio))
        yield bullets(results.sampler_cautions)
    if results.tipping:
        yield element("h3", "Tipping point")
        yield figure(tipping_figure(results.tipping), results.tipping.statement)
    if results.check is not None:
        yield element("h3", "Hidden values, imputed")
        yield table(*display.check(results.check))
        yield element("p", LIMIT)


def _data(study: Study) -> Iterator[str]:
    yield element("h2", "Data")
    control = f" The control arm is {study.arms[0]}." if len(study.arms) > 1 else ""
    yield element("p", f"{count(len(study.subjects), 'subject')} in {count(len(study.arms), 'arm')}.{control}")
    rows = []
    for name in filter(None, (study.roles.outcome, *study.roles.covariates)):
        gaps = study.rows[name].isna()
        if name in study.baseline_covariates:
            gaps = gaps.iloc[study.first_rows]
        role = "Outcome" if name == study.roles.outcome else "Covariate"
        rows.append([name, role, f"{gaps.sum():,} of {len(gaps):,} ({gaps.mean():.0%})"])
    yield table(["Column", "Role", "Missing"], rows)
    if study.visits:
        observed = counts_by_visit(study).rename(columns=lambda visit: f"Observed at {visit_name(visit)}")
        kinds = counts_by_kind(study)
        sizes = pd.concat([kinds.sum(axis=1).rename("In the study"), observed, kinds], axis=1)
        yield table(["Subjects", *study.arms], ([name, *column] for name, column in sizes.items() if column.any()))
        yield figure(pattern_figure(study), "Patterns of observed and missed visits.")
        for column in reason_columns(study)[:1]:
            if len(counts := reasons_by_arm(study, column)):
                yield table(*display.reasons(counts))
                yield element("p", f"The reasons are from the column {column}.")


def _methods(results: Results) -> Iterator[str]:
    plan = results.main.plan
    analysis = plan.analysis
    yield element("h2", "Methods")
    model = f"{FAMILIES[analysis.family or 'linear'].title} model with the {analysis.link} link"
    visits = analysis.visits(results.main.filled.study)
    where = f", at {listing(map(visit_name, visits))}" if visits else ""
    yield element("p", f"The analysis model was {analysis.formula} ({model}){where}. {_fitting(results.main)}".strip())
    shared = results.main.filled.study.notices  # given once, under Results
    for name, run in results.runs.items():
        yield element("h3", name)
        yield element("p", f"{run.plan.method.describe()} {_pooling(run)}")
        if isinstance(fit := run.filled.fit, LinesFit):
            yield from _priors(fit)
        if run is not results.main:
            yield bullets(text for text in run.notices if text not in shared)
    yield bullets(results.failures)


def _fitting(run: Run) -> str:
    analysis = run.plan.analysis
    formula = analysis.parsed(run.filled.study)
    sentences = []
    if formula.randoms and analysis.family in ("linear", "lognormal") and run.inference.fitted:
        sentences.append("It was fitted by restricted maximum likelihood.")
        if has_satterthwaite_df(formula) and run.plan.variance != "bootstrap":
            sentences.append("Its complete-data degrees of freedom are Satterthwaite's.")
    if formula.calls_with_knots:
        sentences.append(
            f"The columns of {listing(formula.calls_with_knots, most=20)} were defined once, from the observed values, "
            "and kept for every data set."
        )
    return " ".join(sentences)


def _pooling(run: Run) -> str:
    plan = run.plan
    if plan.variance == "bootstrap":
        return (
            f"Subjects were resampled within arm {plan.resamples:,} times, and the results pooled as von Hippel and "
            f"Bartlett (2021) do (seed {plan.seed})."
        )
    if run.inference.fitted is None:
        return f"The result is the model's posterior (seed {plan.seed})."
    if not run.filled.proper:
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


def _repeating(run: Run) -> Iterator[str]:
    plan = run.plan
    yield element("h2", "Repeating this analysis")
    yield element(
        "p",
        f"Seed {plan.seed}, with {listing(f'{name} {version}' for name, version in plan.versions.items())}. The data "
        f"file's SHA-256 is {plan.data_sha256}.",
    )
    yield element("p", "Save the plan below as plan.json, and run:")
    yield element("pre", plan.command)
    yield element("pre", plan.to_text())
