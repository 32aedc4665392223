"""The frame of every method's tab. Call these from inside the tab's own module."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

from htmltools import Tag, TagChild
from shiny import reactive, ui

from components.runs.result_view import DrawTrajectories, result_server, result_ui
from components.runs.run_panel import run_controls_ui, run_server, run_settings_ui
from components.shell.tab import Tab
from components.shell.workspace import Workspace, present
from components.widgets.alerts import keeping_the_session
from components.widgets.layout import tab_layout
from imputers.data.study import Study
from imputers.methods.protocol import Method
from imputers.plans.run import Run
from imputers.plots.trajectories import trajectory_figure

M = TypeVar("M", bound=Method)
F = TypeVar("F")

PURPOSES = FOR_NUMBERS, FOR_THE_REST, FOR_COMPARISON = (
    "Numeric outcomes over time",
    "Categories and covariates",
    "For comparison",
)


@dataclass(frozen=True)
class MethodTab:
    """For a tab's own outputs. `result` stops them quietly until there is one."""

    result: Callable[[], Run]
    choose_subject: Callable[[int], None]

    def fit(self, kind: type[F]) -> F:
        fitted = self.result().filled.fit
        assert isinstance(fitted, kind)
        return fitted


def method_tab_ui(
    tab: Tab,
    assumes: str,
    settings: Sequence[TagChild],
    above: TagChild = None,
    own_parts: Mapping[str, TagChild] | None = None,
    draws: bool = True,
) -> Tag:
    """`own_parts` are the method's own sub-tabs of a result, by title."""
    return tab_layout(
        [*settings, run_settings_ui("run", draws)],
        run_controls_ui("run", ui.div(ui.h1(tab.title), ui.p(tab.when, class_="tf-lead"))),
        above,
        result_ui("result", assumes, own_parts or {}),
    )


def method_tab_server(
    workspace: Workspace,
    methods: tuple[type[M], ...],
    method: Callable[[Study], M],
    restore: Callable[[M, Study], None],
    example: str = "depression",
    draw: DrawTrajectories = trajectory_figure,
    idle: Callable[[Run], Collection[str]] = lambda run: (),
) -> MethodTab:
    """`method` builds the method from the tab's settings; `restore` sets them from a loaded plan's method.

    `idle` names the method's own sub-tabs that have nothing to say about a run.
    """
    run = run_server("run", workspace, method, methods, example)
    choose_subject = result_server("result", workspace, run, draw, idle)

    # Before the effects that show what was restored.
    @reactive.effect(priority=1)
    @reactive.event(workspace.loaded_plan)
    def take_plan() -> None:
        loaded = present(workspace.loaded_plan())
        if isinstance(loaded.plan.method, methods):
            with keeping_the_session():
                restore(loaded.plan.method, loaded.study)
                workspace.show_tab(workspace.tab_of(type(loaded.plan.method)))

    return MethodTab(lambda: present(run.latest()).result, choose_subject)
