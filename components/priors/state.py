"""What the Priors tab and the Linear regression tab share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

from shiny import reactive

from components.priors.sheet import CONTROL, TREATMENT, PriorSheet, Scope
from components.shell.memory import Memory
from imputers.priors.assignment import Grouping, Instance, Priors, model_instances
from imputers.priors.prior import VisitPrior

if TYPE_CHECKING:
    from imputers.data.study import Study


class PriorState:
    def __init__(self, memory: Memory) -> None:
        # These three are stored with the prior table, which outlives the browser tab.
        self.sheet, self.mode = reactive.value(PriorSheet()), reactive.value("visit")
        # Whether the Linear regression tab uses the sheet. Any edit of a prior makes it so.
        self.in_use = reactive.value(False)
        self.sharing = memory.value("sharing", "per_arm", Literal["per_arm", "single", "custom"])
        # For a custom sharing, each arm's instance as a number.
        self.groups = memory.value("groups", dict[str, int](), dict[str, int])

    def group_numbers(self, study: Study) -> dict[str, int]:
        """Unless chosen otherwise, control is apart and the other arms are together."""
        chosen = self.groups() if set(self.groups()) == set(study.arms) else {}
        return {arm: chosen.get(arm, min(position, 1) + 1) for position, arm in enumerate(study.arms)}

    def grouping(self, study: Study) -> Grouping:
        if self.sharing() != "custom":
            return "single" if self.sharing() == "single" else "per_arm"
        numbers = self.group_numbers(study)
        return [[arm for arm in study.arms if numbers[arm] == group] for group in dict.fromkeys(numbers.values())]

    def instances(self, study: Study) -> list[Instance]:
        return model_instances(self.grouping(study), study.arms)

    def scopes(self, study: Study | None) -> dict[str, Scope]:
        """Where each instance's priors are on the sheet, by its name."""
        if study is None:
            return {name: Scope(self.mode(), (name,)) for name in (CONTROL, TREATMENT)}
        return {
            instance.name: Scope(self.mode(), (instance.name, TREATMENT if position else CONTROL))
            for position, instance in enumerate(self.instances(study))
        }

    def for_study(self, study: Study) -> Priors:
        """The sheet's rows, matched to the study's visits in order."""
        return self.by_name(study.visits[:-1], study)

    def by_name(self, early: Sequence[str], study: Study | None) -> Priors:
        sheet = self.sheet()
        if self.mode() == "same" or not early:
            return sheet.priors(Scope("same"), 1)[0]
        tables = {
            name: dict(zip(early, sheet.priors(scope, len(early)), strict=True))
            for name, scope in self.scopes(study).items()
        }
        return tables if self.mode() == "instance" else next(iter(tables.values()))

    def restore(self, grouping: Grouping, priors: Priors, study: Study) -> None:
        self.sharing.set(grouping if isinstance(grouping, str) else "custom")
        instances = model_instances(grouping, study.arms)
        if not isinstance(grouping, str):
            self.groups.set({arm: number for number, one in enumerate(instances, start=1) for arm in one.arms})
        if isinstance(priors, str):
            return
        sheet, early = self.sheet(), study.visits[:-1]
        if isinstance(priors, VisitPrior):
            mode, sheet = "same", sheet.with_priors(Scope("same"), [priors])
        else:
            mode = "visit" if isinstance(next(iter(priors.values())), VisitPrior) else "instance"
            tables: dict = dict(priors) if mode == "instance" else {"": priors}
            for name, table in tables.items():
                sheet = sheet.with_priors(Scope(mode, (name,)), [table[visit] for visit in early])
        self.mode.set(mode)
        self.sheet.set(sheet)
