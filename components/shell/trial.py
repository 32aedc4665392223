"""The trial that a user has loaded, and each way in which it can change.

Nothing here is reactive, so a change to a large trial can be worked out away from the event loop.
"""

import hashlib
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

from components.shell.analysis_draft import Draft
from components.widgets.alerts import explain
from imputers.core.messages import InputError, quote
from imputers.core.settings import Settings
from imputers.data.dataset import Dataset, reading
from imputers.data.examples import EXAMPLES
from imputers.data.files.options import FileOptions
from imputers.data.guess import distinct_values, guess_control, guess_roles, with_visits_following
from imputers.data.roles import Roles
from imputers.data.rows import adam
from imputers.data.study import Study
from imputers.formula.syntax import as_written
from imputers.plans.plan import Plan
from imputers.plans.run import planned_study


@dataclass(frozen=True, eq=False)
class Source:
    """An uploaded file, or an example's."""

    name: str
    dataset: Dataset
    example: str | None = None
    content: bytes = b""  # of an upload, to read it again with other options

    @property
    def columns_digest(self) -> str:
        return hashlib.sha256("\n".join(self.dataset.whole).encode()).hexdigest()

    def read_with(self, options: FileOptions, subjects: "Source | None") -> "Source":
        """An InputError if the file cannot be read so, or has no such rows."""
        dataset = self.dataset
        if self.example:
            options = _with_rows_of(options, dataset.asked)
        elif reading(options) != reading(dataset.asked):
            dataset = Dataset.parse(self.content, options)
        dataset = replace(dataset, asked=options, subjects=subjects.dataset if subjects else None)
        dataset.joined  # noqa: B018
        return replace(self, dataset=dataset)


@dataclass(frozen=True, kw_only=True)
class Setup(Settings):
    """What the user settled about their files, without any of their data."""

    name: str
    example: str | None
    columns_digest: str
    file: FileOptions
    subjects_name: str | None
    subjects_file: FileOptions
    roles: Roles


@dataclass(frozen=True, eq=False)
class LoadedPlan:
    """A plan with the study that it was checked against."""

    plan: Plan
    study: Study


@dataclass(frozen=True, eq=False)
class Trial:
    source: Source | None = None
    subjects: Source | None = None  # also joined to the source's data set
    roles: Roles = field(default_factory=Roles)
    draft: Draft = field(default_factory=Draft)
    loaded_plan: LoadedPlan | None = None
    waiting_plan: Plan | None = None
    why_waiting: str = ""
    earlier: Setup | None = None  # from before the page was reloaded, while it waits for its files

    @cached_property
    def checked(self) -> Study | str | None:
        """The study, or why the loaded file is not yet one."""
        if self.source is None:
            return f"Choose {quote(self.earlier.name)} again." if self.earlier else None
        if self.earlier:
            return f"Choose the table of subjects, {quote(self.earlier.subjects_name)}, again too."
        try:
            study = self.source.dataset.study(self.roles)
        except Exception as error:
            return explain(error)
        return study if study.roles.outcome else "Choose the outcome column."

    @property
    def setup(self) -> Setup | None:
        if self.earlier or self.source is None:
            return self.earlier
        return Setup(
            name=self.source.name,
            example=self.source.example,
            columns_digest=self.source.columns_digest,
            file=self.source.dataset.asked,
            subjects_name=self.subjects.name if self.subjects else None,
            subjects_file=self.subjects.dataset.asked if self.subjects else FileOptions(),
            roles=self.roles,
        )

    def with_example(self, key: str) -> "Trial":
        example = EXAMPLES[key]
        content = example.subjects_content()
        subjects = Source("the example's own", Dataset.parse(content), key) if content else None
        dataset = Dataset.parse(example.content(), FileOptions.from_json(example.file))
        trial = replace(self, subjects=subjects, draft=Draft(**example.analysis), earlier=None)
        return trial.with_data(Source(example.title, dataset, example=key))

    def with_data(self, source: Source) -> "Trial":
        """A corrected copy of the same file keeps the rows, the roles and the analysis that the user chose."""
        subjects = self.subjects if self.subjects and self.subjects.example == source.example else None
        is_copy = self.source is not None and self.source.columns_digest == source.columns_digest
        source = source.read_with(source.dataset.asked, subjects)
        if self.source and is_copy and not source.example:
            with suppress(InputError):
                source = source.read_with(_with_rows_of(self.source.dataset.asked, source.dataset.asked), subjects)
        trial = replace(self, source=source, subjects=subjects)
        if self.earlier and self.earlier.columns_digest == source.columns_digest:
            return trial.with_setup(self.earlier)
        trial = replace(trial, earlier=None)
        if not (is_copy and trial._has_suitable_roles()):
            trial = replace(trial, roles=_first_roles(source))
        if not (is_copy or source.example or self.draft.fits(list(source.dataset.joined))):
            trial = replace(trial, draft=_first_draft(source, trial.roles))
        return trial._with_waiting_plan()

    def with_subjects(self, subjects: Source | None) -> "Trial":
        """This table of subjects in place of any other. A filter on a column that has gone is dropped."""
        trial = replace(self, subjects=subjects)
        if self.source is None:
            return trial
        if self.earlier:
            return trial.with_setup(self.earlier)
        tables, asked = [one.dataset.whole for one in (self.source, subjects) if one], self.source.dataset.asked
        keep = {name: own for name, own in (asked.keep or {}).items() if any(adam.column(one, name) for one in tables)}
        return trial.with_rows(replace(asked, keep=keep or None))._with_waiting_plan()

    def with_rows(self, options: FileOptions) -> "Trial":
        """The user's roles stay as far as they can. Roles that are still the guessed ones are guessed anew."""
        assert self.source
        source = self.source.read_with(options, self.subjects)
        table = source.dataset.joined
        roles = replace(self.roles, covariates=tuple(name for name in self.roles.covariates if name in table))
        if roles == _first_roles(self.source) or any(name not in table for name in roles.columns):
            roles = _first_roles(source)
        elif roles.control not in distinct_values(table, roles.arm):
            roles = replace(roles, control=guess_control(table, roles.arm))
        roles = with_visits_following(self.source.dataset.joined, self.roles, table, roles)
        return replace(self, source=source, roles=roles)

    def with_setup(self, setup: Setup) -> "Trial":
        """The settings from before a reload. They wait until their files are here."""
        trial = self
        if setup.example in EXAMPLES and self.source is None:
            trial = replace(self.with_example(setup.example), draft=self.draft)
            if setup.subjects_name is None:
                trial = replace(trial, subjects=None)
        if trial.source is None or (setup.subjects_name and trial.subjects is None):
            return replace(trial, earlier=setup)
        try:
            source = trial.source.read_with(setup.file, trial.subjects)
        except InputError:  # the file has changed since
            return replace(trial, source=None, earlier=None).with_data(trial.source)
        return replace(trial, source=source, roles=setup.roles, earlier=None)._with_waiting_plan()

    def with_plan(self, plan: Plan) -> "Trial":
        """The plan applied whole; or, if it does not fit the data, nothing changed and the plan kept for later."""
        try:
            if self.source is None:
                raise InputError("Load its data file, and the settings will be restored.")
            if plan.subjects_sha256 and self.subjects is None:
                raise InputError("Load its table of subjects, and the settings will be restored.")
            subjects = self.subjects and self.subjects.read_with(plan.subjects_file or FileOptions(), None)
            source = self.source.read_with(plan.file, subjects)
            study = _fitted_study(plan, source)
        except InputError as error:
            return replace(self, waiting_plan=plan, why_waiting=str(error))
        draft = Draft.of(plan.analysis, study)
        return Trial(source, subjects, study.source_roles, draft, LoadedPlan(plan, study))

    def _with_waiting_plan(self) -> "Trial":
        return self.with_plan(self.waiting_plan) if self.waiting_plan else self

    def _has_suitable_roles(self) -> bool:
        study, visit = self.checked, self.roles.visit
        return isinstance(study, Study) and (visit is None or study.source[visit].nunique() == len(study.visits))


def _with_rows_of(chooser: FileOptions, options: FileOptions) -> FileOptions:
    return replace(options, keep=chooser.keep, parameter=chooser.parameter, keep_imputed_rows=chooser.keep_imputed_rows)


def _fitted_study(plan: Plan, source: Source) -> Study:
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
