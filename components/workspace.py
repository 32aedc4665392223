"""What one user's tabs share: the data, its roles, and the plan that was loaded last."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TypeVar

from shiny import Session, reactive, ui
from shiny.types import SilentException

from imputers.comparison import run_name
from imputers.data.dataset import Dataset, reading
from imputers.data.examples import EXAMPLES
from imputers.data.files.options import FileOptions
from imputers.data.guess import distinct_values, guess_control, guess_roles, with_visits_following
from imputers.data.roles import Roles
from imputers.data.rows import adam
from imputers.data.study import Study
from imputers.formula.syntax import as_written
from imputers.messages import InputError, quote
from imputers.methods.log_scale import on_log_scale
from imputers.plan import Plan
from imputers.run import Result, planned_study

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

    def read_with(self, options: FileOptions, subjects: "Source | None") -> "Source":
        """An InputError if the file cannot be read so, or has no such rows."""
        dataset = self.dataset
        if reading(options) != reading(dataset.asked) and not self.example:
            dataset = Dataset.parse(self.content, options)
        elif self.example:
            options = with_rows_of(options, dataset.asked)
        dataset = replace(dataset, asked=options, subjects=subjects.dataset if subjects else None)
        dataset.table  # noqa: B018
        return replace(self, dataset=dataset)


def with_rows_of(chooser: FileOptions, options: FileOptions) -> FileOptions:
    return replace(options, keep=chooser.keep, parameter=chooser.parameter, keep_imputed_rows=chooser.keep_imputed_rows)


@dataclass(frozen=True, eq=False)
class LoadedPlan:
    """A plan with the study that it was checked against."""

    plan: Plan
    study: Study


class Workspace:
    def __init__(self, session: Session) -> None:
        self._session = session
        self.source = reactive.value[Source | None](None)
        self.subjects = reactive.value[Source | None](None)  # also joined to the source's data set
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
            study = source.dataset.study(self.roles())
        except Exception as error:
            return explain(error)
        return study if study.roles.outcome else "Choose the outcome column."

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
        content = example.subjects_content()
        self.subjects.set(Source("the example's own", Dataset.parse(content), key) if content else None)
        dataset = Dataset.parse(example.content(), FileOptions.from_json(example.file))
        self.load_data(Source(example.title, dataset, example=key))

    def load_data(self, source: Source) -> None:
        before, subjects = self.source(), self.subjects()
        if subjects and subjects.example != source.example:
            self.subjects.set(subjects := None)
        # A corrected copy of the same file keeps the rows and the roles that the user chose.
        same_columns = before is not None and list(before.dataset.whole) == list(source.dataset.whole)
        source = source.read_with(source.dataset.asked, subjects)
        if before and same_columns and not source.example:
            with suppress(InputError):
                source = source.read_with(with_rows_of(before.dataset.asked, source.dataset.asked), subjects)
        self.reset_roles(self.roles() if same_columns and self._suit(source) else _first_roles(source))
        if source.example:
            self.draft.set(Draft(**EXAMPLES[source.example].analysis))
        elif not (same_columns or self.draft().fits(list(source.dataset.joined))):
            self.draft.set(_first_draft(source, self.roles()))
        if before and before.dataset.sha256 != source.dataset.sha256:
            self.runs.set({})
        self.source.set(source)
        if plan := self.waiting_plan():
            self.load_plan(plan)

    def load_subjects(self, subjects: Source | None) -> None:
        """Join this table of subjects in place of any other. A filter on a column that has gone is dropped."""
        if source := self.source():
            tables = [one.dataset.whole for one in (source, subjects) if one]
            asked = source.dataset.asked
            keep = {
                name: own for name, own in (asked.keep or {}).items() if any(adam.column(one, name) for one in tables)
            }
            self._change_rows(source.read_with(replace(asked, keep=keep or None), subjects))
        self.subjects.set(subjects)
        if plan := self.waiting_plan():
            self.load_plan(plan)

    def choose_rows(self, options: FileOptions) -> None:
        self._change_rows(present(self.source()).read_with(options, self.subjects()))

    def _change_rows(self, source: Source) -> None:
        """The user's roles stay as far as they can. Roles that are still the guessed ones are guessed anew."""
        before, roles, table = present(self.source()), self.roles(), source.dataset.joined
        roles = replace(roles, covariates=tuple(name for name in roles.covariates if name in table))
        if roles == _first_roles(before) or any(name not in table for name in roles.columns):
            roles = _first_roles(source)
        elif roles.control not in distinct_values(table, roles.arm):
            roles = replace(roles, control=guess_control(table, roles.arm))
        self.reset_roles(with_visits_following(before.dataset.joined, self.roles(), table, roles))
        self.source.set(source)

    def _suit(self, source: Source) -> bool:
        try:
            study = source.dataset.study(self.roles())
        except InputError:
            return False
        visit = self.roles().visit
        return visit is None or study.source[visit].nunique() == len(study.visits)

    def load_plan(self, plan: Plan) -> None:
        """Apply the plan whole; or, if it does not fit the data, change nothing and keep it for the next file."""
        source, subjects = self.source(), self.subjects()
        try:
            if source is None:
                raise InputError("Load its data file, and the settings will be restored.")
            if plan.subjects_sha256 and subjects is None:
                raise InputError("Load its table of subjects, and the settings will be restored.")
            if subjects:
                subjects = subjects.read_with(plan.subjects_file or FileOptions(), None)
            source = source.read_with(plan.file, subjects)
            study = self._fit(plan, source)
        except InputError as error:
            self.waiting_plan.set(plan)
            self.why_waiting.set(str(error))
            self.show_tab("data")
            return
        self.waiting_plan.set(None)
        self.source.set(source)
        self.subjects.set(subjects)
        self.reset_roles(study.source_roles)
        self.draft.set(Draft.of(plan.analysis, study))
        self.loaded_plan.set(LoadedPlan(plan, study))
        saved_with = (plan.data_sha256, plan.subjects_sha256)
        if plan.data_sha256 is None or saved_with == (source.dataset.sha256, source.dataset.subjects_sha256):
            ui.notification_show("The plan's settings are restored. Press Run.", id="plan")
        else:
            changed = "The plan's settings are restored, but it was saved with another data file: results may differ."
            ui.notification_show(changed, type="warning", duration=None, id="plan")

    @staticmethod
    def _fit(plan: Plan, source: Source) -> Study:
        try:
            study = planned_study(plan, source.dataset)
            plan.method.check(study)
            plan.analysis.filled_in(study).visits(study)
        except InputError as error:
            raise InputError(f"It does not fit {quote(source.name)}. {error}") from None
        return study


def _first_roles(source: Source) -> Roles:
    known = EXAMPLES[source.example].roles if source.example else {}
    return Roles.from_json(guess_roles(source.dataset.joined).to_json() | dict(known))


def _first_draft(source: Source, roles: Roles) -> Draft:
    """ADaM's time-to-event data start with a survival analysis."""
    time, censored = (adam.column(source.dataset.table, name) for name in ("AVAL", "CNSR"))
    if not censored or not time or roles.outcome != time:
        return Draft()
    return Draft(formula=f"Surv({time}, {censored} == 0) ~ {as_written(roles.arm) if roles.arm else 1}")
