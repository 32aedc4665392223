"""How a result moves with the delta, and from one imputation to the next."""

import textwrap

import numpy as np

from imputers.analysis.tipping import Tipping
from imputers.core.arrays import Floats
from imputers.plots.theme import INK, MEAN_COLOUR, Figure, band, faded, new_figure, plain

_MOST_POINTS = 1000


def tipping_figure(found: Tipping) -> Figure:
    return _curve(found) if len(found.arms) == 1 else _contour(found)


def _figure_of(x_title: str, term: str) -> Figure:
    """An adjusted difference has a name that is longer than its axis."""
    title = "<br>".join(map(plain, textwrap.wrap(term, 32)))
    return new_figure(x_title, "").update_yaxes(title_text=title)


def _curve(found: Tipping) -> Figure:
    table = found.table.dropna(subset="std_error")
    delta, estimate, low, high = table[["delta", "estimate", "ci_low", "ci_high"]].to_numpy().T
    figure = _figure_of(f"Delta in {found.arms[0]}", found.term)
    figure.add_trace(band(delta, low, high, MEAN_COLOUR, 0.2, name=f"{100 * found.level:g}% interval"))
    hover = [f"Delta {x:.3g}: {y:.3g}, p = {p:.3f}" for x, y, p in zip(delta, estimate, table["p_value"], strict=True)]
    line = {"color": MEAN_COLOUR, "width": 3}
    figure.add_scatter(x=delta, y=estimate, mode="lines", line=line, name="Estimate", hovertext=hover, hoverinfo="text")
    _mark(figure, found)
    return figure.update_yaxes(zeroline=True, zerolinecolor=INK, zerolinewidth=1)


def _contour(found: Tipping) -> Figure:
    grid, alpha = found.table.pivot(index="other_delta", columns="delta", values="p_value"), 1 - found.level
    figure = new_figure(f"Delta in {found.arms[0]}", f"Delta in {found.arms[1]}", height=420)
    values = {"x": grid.columns.to_numpy(), "y": grid.index.to_numpy(), "z": grid.to_numpy()}
    limit = {"type": "constraint", "operation": ">", "value": alpha}
    figure.add_contour(
        **values,
        contours=limit,
        fillcolor=faded(MEAN_COLOUR, 0.2),
        line={"color": MEAN_COLOUR, "width": 2},
        name=plain(f"{found.term} significant (p < {alpha:.3g})"),
        hovertemplate="p = %{z:.3f}<extra></extra>",
    )
    figure.add_scatter(x=[0], y=[0], mode="markers", marker={"color": INK, "size": 9}, name="No shift")
    _mark(figure, found)
    return figure


def _mark(figure: Figure, found: Tipping) -> None:
    if found.value is not None:
        marker = {"color": "#D55E00", "size": 11, "symbol": "x"}
        figure.add_scatter(
            x=[found.value], y=[found.beside], mode="markers", marker=marker, name=f"Tipping point: {found.value:+.3g}"
        )


def imputations_figure(estimates: Floats, term: str) -> Figure:
    numbers = np.arange(1, len(estimates) + 1)
    shown = slice(None, None, 1 + (len(estimates) - 1) // _MOST_POINTS)
    figure = _figure_of("Imputation", term).update_layout(height=300)
    marker = {"color": faded(INK, 0.45), "size": 5}
    figure.add_scatter(x=numbers[shown], y=estimates[shown], mode="markers", marker=marker, name="Each imputation")
    running_mean = np.cumsum(estimates) / numbers
    return figure.add_scatter(
        x=numbers[shown],
        y=running_mean[shown],
        mode="lines",
        line={"color": MEAN_COLOUR, "width": 3},
        name="Mean so far",
    )
