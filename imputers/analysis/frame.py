"""The rows and columns of an analysis: what each completed data set gives the model."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from imputers.analysis.groups import groups_of
from imputers.analysis.models.data import Data, RandomTerm
from imputers.core.arrays import Flags, Floats, Integers
from imputers.core.memory import require_memory
from imputers.core.messages import InputError, count, listing, quote
from imputers.data.study import Study
from imputers.formula.arms import arm_columns
from imputers.formula.design import Design, design_matrix, estimable
from imputers.formula.families import Response, response_of
from imputers.formula.knots import with_knots
from imputers.formula.model import Analysis
from imputers.formula.terms import Formula, Term
from imputers.formula.variables import Variable, evaluate, numbers
from imputers.methods.imputations import Imputations


@dataclass(frozen=True, eq=False)
class Frame:
    filled: Imputations
    analysis: Analysis  # filled in
    formula: Formula
    rows: Integers  # sorted by the first grouping
    groupings: list[Integers]  # each row's group in each random term, or its subject if errors are clustered
    levels: dict[str, Integers]  # of each categorical predictor, the positions of those in use
    cautions: list[str]
    original: Study | None  # of a bootstrap resample: the study that the knots come from

    @classmethod
    def of(cls, filled: Imputations, analysis: Analysis, original: Study | None = None) -> "Frame":
        """`analysis` is filled in, and the study has its columns."""
        study = filled.study
        formula = analysis.parsed(filled.study)
        _require_imputed_visits(filled, formula, analysis.visits(study))
        rows, cautions = _complete_rows(filled, formula, _asked_rows(study, formula, analysis))
        observed = original.including(formula.columns) if original else study
        formula = with_knots(formula, observed, _asked_rows(observed, formula, analysis))
        groupings = groups_of(study, formula, rows)
        if groupings:
            order = np.argsort(groupings[0], kind="stable")
            rows, groupings = rows[order], [groups[order] for groups in groupings]
        levels = _levels_in_use(filled, formula, rows, cautions)
        frame = cls(filled, analysis, formula, rows, groupings, levels, cautions, original)
        frame._check_columns()
        return frame

    @property
    def groups(self) -> Integers | None:
        return self.groupings[0] if self.groupings else None

    @property
    def family(self) -> str:
        return self.analysis.family or "linear"

    @property
    def absorbs_intercept(self) -> bool:
        """The cutpoints or the baseline hazard stand in its place."""
        return self.family in ("ordinal", "cox")

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        return tuple(dict.fromkeys(((), *self.formula.terms))) if self.absorbs_intercept else self.formula.terms

    def variables(self, names: tuple[str, ...], rows: Integers, sets: slice) -> dict[str, Variable]:
        return {name: self._variable(name, self.filled.stacked(name, rows, sets)) for name in names}

    def _variable(self, name: str, values: Floats) -> Variable:
        levels = self.filled.study.levels(name)
        if (used := self.levels.get(name)) is not None:
            values = np.searchsorted(used, values).astype(float)
            levels = tuple(levels[variable] for variable in used)
        return Variable(values, levels)

    @cached_property
    def _arms_in_use(self) -> Integers:
        return np.unique(self.filled.study.arm_of_row[self.rows])

    @cached_property
    def arm_columns(self) -> dict[str, Variable]:
        """The arm and its copies among the predictors, with a row for each of `arms`."""
        by_arm = arm_columns(self.filled.study, self.formula)
        return {name: self._variable(name, values[None, self._arms_in_use]) for name, values in by_arm.items()}

    @property
    def arms(self) -> list[str]:
        """Those that the rows have, control first; none if the model does not have the arm."""
        return [self.filled.study.arms[at] for at in self._arms_in_use] if self.arm_columns else []

    def variables_in_arm(self, arm: int, rows: Integers, sets: slice) -> dict[str, Variable]:
        """With all subjects set to the arm at this position."""
        variables = self.variables(self.formula.predictors, rows, sets)
        for name, by_arm in self.arm_columns.items():
            variables[name] = Variable(np.full((1, len(rows)), by_arm.values[0, arm]), by_arm.levels)
        return variables

    def design_in_arm(self, arm: int, rows: Integers, sets: slice) -> Floats:
        """Data sets x rows x every column."""
        # Computed over all arms, or factor(TRTPN) would be left with one level.
        nodes = {node for term in self.terms for node in term if self.arm_columns.keys() >= set(node.columns)}
        by_arm = {node: evaluate(node, self.arm_columns) for node in nodes}
        given = {node: Variable(variable.values[:, [arm]], variable.levels) for node, variable in by_arm.items()}
        return design_matrix(self.terms, self.variables_in_arm(arm, rows, sets), len(rows), given).matrix

    @cached_property
    def arms_of_columns(self) -> dict[str, tuple[str, ...]]:
        """For the columns of the design that tell some arms from control: those arms."""
        designs = (self.design_in_arm(arm, self.rows, slice(1))[0] for arm in range(len(self.arms)))
        control = next(designs, None)
        differing = dict.fromkeys(self.first.names, tuple[str, ...]())
        for arm, design in zip(self.arms[1:], designs, strict=True):
            for at in np.flatnonzero((design != control).any(axis=0)):
                differing[self.first.names[at]] += (arm,)
        return {name: arms for name, arms in differing.items() if arms}

    @cached_property
    def first(self) -> Design:
        """From two data sets, so that a variable that differs between them is seen to."""
        return design_matrix(self.terms, self.variables(self.formula.predictors, self.rows, slice(2)), len(self.rows))

    @cached_property
    def random_designs(self) -> list[Design]:
        """For each random term, in the first data set."""
        variables = self.variables(self.formula.predictors, self.rows, slice(1))
        return [design_matrix(random.terms, variables, len(self.rows)) for random in self.formula.randoms]

    @cached_property
    def _random_terms(self) -> tuple[RandomTerm, ...]:
        edges = np.cumsum([0, *(len(design.names) for design in self.random_designs)])
        return tuple(map(RandomTerm, self.groupings, map(np.arange, edges, edges[1:])))

    @cached_property
    def independent(self) -> Flags:
        return estimable(self.first.matrix[0])

    @cached_property
    def kept(self) -> Flags:
        return self.independent & np.array([bool(term) or not self.absorbs_intercept for term in self.first.terms])

    @cached_property
    def response(self) -> Response:
        """In every data set, so that all agree on its categories."""
        node = self.formula.response
        # Numbers are checked as each batch is fitted.
        sets = slice(None) if self.family in ("logistic", "ordinal", "multinomial") else slice(1)
        if sets.stop is None and not self.filled.cells.keys().isdisjoint(node.columns):
            what = f"{count(self.filled.m, 'imputation')} of {count(len(self.rows), 'categorical response')}"
            require_memory(40 * self.filled.m * len(self.rows), what, "Use fewer imputations")
        return response_of(self.family, node, self.variables(node.columns, self.rows, sets))

    @property
    def blocks(self) -> int:
        """How many sets of coefficients there are: a multinomial model has one for each later category."""
        return len(self.response.levels) - 1 if self.family == "multinomial" else 1

    def over_coefficients(self, weights: Floats) -> Floats:
        """Data sets x rows x columns of the design, as weights of the coefficients. The rows repeat for each block."""
        return np.kron(np.eye(self.blocks)[None], weights[..., self.kept])

    def unknowable(self, weights: Floats) -> Flags:
        """Which of these rows of weights, one for each column of the design, need a column that was left out."""
        design, known = self.first.matrix[0], self.independent
        if known.all():
            return np.zeros(len(weights), dtype=bool)
        relation = np.linalg.lstsq(design[:, known], design[:, ~known])[0]
        misses = np.abs(weights[:, ~known] - weights[:, known] @ relation)
        return (misses > 1e-6 * np.abs(design[:, ~known]).max(axis=0) + 1e-9).any(axis=1)

    def data(self, sets: slice) -> Data:
        formula = self.formula
        size = len(self.rows)
        variables = self.variables(
            tuple(dict.fromkeys((*formula.response.columns, *formula.predictors))), self.rows, sets
        )
        design = design_matrix(self.terms, variables, size)
        if design.names != self.first.names:
            raise InputError(
                "The categories of a factor() differ between imputations. Mark that column as categorical."
            )
        if self.response.levels:
            response = replace(
                self.response, values=self.response.values[sets if len(self.response.values) > 1 else ...]
            )
        else:
            response = response_of(self.family, formula.response, variables)
        zeros = np.zeros((1, size))
        by_term = (design_matrix(random.terms, variables, size).matrix for random in formula.randoms)
        effects = [column for matrix in by_term for column in np.moveaxis(matrix, -1, 0)]
        return Data(
            design.matrix[..., self.kept],
            np.log(response.values) if self.family == "lognormal" else response.values,
            zeros + (numbers(formula.offset, variables) if formula.offset else 0),
            zeros + (0 if response.event is None else response.event),
            np.stack(np.broadcast_arrays(*effects), axis=-1) if effects else zeros[..., None],
            self.groups,
            self._random_terms,
        )

    def _check_columns(self) -> None:
        width = int(self.kept.sum())
        if not width and self.family != "ordinal":
            raise InputError("No term of the model varies in these rows. Change the formula.")
        if len(self.rows) <= width:
            raise InputError(
                f"The model has {count(width, 'coefficient')} but only {count(len(self.rows), 'complete row')}, so its "
                "standard errors cannot be estimated. Use fewer terms."
            )
        for random, design in zip(self.formula.randoms, self.random_designs, strict=True):
            if idle := np.array(design.names)[~estimable(design.matrix[0])].tolist():
                raise InputError(
                    f"In the random term for {quote(random.group)}, {listing(idle)} is constant or repeats other "
                    "effects in these rows. Remove it, or analyse all visits."
                )
        if not self.independent.all():
            dropped = [name for name, keep in zip(self.first.names, self.independent, strict=True) if not keep]
            self.cautions.append(
                f"Left out of the model, being constant or a combination of earlier terms: {listing(dropped)}. "
                "The remaining terms absorb what these would explain."
            )


def _asked_rows(study: Study, formula: Formula, analysis: Analysis) -> Integers:
    rows = analysis.rows(study)
    return study.first_rows if formula.response.calls("Surv") and len(rows) > len(study.subjects) else rows


def _require_imputed_visits(filled: Imputations, formula: Formula, visits: tuple[str, ...]) -> None:
    study = filled.study
    if filled.visits is None or study.roles.outcome not in formula.columns:
        return
    gaps = dict(zip(study.visits, np.isnan(study.outcome_grid()).sum(axis=0), strict=True))
    unfilled = [visit for visit in visits if visit not in filled.visits and gaps[visit]]
    if unfilled:
        raise InputError(
            f"This method imputes only visit {listing(filled.visits)}, so the missing values at visit "
            f"{listing(unfilled)} are still empty. Analyse an imputed visit, or choose another method."
        )


def _complete_rows(filled: Imputations, formula: Formula, rows: Integers) -> tuple[Integers, list[str]]:
    study = filled.study
    gaps = {
        name: np.isnan(filled.stacked(name, rows, slice(1))[0])
        for name in formula.columns
        if name != study.roles.subject
    }
    incomplete = np.any(list(gaps.values()), axis=0)
    if not incomplete.any():
        return rows, []
    lacking = " or ".join(quote(name) for name, missing in gaps.items() if missing.any())
    if incomplete.all():
        raise InputError(f"Every row of the analysis lacks {lacking}. Change the formula or the visit.")
    unit = "subject" if len(rows) == len(study.subjects) else "row"
    subjects = study.subjects[np.unique(study.subject_of_row[rows[incomplete]])]
    return rows[~incomplete], [
        f"The analysis leaves out {int(incomplete.sum()):,} of {count(len(rows), unit)}, for lack of {lacking} "
        f"({'subject' if len(subjects) == 1 else 'subjects'} {listing(subjects)})."
    ]


def _levels_in_use(filled: Imputations, formula: Formula, rows: Integers, cautions: list[str]) -> dict[str, Integers]:
    """For each categorical predictor, the positions of the levels that these rows have."""
    study = filled.study
    in_use = {}
    for name in formula.predictors:
        levels = study.levels(name)
        if not levels or name in formula.response.columns:
            continue
        in_use[name] = used = filled.distinct(name, rows).astype(int)
        absent = [level for position, level in enumerate(levels) if position not in used]
        if name == study.roles.arm and levels[0] in absent:
            raise InputError(
                f"Nobody in the control arm {quote(levels[0])} has the values that this analysis needs, "
                "so there is nothing to compare with. Check the data, or choose another control or visit."
            )
        if absent:
            cautions.append(
                f"No analysed row has {name} = {listing(absent)}; its reference level is {levels[used[0]]}."
            )
    return in_use
