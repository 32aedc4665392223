"""What one user's tabs share: the trial, the analysis, the runs, and the plan that was loaded last."""

from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

from shiny import reactive, ui
from shiny.types import SilentException

from components.shell.analysis_draft import Draft
from components.shell.page_state import INNER_NAVIGATION, PageState
from components.shell.trial import LoadedPlan, Setup, Source, Trial
from components.widgets.alerts import explain, show_problem
from imputers.core.messages import InputError
from imputers.data.roles import Roles
from imputers.data.study import Study
from imputers.execution.background import run_briefly
from imputers.methods.log_scale import on_log_scale
from imputers.methods.protocol import Method
from imputers.plans.comparison import run_name
from imputers.plans.plan import Plan
from imputers.plans.run import Run

T = TypeVar("T")

_MOST_RUNS = 20
# Above this, checking a table takes long enough for other users to notice.
_LARGE_CELLS = 200_000


def present(value: T | None) -> T:
    """The value; if there is none yet, the output or effect that asked stops quietly."""
    if value is None:
        raise SilentException
    return value


@dataclass(frozen=True)
class _Change:
    step: Callable[[Trial], Trial]
    done: Callable[[str | None], object]
    by_roles_form: bool


class Workspace:
    """The trial changes only through `change`. Its parts are reactive values of their own, for reading."""

    def __init__(self, page: PageState, tabs: Mapping[type[Method], str], outer: Mapping[str, str]) -> None:
        """`tabs` names each method's tab, and `outer` the tab that holds an inner one."""
        self._page, self._tabs, self._outer, self._trial = page, tabs, outer, Trial()
        self.memory, self.shared = page.memory, page.shared
        self.source = reactive.value[Source | None](None)
        self.subjects = reactive.value[Source | None](None)
        self.roles = reactive.value(Roles())
        # Counts the changes of roles that did not come from the form, which must then be redrawn.
        self.role_resets = reactive.value(0)
        self.draft = self.memory.value("draft", Draft(), Draft)
        self.runs = reactive.value[dict[str, Run]]({})
        self.loaded_plan = reactive.value[LoadedPlan | None](None)
        self.last_plan: reactive.Value[Plan | None] = self.memory.value("last_plan", None, Plan | None)
        self.waiting_plan: reactive.Value[Plan | None] = self.memory.value("waiting_plan", None, Plan | None)
        self.run_asked = reactive.value[type[Method] | None](None)  # by another tab; the method's own clears it
        self.why_waiting = reactive.value("")
        self.earlier = reactive.value[Setup | None](None)
        self._setup: reactive.Value[Setup | None] = self.memory.value("setup", None, Setup | None)
        self._checked = reactive.value[Study | str | None](None)
        self._changes, self._is_changing = deque[_Change](), reactive.value(False)
        self._readers: list[Callable[[], bool]] = []
        self._working = reactive.ExtendedTask(_work_apart)
        reactive.effect(priority=4)(self._collect)
        with reactive.isolate():
            self._resume(self._setup(), self.waiting_plan())

    def study(self) -> Study | None:
        checked = self._checked()
        return checked if isinstance(checked, Study) else None

    def modelled_study(self) -> Study | None:
        """On the scale that priors apply to, which may be the log scale."""
        study = self.study()
        try:
            return on_log_scale(study) if study else None
        except InputError:  # a run says why
            return None

    def problem(self) -> str | None:
        """Why the loaded file is not yet a study."""
        checked = self._checked()
        return checked if isinstance(checked, str) else None

    def is_changing(self) -> bool:
        return self._is_changing()

    def is_busy(self) -> bool:
        """Whether the page shows a file or a choice that the study does not reflect yet."""
        return any([self._is_changing(), *(is_reading() for is_reading in self._readers)])

    def wait_for(self, is_reading: Callable[[], bool]) -> None:
        self._readers.append(is_reading)

    def keep_runs(self, results: list[Run]) -> None:
        """For the Results tab. A run takes the place of an earlier one of its name."""
        runs = self.runs() | {run_name(result.plan): result for result in results}
        self.runs.set(dict(list(runs.items())[-_MOST_RUNS:]))

    def tab_of(self, method: type[Method]) -> str:
        return self._tabs[method]

    def show_tab(self, name: str) -> None:
        if name in self._outer:
            ui.update_navset(INNER_NAVIGATION, selected=name, session=self._page.session)
        self._page.show_tab(self._outer.get(name, name))

    def run_in_tab(self, method: type[Method]) -> None:
        self.show_tab(self.tab_of(method))
        self.run_asked.set(method)

    def load_example(self, key: str) -> None:
        self.change(lambda trial: trial.with_example(key))

    def load_plan(self, plan: Plan) -> None:
        self.change(lambda trial: trial.with_plan(plan))

    def change(
        self,
        step: Callable[[Trial], Trial],
        done: Callable[[str | None], object] = show_problem,
        incoming: Source | None = None,
        by_roles_form: bool = False,
    ) -> None:
        """Apply the step: at once to a small trial, and in a thread, after any earlier steps, to a large one.

        `done` is then given None; or, if the step was refused and nothing changed, the reason.
        """
        self._changes.append(_Change(step, done, by_roles_form))
        if len(self._changes) > 1:
            return
        sources = (incoming, self._trial.source, self._trial.subjects)
        if any(source and source.dataset.whole.size > _LARGE_CELLS for source in sources):
            self._start_next()
        else:
            self._finish(*_work(step, self._with_draft()))

    def _with_draft(self) -> Trial:
        return replace(self._trial, draft=self.draft())

    def _start_next(self) -> None:
        self._is_changing.set(bool(self._changes))
        if self._changes:
            self._working.invoke(self._changes[0].step, self._with_draft())

    def _collect(self) -> None:
        if self._working.status() == "success":
            with reactive.isolate():
                self._finish(*self._working.result())
                self._start_next()

    def _finish(self, before: Trial, after: Trial | str) -> None:
        change = self._changes.popleft()
        if isinstance(after, str) or not change.by_roles_form:
            self.role_resets.set(self.role_resets() + 1)
        if isinstance(after, Trial):
            self._show(before, after)
        change.done(after if isinstance(after, str) else None)

    def _show(self, before: Trial, after: Trial) -> None:
        self._trial = after
        if before.source and after.source and before.source.dataset.sha256 != after.source.dataset.sha256:
            self.runs.set({})
        if after.draft is not before.draft:
            self.draft.set(after.draft)
        if (after.source, after.roles, after.earlier) != (before.source, before.roles, before.earlier):
            self._checked.set(after.checked)
        self.source.set(after.source)
        self.subjects.set(after.subjects)
        self.roles.set(after.roles)
        self.waiting_plan.set(after.waiting_plan)
        self.why_waiting.set(after.why_waiting)
        self.earlier.set(after.earlier)
        self._setup.set(after.setup)
        if after.loaded_plan is not before.loaded_plan:
            self._announce(present(after.loaded_plan), present(after.source))
        elif after.waiting_plan or after.earlier:
            self.show_tab("data")

    def _announce(self, loaded: LoadedPlan, source: Source) -> None:
        plan, dataset = loaded.plan, source.dataset
        self.loaded_plan.set(loaded)
        self.last_plan.set(replace(plan, data=loaded.study.source_roles))
        saved_with = (plan.data_sha256, plan.subjects_sha256)
        if plan.data_sha256 is None or saved_with == (dataset.sha256, dataset.subjects_sha256):
            ui.notification_show("The plan's settings are restored. Press Run.", id="plan")
        else:
            changed = "The plan's settings are restored, but it was saved with another data file: results may differ."
            ui.notification_show(changed, type="warning", duration=None, id="plan")

    def _resume(self, setup: Setup | None, plan: Plan | None) -> None:
        if setup:
            self.change(lambda trial: trial.with_setup(setup))
        if setup and self.source():
            ui.notification_show("The page was reloaded. Your settings are back; press Run for the results.", id="plan")
        if plan:
            self.load_plan(plan)


def _work(step: Callable[[Trial], Trial], before: Trial) -> tuple[Trial, Trial | str]:
    try:
        after = step(before)
    except Exception as error:
        return before, explain(error)
    after.checked  # noqa: B018
    return before, after


async def _work_apart(step: Callable[[Trial], Trial], before: Trial) -> tuple[Trial, Trial | str]:
    return await run_briefly(partial(_work, step, before))
