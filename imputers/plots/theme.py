"""What all figures share: colours, layout, safe text, and the way to the browser."""

import html
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import plotly
import plotly.graph_objects as go

from imputers.core.arrays import Floats

Figure: TypeAlias = go.Figure

# Okabe and Ito's palette, safe for colour-blind readers. The control arm is always the first.
_ARM_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#8C6D31")
# Tol's muted palette, also safe for colour-blind readers, so that a class is never taken for an arm.
_CLASS_COLOURS = (
    *("#332288", "#44AA99", "#999933", "#AA4499", "#CC6677", "#117733", "#882255", "#6699CC"),
    *("#DDCC77", "#661100", "#88CCEE", "#888888"),  # for a categorical outcome's further states
)
INK = "#1F2933"
MUTED = "#98A2AE"
MEAN_COLOUR = "#332288"
PREDICTIVE_COLOUR = "#44AA99"
DIVERGING = ((0, "#E08214"), (0.5, "#FFFFFF"), (1, "#968BD0"))  # light enough for dark text
IMPUTED_SYMBOL = "diamond-open"

PLOTLY_JS = Path(plotly.__file__).parent / "package_data" / "plotly.min.js"
PLOTLY_VERSION = plotly.__version__

_AXIS = {
    "gridcolor": "#ECEFF2",
    "linecolor": "#C5CCD3",
    "showline": True,
    "zeroline": False,
    "automargin": True,
    "title": {"standoff": 8, "font": {"size": 13}},
}
_TEMPLATE = go.layout.Template(
    layout={
        "font": {
            "family": "'Open Sans', Arial, sans-serif",
            "size": 12,
            "color": INK,
        },
        "margin": {"l": 10, "r": 12, "t": 28, "b": 10},
        "xaxis": _AXIS,
        "yaxis": _AXIS | {"ticks": "outside", "ticklen": 5, "tickcolor": "white"},
        "hovermode": "closest",
        # Names are shown whole, since cutting one short could split an entity.
        "hoverlabel": {"bgcolor": "white", "font": {"color": INK}, "align": "left", "namelength": -1},
        "legend": {
            "orientation": "h",
            "x": 0.5,
            "xanchor": "center",
            "tracegroupgap": 0,
            "yref": "container",
            "y": 0,
            "yanchor": "bottom",
        },
    }
)


def arm_colour(position: int) -> str:
    return _ARM_COLOURS[position % len(_ARM_COLOURS)]


def class_colour(position: int) -> str:
    return _CLASS_COLOURS[position % len(_CLASS_COLOURS)]


def faded(colour: str, opacity: float) -> str:
    return f"rgba({int(colour[1:3], 16)},{int(colour[3:5], 16)},{int(colour[5:7], 16)},{opacity})"


def plain(text: object) -> str:
    """Plotly reads tags, entities, %{templates} and $TeX$ in text, so users' text goes through here, once."""
    return html.escape(str(text), quote=False).replace("%{", "%&#123;").replace("$", "&#36;")


def number(value: float) -> str:
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e7 else f"{value:.4g}"


def new_figure(x_title: str, y_title: str, height: int = 345) -> Figure:
    return go.Figure(
        layout={
            "template": _TEMPLATE,
            "height": height,
            "xaxis": {"title": {"text": plain(x_title)}},
            "yaxis": {"title": {"text": plain(y_title)}},
        }
    )


def panels(
    titles: Sequence[tuple[str, str]], x_title: str, y_title: str, panel_height: int = 335, across: int | None = None
) -> tuple[Figure, list[dict[str, str]]]:
    """Small multiples on shared axes, and for each the keywords that put a trace in it. A title has two lines."""
    across = across or min(len(titles), 2 if len(titles) == 4 else 3)
    down = math.ceil(len(titles) / across)
    figure = new_figure(x_title, y_title, height=110 + panel_height * down + 20 * (down - 1))
    # On a narrower screen the figure scrolls sideways.
    figure.update_layout(margin_t=58, meta={"min_width": 60 + min(200 * across, 600)})
    places = []
    for position, (title, detail) in enumerate(titles):
        row, column = divmod(position, across)
        suffix = str(position + 1) if position else ""
        x, y = f"x{suffix}", f"y{suffix}"
        gap_below = 105 / (panel_height * down) if down > 1 else 0
        top = 1 - row * (1 + gap_below) / down
        figure.layout[f"xaxis{suffix}"] = {
            "domain": [column * 1.05 / across, min((column + 1) * 1.05 / across - 0.05, 1)],
            "anchor": y,
            "matches": "x" if position else None,
            "title": {"text": plain(x_title)},
        }
        figure.layout[f"yaxis{suffix}"] = {
            "domain": [max(top - (1 + gap_below) / down + gap_below, 0), top],
            "anchor": x,
            "matches": "y" if position else None,
            "showticklabels": column == 0,
            "title": {"text": plain(y_title) if column == 0 else None},
        }
        heading = {
            "text": f"<b>{plain(title)}</b><br>{plain(detail)}",
            "showarrow": False,
            "x": 0.5,
            "y": 1,
            "yanchor": "bottom",
        }
        figure.add_annotation(heading | {"xref": f"{x} domain", "yref": f"{y} domain"})
        places.append({"xaxis": x, "yaxis": y})
    return figure, places


def band(x: Floats, low: Floats, high: Floats, colour: str, opacity: float, **more: Any) -> go.Scatter:
    return go.Scatter(
        x=np.concatenate([x, x[::-1]]),
        y=np.concatenate([high, low[::-1]]),
        mode="lines",
        line={"width": 0},
        fill="toself",
        fillcolor=faded(colour, opacity),
        hoverinfo="skip",
        **more,
    )


def legend_entry(name: str, **style: Any) -> go.Scatter:
    """Explains a style that several panels draw in their own colours."""
    return go.Scatter(x=[None], y=[None], name=name, legendgroup=name, **style)


def figure_json(figure: Figure) -> dict[str, Any]:
    """Plain lists and numbers. JSON has no NaN or infinity, so those become gaps."""
    traces = [trace.to_plotly_json() for trace in figure.data]
    return _jsonable({"data": traces, "layout": figure.layout.to_plotly_json()})


def _jsonable(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return _jsonable(value.tolist())
    if isinstance(value, dict):
        return {key: _jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
