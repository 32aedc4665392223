"""Which column is what: the `data` section of a plan."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from imputers.core.messages import InputError, listing, matching, quote
from imputers.core.settings import Label, Number, Settings


@dataclass(frozen=True, kw_only=True)
class Roles(Settings):
    subject: Label | None = None
    visit: Label | None = None
    visit_order: tuple[Label, ...] | None = None
    visit_columns: tuple[Label, ...] | None = None
    time: Label | None = None
    outcome: Label | None = None
    arm: Label | None = None
    control: Label | None = None
    covariates: tuple[Label, ...] = ()
    levels: dict[Label, tuple[Label, ...]] = field(default_factory=dict)
    ordered: tuple[Label, ...] = ()
    bounds: tuple[Number | None, Number | None] | None = None
    log_scale: tuple[Label, ...] | None = None  # the columns that the imputation model takes the log of
    # Left out, these two follow ADaM's conventions. False uses every row, and an empty list every visit.
    analysis_flag: Literal[False] | Label | None = None
    set_aside: tuple[Label, ...] | None = None

    def spelled_as(self, columns: Sequence[str]) -> "Roles":
        """With the file's own spelling of each column."""

        def spelled(names: Any) -> Any:
            if isinstance(names, tuple):
                return tuple(map(spelled, names))
            return names and matching(names, columns)

        # In wide data the outcome is a new name.
        keys = (
            "subject",
            "visit",
            "visit_columns",
            "time",
            "arm",
            "covariates",
            "ordered",
            "log_scale",
            *(() if self.visit_columns else ("outcome",)),
        )
        levels = {spelled(name): categories for name, categories in self.levels.items()}
        return replace(self, **{key: spelled(getattr(self, key)) for key in keys}, levels=levels)

    def check(self) -> None:
        """Refuse roles that contradict each other, whatever the data."""
        layouts = [key for key in ("visit", "visit_columns", "time") if getattr(self, key) is not None]
        if len(layouts) > 1:
            raise InputError(f"Give only one of {listing(map(quote, layouts))}.")
        if (self.visit or self.time) and not self.subject:
            raise InputError("Choose the subject column: it says which rows belong together.")
        if self.visit_columns == ():
            raise InputError("Choose the columns that hold the outcome at each visit.")
        if self.visit_order is not None and not self.visit:
            raise InputError("'visit_order' needs a 'visit' column. Name one, or leave the order out.")
        if self.set_aside and not (self.visit or self.time):
            raise InputError("'set_aside' lists visits, so it needs a 'visit' column. Name one, or leave it out.")
        if self.control is not None and not self.arm:
            raise InputError("A control arm needs an arm column. Name one, or leave the control out.")
        if self.bounds and None not in self.bounds and self.limits[0] >= self.limits[1]:
            raise InputError("The outcome's lower bound must be below its upper bound.")
        self._check_one_role_a_column()
        lists = {"visit order": self.visit_order, "visit columns": self.visit_columns}
        for name, items in (lists | {f"levels of {quote(k)}": v for k, v in self.levels.items()}).items():
            if items and len(set(items)) < len(items):
                raise InputError(f"An entry stands twice in the {name}. List each once.")

    def _check_one_role_a_column(self) -> None:
        taken: dict[str, str] = {}
        named = [(getattr(self, role), role) for role in ("subject", "visit", "time", "arm")]
        if self.visit_columns:
            named += [(name, "outcome at a visit") for name in dict.fromkeys(self.visit_columns)]
        else:
            named.append((self.outcome, "outcome"))
        for column, role in named:
            if column in taken:
                raise InputError(
                    f"The column {quote(column)} is both the {taken[column]} and the {role}. "
                    "Choose another column for one of them."
                )
            if column is not None:
                taken[column] = role

    @property
    def limits(self) -> tuple[float, float]:
        """The bounds, with an open end as infinity."""
        low, high = self.bounds or (None, None)
        return (-float("inf") if low is None else low, float("inf") if high is None else high)

    @property
    def principal(self) -> tuple[str | None, ...]:
        """The columns that have a role of their own, and so are not covariates."""
        return (self.subject, self.visit, self.time, self.outcome, self.arm)

    @property
    def columns(self) -> list[str]:
        """Every column of the file that these roles name."""
        outcomes = self.visit_columns or (self.outcome,)
        stacked = {self.outcome, "visit"} if self.visit_columns else set()
        typed = [name for name in (*self.levels, *self.ordered) if name not in stacked]
        named = (self.subject, self.visit, self.time, *outcomes, self.arm, *self.covariates, *typed)
        return [name for name in dict.fromkeys(named) if name is not None]

    def to_json(self) -> dict[str, Any]:
        return {key: value for key, value in super().to_json().items() if value is not None}
