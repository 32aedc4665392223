"""Frozen dataclasses that check their fields, whether they come from Python or from a plan's JSON."""

import dataclasses
from collections.abc import Callable, Mapping
from functools import cache
from numbers import Real
from typing import Annotated, Any, Self, get_type_hints

from pydantic import BeforeValidator, Field, TypeAdapter, ValidationError
from pydantic_core import CoreSchema, core_schema

from imputers.core import limits
from imputers.core.messages import InputError, quote, suggestion


def label(value: object) -> str:
    """A subject, visit or level as text, the same for 7, 7.0 and '7'."""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return str(value)


def _as_label(value: object) -> object:
    return label(value) if isinstance(value, Real) else value


def _not_a_switch(value: object) -> object:
    if isinstance(value, bool):
        raise InputError("give a number, not true or false.")
    return value


def _computable(value: object) -> object:
    if isinstance(value, int | float) and abs(value) > limits.MAGNITUDE:
        raise InputError(f"give a finite number no larger than {limits.MAGNITUDE:g}.")
    return _not_a_switch(value)


Label = Annotated[str, BeforeValidator(_as_label)]
Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_computable)]
Whole = Annotated[int, BeforeValidator(_not_a_switch)]


@dataclasses.dataclass(frozen=True)
class Settings:
    """Each field is checked against its annotation and stored in that type."""

    def __post_init__(self) -> None:
        for name, adapter in self._adapters().items():
            object.__setattr__(self, name, checked(name, adapter.validate_python, getattr(self, name)))

    @classmethod
    @cache
    def _adapters(cls) -> dict[str, TypeAdapter[Any]]:
        hints = get_type_hints(cls, include_extras=True)
        return {field.name: TypeAdapter(hints[field.name]) for field in dataclasses.fields(cls)}

    @classmethod
    def from_json(cls, given: object) -> Self:
        if isinstance(given, cls):
            return given
        if not isinstance(given, Mapping):
            raise InputError(f"expected keys and values in braces, not {quote(given)}.")
        fields = {field.name: field for field in dataclasses.fields(cls)}
        for key in given:
            if key not in fields:
                raise InputError(f"unknown key {quote(key)}. {suggestion(key, fields)}")
        for name, field in fields.items():
            if name not in given and field.default is field.default_factory is dataclasses.MISSING:
                raise InputError(f"the key {quote(name)} is missing. Add it.")
        return cls(**given)

    def to_json(self) -> dict[str, Any]:
        return {field.name: as_json(getattr(self, field.name)) for field in dataclasses.fields(self)}

    @classmethod
    def __get_pydantic_core_schema__(cls, source: object, handler: object) -> CoreSchema:
        return core_schema.no_info_plain_validator_function(cls.from_json)


def checked(name: str, validate: Callable[[Any], Any], value: object) -> Any:
    """The validated value, or an error that starts with the path to what is wrong."""
    try:
        return validate(value)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except ValidationError as error:
        first = error.errors()[0]
        cause = first.get("ctx", {}).get("error")
        if isinstance(cause, InputError):
            raise InputError(f"{name}: {cause}") from None
        rule = first["msg"].replace("a valid tuple", "a list").replace("a valid string", "text")
        rule = rule.removeprefix("Input ").replace("Tuple", "the list").replace(" after validation", "")
        raise InputError(f"{name}: {rule} (found {quote(first['input'])}).") from None


def as_json(value: object) -> object:
    if isinstance(value, Settings):
        return value.to_json()
    if isinstance(value, Mapping):
        return {key: as_json(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return [as_json(item) for item in value]
    return value
