"""Read-only tables, rounded for reading. The downloads keep every digit."""

import math
from collections.abc import Iterable, Sequence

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
    return rounded(value, 3 * std_error)


def p_value(value: float) -> str:
    return "–" if math.isnan(value) else "<0.001" if value < 0.001 else f"{value:.3f}"


def interval(low: float, high: float, std_error: float) -> str:
    return f"{estimate(low, std_error)} to {estimate(high, std_error)}"


def pooled_table(pooled: pd.DataFrame) -> Tag:
    header: list[TagChild] = [
        "Term",
        "Estimate",
        explained("SE", "Standard error"),
        explained("df", "Degrees of freedom"),
        "95% interval",
        "p",
        explained("Missing information", "The fraction of the information on this term that the gaps cost"),
        explained("Monte Carlo error", "How much the estimate would vary from one seed to another"),
    ]
    rows = (
        [
            row.term,
            estimate(row.estimate, row.std_error),
            estimate(row.std_error, row.std_error),
            rounded(row.df, 10),
            interval(row.ci_low, row.ci_high, row.std_error),
            p_value(row.p_value),
            "–" if math.isnan(row.fmi) else f"{row.fmi:.0%}",
            "–" if math.isnan(row.fmi) else significant(row.mc_error, 2),
        ]
        for row in pooled.itertuples()
    )
    return html_table(header, rows, "Pooled result")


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
