"""Where the chains begin. A mixture has many modes, so several starts compete."""

import numpy as np

from imputers.core.arrays import Floats, Integers
from imputers.core.steps import Progress, Steps
from imputers.methods.latent_class.chains import batches
from imputers.methods.latent_class.likelihood import deviance, log_joint, parameter_count
from imputers.methods.latent_class.model import Observations, State
from imputers.methods.latent_class.problem import Problem
from imputers.methods.latent_class.sweep import sweep

_HELD_SWEEPS, _SWEEPS = 8, 50


def starting_states(
    rng: np.random.Generator, problem: Problem, classes: int, starts: int, chains: int, activity: str
) -> Steps[State]:
    """Short runs from different clusterings. The chains go on from those that fit about as well as the best."""
    data = problem.data
    priors = problem.priors(classes, tie_arms=True)
    coefficients = np.linalg.lstsq(data.x.T, data.z)[0]
    residuals = data.z - coefficients @ data.x
    spread = residuals.std() or 1.0
    lanes = chains if classes == 1 else starts
    features = _features(data, residuals / spread, problem.design.time[problem.rows])
    first = State(
        level=np.full((lanes, 1), 0.5),
        own=np.tile(coefficients, (lanes, classes, 1)),
        shared=np.zeros((lanes, len(data.b))),
        scale=np.full((lanes, classes), spread),
        effect_variance=np.full((lanes, classes, 1 if priors.one_effect_variance else len(data.v)), spread**2),
        membership=np.zeros((lanes, classes, len(data.w))),
        classes=np.array([_clustering(rng, features, classes, by_level=lane == 0) for lane in range(lanes)]),
        effects=np.zeros((lanes, len(data.v), len(data.groups.sizes))),
        latent=np.tile(data.z[data.censored], (lanes, 1)),
    )
    if classes == 1:
        return first
    parts = batches(data, first)
    deviances = []
    for position, state in enumerate(parts):
        for done in range(_SWEEPS):
            yield Progress((position + done / _SWEEPS) / len(parts), activity)
            sweep(rng, data, priors, state, hold_classes=done < _HELD_SWEEPS)
        deviances += [deviance(log_joint(data, state, lane)) for lane in range(len(state.level))]
    order = np.argsort(deviances)
    # Between two draws from one mode, the deviance differs with an SD of about 2·√parameters.
    contenders = order[np.sort(deviances) <= min(deviances) + 3 * np.sqrt(parameter_count(first))]
    return State.join(parts).lanes(np.resize(contenders, chains))


def _features(data: Observations, residuals: Floats, time: Floats) -> Floats:
    """n x 3: each subject's level, trend and scatter, with outliers tamed."""
    groups = data.groups
    residuals = np.clip(residuals, *np.quantile(residuals, [0.01, 0.99]))
    time = (time - time.mean()) / (time.std() or 1)
    level = groups.sum(residuals) / groups.sizes
    within = residuals - groups.expand(level)
    lag = time - groups.expand(groups.sum(time) / groups.sizes)
    trend = groups.sum(within * lag) / (groups.sum(lag**2) + 1)
    return np.column_stack([level, trend, groups.sum(np.abs(within)) / groups.sizes])


def _clustering(rng: np.random.Generator, features: Floats, classes: int, by_level: bool) -> Integers:
    """k-means, from even slices of the level, or from k-means++ seeds with random weights on the features."""
    points = features * ([1, 1, 0] if by_level else 3 ** rng.uniform([0, -0.5, -1], [0, 1.5, 1]))
    if by_level:
        centers = points[np.argsort(points[:, 0])[(2 * np.arange(classes) + 1) * len(points) // (2 * classes)]]
    else:
        centers = points[[int(rng.integers(len(points)))]]
        while len(centers) < classes:
            distances = _distances(points, centers).min(axis=1) + 1e-12
            centers = np.vstack([centers, points[int(rng.choice(len(points), p=distances / distances.sum()))]])
    for _ in range(10):
        nearest = _distances(points, centers).argmin(axis=1)
        for cluster in np.unique(nearest):
            centers[cluster] = points[nearest == cluster].mean(axis=0)
    return nearest


def _distances(points: Floats, centers: Floats) -> Floats:
    return np.sum((points[:, None] - centers) ** 2, axis=-1)
