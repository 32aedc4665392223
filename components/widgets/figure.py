"""A plotly figure as a Shiny output. static/figure.js redraws it in place."""

from typing import Any

from htmltools import HTMLDependency, Tag, TagAttrs
from shiny import module, ui
from shiny.render.renderer import Renderer

from imputers.plots.theme import PLOTLY_JS, PLOTLY_VERSION, Figure, figure_json

# A browser does not run a script of this type; figure.js does, when it suits.
_PLOTLY = HTMLDependency(
    "plotly",
    PLOTLY_VERSION,
    source={"subdir": str(PLOTLY_JS.parent)},
    script={"src": PLOTLY_JS.name, "type": "text/x-plotly"},
)


def output_figure(name: str, description: str) -> Tag:
    """A click on a point sends its `customdata` to the input `<name>_click`."""
    named: TagAttrs = {"role": "figure", "aria-label": description, "tabindex": "0"}
    return ui.div(
        ui.div(named, _PLOTLY, id=module.resolve_id(name), class_="tf-figure"),
        ui.tags.button({"aria-label": f"Save as PNG: {description}"}, "Save", type="button", class_="tf-save"),
        class_="tf-figure-frame",
    )


class render_figure(Renderer[Figure]):
    async def transform(self, value: Figure) -> Any:
        return figure_json(value)
