"""Resample subjects within arm, impute each resample twice, and pool as von Hippel and Bartlett (2021) do."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from imputers.analysis.analyse import Inference, infer, with_ratios
from imputers.analysis.dispersion import Overdispersed
from imputers.analysis.interaction_notices import AboutTests
from imputers.analysis.pooling import interval_and_p_value
from imputers.core.arrays import Floats
from imputers.core.messages import InputError, count, quote
from imputers.core.steps import Progress, Steps, within
from imputers.data.study import Study
from imputers.formula.model import Analysis
from imputers.methods.imputations import Imputations
from imputers.sampling.job import Job

IMPUTATIONS = 2
_BLOCK, _STREAM, _MOST_FAILED = 10, 91, 0.1
_LEAST_DF = 3
_KEYS = {"pooled": ["term"], "effects": ["term"], "means": ["visit", "arm"], "contrasts": ["visit", "arm"]}

Impute = Callable[[Study, Job], Steps[Imputations]]


def pool_resamples(means: Floats, variances: Floats, level: float) -> dict[str, float]:
    """From each resample's mean estimate and the variance of its two: a one-way analysis of variance.

    V = (B + 1)/(B·M) × MSB − MSW/M, with Satterthwaite's df. With too few resamples it can be near 0 or below.
    """
    size = len(means)
    m = IMPUTATIONS
    between = m * means.var(ddof=1)
    within_ = variances.mean()
    parts = (size + 1) / (size * m) * between, within_ / m
    variance = parts[0] - parts[1]
    estimate = float(means.mean())
    df = variance**2 / (parts[0] ** 2 / (size - 1) + parts[1] ** 2 / (size * (m - 1))) if variance > 0 else 0
    if df < _LEAST_DF:
        return {"estimate": estimate}
    low, high, p_value = interval_and_p_value(estimate, np.sqrt(variance), df, level)
    row = {"estimate": estimate, "std_error": np.sqrt(variance), "df": df, "ci_low": low, "ci_high": high}
    return row | {"p_value": p_value, "mc_error": np.sqrt(between / (size * m))}


def bootstrap(
    study: Study, impute: Impute, analysis: Analysis, original: Inference, resamples: int, job: Job
) -> Steps[Inference]:
    """`original`, with the bootstrap's results in its tables. `impute` must be picklable."""
    if original.fitted is None:
        raise InputError("This model's result is a posterior, which is not bootstrapped. Set the variance to 'rubin'.")
    for random in (one for one in analysis.parsed(study).randoms if study.roles.subject not in one.columns):
        raise InputError(
            f"The bootstrap resamples subjects, which ignores the grouping by {quote(random.group)}. Use Rubin's rules."
        )
    keys = {name: original.tables[name][columns] for name, columns in _KEYS.items() if name in original.tables}
    tasks = [
        partial(_block, study, impute, analysis, keys, job.stream(_STREAM, start), min(_BLOCK, resamples - start))
        for start in range(0, resamples, _BLOCK)
    ]
    blocks = yield from job.share(tasks, "Resampling")
    outcomes = [outcome for block in blocks for outcome in block]
    good = [outcome for outcome in outcomes if not isinstance(outcome, str)]
    failures = [outcome for outcome in outcomes if isinstance(outcome, str)]
    if len(failures) > _MOST_FAILED * resamples:
        raise InputError(
            f"{len(failures):,} of {count(resamples, 'resample')} failed, so use Rubin's rules. The first: "
            f"{failures[0]}"
        )
    tables = {}
    incomplete = False
    for name in keys:
        rows = []
        for means, variances in np.stack([resample[name] for resample in good], axis=-1):
            known = ~np.isnan(means + variances)
            incomplete |= not known.all()
            enough = known.mean() >= 1 - _MOST_FAILED
            rows.append(pool_resamples(means[known], variances[known], analysis.level) if enough else {})
        columns = [column for column in original.tables[name] if not column.startswith("ratio")]
        tables[name] = pd.concat([keys[name], pd.DataFrame(rows)], axis=1).reindex(columns=columns)
    tables["pooled"] = with_ratios(tables["pooled"], analysis, [bool(term) for term in original.fitted.terms])
    if "ratio" in original.tables.get("effects", ()):
        tables["effects"] = with_ratios(tables["effects"], analysis, [True] * len(tables["effects"]))
    cautions = []
    if failures:
        cautions.append(
            f"{len(failures):,} of {count(resamples, 'resample')} failed and were left out. The first: {failures[0]}"
        )
    if any(tables[name]["std_error"].isna().sum() > original.tables[name]["std_error"].isna().sum() for name in keys):
        cautions.append("Some rows have no standard error, since the resamples could not tell it. Use more of them.")
    if incomplete:
        cautions.append("Some resamples gave no finite estimate for some rows, which rest on the others or are empty.")
    remark = (
        f"Estimates and intervals come from {count(resamples, 'bootstrap resample')} within arms, not from Rubin's "
        "rules. They allow for the imputation, even a single one. There are no Wald tests."
    )
    standing = [caution for caution in original.cautions if not isinstance(caution, Overdispersed)]
    remarks = [text for text in original.remarks if not isinstance(text, AboutTests)]
    return replace(original, tables=tables, cautions=(*standing, *cautions), remarks=(*remarks, remark))


def _block(
    study: Study, impute: Impute, analysis: Analysis, keys: dict[str, pd.DataFrame], rng: np.random.Generator, size: int
) -> Steps[list[dict[str, Floats] | str]]:
    outcomes: list[dict[str, Floats] | str] = []
    arms = [np.flatnonzero(study.arm_of_subject == arm) for arm in range(len(study.arms))]
    for done in range(size):
        resample = study.of_subjects(np.concatenate([rng.choice(members, len(members)) for members in arms]))
        work = _analyse_resample(resample, study, impute, analysis, keys, Job(IMPUTATIONS, int(rng.integers(2**53))))
        yield Progress(done / size, "Resampling")
        try:
            outcomes.append((yield from within(done / size, (done + 1) / size, work, "Resampling")))
        except InputError as error:
            outcomes.append(str(error))
    return outcomes


def _analyse_resample(
    resample: Study, original: Study, impute: Impute, analysis: Analysis, keys: dict[str, pd.DataFrame], job: Job
) -> Steps[dict[str, Floats]]:
    """For each table, rows x (the mean of the two estimates, their variance)."""
    filled = yield from within(0, 0.8, impute(resample, job))
    inference = yield from within(0.8, 1, infer(filled, analysis, with_means="means" in keys, original=original))
    if list(inference.tables["pooled"]["term"]) != list(keys["pooled"]["term"]):
        raise InputError("A category that the model needs had nobody in it.")
    by_table = {}
    for name, wanted in keys.items():
        table = inference.tables.get(name, wanted).assign(error=inference.errors.get(name, np.nan))
        rows = (
            wanted.merge(table, how="left", on=_KEYS[name]).reindex(columns=["estimate", "error"]).to_numpy(dtype=float)
        )
        by_table[name] = np.column_stack([rows[:, 0], IMPUTATIONS * rows[:, 1] ** 2])
    return by_table
