"""Settings that outlive a reload or a dropped connection. static/memory.js keeps them in the browser tab.

Nothing that holds a subject's data may be remembered.
"""

import json
from contextlib import suppress
from typing import Any, TypeVar

from htmltools import Tag
from pydantic import TypeAdapter
from shiny import Session, module, reactive, ui

from imputers.core import limits
from imputers.core.settings import as_json
from imputers.data.files.nesting import is_nested_too_deeply

T = TypeVar("T")

_INPUT = "memory"


def memory_ui() -> Tag:
    """A box that the browser fills before the session starts, so that no setting arrives late."""
    return ui.tags.textarea({"aria-label": "Remembered settings"}, id=_INPUT, hidden=True)


class Memory:
    def __init__(self, session: Session) -> None:
        with reactive.isolate():
            # It keeps the settings of tabs that have not been opened since.
            self._known = _parsed(session.input[_INPUT]())
        self._values = reactive.value[dict[str, reactive.Value[Any]]]({})

        @reactive.effect(priority=-2)
        async def store() -> None:
            self._known |= {key: as_json(value()) for key, value in self._values().items()}
            await session.send_custom_message("trialfill-memory", {"text": json.dumps(self._known)})

    def holds(self, name: str) -> bool:
        return bool(self._known.get(name))

    def value(self, name: str, default: T, kind: Any) -> reactive.Value[T]:
        """A reactive value that starts as it was left, if that is still of this kind. Each module has its own names."""
        key, value = str(module.resolve_id(name)), reactive.value[T](default)
        with reactive.isolate():
            if key in self._known:
                with suppress(ValueError):
                    value.set(TypeAdapter(kind).validate_python(self._known[key]))
            self._values.set(self._values() | {key: value})
        return value


def _parsed(text: object) -> dict[str, Any]:
    if not isinstance(text, str) or len(text) > 3 * limits.PLAN_BYTES or is_nested_too_deeply(text):
        return {}
    try:
        known = json.loads(text)
    except ValueError:
        return {}
    return known if isinstance(known, dict) else {}
