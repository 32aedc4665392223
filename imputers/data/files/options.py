"""What a user can settle about a file: the `file` section of a plan. Whatever is left out is detected."""

import codecs
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from imputers.core.messages import InputError, matching, quote, suggestion
from imputers.core.settings import Label, Settings, Whole

WHERE = "under 'Reading the file' on the Data tab, or under 'file' in a plan"


def _known_encoding(name: str) -> str:
    try:
        if codecs.lookup(name)._is_text_encoding and "escape" not in name.casefold():
            return name
    except (LookupError, ValueError):
        pass
    raise InputError(f"there is no encoding {quote(name)}. Use a name such as 'utf-8' or 'cp1250'.")


def _as_values(given: object) -> list[object]:
    """One value or a list of them, with null for an empty cell."""
    values = list(given) if isinstance(given, list | tuple | set | range) else [given]
    if not values:
        raise InputError("an empty list would keep no row. Give at least one value.")
    return ["" if value is None else value for value in values]


@dataclass(frozen=True, kw_only=True)
class FileOptions(Settings):
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    separator: Literal[",", ";", "\t", "|"] | None = None
    decimal: Literal[".", ","] | None = None
    header_row: Annotated[Whole, Field(ge=1)] | None = None
    missing: tuple[Label, ...] | dict[Label, tuple[Label, ...]] | None = None
    as_text: tuple[Label, ...] | None = None
    as_codes: tuple[Label, ...] | None = None
    sheet: Label | None = None
    skip_hidden: bool | None = None
    trust_formulas: bool | None = None
    keep: (
        Annotated[dict[Label, Annotated[tuple[Label, ...], BeforeValidator(_as_values)]], Field(max_length=100)] | None
    ) = None
    parameter: Label | None = None
    keep_imputed_rows: bool | None = None

    def to_json(self) -> dict[str, Any]:
        return {key: value for key, value in super().to_json().items() if value is not None}


def by_column(option: str, given: Iterable[str], names: list[str]) -> list[str]:
    """The file's spelling of the columns that an option names."""
    matched = [matching(name, names) for name in given]
    for name in matched:
        if name not in names:
            raise InputError(f"{option}: the file has no column {quote(name)}. {suggestion(name, names)}")
    return matched


@dataclass
class Account:
    """What reading a file found. It outlives an error, so that the user can be offered the choices."""

    detected: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)  # where rows were left out, or values changed
    choices: dict[str, list[str]] = field(default_factory=dict)  # for `sheet`


# The rows that hold anything, each with its number in a spreadsheet.
Records = list[tuple[int, list[str]]]
