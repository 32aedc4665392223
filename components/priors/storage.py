"""The prior table as the browser stores it (static/prior-storage.js). It holds no data."""

import json
from dataclasses import dataclass, field
from typing import Annotated, Literal

from pydantic import Field

from components.priors.editor import Snapshot
from components.priors.sheet import PriorSheet
from imputers.core import limits
from imputers.core.messages import InputError
from imputers.core.settings import Number, Settings, Whole
from imputers.data.files.nesting import is_nested_too_deeply
from imputers.priors.prior import VisitPrior

_Rows = Annotated[tuple[VisitPrior, ...], Field(min_length=1, max_length=limits.VISITS)]


@dataclass(frozen=True, kw_only=True)
class _Stored(Settings):
    format: Literal[1]
    mode: Literal["same", "visit", "instance"]
    visits: Annotated[Whole, Field(ge=2, le=limits.VISITS)]
    in_use: bool  # by the Linear regression tab
    observed: Annotated[tuple[Number, ...], Field(min_length=1, max_length=limits.VISITS)]
    same: VisitPrior | None = None
    by_visit: tuple[VisitPrior, ...] = ()
    by_instance: dict[str, _Rows] = field(default_factory=dict)


def stored_text(snapshot: Snapshot, in_use: bool) -> str:
    stored = _Stored(format=1, mode=snapshot.mode, visits=snapshot.visits, in_use=in_use, **vars(snapshot.sheet))  # type: ignore[arg-type]
    return json.dumps(stored.to_json())


def from_stored(text: object) -> tuple[Snapshot, bool] | None:
    """None if there is nothing, or nothing that can be used."""
    stored = str(text)[: limits.PLAN_BYTES]
    if is_nested_too_deeply(stored):
        return None
    try:
        one = _Stored.from_json(json.loads(stored))
    except (InputError, ValueError):
        return None
    return Snapshot(PriorSheet(one.observed, one.same, one.by_visit, one.by_instance), one.mode, one.visits), one.in_use
