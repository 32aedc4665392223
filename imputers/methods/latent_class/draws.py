"""The two rules that turn one state of the sampler into imputed values, on the model's scale."""

from collections.abc import Sequence

import numpy as np

from imputers.arrays import Floats, Integers
from imputers.methods.latent_class.model import State
from imputers.methods.latent_class.problem import Problem
from imputers.sampling import laplace
from imputers.sampling.multinomial import draw_categories, softmax

_FEWEST_DONORS = 20
_SPREAD_PRIOR_SD = 0.3  # of the change in log spread for an SD of a term


def residual_draw(rng: np.random.Generator, problem: Problem, gaps: Integers, state: State) -> Floats:
    """The median fit, plus a Bayesian-bootstrap residual of the subject's class, rescaled to the gap's spread."""
    data = problem.data
    classes, middle = _predict(rng, problem, gaps, state)
    residuals = (state.completed(data) - state.fitted(data))[0]
    donor_classes = data.groups.expand(state.classes[0])
    weights = rng.standard_exponential(len(residuals))
    donors = np.empty(len(gaps), dtype=np.intp)
    for chosen in np.unique(classes):
        in_class = donor_classes == chosen
        pool = weights * in_class if in_class.sum() >= _FEWEST_DONORS else weights
        wanted = classes == chosen
        donors[wanted] = rng.choice(len(pool), int(wanted.sum()), p=pool / pool.sum())

    # σ_k is about the class's mean check loss, so it puts all classes' residuals on one scale.
    scale = state.scale[0]
    slopes = _spread_slopes(data.x, np.abs(residuals) / scale[donor_classes], weights)
    donor_spread = slopes @ data.x
    gap_spread = np.clip(slopes @ problem.design.own.values[:, gaps], donor_spread.min(), donor_spread.max())
    ratio = np.exp(gap_spread - donor_spread[donors]) * scale[classes] / scale[donor_classes[donors]]
    return middle + ratio * residuals[donors]


def paper_draw(rng: np.random.Generator, problem: Problem, gaps: Integers, states: Sequence[State]) -> Floats:
    """For each gap a random level's fit, plus that level's asymmetric Laplace noise. There is a state a level."""
    values = np.empty(len(gaps))
    chosen = rng.integers(len(states), size=len(gaps))
    for position, state in enumerate(states):
        here = chosen == position
        classes, middle = _predict(rng, problem, gaps[here], state)
        values[here] = middle + state.scale[0, classes] * laplace.draw_below(
            rng, np.full(len(middle), np.inf), state.level[0]
        )
    return values


def _predict(rng: np.random.Generator, problem: Problem, gaps: Integers, state: State) -> tuple[Integers, Floats]:
    """Each gap's class, and x'β + b'θ + v'γ there."""
    design, owners = problem.design, problem.subject_of_row[gaps]
    classes, effects = _all_subjects(rng, problem, state)
    x = design.own.values[:, gaps]
    for term in np.flatnonzero(design.unknown[:, gaps].sum(axis=1)):
        # An unknown covariate is not just its expected value: it scatters as the known ones do.
        unknown = design.unknown[term, gaps]
        x[term, unknown] += rng.choice(design.scatter[term, ~design.unknown[term]], int(unknown.sum()))
    own = np.sum(state.own[0, classes[owners]].T * x, axis=0)
    individual = np.sum(effects[:, owners] * problem.effect_terms[:, gaps], axis=0)
    return classes[owners], own + state.shared[0] @ design.shared[:, gaps] + individual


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


def _spread_slopes(x: Floats, sizes: Floats, weights: Floats) -> Floats:
    """η in E|residual| ∝ exp(x'η): weighted scoring for a gamma model, with a ridge that steadies small studies."""
    # Capped, so that one outlier cannot set the spread of its whole neighbourhood.
    sizes = np.minimum(sizes, np.quantile(sizes, 0.99))
    sizes = sizes / (sizes.mean() or 1)
    weighted, ridge = x * weights, np.eye(len(x)) / _SPREAD_PRIOR_SD**2
    inverse, slopes = np.linalg.inv(weighted @ x.T + ridge), np.zeros(len(x))
    for _ in range(5):
        slopes += inverse @ (weighted @ (np.minimum(sizes * np.exp(-slopes @ x), 20) - 1) - ridge @ slopes)
    return slopes
