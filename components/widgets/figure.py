"""A plotly figure as a shinywidgets output: one small widget, which static/figure.js redraws in place.

Plotly's own FigureWidget would send 5 MB of JavaScript with every figure.
"""

import json
import traceback
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

import anywidget
import traitlets
from htmltools import HTMLDependency, Tag
from shiny import App, reactive, ui
from shiny.session import require_active_session, session_context
from shiny.types import (
    Jsonifiable,
    SafeException,
    SilentCancelOutputException,
    SilentException,
    SilentOperationInProgressException,
)
from shinywidgets import output_widget, render_widget

from imputers.plots.theme import PLOTLY_JS, PLOTLY_VERSION, Figure, figure_json

# A browser does not run a script of this type; figure.js does, when it suits.
_PLOTLY = HTMLDependency(
    "plotly",
    PLOTLY_VERSION,
    source={"subdir": str(PLOTLY_JS.parent)},
    script={"src": PLOTLY_JS.name, "type": "text/x-plotly"},
)
# Left to itself, shinywidgets looks for this among Jupyter's extensions, and then on a CDN. Here the CDN is our host.
_ANYWIDGET_SCRIPT: Any = {"src": "index.js", "data-requiremodule": "anywidget", "data-jupyter-widgets-cdn": "./"}
_ANYWIDGET = HTMLDependency(
    "anywidget",
    anywidget.__version__,
    source={"subdir": str(Path(anywidget.__file__).with_name("nbextension"))},
    script=_ANYWIDGET_SCRIPT,
)
_NOTHING = "{}"


def output_figure(name: str, description: str) -> Tag:
    figure = output_widget(name, fill=False, fillable=False)
    # The server has no use for a figure's size or colours, so the browser need not report each change.
    figure.remove_class("shiny-report-size").remove_class("shiny-report-theme").add_class("tf-figure")
    figure.attrs.update({"role": "figure", "aria-label": description, "tabindex": "0"})
    return ui.div(
        figure,
        ui.tags.button({"aria-label": f"Save as PNG: {description}"}, "Save", type="button", class_="tf-save"),
        _PLOTLY,
        _ANYWIDGET,
        class_="tf-figure-frame",
    )


class _FigureWidget(anywidget.AnyWidget):
    _esm = "export default { render: (view) => window.showTrialfillFigure(view) };"
    # JSON with `data` and `layout`, or with `error`, or empty. As text, ipywidgets does not search it for binary data.
    figure = traitlets.Unicode(_NOTHING).tag(sync=True)
    # The point's `customdata`, and a count so that a second click on the same point is a change too.
    click = traitlets.Dict().tag(sync=True, echo_update=False)
    # The style sheet does the layout. The default would be a second widget for each figure.
    layout = traitlets.Any(None)


class render_figure(render_widget[_FigureWidget]):
    """Shows the Figure that a function returns. The widget is made when there is first something to show."""

    def __init__(self, draw: Callable[[], Figure]) -> None:
        self._draw = draw
        self._shown: _FigureWidget | None = None
        self._click = reactive.value[dict[str, Any]]()

        @wraps(draw)
        def widget() -> _FigureWidget | None:
            return self._shown

        super().__init__(widget)

    def clicked(self) -> Any:
        """The `customdata` of the point last clicked. Reactive: every click counts, and before any it is silent."""
        return self._click().get("customdata")

    async def render(self) -> Jsonifiable | None:
        """Shiny calls this only while the output is visible, so a hidden figure is not computed."""
        app = require_active_session(None).app
        figure = _as_json(self._draw, app)
        if self._shown is not None:
            self._shown.figure = figure
        elif figure != _NOTHING:
            self._shown = self._new_widget(figure)
            return await super().render()
        # A new value for the output would replace the view, which would draw from scratch.
        raise SilentCancelOutputException

    def _new_widget(self, figure: str) -> _FigureWidget:
        """Made outside shinywidgets' own rendering, it lasts until the session ends, not until the next change."""
        session = require_active_session(None).root_scope()
        with session_context(session):
            widget = _FigureWidget(figure=figure)
        widget.observe(lambda change: self._click.set(change["new"]), "click")
        _drop_repeated_routes(session.app)
        return widget


def _as_json(draw: Callable[[], Figure], app: App) -> str:
    try:
        return json.dumps(figure_json(draw()), allow_nan=False, separators=(",", ":"))
    except (SilentCancelOutputException, SilentOperationInProgressException):
        raise  # These ask for the figure to stay as it is.
    except SilentException:
        return _NOTHING
    except Exception as error:
        traceback.print_exc()
        is_private = app.sanitize_errors and not isinstance(error, SafeException)
        return json.dumps({"error": app.sanitize_error_msg if is_private else str(error) or type(error).__name__})


def _drop_repeated_routes(app: App) -> None:
    """shinywidgets adds the same routes for every session and every widget, and never removes them."""
    routes = app._dependency_handler.routes
    routes[:] = {getattr(route, "path", id(route)): route for route in routes}.values()
