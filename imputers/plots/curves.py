"""The joint model's predicted curves, with their credible bands."""

import pandas as pd
import plotly.graph_objects as go

from imputers.data.study import Study
from imputers.plots.theme import Figure, arm_colour, band, class_colour, new_figure, number, panels, plain


def curves_figure(study: Study, curves: pd.DataFrame) -> Figure:
    """A colour for each group; and a panel for each quantity, if the response has several categories."""
    quantities, groups = list(curves["quantity"].unique()), list(curves["group"].unique())
    along, by = curves.iloc[0][["along", "by"]]
    figure = new_figure(along, quantities[0], height=380)
    places: list[dict[str, str]] = [{}]
    if len(quantities) > 1:
        figure, places = panels([(one.removeprefix("Chance of "), "") for one in quantities], along, "Chance", 260)
    for quantity, place in zip(quantities, places, strict=True):
        for position, group in enumerate(groups):
            own = curves[(curves["quantity"] == quantity) & (curves["group"] == group)]
            is_arm = by == study.roles.arm and group in study.arms
            colour = arm_colour(study.arms.index(group)) if is_arm else class_colour(position)
            name = plain(group if is_arm else f"{by} = {group}" if by else quantity)
            for trace in _traces(own, name, colour, in_legend=bool(by) and quantity == quantities[0]):
                figure.add_trace(trace.update(legendgroup=name, **place))
    if not pd.api.types.is_numeric_dtype(curves["value"]):
        figure.update_xaxes(type="category").update_layout(scattermode="group", scattergap=0.7)
        # Grouped points would be given an axis from 0, as bars are.
        low, high = curves["ci_low"].min(), curves["ci_high"].max()
        figure.update_yaxes(range=[low - 0.08 * (high - low), high + 0.08 * (high - low)])
    return figure


def curves_caption(curves: pd.DataFrame, level: float) -> str:
    held = curves["held"].iloc[0]
    return (
        f"Posterior means with pointwise {100 * level:g}% credible intervals, with any random effects at 0."
        f"{f' The other predictors are held at {held}.' if held else ''}"
    )


def _traces(curve: pd.DataFrame, name: str, colour: str, in_legend: bool) -> list[go.Scatter]:
    """A line in its band; or, along categories, points with bars."""
    mean, low, high = curve[["estimate", "ci_low", "ci_high"]].to_numpy().T
    texts = [f"{name}: {number(m)} ({number(a)} to {number(b)})" for m, a, b in zip(mean, low, high, strict=True)]
    trace = go.Scatter(y=mean, name=name, showlegend=in_legend, hovertext=texts, hoverinfo="x+text")
    if pd.api.types.is_numeric_dtype(curve["value"]):
        x = curve["value"].to_numpy()
        return [band(x, low, high, colour, 0.18, showlegend=False), trace.update(x=x, mode="lines", line_color=colour)]
    bars = {"array": high - mean, "arrayminus": mean - low, "thickness": 1.5}
    marker = {"color": colour, "size": 8}
    return [
        trace.update(x=list(map(plain, curve["value"])), mode="markers", marker=marker, error_y=bars, offsetgroup=name)
    ]
