"""The best solutions with a given number of classes. A mixture has many modes, so several starts compete."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import xlogy

from imputers.core.arrays import Floats, Integers
from imputers.core.steps import Progress, Steps, within
from imputers.methods.latent_class.em import Climb
from imputers.methods.latent_class.labels import disagreement
from imputers.methods.latent_class.likelihood import Criteria, criteria, icl_by_subject, log_joint, parameter_count
from imputers.methods.latent_class.model import Observations, Priors, State
from imputers.methods.latent_class.problem import Problem
from imputers.methods.latent_class.sweep import Allocation
from imputers.sampling.multinomial import softmax

# Every start takes the first steps, with its clustering held and then with the arms' effects tied. The best go on.
_HELD_STEPS, _TIED_STEPS, _FURTHER_STEPS = 2, 8, 60
_FINALISTS = 3
_SETTLED = 0.002  # a step's gain in the log likelihood, for each √subject
_SAME = 0.05  # the share of subjects on whom two starts may differ
_SAMPLED, _SAMPLED_SHARE = 300, 1 / 8  # of the subjects of a large study: enough for the first steps
# A climb is given up if it trails fewer classes in ICL by this, and this for each subject, and this many steps' gain.
_LAG, _LAG_A_SUBJECT, _LAG_STEPS = 20, 0.05, 30
_MOST_SD = 4.0  # of the subjects' contributions to a difference in ICL
_CELLS = 60_000  # lanes x classes x rows in a batch, to stay in the cache


@dataclass(frozen=True, eq=False)
class Solution:
    state: State  # one lane
    probabilities: Floats  # K x n
    criteria: Criteria
    rough_icl: float  # from the EM algorithm's own approximation
    icl_by_subject: Floats  # less the penalty

    def fits_like(self, other: "Solution") -> bool:
        """Whether their ICLs differ by less than the standard error of that difference (Vuong 1989)."""
        differences = self.icl_by_subject - other.icl_by_subject
        return bool(abs(self.criteria.icl - other.criteria.icl) <= min(differences.std() * self._root_n, self.decisive))

    @property
    def decisive(self) -> float:
        """A difference in ICL that counts even if it comes from one subject, who would also set its standard error."""
        return _MOST_SD * self._root_n

    @property
    def _root_n(self) -> float:
        return np.sqrt(len(self.icl_by_subject))


def solutions(
    rng: np.random.Generator, problem: Problem, classes: int, starts: int, rival: float, activity: str
) -> Steps[list[Solution]]:
    """Where the best starts ended, from the lowest deviance to the highest. `rival` is a `rough_icl` to beat."""
    data, tied, free = problem.data, problem.priors(classes, tie_arms=True), problem.priors(classes)
    subjects = len(data.groups.sizes)
    size = max(_SAMPLED, int(_SAMPLED_SHARE * subjects))
    some = data.of_subjects(rng.permutation(subjects)[:size].astype(np.intp)) if subjects > 1.5 * size else data
    first = _clustered(rng, some, problem.paper_priors, classes, starts if classes > 1 else 1)
    climb = Climb.of(some, first, Allocation(first.classes, classes).one_hot)
    climb = yield from within(0, 0.5, _in_batches(climb, partial(_first_steps, tied), activity))
    climb = climb.lanes(_finalists(climb))
    climb = climb if some is data else climb.continued(data)
    climb = yield from within(0.5, 1, _in_batches(climb, partial(_further_steps, free, rival), activity))
    found, rough = [], _rough_icl(climb)
    for lane in np.flatnonzero(climb.objective > climb.objective.max() - _LAG).tolist():
        joint = log_joint(data, climb.state, lane)
        judged = criteria(joint, parameter_count(climb.state), problem.deviance_unit)
        found.append(Solution(climb.state.lanes([lane]), softmax(joint), judged, rough[lane], icl_by_subject(joint)))
    return sorted(found, key=lambda one: one.criteria.deviance)


def _in_batches(climb: Climb, steps: Callable[[Climb], Iterator[None]], activity: str) -> Steps[Climb]:
    lanes = np.arange(len(climb.objective))
    parts = [climb.lanes(part) for part in np.array_split(lanes, min(len(lanes), 1 + climb.weights.size // _CELLS))]
    for done, part in enumerate(parts):
        for _ in steps(part):
            yield Progress(done / len(parts), activity)
    return Climb.join(parts)


def _first_steps(priors: Priors, climb: Climb) -> Iterator[None]:
    for step in range(_HELD_STEPS + _TIED_STEPS):
        climb.step(priors, hold_classes=step < _HELD_STEPS)
        yield


def _further_steps(priors: Priors, rival: float, climb: Climb) -> Iterator[None]:
    subjects = len(climb.data.groups.sizes)
    icl: Floats = np.zeros(1)
    for step in range(_FURTHER_STEPS):
        objective_before, icl_before = climb.objective, icl
        climb.step(priors)
        yield
        icl = _rough_icl(climb)
        is_settled = np.abs(climb.objective - objective_before) < _SETTLED * np.sqrt(subjects)
        trails = icl - rival > _LAG + _LAG_A_SUBJECT * subjects + _LAG_STEPS * np.maximum(icl_before - icl, 0)
        if step > 2 and (is_settled | trails).all():
            return


def _rough_icl(climb: Climb) -> Floats:
    entropy = -xlogy(climb.probabilities, climb.probabilities).sum(axis=(1, 2))
    return 2 * (entropy - climb.objective) + parameter_count(climb.state) * np.log(len(climb.data.groups.sizes))


def _finalists(climb: Climb) -> Integers:
    """The highest lanes, without any that is on its way to the same classes as a higher one."""
    chosen: list[int] = []
    for lane in np.argsort(-climb.objective):
        if all(disagreement(*climb.probabilities[[lane, other]]) > _SAME for other in chosen):
            chosen.append(lane)
    return np.array(chosen[:_FINALISTS], dtype=np.intp)


def _clustered(rng: np.random.Generator, data: Observations, one_variance: bool, classes: int, lanes: int) -> State:
    """Every class at the least-squares fit, and in each lane another clustering of the subjects."""
    coefficients = np.linalg.lstsq(data.x.T, data.z)[0]
    residuals = data.z - coefficients @ data.x
    spread = residuals.std() or 1.0
    features = _features(data, residuals / spread)
    return State(
        level=np.full((lanes, 1), 0.5),
        own=np.tile(coefficients, (lanes, classes, 1)),
        shared=np.zeros((lanes, len(data.b))),
        scale=np.full((lanes, classes), spread / 4),
        effect_variance=np.full((lanes, classes, 1 if one_variance else len(data.v)), spread**2 / 4),
        membership=np.zeros((lanes, classes, len(data.w))),
        classes=np.array([_clustering(rng, features, classes, by_level=lane == 0) for lane in range(lanes)]),
        effects=np.zeros((lanes, len(data.v), len(data.groups.sizes))),
        latent=np.tile(data.z[data.censored], (lanes, 1)),
    )


def _features(data: Observations, residuals: Floats) -> Floats:
    """n x 3: each subject's level, trend and scatter, with outliers tamed."""
    groups = data.groups
    residuals = np.clip(residuals, *np.quantile(residuals, [0.01, 0.99]))
    time = (data.time - data.time.mean()) / (data.time.std() or 1)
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
