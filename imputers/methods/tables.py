"""Tables by name, of which a costly one may be made only when it is asked for."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd


class LazyTables(dict[str, Any]):
    """A value is a table, or a function that makes it. Joining with `|` and pickling call none of them."""

    get, items, values = Mapping.get, Mapping.items, Mapping.values  # type: ignore[assignment]

    def __getitem__(self, name: str) -> pd.DataFrame:
        if callable(stored := super().__getitem__(name)):
            self[name] = stored = stored()
        return stored

    def __iter__(self) -> Iterator[str]:
        """Without this, dict(tables) would copy the functions."""
        return super().__iter__()

    def pop(self, name: str, *default: Any) -> Any:
        self.get(name)
        return super().pop(name, *default)

    def __or__(self, other: Any) -> "LazyTables":  # type: ignore[override]
        return LazyTables([*dict.items(self), *dict.items(other)])

    def __ror__(self, other: Any) -> "LazyTables":  # type: ignore[override]
        return LazyTables([*dict.items(other), *dict.items(self)])

    def __reduce__(self) -> tuple[Any, ...]:
        return LazyTables, (list(dict.items(self)),)
