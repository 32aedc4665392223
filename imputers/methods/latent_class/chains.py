"""Run lanes of the sampler in stretches, and keep their draws with the classes' labels lined up."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations

import numpy as np

from imputers.core.arrays import Floats, Integers
from imputers.core.steps import Progress, Steps
from imputers.methods.latent_class.labels import best_order, disagreement, relabelled
from imputers.methods.latent_class.model import Observations, State
from imputers.methods.latent_class.problem import Problem
from imputers.methods.latent_class.sweep import Sampler
from imputers.sampling.job import Job

Streams = Callable[[int], np.random.Generator]  # one for each batch of lanes

OTHER_SOLUTION = 0.1  # chains that are this far `apart` found different classes
_CELLS_IN_CACHE = 32_000  # lanes x rows; larger batches are slower for each lane


@dataclass(frozen=True)
class Stretch:
    sweeps: int
    snapshots: int = 1  # whole states to keep for imputing, evenly spaced
    tune: bool = False  # only for sweeps that are burn-in
    hold_classes: bool = False


@dataclass(frozen=True, eq=False)
class Chain:
    """One lane's run. In `draws` and `snapshots`, the first axis counts sweeps; `draws` has no subjects."""

    draws: State
    shares: Floats  # sweeps x K
    snapshots: State
    probabilities: Floats  # K x n

    def relabelled(self, order: Integers) -> "Chain":
        """Class `order[k]` becomes class k."""
        return Chain(
            relabelled(self.draws, order[None]),
            self.shares[:, order],
            relabelled(self.snapshots, order[None]),
            self.probabilities[order],
        )

    def then(self, later: "Chain") -> "Chain":
        """The two as one, with as many snapshots as either has, still about evenly spaced."""
        lengths = np.array([len(self.shares), len(later.shares)])
        had, new = len(self.snapshots.level), len(later.snapshots.level)
        wanted = max(had, new)
        early = int(np.clip(wanted * lengths[0] / lengths.sum(), wanted - new, had))
        snapshots = [self.snapshots.lanes(evenly(early, had)), later.snapshots.lanes(evenly(wanted - early, new))]
        return Chain(
            State.join([self.draws, later.draws]),
            np.concatenate([self.shares, later.shares]),
            State.join(snapshots),
            np.average([self.probabilities, later.probabilities], axis=0, weights=lengths),
        )


class Lanes:
    """Chains in progress. Each draw's labels are matched to the classes in `reference`, K x n."""

    def __init__(self, streams: Streams, problem: Problem, first: State, reference: Floats, activity: str) -> None:
        lanes, priors = np.arange(len(first.level)), problem.priors(len(reference))
        parts = np.array_split(lanes, min(len(lanes), 1 + len(lanes) * len(problem.rows) // _CELLS_IN_CACHE))
        self._samplers = [
            Sampler(streams(at), problem.data, priors, first.lanes(part)) for at, part in enumerate(parts)
        ]
        self._reference, self._activity = reference, activity
        self.sweeps = 0  # so far

    def draw_from(self, streams: Streams) -> None:
        for at, sampler in enumerate(self._samplers):
            sampler.rng = streams(at)

    def advance(self, job: Job, stretch: Stretch) -> Steps[list[Chain]]:
        tasks = [partial(_advance, sampler, stretch, self._reference, self._activity) for sampler in self._samplers]
        finished = yield from job.share(tasks, self._activity)
        self.sweeps += stretch.sweeps
        self._samplers = [sampler for sampler, _ in finished]  # a worker's are copies
        return [chain for _, chains in finished for chain in chains]

    def burn_in(self, job: Job, sweeps: int, hold_classes: bool = False) -> Steps[None]:
        if sweeps:
            yield from self.advance(job, Stretch(sweeps, tune=True, hold_classes=hold_classes))


def _advance(
    sampler: Sampler, stretch: Stretch, reference: Floats, activity: str
) -> Steps[tuple[Sampler, list[Chain]]]:
    lanes, count = sampler.state.scale.shape
    snapshot_at = set(evenly(min(stretch.snapshots, stretch.sweeps), stretch.sweeps).tolist())
    sweeps_a_report = int(np.clip(200_000 // (lanes * len(sampler.data.z)), 1, 25))
    probability_sums = np.zeros((lanes, *reference.shape))
    draws, shares, snapshots = [], [], []
    for done in range(stretch.sweeps):
        if done % sweeps_a_report == 0:
            yield Progress(done / stretch.sweeps, activity)
        probabilities = sampler.sweep(stretch.hold_classes, stretch.tune)
        # The running state keeps its own labels.
        kept, orders = sampler.state, np.array([best_order(reference, lane) for lane in probabilities])
        if (orders != np.arange(count)).any():
            kept, probabilities = relabelled(kept, orders), probabilities[np.arange(lanes)[:, None], orders]
        probability_sums += probabilities
        shares.append(probabilities.mean(axis=-1))
        draws.append(_parameters_only(kept))
        if done in snapshot_at:
            snapshots.append(replace(kept))
    all_draws, all_snapshots = State.join(draws), State.join(snapshots or [kept.lanes(evenly(0, 0))])
    return sampler, [
        Chain(
            all_draws.lanes(range(lane, len(all_draws.level), lanes)),
            np.array(shares)[:, lane],
            all_snapshots.lanes(np.arange(lane, len(all_snapshots.level), lanes)),
            probability_sums[lane] / stretch.sweeps,
        )
        for lane in range(lanes)
    ]


def evenly(some: int, of: int) -> Integers:
    """Positions that end at the last."""
    return (np.arange(1, some + 1) * of // max(some, 1) - 1).astype(np.intp)


def joined(earlier: Sequence[Chain], later: Sequence[Chain]) -> list[Chain]:
    return [first.then(second) for first, second in zip(earlier, later, strict=True)]


def apart(chains: Sequence[Chain]) -> float:
    """The largest share of the subjects whom two of the chains place differently."""
    return max((disagreement(*pair) for pair in combinations([one.probabilities for one in chains], 2)), default=0)


def from_low_to_high(chains: Sequence[Chain], data: Observations) -> list[Chain]:
    """With the classes numbered by their mean outcome."""
    weights = np.mean([chain.probabilities for chain in chains], axis=0) + 1e-12
    subject_means = data.groups.sum(data.z) / data.groups.sizes
    order = np.argsort(weights @ subject_means / weights.sum(axis=1), kind="stable")
    return [chain.relabelled(order) for chain in chains]


def _parameters_only(state: State) -> State:
    return replace(
        state,
        classes=state.classes[:, :0].copy(),
        effects=state.effects[..., :0].copy(),
        latent=state.latent[:, :0].copy(),
    )
