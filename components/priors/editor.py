"""Every change to the prior table goes through here, so that it can be undone."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from shiny import Session, reactive, ui

from components.priors.sheet import PriorSheet, Scope
from components.priors.state import PriorState
from imputers.priors.prior import VisitPrior

MOST_VISITS, FIRST_VISITS = 20, 5
_MOST_UNDOS = 100


@dataclass(frozen=True)
class Snapshot:
    sheet: PriorSheet = field(default_factory=PriorSheet)
    mode: str = "visit"
    visits: int = FIRST_VISITS


@dataclass(frozen=True)
class PriorEditor:
    """The callables read the Priors tab's own inputs."""

    session: Session
    state: PriorState
    scope: Callable[[], Scope]
    visit_labels: Callable[[], list[str]]
    chosen_visit: Callable[[], int]  # among the early ones
    level: Callable[[], float]
    history: reactive.Value[tuple[Snapshot, ...]] = field(default_factory=lambda: reactive.value(()))

    def now(self) -> Snapshot:
        return Snapshot(self.state.sheet(), self.state.mode(), len(self.visit_labels()))

    def priors(self) -> list[VisitPrior]:
        """The rows on show."""
        return self.state.sheet().priors(self.scope(), len(self.visit_labels()) - 1)

    def show(self, snapshot: Snapshot) -> None:
        if snapshot.visits != len(self.visit_labels()):
            ui.update_slider(
                "visits", value=snapshot.visits, max=max(MOST_VISITS, snapshot.visits), session=self.session
            )
        if snapshot.mode != self.state.mode():
            ui.update_radio_buttons("mode", selected=snapshot.mode, session=self.session)
        self.state.sheet.set(snapshot.sheet)
        self.state.mode.set(snapshot.mode)

    def change(self, snapshot: Snapshot) -> None:
        before = self.now()
        if snapshot != before:
            self.history.set((*self.history(), before)[-_MOST_UNDOS:])
        self.show(snapshot)

    def undo(self) -> None:
        if self.history():
            self.show(self.history()[-1])
            self.history.set(self.history()[:-1])

    def fill(self, priors: Sequence[VisitPrior]) -> None:
        """One for each early visit, into the table on show."""
        scope = self.scope()
        if scope.mode == "same" and len(set(priors)) > 1:
            scope = Scope("visit")
        self.change(Snapshot(self.state.sheet().with_priors(scope, priors), scope.mode, len(priors) + 1))
        self.state.in_use.set(True)

    def load(self, priors: Any) -> None:
        """A saved table. Its visits are taken by name if they are the ones on show, and otherwise in order."""
        now, early = self.now(), self.visit_labels()[:-1]
        if isinstance(priors, VisitPrior):
            loaded = replace(now, sheet=now.sheet.with_priors(Scope("same"), [priors]), mode="same")
        else:
            mode = "visit" if isinstance(next(iter(priors.values())), VisitPrior) else "instance"
            tables: Mapping[str, Mapping[str, VisitPrior]] = priors if mode == "instance" else {"": priors}
            sheet = now.sheet
            for name, table in tables.items():
                sheet = sheet.with_priors(
                    Scope(mode, (name,)), [table[one] for one in (early if set(early) == set(table) else table)]
                )
            loaded = Snapshot(sheet, mode, 1 + max(map(len, tables.values())))
        self.change(loaded)
        self.state.in_use.set(True)
