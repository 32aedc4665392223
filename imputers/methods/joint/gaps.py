"""Draw a variable's missing values from their full conditional: its own model times every model that it predicts."""

from dataclasses import dataclass

import numpy as np

from imputers.core.arrays import Floats, Integers
from imputers.methods.joint.effects import Effects
from imputers.methods.joint.submodel import Submodel

_CANDIDATES = 5
_OFTEN_ENOUGH = 0.55


@dataclass(frozen=True, eq=False)
class _Reach:
    """The rows of a dependent model that the gaps touch, gap by gap."""

    model: Submodel
    rows: Integers
    gap_of_row: Integers
    gaps: Integers  # those that have rows here
    starts: Integers
    # The subjects' own random effects, which move along with a subject-level value; and the gaps' subjects.
    effects: Effects | None
    groups: Integers

    def on_rows(self, effects: Effects, b: Floats) -> Floats:
        """Z·b at these rows, where b has only the gaps' subjects."""
        return effects.on_rows(b, self.rows, np.searchsorted(self.gaps, self.gap_of_row))

    def by_gap(self, values: Floats) -> Floats:
        return values if len(self.rows) == len(self.gaps) else np.add.reduceat(values, self.starts, axis=-1)


class GapSampler:
    """All chains and all of one variable's gaps at once. Each gap chooses among candidates, the current value included.

    The candidates are every category; or draws from the variable's own model, and where those are seldom taken, also
    an even comb in which the current value has a random place. A normal full conditional needs no candidates.
    """

    def __init__(self, own: Submodel, gaps: Integers, dependents: list[Submodel], by_subject: bool) -> None:
        """`gaps` are rows of `own`. A hazard comes after its markers among the dependents."""
        self.own, self.gaps, self.name = own, gaps, own.spec.response
        keys = (own.subjects if by_subject else own.rows)[gaps]
        reaches = (_reach(model, keys, by_subject) for model in dependents)
        self.reaches = [reach for reach in reaches if len(reach.rows)]
        self.taken, self.spacing = 1.0, 0.3 * float(own.y.std())
        self.is_normal = own.spec.family == "linear" and all(
            model.is_normal and not model.hazard and model.predictor.is_linear_in(self.name) for model in dependents
        )
        self._cells = np.ix_(np.arange(len(own.y)), np.arange(len(gaps)))

    def update(self, rng: np.random.Generator, tuning: bool) -> None:
        own, density = self.own, self.own.density
        current = own.y[:, self.gaps]
        if self.is_normal:
            self._draw_normal(rng, current)
            return
        if density.categories:
            self._choose(rng, np.arange(density.categories)[:, None, None] + 0 * current, weigh_own=True)
            return
        eta = own.eta[..., self.gaps]
        fresh = density.draw(rng, np.broadcast_to(eta, (_CANDIDATES - 1, *eta.shape)), own.phi)
        chosen = self._choose(rng, np.concatenate([current[None], fresh]), weigh_own=False)
        if tuning:
            self.taken += 0.3 * (np.mean(chosen > 0) - self.taken)
        if density.is_continuous and self.taken < _OFTEN_ENOUGH:
            place = rng.integers(_CANDIDATES, size=current.shape)
            steps = (
                (np.arange(_CANDIDATES)[:, None, None] - place)
                * self.spacing
                * np.exp(rng.normal(0, 0.5, current.shape))
            )
            chosen = self._choose(rng, own.y[:, self.gaps] + steps, weigh_own=True)
            if tuning:
                self.spacing *= np.exp(np.mean(chosen != place) - 0.5)

    def _draw_normal(self, rng: np.random.Generator, current: Floats) -> None:
        """A step d moves each dependent's η by slope·d, so the log density is pull·d − precision·d²/2."""
        own = self.own
        precision = np.exp(own.phi).repeat(len(self.gaps), axis=1)
        pull = precision * (own.eta[:, 0, self.gaps] - current)
        one_higher = own.scale.from_model(current + 1)
        moved = []
        for reach in self.reaches:
            model, eta = reach.model, reach.model.eta[..., reach.rows]
            slope = model.eta_with({self.name: one_higher[:, reach.gap_of_row]}, reach.rows) - eta
            if effects := reach.effects:
                change = _absorbed(reach, effects, slope)
                slope += reach.on_rows(effects, change)
                pulled = effects.pull(change)
                precision[:, reach.gaps] += (pulled * change).sum(axis=0)
                pull[:, reach.gaps] -= (pulled * effects.b[..., reach.groups]).sum(axis=0)
                moved.append((effects, reach, change))
            weighted = slope[:, 0] * np.exp(model.phi) * model.used[reach.rows]
            precision[:, reach.gaps] += reach.by_gap(weighted * slope[:, 0])
            pull[:, reach.gaps] += reach.by_gap(weighted * (model.y[:, reach.rows] - eta[:, 0]))
        step = pull / precision + rng.standard_normal(pull.shape) / np.sqrt(precision)
        for effects, reach, change in moved:
            effects.b[..., reach.groups] += change * step[:, reach.gaps]
        self._set(current + step)

    def _set(self, drawn: Floats) -> None:
        self.own.y[:, self.gaps] = drawn
        values = self.own.scale.from_model(drawn)
        for reach in self.reaches:
            reach.model.assign({self.name: values[:, reach.gap_of_row]}, reach.rows)
            reach.model.refresh()

    def _choose(self, rng: np.random.Generator, candidates: Floats, weigh_own: bool) -> Integers:
        """`candidates` is candidates x chains x gaps, on the own model's scale."""
        own = self.own
        values = self.own.scale.from_model(candidates)
        weights = -np.log(rng.standard_exponential(candidates.shape))  # Gumbel noise, but quicker
        if weigh_own:
            weights += own.evaluate(own.eta[..., self.gaps], rows=self.gaps, y=candidates)[0]
        markers: dict[str, Floats] = {}
        moved = []
        for reach in self.reaches:
            model, given = reach.model, {self.name: values[..., reach.gap_of_row]}
            eta = model.eta_with(given if model.nodes.any() else given | markers, reach.rows)
            if effects := reach.effects:
                change = _absorbed(reach, effects, eta - model.eta[..., reach.rows])
                eta = eta + reach.on_rows(effects, change)
                b = effects.b[..., reach.groups][:, None] + change
                moved.append((effects, reach, b))
                weights[..., reach.gaps] += effects.log_prior(b)
            if model.hazard:
                markers |= model.as_marker(eta, reach.rows)
            # A term that is undefined rules its candidate out, also in a row that the likelihood does not use.
            weights[..., reach.gaps] += reach.by_gap(model.evaluate(eta, rows=reach.rows)[0] + 0 * eta[..., 0, :])
        chosen = np.where(weights < np.inf, weights, -np.inf).argmax(axis=0)
        for effects, reach, b in moved:
            effects.b[..., reach.groups] = np.take_along_axis(b, chosen[None, None][..., reach.gaps], axis=1)[:, 0]
        self._set(candidates[chosen, *self._cells])
        return chosen


def _absorbed(reach: _Reach, effects: Effects, change: Floats) -> Floats:
    """−P⁻¹·Z'·weights·Δη: effects x candidates x chains x the reach's gaps."""
    weighted = effects.weighted[..., reach.rows]
    totals = [reach.by_gap((change * effect).sum(axis=-2)) * effects.factor for effect in weighted]
    root = effects.root.take(reach.groups)
    return -np.array(root.solve_transposed(root.solve(totals)))


def _reach(model: Submodel, keys: Integers, by_subject: bool) -> _Reach:
    theirs = model.subjects if by_subject else model.rows
    order = np.argsort(keys)
    rows = np.flatnonzero(np.isin(theirs, keys))
    gap_of_row = order[np.searchsorted(keys, theirs[rows], sorter=order)]
    by_gap = np.argsort(gap_of_row, kind="stable")
    rows, gap_of_row = rows[by_gap], gap_of_row[by_gap]
    gaps, starts = np.unique(gap_of_row, return_index=True)
    own = (effects for effects in model.effects if by_subject and np.array_equal(effects.groups, model.subjects))
    return _Reach(model, rows, gap_of_row, gaps, starts, next(own, None), model.subjects[rows[starts]])
