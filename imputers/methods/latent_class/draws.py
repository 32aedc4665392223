"""The two rules that turn one state of the sampler into imputed values, on the model's scale."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from imputers.core.arrays import Floats, Integers
from imputers.methods.latent_class.model import State
from imputers.methods.latent_class.problem import Problem
from imputers.sampling import laplace
from imputers.sampling.multinomial import draw_categories, softmax

_FEWEST_DONORS = 15
_LENT_REACH = 24.0  # in σ, which is about half the mean absolute residual
_SPREAD_PRIOR_SD = 0.3  # of the change in log spread for an SD of a term


class Subjects(NamedTuple):
    """Of everyone in the study, with or without data."""

    classes: Integers
    effects: Floats


def residual_draw(
    rng: np.random.Generator, problem: Problem, gaps: Integers, state: State, subjects: Subjects
) -> Floats:
    """The median fit, plus a Bayesian-bootstrap residual of a like row, rescaled to the gap's spread."""
    data = problem.data
    classes, fixed, individual = _predict(rng, problem, gaps, state, subjects)
    residuals = (state.completed(data) - state.fitted(data))[0]
    donor_classes = data.groups.expand(state.classes[0])
    weights = rng.standard_exponential(len(residuals))
    donor_effects = data.effects_on_rows(state.effects[0])
    group = np.concatenate([donor_classes, classes])
    cells = group * (problem.period_of_row.max() + 1) + problem.period_of_row[np.concatenate([problem.rows, gaps])]
    loadings = _extra_loadings(cells, group, donor_effects, residuals, weights)
    residuals -= loadings[: len(residuals)] * donor_effects
    middle = fixed + (1 + loadings[len(residuals) :]) * individual

    # σ_k is about the class's mean check loss, so it puts all classes' residuals on one scale.
    scale = state.scale[0]
    slopes = _spread_slopes(data.x, np.abs(residuals) / scale[donor_classes], weights)
    donor_spread = slopes @ data.x
    gap_spread = np.clip(slopes @ problem.design.own.values[:, gaps], donor_spread.min(), donor_spread.max())
    standard = residuals / (scale[donor_classes] * np.exp(donor_spread))
    drawn = _resample(rng, problem, gaps, group, standard, weights)
    # Where a class hardly varies, a rare change is very many of its σ. Lent to a wider class, it would be absurd.
    reach = np.full(len(scale), _LENT_REACH)
    np.maximum.at(reach, donor_classes, np.abs(standard))
    drawn = drawn.clip(-reach[classes], reach[classes])
    return middle + scale[classes] * np.exp(gap_spread) * drawn


def paper_draw(
    rng: np.random.Generator, problem: Problem, gaps: Integers, states: Sequence[State], subjects: Sequence[Subjects]
) -> Floats:
    """For each gap a random level's fit, plus that level's asymmetric Laplace noise. There is a state a level."""
    values = np.empty(len(gaps))
    chosen = rng.integers(len(states), size=len(gaps))
    for position, state in enumerate(states):
        here = chosen == position
        classes, fixed, individual = _predict(rng, problem, gaps[here], state, subjects[position])
        middle = fixed + individual
        values[here] = middle + state.scale[0, classes] * laplace.draw_below(
            rng, np.full(len(middle), np.inf), state.level[0]
        )
    return values


def _predict(
    rng: np.random.Generator, problem: Problem, gaps: Integers, state: State, subjects: Subjects
) -> tuple[Integers, Floats, Floats]:
    """Each gap's class, x'β + b'θ, and v'γ."""
    design, owners = problem.design, problem.subject_of_row[gaps]
    classes, effects = subjects
    x = design.own.values[:, gaps]
    for term, unknown in design.unknown.items():
        x[term] += unknown.scatter(rng, gaps, owners)
    own = np.sum(state.own[0, classes[owners]].T * x, axis=0)
    individual = np.sum(effects[:, owners] * problem.effect_terms[:, gaps], axis=0)
    return classes[owners], own + state.shared[0] @ design.shared[:, gaps], individual


def all_subjects(rng: np.random.Generator, problem: Problem, state: State) -> Subjects:
    """A subject with no data gets an occupied class, and one member's effects."""
    w, members = problem.design.membership.values, problem.data.groups.members
    source = np.full(w.shape[1], -1)
    source[members] = np.arange(len(members))
    unseen = np.flatnonzero(source < 0)
    if len(unseen):
        occupied = np.unique(state.classes[0])
        drawn = occupied[draw_categories(rng, softmax(state.membership[0, occupied] @ w[:, unseen]))]
        for chosen in np.unique(drawn):
            wanted = unseen[drawn == chosen]
            source[wanted] = rng.choice(np.flatnonzero(state.classes[0] == chosen), len(wanted))
    return Subjects(state.classes[0, source], state.effects[0][:, source])


def _extra_loadings(cells: Integers, group: Integers, effects: Floats, residuals: Floats, weights: Floats) -> Floats:
    """The slope of the residuals on v'γ in each class and period. `cells` and `group` run on from donors to gaps.

    It is 0 if the model holds. Where subjects fan out over time, it keeps their effect from counting twice.
    """
    of_donor, donor_classes = cells[: len(weights)], group[: len(weights)]

    def totals(values: Floats | float) -> Floats:
        return np.bincount(of_donor, weights * values, cells.max() + 1).astype(float)

    centred = effects - (totals(effects) / np.maximum(totals(1), 1e-12))[of_donor]
    squares, sizes = (np.bincount(donor_classes, one, group.max() + 1) for one in (effects**2, None))
    # As if each had a few more rows with no slope.
    ridge = _FEWEST_DONORS * squares / np.maximum(sizes, 1) + 1e-300
    return totals(centred * residuals)[cells] / (totals(centred**2)[cells] + ridge[group])


def _resample(
    rng: np.random.Generator, problem: Problem, gaps: Integers, group: Integers, residuals: Floats, weights: Floats
) -> Floats:
    """For each gap a residual, drawn by weight from the narrowest pool of like rows that is large enough.

    The fit gives each arm and visit its median. Its mean also depends on its skew, so its own residuals come first.
    `group` is the class of each observed row, then of each gap.
    """
    rows = np.concatenate([problem.rows, gaps])
    arm, period = problem.arm_of_row[rows], problem.period_of_row[rows]
    drawn = np.empty(len(gaps))
    waiting = np.arange(len(gaps))
    for likeness in ((group, arm, period), (arm, period), (group, arm), (group,), (0 * group,)):
        if not len(waiting):
            break
        pools = np.ravel_multi_index(likeness, [key.max() + 1 for key in likeness])
        of_donor = pools[: len(weights)]
        wanted = pools[len(weights) :][waiting]
        order = np.argsort(of_donor, kind="stable")
        first, last = (np.searchsorted(of_donor[order], wanted, side) for side in ("left", "right"))
        enough = last - first >= min(_FEWEST_DONORS, len(weights))
        first, last = first[enough], last[enough]
        weight_sums, sums = (np.append(0, np.cumsum(values[order])) for values in (weights, residuals))
        chosen = np.searchsorted(weight_sums, rng.uniform(weight_sums[first], weight_sums[last])) - 1
        size = last - first
        mean = (sums[last] - sums[first]) / size
        # A resampled value has variance s²(n − 1)/n; a new one has s²(n + 1)/n.
        widening = np.sqrt((size + 1) / (size - 1))
        drawn[waiting[enough]] = mean + widening * (residuals[order[chosen.clip(first, last - 1)]] - mean)
        waiting = waiting[~enough]
    return drawn


def _spread_slopes(x: Floats, sizes: Floats, weights: Floats) -> Floats:
    """η in E|residual| ∝ exp(x'η): weighted scoring for a gamma model, with a ridge that steadies small studies."""
    # Capped, so that one outlier cannot set the spread of its whole neighbourhood.
    sizes = np.minimum(sizes, np.quantile(sizes, 0.99))
    sizes = sizes / (sizes.mean() or 1)
    weighted = x * weights
    ridge = np.eye(len(x)) / _SPREAD_PRIOR_SD**2
    inverse = np.linalg.inv(weighted @ x.T + ridge)
    slopes = np.zeros(len(x))
    for _ in range(5):
        slopes += inverse @ (weighted @ (np.minimum(sizes * np.exp(-slopes @ x), 20) - 1) - ridge @ slopes)
    return slopes
