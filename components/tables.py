"""Read-only tables, rounded for reading. The downloads keep every digit."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd
from htmltools import Tag, TagChild
from shiny import ui


def html_table(header: Sequence[TagChild], rows: Iterable[Sequence[TagChild]], description: str) -> Tag:
    """The first cell of each row names it."""
    return ui.div(
        {"role": "region", "aria-label": description, "tabindex": "0"},
        ui.tags.table(
            ui.tags.thead(ui.tags.tr(*(ui.tags.th(name, scope="col") for name in header))),
            ui.tags.tbody(
                *(ui.tags.tr(ui.tags.th(first, scope="row"), *map(ui.tags.td, rest)) for first, *rest in rows)
            ),
            class_="table table-sm tf-table",
        ),
        class_="tf-scroll",
    )


def explained(name: str, meaning: str) -> Tag:
    return ui.tags.abbr(name, title=meaning)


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
    return "–" if math.isnan(value) else "<0.001" if value < 0.001 else f"{value:.3f}"


def interval(low: float, high: float, std_error: float) -> str:
    return "–" if math.isnan(low) else f"{estimate(low, std_error)} to {estimate(high, std_error)}"


def percent(level: float) -> str:
    return f"{100 * level:g}%"


def ratio_and_interval(row: Any) -> list[str]:
    """Three digits, or more where the interval is narrow."""
    precision = row.ratio * min(1, 10 * row.std_error)
    value, low, high = (rounded(one, min(precision, 10 * one)) for one in (row.ratio, row.ratio_low, row.ratio_high))
    return [value, f"{low} to {high}"]


def pooled_table(pooled: pd.DataFrame, level: float, ratio_name: str | None) -> Tag:
    """With a ratio, the interval is the ratio's."""

    def limits(row: Any) -> list[str]:
        if not ratio_name:
            return [interval(row.ci_low, row.ci_high, row.std_error)]
        return ["", ""] if math.isnan(row.ratio) else ratio_and_interval(row)

    header: list[TagChild] = [
        "Term",
        "Estimate",
        explained("SE", "Standard error"),
        explained("df", "Degrees of freedom"),
        *([ratio_name] if ratio_name else []),
        f"{percent(level)} interval",
        "p",
        explained("Missing information", "The fraction of the information on this term that the gaps cost"),
        explained("Monte Carlo error", "How much the estimate would vary from one seed to another"),
    ]
    rows = (
        [
            row.term,
            estimate(row.estimate, row.std_error),
            estimate(row.std_error, row.std_error),
            _df(row.df),
            *limits(row),
            p_value(row.p_value),
            "–" if math.isnan(row.fmi) else f"{row.fmi:.0%}",
            significant(row.mc_error, 2) if row.mc_error or row.riv == 0 else "–",
        ]
        for row in pooled.itertuples()
    )
    return html_table(header, rows, "Pooled result")


def _df(value: float) -> str:
    return ">9999" if 9999 < value < math.inf else rounded(value, max(value, 10))


def tests_table(tests: pd.DataFrame) -> Tag:
    rows = (
        [row.term, rounded(row.statistic, 1), f"{row.df_term} and {_df(row.df)}", p_value(row.p_value)]
        for row in tests.itertuples()
    )
    return html_table(["Wald test of a whole term", "F", "df", "p"], rows, "Wald tests")


def means_table(means: pd.DataFrame, contrasts: pd.DataFrame | None, level: float) -> Tag:
    """The control arm's rows have no difference."""
    against = {} if contrasts is None else {(row.visit, row.arm): row for row in contrasts.itertuples()}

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
            *difference(against.get((row.visit, row.arm))),
        ]
        for row in means.itertuples()
    )
    header = ["Visit", "Arm", "Mean (SE)", "Difference", f"{percent(level)} interval", "p"]
    return html_table(header, rows, "Adjusted means")


def posterior_table(posterior: pd.DataFrame) -> Tag:
    header: list[TagChild] = [
        "Parameter",
        "Mean",
        "SD",
        "95% interval",
        explained("ESS", "Effective sample size: how many independent draws these are worth"),
        explained("R-hat", "Near 1 when separate sets of draws agree"),
    ]
    rows = (
        [
            row.term,
            estimate(row.mean, precision),
            estimate(row.sd, precision),
            interval(row.q025, row.q975, precision),
            rounded(row.ess, 100),
            rounded(row.rhat, 1),
        ]
        for row in posterior.itertuples()
        # About two digits of the posterior's spread; more would be Monte Carlo noise.
        for precision in [row.q975 - row.q025]
    )
    return html_table(header, rows, "Posterior summary")
