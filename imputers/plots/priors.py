"""What a prior claims: the two figures of the FACTS widget."""

from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go

from imputers.plots.theme import (
    INK,
    MEAN_COLOUR,
    MUTED,
    PREDICTIVE_COLOUR,
    Figure,
    band,
    new_figure,
    number,
    plain,
)
from imputers.priors.prior import VisitPrior

EXPECTED = "Expected"


def final_given_early(
    prior: VisitPrior | None,
    observed: Sequence[float],
    last: int,
    visit_name: str,
    predictive: bool,
    level: float = 0.95,
) -> Figure:
    """The final value against the value at visit `last` (from 0). No prior means that visit is the final one."""
    low, high = min(0, *observed), max(0, *observed)
    margin = (high - low) * 0.15 or 1
    low, high = low - (margin if low < 0 or high == 0 else 0), high + (margin if high > 0 or low == 0 else 0)
    early = np.union1d(np.linspace(low, high, 61), [observed[last]])
    figure = new_figure(f"Value at {visit_name}", "Final value")
    figure.update_layout(hovermode="x", xaxis_range=[low, high], showlegend=True, legend_font_size=11)
    if prior is None:
        line = {"color": MEAN_COLOUR, "width": 3}
        figure.add_scatter(x=early, y=early, mode="lines", line=line, name="Final value", hoverinfo="y")
        return _known(figure)
    expected = prior.alpha_mean + prior.beta_mean * early
    hover = [f"Early value {number(x)}<br>Expected final {number(y)}" for x, y in zip(early, expected, strict=True)]
    bands = (
        [(f"Predictive ({100 * level:g}%)", prior.predictive_interval(early, level), PREDICTIVE_COLOUR, 0.3)]
        if predictive
        else []
    )
    for name, (lower, upper), colour, opacity in (
        *bands,
        (f"Mean ({100 * level:g}%)", prior.mean_interval(early, level), MEAN_COLOUR, 0.3),
    ):
        figure.add_trace(band(early, lower, upper, colour, opacity, name=name))
        hover = [f"{text}<br>{_span(name, *ends)}" for text, *ends in zip(hover, lower, upper, strict=True)]
        _say_if_unbounded(figure, upper[0])
    figure.add_scatter(
        x=early,
        y=expected,
        mode="lines",
        line={"color": MEAN_COLOUR, "width": 3},
        name=EXPECTED,
        hovertext=hover,
        hoverinfo="text",
    )
    figure.add_shape(
        type="line",
        x0=observed[last],
        x1=observed[last],
        yref="paper",
        y0=0,
        y1=1,
        line={"color": INK, "width": 1, "dash": "dot"},
        label={
            "text": " This subject ",
            "textposition": "end",
            "yanchor": "top",
            "textangle": 0,
            "xanchor": "right",
        },
    )
    return figure


def subject_forecast(
    prior: VisitPrior | None,
    observed: Sequence[float],
    last: int,
    visits: Sequence[str],
    predictive: bool,
    level: float = 0.95,
) -> Figure:
    """One subject's values up to visit `last` (from 0), and the fan from there to the final visit."""
    places = np.arange(1, len(observed) + 1)
    figure = new_figure("Visit", "Outcome")
    figure.update_layout(
        showlegend=True,
        legend={"font": {"size": 11}},
        xaxis={
            "tickvals": places,
            "ticktext": [plain(visit) for visit in visits],
            "range": [0.5, len(places) + 0.5],
        },
    )
    if prior is None:
        _known(figure)
    else:
        _add_fans(figure, prior, np.array([places[last], places[-1]]), observed[last], predictive, level)
    for name, part, colour in (
        ("Observed", slice(last + 1), INK),
        ("Unseen", slice(last + 1, None), MUTED),
    ):
        if len(places[part]):
            figure.add_scatter(
                x=places[part],
                y=list(observed[part]),
                mode="markers",
                marker={"color": colour, "size": 10},
                name=name,
                hovertext=[f"{name}: {number(value)}" for value in observed[part]],
                hoverinfo="text",
            )
    return figure


def _add_fans(
    figure: Figure, prior: VisitPrior, ends: np.ndarray, early: float, predictive: bool, level: float
) -> None:
    expected = prior.alpha_mean + prior.beta_mean * early
    fans = (
        [(f"Predictive ({100 * level:g}%)", prior.predictive_interval(early, level), PREDICTIVE_COLOUR, 9)]
        if predictive
        else []
    )
    fans.append((f"Mean ({100 * level:g}%)", prior.mean_interval(early, level), MEAN_COLOUR, 4))
    hover = "<br>".join([f"Expected final {number(expected)}", *(_span(name, *span) for name, span, _, _ in fans)])
    for name, (low, high), colour, width in fans:
        _say_if_unbounded(figure, high)
        fan = band(ends, np.array([early, low]), np.array([early, high]), colour, 0.3, name=name, legendgroup=name)
        bar = go.Scatter(
            x=[ends[1]] * 2,
            y=[low, high],
            mode="lines",
            line={"color": colour, "width": width},
            name=name,
            legendgroup=name,
            showlegend=False,
            hovertext=hover,
            hoverinfo="text",
        )
        figure.add_traces([fan, bar])
    figure.add_scatter(
        x=ends,
        y=[early, expected],
        mode="lines+markers",
        line={"color": MEAN_COLOUR, "dash": "dash"},
        marker={
            "symbol": "diamond",
            "size": [0, 14],
            "color": "white",
            "opacity": 1,
            "line": {"color": MEAN_COLOUR, "width": 2},
        },
        name=EXPECTED,
        showlegend=False,
        hovertext=hover,
        hoverinfo="text",
    )


def _span(name: str, low: float, high: float) -> str:
    return f"{name}: {number(low)} to {number(high)}"


def _known(figure: Figure) -> Figure:
    return _announce(figure, "Final value known", 22)


def _say_if_unbounded(figure: Figure, limit: float) -> None:
    if not np.isfinite(limit):
        _announce(figure, "With so small a weight, the predictive band is too wide to draw", 13)


def _announce(figure: Figure, text: str, size: int) -> Figure:
    font = {"size": size, "color": "#52606D"}
    return figure.add_annotation(
        text=text, xref="paper", yref="paper", x=0.5, y=1, yanchor="bottom", showarrow=False, font=font
    )
