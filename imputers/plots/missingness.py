"""The patterns of missed visits."""

import numpy as np

from imputers.core.messages import count
from imputers.data.missingness import KINDS, pattern_kinds, patterns
from imputers.data.study import Study
from imputers.plots.theme import INK, MUTED, Figure, new_figure, plain

MOST_PATTERNS = 12


def pattern_figure(study: Study) -> Figure:
    """A row for each of the commonest patterns, a column for each visit."""
    observed, sizes = patterns(study)
    shown = observed[:MOST_PATTERNS]
    names = [
        f"{KINDS[kind]}: {size:,} ({size / sizes.sum():.0%})"
        for kind, size in zip(pattern_kinds(shown), sizes, strict=False)
    ]
    figure = new_figure(study.clock, "Subjects", height=max(230, 120 + 26 * len(shown)))
    styles = (("Observed", True, "square", INK), ("Missing", False, "x-thin", MUTED))
    for name, state, symbol, colour in styles:
        rows, visits = np.nonzero(shown == state)
        figure.add_scatter(
            x=visits,
            y=rows,
            mode="markers",
            marker={
                "symbol": symbol,
                "size": 13 if state else 9,
                "color": colour,
                "line": {"color": colour, "width": 2},
            },
            name=name,
            hovertext=[f"{name} at {plain(study.visits[visit])}" for visit in visits],
            hoverinfo="text",
        )
    figure.update_xaxes(
        tickvals=np.arange(len(study.visits)),
        ticktext=[plain(visit) for visit in study.visits],
        range=[-0.5, len(study.visits) - 0.5],
        showgrid=False,
    )
    figure.update_yaxes(tickvals=np.arange(len(shown)), ticktext=names, range=[len(shown) - 0.5, -0.5], showline=False)
    if len(shown) < len(observed):
        rest = count(int(sizes[MOST_PATTERNS:].sum()), "subject")
        note = f"Not shown: {count(len(observed) - MOST_PATTERNS, 'rarer pattern')}, of {rest}"
        figure.add_annotation(
            text=note,
            xref="paper",
            yref="paper",
            x=1,
            y=1,
            xshift=-45,
            xanchor="right",
            yanchor="bottom",
            showarrow=False,
        )
    return figure
