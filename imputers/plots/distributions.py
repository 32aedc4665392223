"""A variable's observed values against its imputed ones."""

import numpy as np

from imputers.core.arrays import Floats
from imputers.plots.theme import INK, MEAN_COLOUR, Figure, faded, new_figure, number, plain

_FEW_VALUES = 8


def distribution_figure(name: str, observed: Floats, imputed: Floats, levels: tuple[str, ...]) -> Figure:
    """Categories are positions among `levels`."""
    figure, imputed = new_figure(name, "Share of values", height=280), imputed.ravel()
    distinct = np.unique(np.concatenate([observed, imputed[:10_000]]))
    styles = {
        "Observed": {"color": faded(INK, 0.35)},
        "Imputed": {"color": faded(MEAN_COLOUR, 0.08), "line": {"color": MEAN_COLOUR, "width": 1.5}},
    }
    if levels or len(distinct) <= _FEW_VALUES:
        places = [plain(levels[int(value)]) if levels else number(value) for value in distinct]
        shares = [[np.mean(values == value) for value in distinct] for values in (observed, imputed)]
        figure.update_xaxes(type="category")
    else:
        edges = _edges(observed, imputed)
        places = ((edges[1:] + edges[:-1]) / 2).tolist()
        shares = [
            (np.histogram(one.clip(edges[0], edges[-1]), edges)[0] / len(one)).tolist() for one in (observed, imputed)
        ]
        figure.update_layout(barmode="overlay", bargap=0)
    for (kind, marker), share in zip(styles.items(), shares, strict=True):
        figure.add_bar(x=places, y=share, marker=marker, name=kind, hovertemplate="%{x}: %{y:.1%}<extra></extra>")
    return figure.update_yaxes(tickformat=".0%")


def _edges(observed: Floats, imputed: Floats) -> Floats:
    """For whole numbers, each bar covers equally many."""
    low, high = np.quantile(np.concatenate([observed, np.quantile(imputed, [0.002, 0.998])]), [0, 1])
    width = (high - low) / np.clip(np.sqrt(len(observed)) * 1.3, 6, 30)
    if (observed % 1 == 0).all():
        low, width = np.floor(low) - 0.5, np.ceil(width)
    return np.arange(low, high + width, width)
