"""Run the chains, one for each imputation, and put their values back into the study's rows."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from imputers.core.arrays import Floats
from imputers.core.messages import Caution, count, listing
from imputers.core.steps import Progress, Steps
from imputers.methods.chained.equations import Completed, Equation, Numeric, plan_equations
from imputers.methods.chained.relations import find_relations
from imputers.methods.chained.wide import Column, Wide
from imputers.methods.imputations import Cells
from imputers.sampling.job import Job

_STREAM = 90  # apart from those of the methods that fill their covariates here


@dataclass(frozen=True, eq=False)
class ChainedFit:
    wide: Wide
    equations: list[Equation]
    values: list[Floats]  # for each equation: imputations x gaps
    traces: Floats  # imputations x equations x iterations x (mean, SD), of the imputed values

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {}

    @property
    def targets(self) -> list[Column]:
        return [self.wide.columns[equation.target] for equation in self.equations]

    def cells(self, names: Collection[str]) -> dict[str, Cells]:
        """A subject-level value goes into each of the subject's rows."""
        study = self.wide.given.study
        cells = {}
        filled = [(column, column.missing, drawn) for column, drawn in zip(self.targets, self.values, strict=True)]
        for column in self.wide.columns:
            if column.solved.any():
                filled.append((column, column.solved, np.tile(column.first[column.solved], (len(self.traces), 1))))
        for name in names:
            rows, values = [], []
            for column, gaps, drawn in filled:
                if column.name == name and column.visit is not None:
                    rows.append(column.rows[gaps])
                    values.append(drawn)
                elif column.name == name:
                    place = np.full(len(study.subjects), -1)
                    place[self.wide.subjects[gaps]] = np.arange(drawn.shape[1])
                    rows.append(np.flatnonzero(place[study.subject_of_row] >= 0))
                    values.append(drawn[:, place[study.subject_of_row[rows[-1]]]])
            if rows:
                order = np.argsort(np.concatenate(rows))
                cells[name] = Cells(np.concatenate(rows)[order], np.concatenate(values, axis=1)[:, order])
        return cells

    def notices(self, names: Collection[str]) -> list[str]:
        """On the equations for these variables."""
        own = [
            (column, equation)
            for column, equation in zip(self.targets, self.equations, strict=True)
            if column.name in names
        ]
        notices = []
        if derived := [column.label for column, equation in own if equation.relation]:
            notices.append(
                f"Constant, or an exact function of other columns: {listing(derived)}. Missing values there get the "
                "value that follows, and such a column predicts no other."
            )
        for why, dropped in (
            ("being constant or collinear", {column.label: equation.redundant for column, equation in own}),
            ("for lack of subjects", {column.label: equation.surplus for column, equation in own}),
        ):
            if predictors := dict.fromkeys(name for some in dropped.values() for name in some):
                where = listing((label for label, some in dropped.items() if some), most=4)
                notices.append(f"Dropped from the regression for {where}, {why}: all or part of {listing(predictors)}.")
        if drifting := [
            column.label
            for column, drifts in zip(self.targets, self._drifts(), strict=True)
            if drifts and column.name in names
        ]:
            caution = Caution(
                f"The imputed values of {listing(drifting)} were still drifting after "
                f"{count(self.traces.shape[2] - 1, 'iteration')}. Run chained equations with more."
            )
            notices.append(caution)
        return notices

    def _drifts(self) -> np.ndarray:
        """Whether the mean moved over the last half, by more than chance and by enough to matter."""
        means = self.traces[..., 0]
        if len(means) < 5:
            return np.zeros(len(self.equations), dtype=bool)
        moved = means[..., -1] - means[..., means.shape[-1] // 2]
        spread = means[..., -1].std(axis=0, ddof=1)
        chance = (3.5 + 15 / len(means)) * moved.std(axis=0, ddof=1) / np.sqrt(len(means))
        return np.abs(moved.mean(axis=0)) > np.maximum(chance, 0.25 * spread)


def run_chains(wide: Wide, numeric: Numeric, iterations: int, job: Job) -> Steps[ChainedFit]:
    job.require_room(sum(int(column.missing.sum()) for column in wide.columns) + 2 * iterations * len(wide.columns))
    wide, relations = find_relations(wide)
    equations = yield from plan_equations(wide, relations, numeric)
    # Alone, a column has nothing to converge to; only a logit's own sampler needs the further steps.
    if len(equations) == 1 and wide.columns[equations[0].target].kind == "numeric":
        iterations = 1
    widest = max((wide.columns[equation.target].width for equation in equations), default=1)
    size = len(wide.subjects) * (int(wide.starts[-1]) + widest)
    blocks = yield from job.in_blocks(partial(_chains, wide, equations, numeric, iterations), size, _STREAM)
    values = [np.concatenate([block[0][at] for block in blocks]) for at in range(len(equations))]
    return ChainedFit(wide, equations, values, np.concatenate([traces for _, traces in blocks]))


def _chains(
    wide: Wide, equations: list[Equation], numeric: Numeric, iterations: int, rng: np.random.Generator, sets: slice
) -> Steps[tuple[list[Floats], Floats]]:
    completed = Completed(wide, sets, numeric)
    traces = np.empty((sets.stop - sets.start, len(equations), iterations + 1, 2))
    for iteration in range(iterations + 1):
        values = []
        for at, equation in enumerate(equations):
            yield Progress((iteration + at / len(equations)) / (iterations + 1), "Imputing by chained equations")
            values.append(completed.draw(rng, equation if iteration else equation.first_pass(wide)))
            traces[:, at, iteration] = np.column_stack([values[-1].mean(axis=1), values[-1].std(axis=1)])
        if not iteration:
            completed.logits.clear()  # the equations grow from here on
    return values, traces
