"""What one user's tabs share: the data, its roles, and the plan that was loaded last."""

from dataclasses import dataclass, replace
from typing import TypeVar

from shiny import Session, reactive, ui
from shiny.types import SilentException

from imputers.comparison import run_name
from imputers.data.examples import EXAMPLES
from imputers.data.guess import guess_roles
from imputers.data.roles import Roles
from imputers.data.study import Study, build_study
from imputers.messages import InputError, quote
from imputers.plan import Plan
from imputers.run import Dataset, Result, planned_study

from .alerts import explain
from .analysis_draft import Draft

T = TypeVar("T")

NAVIGATION = "tab"
_MOST_RUNS = 20


def present(value: T | None) -> T:
    """The value; if there is none yet, the output or effect that asked stops quietly."""
    if value is None:
        raise SilentException
    return value


@dataclass(frozen=True, eq=False)
class Source:
    name: str
    dataset: Dataset
    example: str | None = None
    content: bytes = b""  # of an upload, to read it again with other options


@dataclass(frozen=True, eq=False)
class LoadedPlan:
    """A plan with the study that it was checked against."""

    plan: Plan
    study: Study


class Workspace:
    def __init__(self, session: Session) -> None:
        self._session = session
        self.source = reactive.value[Source | None](None)
        self.roles = reactive.value(Roles())
        # Counts the changes of roles that did not come from the form, which must then be redrawn.
        self.role_resets = reactive.value(0)
        self.draft = reactive.value(Draft())
        self.runs = reactive.value[dict[str, Result]]({})
        self.loaded_plan = reactive.value[LoadedPlan | None](None)
        self.waiting_plan = reactive.value[Plan | None](None)
        self.why_waiting = reactive.value("")
        self._checked = reactive.calc(self._check)

    def _check(self) -> Study | str | None:
        source = self.source()
        if source is None:
            return None
        try:
            study = build_study(source.dataset.table, self.roles())
        except Exception as error:
            return explain(error)
        return study if study.roles.outcome else "Choose the outcome column."

    def study(self) -> Study | None:
        checked = self._checked()
        return checked if isinstance(checked, Study) else None

    def problem(self) -> str | None:
        """Why the loaded file is not yet a study."""
        checked = self._checked()
        return checked if isinstance(checked, str) else None

    def keep_runs(self, results: list[Result]) -> None:
        """For the Results tab. A run takes the place of an earlier one of its name."""
        runs = self.runs() | {run_name(result.plan): result for result in results}
        self.runs.set(dict(list(runs.items())[-_MOST_RUNS:]))

    def show_tab(self, name: str) -> None:
        ui.update_navset(NAVIGATION, selected=name, session=self._session)

    def reset_roles(self, roles: Roles) -> None:
        self.roles.set(roles)
        self.role_resets.set(self.role_resets() + 1)

    def load_example(self, key: str) -> None:
        example = EXAMPLES[key]
        self.load_data(Source(example.title, Dataset.parse(example.content()), example=key))

    def load_data(self, source: Source) -> None:
        before, table = self.source(), source.dataset.table
        # A corrected copy of the same file keeps the roles that the user chose.
        same_columns = before is not None and list(before.dataset.table) == list(table)
        self.reset_roles(self.roles() if same_columns and self._suit(source) else _first_roles(source))
        if source.example:
            self.draft.set(Draft(**EXAMPLES[source.example].analysis))
        elif not (same_columns or self.draft().fits(list(table))):
            self.draft.set(Draft())
        if before and before.dataset.sha256 != source.dataset.sha256:
            self.runs.set({})
        self.source.set(source)
        if plan := self.waiting_plan():
            self.load_plan(plan)

    def _suit(self, source: Source) -> bool:
        try:
            study = build_study(source.dataset.table, self.roles())
        except InputError:
            return False
        visit = self.roles().visit
        return visit is None or source.dataset.table[visit].nunique() == len(study.visits)

    def load_plan(self, plan: Plan) -> None:
        """Apply the plan whole; or, if it does not fit the data, change nothing and keep it for the next file."""
        source = self.source()
        try:
            if source is None:
                raise InputError("Load its data file, and the settings will be restored.")
            if plan.file != source.dataset.options and not source.example:
                source = replace(source, dataset=Dataset.parse(source.content, plan.file))
            study = self._fit(plan, source)
        except InputError as error:
            self.waiting_plan.set(plan)
            self.why_waiting.set(str(error))
            self.show_tab("data")
            return
        self.waiting_plan.set(None)
        self.source.set(source)
        self.reset_roles(study.source_roles)
        self.draft.set(Draft.of(plan.analysis, study))
        self.loaded_plan.set(LoadedPlan(plan, study))
        if plan.data_sha256 in (None, source.dataset.sha256):
            ui.notification_show("The plan's settings are restored. Press Run.", id="plan")
        else:
            changed = "The plan's settings are restored, but it was saved with another data file: results may differ."
            ui.notification_show(changed, type="warning", duration=None, id="plan")

    @staticmethod
    def _fit(plan: Plan, source: Source) -> Study:
        try:
            study = planned_study(plan, source.dataset.table)
            plan.method.check(study)
            plan.analysis.filled_in(study).visits(study)
        except InputError as error:
            raise InputError(f"It does not fit {quote(source.name)}. {error}") from None
        return study


def _first_roles(source: Source) -> Roles:
    known = EXAMPLES[source.example].roles if source.example else {}
    return Roles.from_json(guess_roles(source.dataset.table).to_json() | dict(known))
