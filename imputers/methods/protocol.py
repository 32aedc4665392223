"""What every imputation method is, and how one is run."""

import warnings
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar

from pydantic import Field, TypeAdapter

from imputers.core import limits
from imputers.core.memory import require_memory
from imputers.core.messages import InputError, count, quote
from imputers.core.settings import Settings, Whole, checked
from imputers.core.steps import Steps, finish
from imputers.data.study import OutcomeType, Shape, Study
from imputers.formula.model import Analysis
from imputers.methods.censoring import about_reasons, coded_censoring, without_reasons
from imputers.methods.imputations import Imputations
from imputers.methods.log_scale import check_log_scale, logged_columns, on_log_scale, on_raw_scale
from imputers.methods.ranges import outside_range, unsound_logs
from imputers.sampling.job import Job

ImputationCount = Annotated[Whole, Field(ge=1, le=limits.IMPUTATIONS)]
# A browser's number input holds whole numbers exactly only below 2^53.
Seed = Annotated[Whole, Field(ge=0, lt=2**53)]

_SHAPES: dict[Shape, str] = {
    "scheduled": "scheduled visits",
    "irregular": "irregular times",
    "single": "one row per subject",
}


@dataclass(frozen=True)
class Method(Settings, ABC):
    """A frozen dataclass of settings, each with a default."""

    name: ClassVar[str]  # in plans
    title: ClassVar[str]  # for people
    shapes: ClassVar[tuple[Shape, ...]]
    outcome_types: ClassVar[tuple[OutcomeType, ...]]
    needs_outcome: ClassVar[bool] = True
    bytes_per_row: ClassVar[int] = 200  # of working memory, with the analysis; benchmarks/largest.py checks it
    own_tables: ClassVar[tuple[str, ...]] = ()  # the names in its fit's `tables`, beside "posterior"
    draws_classes: ClassVar[bool] = False  # which an analysis may then use
    has_model: ClassVar[bool] = True  # without one, the log scale changes nothing
    models_analysis: ClassVar[bool] = False  # it then reads censoring as the formula does

    @property
    def proper(self) -> bool:
        """False for a method that gives one deterministic data set."""
        return True

    @abstractmethod
    def run(self, study: Study, job: Job) -> Steps[Imputations]:
        """Fill the gaps, drawing only from the job's streams and yielding often enough to be cancelled."""

    @abstractmethod
    def describe(self) -> str:
        """Its assumptions and settings, as a paragraph for a statistical report."""

    def at_random(self) -> "Method":
        """The method as it imputes a value that is missing at random."""
        return self

    @classmethod
    def obstacle(cls, study: Study) -> str | None:
        """Why the method does not apply to this study, if it does not."""
        if study.shape not in cls.shapes:
            return (
                f"{cls.title} needs {' or '.join(_SHAPES[shape] for shape in cls.shapes)}, but these data have "
                f"{_SHAPES[study.shape]}. Check the data's layout, or choose another method."
            )
        if study.roles.outcome is None:
            return "Choose the outcome column." if cls.needs_outcome else None
        if study.outcome_type not in cls.outcome_types:
            return (
                f"{cls.title} needs a {' or '.join(cls.outcome_types)} outcome, but {quote(study.outcome)} is "
                f"{study.outcome_type}. Choose another outcome or another method."
            )
        return None

    def check(self, study: Study) -> None:
        """Refuse at once a study that the method, or these settings, do not fit."""
        if obstacle := self.obstacle(study):
            raise InputError(obstacle)
        check_log_scale(study)

    def for_analysis(self, analysis: Analysis) -> "Method":
        """The method as a plan with this analysis runs it."""
        if analysis.longitudinal:
            raise InputError("Only the joint model has longitudinal sub-models. Use that method, or remove them.")
        return self

    def to_json(self) -> dict[str, Any]:
        return {"name": self.name, **super().to_json()}


def run_method(study: Study, method: Method, job: Job) -> Steps[Imputations]:
    require_memory(
        len(study.rows) * method.bytes_per_row,
        f"With this method, the trial's {count(len(study.rows), 'row')}",
        "Remove visits that are not needed, or choose a lighter method such as linear_regression",
    )
    method.check(study)
    if method.has_model and not method.models_analysis and coded_censoring(study):
        filled = yield from _on_own_scale(without_reasons(study), method, job)
        filled = replace(filled, study=study, notices=(about_reasons(study), *filled.notices))
    else:
        filled = yield from _on_own_scale(study, method, job)
    notices = (*filled.study.notices, *filled.notices, *outside_range(filled))
    return replace(filled, notices=notices, proper=method.proper)


def _on_own_scale(study: Study, method: Method, job: Job) -> Steps[Imputations]:
    if not method.has_model or not logged_columns(study):
        return (yield from method.run(study, job))
    filled = on_raw_scale(study, (yield from method.run(on_log_scale(study), job)))
    return replace(filled, notices=(*filled.notices, *unsound_logs(filled)))


def impute(study: Study, method: Method, m: int = 100, seed: int = 1) -> Imputations:
    """Fill the study's gaps `m` times. The same seed gives the same values, whatever the order of the rows."""
    if not isinstance(study, Study):
        raise InputError("impute() takes a Study. Make one with Study.from_long or Study.from_wide.")
    if not isinstance(method, Method):
        raise InputError("impute() takes a method with its settings, such as imputers.LinearRegression().")
    m = checked("m", TypeAdapter(ImputationCount).validate_python, m)
    seed = checked("seed", TypeAdapter(Seed).validate_python, seed)
    filled = finish(run_method(study, method, Job(m, seed)))
    for caution in filled.cautions:
        warnings.warn(str(caution), stacklevel=2)
    return filled
