"""Estimates with their intervals, a row each."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from imputers.core.arrays import Floats
from imputers.plots.theme import INK, MEAN_COLOUR, MUTED, Figure, new_figure, number, plain


def forest_figure(
    names: Sequence[str],
    estimates: Floats,
    low: Floats,
    high: Floats,
    titles: tuple[str, str],
    muted: Sequence[bool] = (),
) -> Figure:
    """`titles` are of the estimates and the names. The `muted` rows are grey and open."""
    figure, places = new_figure(*titles, height=130 + 28 * len(names)), np.arange(len(names))
    is_muted = np.array(muted or [False] * len(names), dtype=bool)
    for rows, colour, symbol in ((~is_muted, MEAN_COLOUR, "square"), (is_muted, MUTED, "square-open")):
        figure.add_scatter(
            x=estimates[rows],
            y=places[rows],
            error_x={"array": (high - estimates)[rows], "arrayminus": (estimates - low)[rows], "width": 0},
            mode="markers",
            marker={"color": colour, "size": 9, "symbol": symbol},
            hovertext=[
                f"{plain(names[at])}: {number(estimates[at])} ({number(low[at])} to {number(high[at])})"
                for at in places[rows]
            ],
            hoverinfo="text",
        )
    figure.update_xaxes(zeroline=True, zerolinecolor=INK, zerolinewidth=1, rangemode="tozero")
    figure.update_yaxes(
        tickvals=places,
        ticktext=[plain(name if len(name) <= 60 else name[:59] + "…") for name in names],
        range=[len(names) - 0.4, -0.6],
        showgrid=False,
    )
    return figure.update_layout(showlegend=False, meta={"min_width": 270 + 6 * min(max(map(len, names)), 60)})


def comparison_figure(rows: pd.DataFrame, level: float) -> Figure:
    """A run of one data set has no Monte Carlo error, and is muted."""
    estimates, low, high = rows[["estimate", "ci_low", "ci_high"]].to_numpy().T
    title = f"{rows['term'].iloc[0]}, with its {100 * level:g}% interval"
    return forest_figure(
        list(rows["run"]), estimates, low, high, (title, "Method"), list(rows["fmi"].isna() & (rows["mc_error"] == 0))
    )
