"""Which predictors each incomplete column gets, and its draw."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from imputers.core.arrays import Floats, Integers
from imputers.core.steps import Progress, Steps
from imputers.formula.design import estimable
from imputers.methods.chained import draws
from imputers.methods.chained.relations import Relation
from imputers.methods.chained.wide import Column, Wide
from imputers.sampling.logits import Drawn

Numeric = Literal["adjusted", "pmm", "normal"]
_MOST_PARAMETERS = 200


@dataclass(frozen=True, eq=False)
class Equation:
    target: int  # among the wide columns
    predictors: Integers  # positions in the coded matrix, the intercept first
    relation: Relation | None = None  # if it follows exactly from columns before it, and so tells nothing more
    redundant: tuple[str, ...] = ()  # predictors dropped as constant or collinear
    surplus: tuple[str, ...] = ()  # and for lack of subjects

    def first_pass(self, wide: Wide) -> "Equation":
        """On the columns before it alone, which with dropout is already a draw from the joint distribution."""
        return replace(self, predictors=self.predictors[self.predictors < wide.starts[self.target]])


class Completed:
    """Imputations x subjects x coded predictors, as it changes from draw to draw."""

    def __init__(self, wide: Wide, sets: slice, numeric: Numeric) -> None:
        self.wide, self.numeric = wide, numeric
        self.values = [wide.values(column, sets) for column in wide.columns]
        # Predictors lie along the slow axis, since they are picked out for every draw.
        self.coded = np.ones((sets.stop - sets.start, wide.starts[-1], len(wide.subjects)))
        for at, (column, values) in enumerate(zip(wide.columns, self.values, strict=True)):
            self.coded[:, wide.starts[at] : wide.starts[at + 1]] = column.coded(values).swapaxes(1, 2)
        self.logits: dict[int, Drawn] = {}

    def draw(self, rng: np.random.Generator, equation: Equation) -> Floats:
        """Imputations x the column's gaps."""
        at, column = equation.target, self.wide.columns[equation.target]
        every = self.coded[:, equation.predictors]
        x, x_gaps = (every.compress(rows, axis=2).swapaxes(1, 2) for rows in (~column.missing, column.missing))
        known = self.values[at][:, ~column.missing]
        if equation.relation:
            values = column.decoded(x_gaps @ equation.relation.coefficients)
        elif column.kind == "numeric":
            values = self._number(rng, column, x, known, x_gaps)
        else:
            ordinal, order = column.kind == "ordinal", column.distinct
            if not ordinal:  # the commonest category is the reference
                order = order[np.argsort(-np.sum(column.first[:, None] == order, axis=0), kind="stable")]
            chosen = (known[:, None] == order[:, None]) * 1.0
            positions, self.logits[at] = draws.draw_category(rng, x, chosen, x_gaps, ordinal, self.logits.get(at))
            values = order[positions]
        self.coded[:, self.wide.starts[at] : self.wide.starts[at + 1], column.missing] = column.coded(values).swapaxes(
            1, 2
        )
        return values

    def _number(self, rng: np.random.Generator, column: Column, x: Floats, known: Floats, x_gaps: Floats) -> Floats:
        fitted, coefficients, sigma = draws.draw_regression(rng, x, column.coded(known)[..., 0])
        means = (x_gaps @ coefficients)[..., 0]
        centre, unit = column.units
        if self.numeric == "normal":
            return centre + unit * (means + sigma[:, None] * rng.standard_normal(means.shape))
        donors = np.arange(len(fitted))[:, None], draws.match(rng, fitted, means)
        values = np.broadcast_to(known, fitted.shape)[donors]
        if self.numeric == "pmm":
            return values
        # Where few subjects stayed, the nearest donors are nearer the middle than the gap is, which shrinks effects.
        # A donor with the very same predictors needs no correction, and the bootstrap carries its uncertainty.
        differs = (x[donors] != x_gaps).any(axis=-1)
        return draws.move_along_scale(rng, values, differs * unit * (means - fitted[donors]), column.distinct)


def plan_equations(wide: Wide, relations: dict[int, Relation], numeric: Numeric) -> Steps[list[Equation]]:
    """Decided once, on a trial imputation with a stream of its own, so that every seed gets the same equations."""
    trial = Completed(wide, slice(0, 1), numeric)
    rng = np.random.default_rng(0)
    targets = [at for at, column in enumerate(wide.columns) if column.missing.any()]

    def equation(at: int, among: int) -> Equation:
        if at in relations:
            return Equation(at, relations[at].predictors, relations[at])
        return _choose(wide, trial.coded[0], at, [one for one in range(among) if one != at and one not in relations])

    for at in targets:
        yield Progress(0.0, "Choosing predictors")
        trial.draw(rng, equation(at, at))
    equations = []
    for at in targets:
        yield Progress(0.0, "Choosing predictors")
        equations.append(equation(at, len(wide.columns)))
    return equations


def _choose(wide: Wide, coded: Floats, at: int, others: list[int]) -> Equation:
    """The most relevant first, without those that add nothing, and at most one for every two observed values."""
    target = wide.columns[at]
    others = sorted(others, key=lambda other: _remoteness(wide, target, wide.columns[other]))
    owners = np.array([-1, *(other for other in others for _ in range(wide.columns[other].width))])
    positions = wide.positions(others)
    useful = estimable(coded[positions][:, ~target.missing].T, 1e-6)
    room = min(int(np.sum(~target.missing)) // 2, _MOST_PARAMETERS // (target.width if target.kind == "nominal" else 1))
    fits = np.cumsum(useful) <= max(room, 1)

    def labels(flags: np.ndarray) -> tuple[str, ...]:
        return tuple(wide.columns[other].label for other in dict.fromkeys(owners[flags].tolist()))

    return Equation(at, positions[useful & fits], redundant=labels(~useful & fits), surplus=labels(~fits))


def _remoteness(wide: Wide, target: Column, other: Column) -> float:
    if other.name == wide.given.study.roles.arm:
        return 0
    if other.visit is None:
        return 1.5 + other.width / 10
    elsewhere = 0.4 if other.name == target.name or other.name == wide.given.study.roles.outcome else 1.4
    if target.visit is None:
        return 1 + elsewhere + min(other.visit + 0.1, len(wide.given.study.visits) - 1 - other.visit)
    return abs(other.visit - target.visit) + elsewhere
