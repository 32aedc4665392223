"""The Impute tab: every method's own tab, behind a guide to choosing one."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby

from htmltools import Tag, TagChild
from shiny import Inputs, Outputs, Session, module, reactive, render, ui

from components.shell.tab import Tab
from components.shell.workspace import Workspace
from components.widgets.alerts import alert, hint
from components.widgets.layout import side_by_side
from imputers.data.study import Study
from imputers.methods.advice import Advice, recommend

_GUIDE = "guide"


def impute_tab(tabs: Sequence[Tab]) -> Tab:
    """`tabs` come group by group."""
    guide = Tab(_GUIDE, "Choose a method", guide_ui, partial(guide_server, tabs=tabs), starts_at_once=True)
    marked = (replace(tab, mark=_mark_ui(_GUIDE, tab.name)) for tab in tabs)
    return Tab.holding("impute", "Impute", [guide, *marked])


@module.ui
def _mark_ui(name: str) -> Tag:
    return ui.output_ui(f"{name}_mark", inline=True)


@module.ui
def guide_ui() -> Tag:
    return ui.div(ui.h1("Choose a method"), ui.output_ui("cards"), class_="tf-tab tf-guide")


@module.server
def guide_server(input: Inputs, output: Outputs, session: Session, workspace: Workspace, tabs: Sequence[Tab]) -> None:
    @reactive.calc
    def advice() -> Advice | None:
        study = workspace.study()
        return recommend(study, "Surv(" in workspace.draft().formula) if study else None

    def reason_for(tab: Tab) -> str | None:
        given = advice()
        return given.reason if given and given.method in tab.methods else None

    def serve(tab: Tab) -> None:
        @reactive.effect
        @reactive.event(input[tab.name])
        def open_tab() -> None:
            workspace.show_tab(tab.name)

        @output(id=f"{tab.name}_mark")
        @render.ui
        def mark() -> TagChild:
            if reason_for(tab):
                return ui.span({"aria-hidden": "true"}, "★", title="Recommended for these data", class_="tf-star")
            return ui.span(class_="tf-unsuited") if _obstacle(tab, workspace.study()) else None

    for tab in tabs:
        serve(tab)

    def card(tab: Tab) -> Tag:
        obstacle, reason = _obstacle(tab, workspace.study()), reason_for(tab)
        return ui.div(
            ui.h3(ui.input_action_link(tab.name, tab.title)),
            ui.p(tab.when),
            ui.p(ui.strong("★ Recommended for these data. "), reason) if reason else None,
            hint(ui.strong("Not for these data. "), obstacle) if obstacle else None,
            class_="tf-choice tf-recommended" if reason else "tf-choice tf-unsuited" if obstacle else "tf-choice",
        )

    @render.ui
    def cards() -> TagChild:
        groups = [ui.div(ui.h2(group), *map(card, members)) for group, members in groupby(tabs, lambda tab: tab.group)]
        return ui.TagList(lead(), side_by_side(*groups))

    def lead() -> TagChild:
        source = workspace.source()
        if source is None:
            return ui.p("Load a trial on the Data tab, and one is recommended. Until then, each runs on an example.")
        if workspace.study() is None:
            return alert("warning", f"The data are not ready. {workspace.problem()} See the Data tab.")
        return ui.p(f"For {source.name}. Run as many as you like: the Results tab sets them side by side.")


def _obstacle(tab: Tab, study: Study | None) -> str | None:
    """Why none of the tab's methods applies. The remedy is left to the tab itself."""
    obstacles = [method.obstacle(study) for method in tab.methods] if study else [None]
    return f"{str(obstacles[0]).rsplit('. ', 1)[0].rstrip('.')}." if all(obstacles) else None
