"""The two rules that turn one state of the sampler into imputed values, on the model's scale."""

from collections.abc import Sequence

import numpy as np

from imputers.core.arrays import Floats, Integers
from imputers.methods.latent_class.model import State
from imputers.methods.latent_class.problem import Problem
from imputers.sampling import laplace
from imputers.sampling.multinomial import draw_categories, softmax

_FEWEST_DONORS = 15
_SPREAD_PRIOR_SD = 0.3  # of the change in log spread for an SD of a term


def residual_draw(rng: np.random.Generator, problem: Problem, gaps: Integers, state: State) -> Floats:
    """The median fit, plus a Bayesian-bootstrap residual of a like row, rescaled to the gap's spread."""
    data = problem.data
    classes, fixed, individual = _predict(rng, problem, gaps, state)
    residuals = (state.completed(data) - state.fitted(data))[0]
    donor_classes = data.groups.expand(state.classes[0])
    weights = rng.standard_exponential(len(residuals))
    donor_effects = data.effects_on_rows(state.effects[0])
    loadings = _extra_loadings(problem, donor_effects, residuals, weights)
    residuals -= loadings[problem.rows] * donor_effects
    middle = fixed + (1 + loadings[gaps]) * individual

    # σ_k is about the class's mean check loss, so it puts all classes' residuals on one scale.
    scale = state.scale[0]
    slopes = _spread_slopes(data.x, np.abs(residuals) / scale[donor_classes], weights)
    donor_spread = slopes @ data.x
    gap_spread = np.clip(slopes @ problem.design.own.values[:, gaps], donor_spread.min(), donor_spread.max())
    standard = residuals / (scale[donor_classes] * np.exp(donor_spread))
    drawn = _resample(rng, problem, gaps, np.concatenate([donor_classes, classes]), standard, weights)
    return middle + scale[classes] * np.exp(gap_spread) * drawn


def paper_draw(rng: np.random.Generator, problem: Problem, gaps: Integers, states: Sequence[State]) -> Floats:
    """For each gap a random level's fit, plus that level's asymmetric Laplace noise. There is a state a level."""
    values = np.empty(len(gaps))
    chosen = rng.integers(len(states), size=len(gaps))
    for position, state in enumerate(states):
        here = chosen == position
        classes, fixed, individual = _predict(rng, problem, gaps[here], state)
        middle = fixed + individual
        values[here] = middle + state.scale[0, classes] * laplace.draw_below(
            rng, np.full(len(middle), np.inf), state.level[0]
        )
    return values


def _predict(
    rng: np.random.Generator, problem: Problem, gaps: Integers, state: State
) -> tuple[Integers, Floats, Floats]:
    """Each gap's class, x'β + b'θ, and v'γ."""
    design, owners = problem.design, problem.subject_of_row[gaps]
    classes, effects = _all_subjects(rng, problem, state)
    x = design.own.values[:, gaps]
    for term, unknown in design.unknown.items():
        x[term] += unknown.scatter(rng, gaps, owners)
    own = np.sum(state.own[0, classes[owners]].T * x, axis=0)
    individual = np.sum(effects[:, owners] * problem.effect_terms[:, gaps], axis=0)
    return classes[owners], own + state.shared[0] @ design.shared[:, gaps], individual


def _all_subjects(rng: np.random.Generator, problem: Problem, state: State) -> tuple[Integers, Floats]:
    """Classes and effects for everyone. A subject with no data gets an occupied class, and one member's effects."""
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
    return state.classes[0, source], state.effects[0][:, source]


def _extra_loadings(problem: Problem, effects: Floats, residuals: Floats, weights: Floats) -> Floats:
    """For each of the study's rows, the slope of its period's residuals on v'γ.

    It is 0 if the model holds. Where subjects fan out over time, it keeps their effect from counting twice.
    """
    periods = problem.period_of_row[problem.rows]
    size = int(problem.period_of_row.max()) + 1

    def totals(values: Floats | float) -> Floats:
        return np.bincount(periods, weights * values, size).astype(float)

    centred = effects - (totals(effects) / np.maximum(totals(1), 1e-12))[periods]
    # As if each period had a few more rows with no slope.
    slopes = totals(centred * residuals) / (totals(centred**2) + _FEWEST_DONORS * np.mean(effects**2))
    return slopes[problem.period_of_row]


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
