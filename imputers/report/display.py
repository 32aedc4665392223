"""Numbers and tables as text, rounded for reading. The files keep every digit."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # the first page rounds numbers before pandas is here
    import pandas as pd

Shown = tuple[Sequence[str], Iterable[Sequence[str]]]  # a header, and rows
PRIOR_HEADER = ["α mean", "α SD", "β mean", "β SD", "λ center", "λ weight"]


def significant(value: float, digits: int = 3) -> str:
    return rounded(value, abs(value), digits)


def rounded(value: float, precision: float, digits: int = 3) -> str:
    """To the decimal place at which `precision` has this many digits."""
    if not math.isfinite(value):
        return "–" if math.isnan(value) else "∞"
    if not 1e-6 < precision < 1e9 or abs(value) >= 1e12:
        text = f"{value:.{digits}g}"
    else:
        text = f"{value:z.{max(0, digits - 1 - math.floor(math.log10(precision)))}f}"
    return text.replace("-", "−")


def estimate(value: float, std_error: float) -> str:
    """To two or three digits of its standard error."""
    return rounded(value, abs(value) if math.isnan(std_error) else 3 * std_error)


def p_value(value: float) -> str:
    if math.isnan(value):
        return "–"
    return "<0.001" if value < 0.001 else f"{value:.3f}"


def interval(low: float, high: float, std_error: float) -> str:
    return "–" if math.isnan(low) else f"{estimate(low, std_error)} to {estimate(high, std_error)}"


def percent(level: float) -> str:
    return f"{100 * level:g}%"


def ratio_and_interval(row: Any) -> list[str]:
    """Three digits, or more where the interval is narrow."""
    precision = row.ratio * min(1, 10 * row.std_error)
    value, low, high = (
        rounded(ratio, min(precision, 10 * ratio)) for ratio in (row.ratio, row.ratio_low, row.ratio_high)
    )
    return [value, f"{low} to {high}"]


def pooled(table: pd.DataFrame, level: float, ratio_name: str | None) -> Shown:
    """With a ratio, the interval is the ratio's. A table of differences has none, whatever the family."""
    if "ratio" not in table:
        ratio_name = None

    def limits(row: Any) -> list[str]:
        if not ratio_name:
            return [interval(row.ci_low, row.ci_high, row.std_error)]
        return ["", ""] if math.isnan(row.ratio) else ratio_and_interval(row)

    header = [
        "Term",
        "Estimate",
        "SE",
        "df",
        *([ratio_name] if ratio_name else []),
        f"{percent(level)} interval",
        "p",
        "Missing information",
        "Monte Carlo error",
    ]
    rows = (
        [
            row.term,
            estimate(row.estimate, row.std_error),
            estimate(row.std_error, row.std_error),
            degrees(row.df),
            *limits(row),
            p_value(row.p_value),
            "–" if math.isnan(row.fmi) else f"{row.fmi:.0%}",
            significant(row.mc_error, 2) if row.mc_error or row.riv == 0 else "–",
        ]
        for row in table.itertuples()
    )
    return header, rows


def degrees(value: float) -> str:
    return ">9999" if 9999 < value < math.inf else rounded(value, max(value, 10))


def tests(table: pd.DataFrame) -> Shown:
    rows = (
        [row.term, rounded(row.statistic, 1), f"{row.df_term} and {degrees(row.df)}", p_value(row.p_value)]
        for row in table.itertuples()
    )
    return ["Wald test of a whole term", "F", "df", "p"], rows


def means(table: pd.DataFrame, contrasts: pd.DataFrame | None, level: float) -> Shown:
    """The control arm's rows have no difference."""
    contrast_at = {} if contrasts is None else {(row.visit, row.arm): row for row in contrasts.itertuples()}

    def difference(row: Any) -> list[str]:
        if row is None:
            return ["", "", ""]
        return [
            estimate(row.estimate, row.std_error),
            interval(row.ci_low, row.ci_high, row.std_error),
            p_value(row.p_value),
        ]

    rows = (
        [
            row.visit,
            row.arm,
            f"{estimate(row.estimate, row.std_error)} ({estimate(row.std_error, row.std_error)})",
            *difference(contrast_at.get((row.visit, row.arm))),
        ]
        for row in table.itertuples()
    )
    header = ["Visit", "Arm", "Mean (SE)", "Difference", f"{percent(level)} interval", "p"]
    return header, rows


def posterior(table: pd.DataFrame) -> Shown:
    header = [
        "Parameter",
        "Mean",
        "SD",
        "95% interval",
        "ESS",
        "R-hat",
    ]

    def cells(row: Any) -> list[str]:
        # About two digits of the posterior's spread; more would be Monte Carlo noise.
        precision = row.q975 - row.q025
        return [
            row.term,
            estimate(row.mean, precision),
            estimate(row.sd, precision),
            interval(row.q025, row.q975, precision),
            rounded(row.ess, 100),
            rounded(row.rhat, 1),
        ]

    return header, map(cells, table.itertuples())


def comparison(table: pd.DataFrame, level: float, ratio_name: str | None) -> Shown:
    header, rows = pooled(table.assign(term=table["run"]), level, ratio_name)
    return ["Method", *header[1:]], rows


def check(table: pd.DataFrame) -> Shown:
    def cells(row: Any) -> list[str]:
        shares = ("–" if math.isnan(share) else f"{share:.0%}" for share in (row.coverage_80, row.coverage_95))
        scores = [rounded(row.bias, row.crps), significant(row.crps)]
        return [row.run, rounded(row.values, 100), *shares, *scores, row.verdict]

    header = ["Method", "Values", "In the 80% interval", "In the 95% interval", "Bias", "CRPS", "Verdict"]
    return header, map(cells, table.itertuples())


def reasons(counts: pd.DataFrame) -> Shown:
    rows = [[str(reason), *(f"{size:,}" for size in sizes)] for reason, sizes in counts.iterrows()]
    return ["Reason, for those missing at the final visit", *counts.columns], rows
