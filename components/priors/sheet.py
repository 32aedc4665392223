"""The numbers on the Priors tab, whatever the number of visits that it shows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

from imputers.priors.prior import VisitPrior

T = TypeVar("T")

MODES = {"same": "The same everywhere", "visit": "Per visit", "instance": "Per model instance and visit"}
# Stand in for the instances until data name them.
CONTROL, TREATMENT = "Control", "Treatment"


@dataclass(frozen=True)
class Scope:
    """Which priors are meant. `instance` lists the names to look under: its own, then its stand-in."""

    mode: str
    instance: tuple[str, ...] = ()


@dataclass(frozen=True)
class PriorSheet:
    """Each mode keeps its own numbers, and until it is edited shows those of the others.

    Columns are stored without repeats at their end. So a new visit copies the last, and hidden edits survive.
    """

    observed: tuple[float, ...] = (2, 5, 3, 7, 5)
    same: VisitPrior | None = None
    by_visit: tuple[VisitPrior, ...] = ()
    by_instance: Mapping[str, tuple[VisitPrior, ...]] = field(default_factory=dict)

    def observed_values(self, visits: int) -> list[float]:
        return _extended(self.observed, visits)[:visits]

    def priors(self, scope: Scope, early_visits: int) -> list[VisitPrior]:
        return _extended(self._stored(scope), early_visits)[:early_visits]

    def with_observed(self, visits: int, row: int, value: float) -> "PriorSheet":
        values = _extended(self.observed, visits)
        values[row] = value
        return replace(self, observed=_trimmed(values))

    def with_cell(self, scope: Scope, early_visits: int, row: int, name: str, value: float) -> "PriorSheet":
        priors = _extended(self._stored(scope), early_visits)
        priors[row] = replace(priors[row], **{name: value})
        return self.with_priors(scope, [priors[row]] if scope.mode == "same" else priors)

    def with_priors(self, scope: Scope, priors: Sequence[VisitPrior]) -> "PriorSheet":
        if scope.mode == "same":
            return replace(self, same=priors[0])
        if scope.mode == "visit":
            return replace(self, by_visit=_trimmed(priors))
        return replace(self, by_instance={**self.by_instance, scope.instance[0]: _trimmed(priors)})

    def _stored(self, scope: Scope) -> tuple[VisitPrior, ...]:
        by_visit = self.by_visit or (self.same or VisitPrior(),)
        if scope.mode == "same":
            return (self.same or by_visit[0],)
        names = scope.instance if scope.mode == "instance" else ()
        return next((self.by_instance[name] for name in names if name in self.by_instance), by_visit)


def _extended(items: Sequence[T], length: int) -> list[T]:
    return [*items, *[items[-1]] * (length - len(items))]


def _trimmed(items: Sequence[T]) -> tuple[T, ...]:
    kept = list(items)
    while len(kept) > 1 and kept[-1] == kept[-2]:
        kept.pop()
    return tuple(kept)
