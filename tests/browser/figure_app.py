"""Figures in every situation that the pages put them in, for test_figures.py."""

import gc
from collections import Counter
from pathlib import Path

import plotly.graph_objects as go
from htmltools import HTMLDependency
from ipywidgets import Widget
from shiny import App, module, reactive, render, req, ui

from components.widgets.figure import output_figure, render_figure
from imputers.plots.theme import new_figure

STATIC = Path(__file__).parents[2] / "static"


def points(height):
    figure = new_figure("x", "y")
    return figure.add_trace(go.Scatter(x=[1, 2, 3], y=[1, height, 3], customdata=[0, 1, 2], mode="markers"))


@module.ui
def figures_ui():
    return ui.TagList(
        ui.input_text("height", "Height", "2"),
        ui.input_action_button("again", "Again"),
        ui.input_action_button("count", "Count"),
        *map(ui.output_text, ("clicks", "computed", "held")),
        ui.navset_tab(
            ui.nav_panel("First", output_figure("subject", "Points")),
            ui.nav_panel(
                "Second", ui.navset_tab(ui.nav_panel("Empty"), ui.nav_panel("Inner", ui.output_ui("redrawn")))
            ),
        ),
    )


@module.server
def figures_server(input, output, session):
    seen, calls = reactive.value(()), Counter()

    @render_figure
    def subject():
        return points(float(req(input.height())))

    @reactive.effect
    @reactive.event(subject.clicked)
    def note_click():
        seen.set((*seen(), subject.clicked()))

    @render.text
    def clicks():
        return str(list(seen()))

    @render.ui
    def redrawn():
        return ui.div(output_figure("inner", "Hidden at first"), data_round=str(input.again()))

    @output(id="inner")
    @render_figure
    def named_otherwise():
        calls["inner"] += 1
        return points(float(input.height()))

    @render.text
    def computed():
        return f"{input.count()}: {calls['inner']}"

    @render.text
    @reactive.event(input.count)
    def held():
        gc.collect()
        widgets = sum(issubclass(type(thing), Widget) for thing in gc.get_objects())
        return f"{input.count()}: {widgets} widgets, {len(session.app._dependency_handler.routes)} routes"


app = App(
    ui.page_navbar(
        ui.nav_panel("Figures", figures_ui("priors")),
        title="Figures",
        header=ui.TagList(
            ui.head_content(ui.tags.link(rel="icon", href="data:,")),
            HTMLDependency(
                "figure",
                "1",
                source={"subdir": str(STATIC)},
                script={"src": "figure.js"},
                stylesheet={"href": "style.css"},
            ),
        ),
    ),
    lambda input, output, session: figures_server("priors"),
)
