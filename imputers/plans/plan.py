"""A saved analysis: everything but the data. docs/plan.md describes the format."""

import json
from dataclasses import dataclass, field, fields, replace
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, PlainValidator

from imputers.analysis.delta import Delta, Gaps
from imputers.core import limits
from imputers.core.messages import InputError, quote
from imputers.core.settings import Label, Settings, Whole
from imputers.data.files.nesting import is_nested_too_deeply
from imputers.data.files.options import FileOptions
from imputers.data.files.text import decode
from imputers.data.roles import Roles
from imputers.formula.model import Analysis
from imputers.methods.linear_regression.method import LinearRegression
from imputers.methods.protocol import ImputationCount, Method, Seed
from imputers.methods.registry import method_from_json

FORMAT = 1


def _known_format(number: int) -> int:
    if number != FORMAT:
        raise InputError(f"this version reads format {FORMAT}, not {number}. A later Trialfill may open it.")
    return number


MethodSetting = Annotated[Method, PlainValidator(method_from_json)]
Variance = Literal["rubin", "bootstrap"]
Resamples = Annotated[Whole, Field(ge=20, le=limits.RESAMPLES)]


@dataclass(frozen=True, kw_only=True)
class Variant(Settings):
    """Another run of a plan's data and analysis. With no `imputations` or `seed`, it has the plan's."""

    method: MethodSetting
    imputations: ImputationCount | None = None
    seed: Seed | None = None
    delta: Delta = field(default_factory=dict)
    delta_gaps: Gaps = "all"
    variance: Variance = "rubin"
    resamples: Resamples = 500

    @classmethod
    def of(cls, plan: "Plan") -> "Variant":
        return cls(**{item.name: getattr(plan, item.name) for item in fields(cls)})

    def applied_to(self, plan: "Plan") -> "Plan":
        changes = {name: value for name, value in vars(self).items() if value is not None}
        return replace(plan, **changes, compare=(), tipping=(), check=False)


def _parse_compare(given: Any) -> Any:
    if not (given == "all" or isinstance(given, list | tuple)) or len(given) > limits.COMPARED:
        raise InputError(
            f'give "all", or a list of up to {limits.COMPARED} runs such as {{"method": {{"name": "copula"}}}}.'
        )
    return given if given == "all" else tuple(map(Variant.from_json, given))


@dataclass(frozen=True, kw_only=True)
class Plan(Settings):
    format: Annotated[Whole, AfterValidator(_known_format)] = FORMAT
    file: FileOptions = field(default_factory=FileOptions)
    subjects_file: FileOptions | None = None
    data: Roles = field(default_factory=Roles)
    method: MethodSetting = field(default_factory=LinearRegression)
    imputations: ImputationCount = 100
    seed: Seed = 1
    analysis: Analysis = field(default_factory=Analysis)
    delta: Delta = field(default_factory=dict)
    delta_gaps: Gaps = "all"
    variance: Variance = "rubin"
    resamples: Resamples = 500
    term: Label | None = None
    compare: Annotated[Literal["all"] | tuple[Variant, ...], PlainValidator(_parse_compare)] = ()
    tipping: Annotated[
        tuple[Label, ...], Field(max_length=2), AfterValidator(lambda arms: tuple(dict.fromkeys(arms)))
    ] = ()
    check: bool = False
    # A run records these, and a later run reports a difference.
    versions: dict[str, str] = field(default_factory=dict)
    data_sha256: str | None = None
    subjects_sha256: str | None = None

    def to_json(self) -> dict[str, Any]:
        written = super().to_json()
        return {key: value for key, value in written.items() if value is not None or not key.startswith("subjects_")}

    @property
    def command(self) -> str:
        """The command line that repeats this plan."""
        subjects = " --subjects SUBJECTS.csv" if self.subjects_sha256 else ""
        return f"trialfill run plan.json DATA.csv{subjects} --out results"

    def to_text(self) -> str:
        return json.dumps(self.to_json(), indent=2, ensure_ascii=False) + "\n"


def parse_plan(content: bytes) -> Plan:
    if len(content) > limits.PLAN_BYTES:
        raise InputError(f"The plan is over {limits.PLAN_BYTES / 1e6:g} MB. Check that this is the right file.")
    try:
        if is_nested_too_deeply(text := decode(content)):
            raise InputError("it is nested too deeply. Check that this is the right file.")
        given = json.loads(text, object_pairs_hook=_without_repeats)
        if isinstance(given, dict) and isinstance(given.get("format"), int):
            # Check the format first, since a later one may have keys that this version does not know.
            Plan(format=given["format"])
        return Plan.from_json(given)
    except InputError as error:
        raise InputError(f"The plan cannot be used: {error}") from None
    except json.JSONDecodeError as error:
        raise InputError(
            f"The plan is not valid JSON at line {error.lineno}, column {error.colno} ({error.msg}). "
            "Correct it there, or check that this is the right file."
        ) from None
    except ValueError:
        raise InputError("The plan has a number that is too long to read. Check the file.") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for key, value in pairs:
        if key in entries:
            raise InputError(f"the key {quote(key)} stands twice. Keep one.")
        entries[key] = value
    return entries
