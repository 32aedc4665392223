"""Run lanes of the sampler, and keep their draws with the classes' labels lined up."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from imputers.core.arrays import Floats, Integers
from imputers.core.steps import Progress, Steps
from imputers.methods.latent_class.model import Observations, Priors, State
from imputers.methods.latent_class.sweep import sweep

_CELLS_IN_CACHE = 32_000  # lanes x rows; larger batches are slower for each lane


@dataclass(frozen=True)
class Schedule:
    burn_in: int
    kept: int
    snapshots: int  # whole states to keep for imputing, evenly spaced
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
            _relabelled(self.draws, order[None]),
            self.shares[:, order],
            _relabelled(self.snapshots, order[None]),
            self.probabilities[order],
        )


def batches(data: Observations, state: State) -> list[State]:
    lanes = np.arange(len(state.level))
    return [
        state.lanes(part)
        for part in np.array_split(lanes, min(len(lanes), 1 + len(lanes) * len(data.z) // _CELLS_IN_CACHE))
    ]


def run_chains(
    rng: np.random.Generator, data: Observations, priors: Priors, state: State, schedule: Schedule, activity: str
) -> Steps[list[Chain]]:
    lanes, count = state.scale.shape
    total = schedule.burn_in + schedule.kept
    snapshot_at = set((np.arange(1, schedule.snapshots + 1) * schedule.kept // schedule.snapshots - 1).tolist())
    sweeps_a_report = int(np.clip(200_000 // (lanes * len(data.z)), 1, 25))
    probability_sums = np.zeros((lanes, count, len(data.groups.sizes)))
    draws, shares, snapshots = [], [], []
    for done in range(total):
        if done % sweeps_a_report == 0:
            yield Progress(done / total, activity)
        probabilities = sweep(rng, data, priors, state, schedule.hold_classes)
        if done < schedule.burn_in:
            continue
        kept = state
        if probabilities is None:
            probabilities = (state.classes[:, None] == np.arange(count)[:, None]).astype(float)
        elif done > schedule.burn_in:
            # Labels are matched to the lane's own past; the running state keeps its labels.
            orders = np.array([best_order(*pair) for pair in zip(probability_sums, probabilities, strict=True)])
            if (orders != np.arange(count)).any():
                kept = _relabelled(state, orders)
                probabilities = probabilities[np.arange(lanes)[:, None], orders]
        probability_sums += probabilities
        shares.append(probabilities.mean(axis=-1))
        draws.append(parameters_only(kept))
        if done - schedule.burn_in in snapshot_at:
            snapshots.append(replace(kept))
    all_draws, all_snapshots = State.join(draws), State.join(snapshots)
    return [
        Chain(
            all_draws.lanes(range(lane, len(all_draws.level), lanes)),
            np.array(shares)[:, lane],
            all_snapshots.lanes(range(lane, len(all_snapshots.level), lanes)),
            probability_sums[lane] / schedule.kept,
        )
        for lane in range(lanes)
    ]


def parameters_only(state: State) -> State:
    return replace(
        state,
        classes=state.classes[:, :0].copy(),
        effects=state.effects[..., :0].copy(),
        latent=state.latent[:, :0].copy(),
    )


def best_order(reference: Floats, probabilities: Floats) -> Integers:
    """The order of the classes in which their members overlap most with the reference's (both K x n)."""
    from scipy.optimize import linear_sum_assignment  # slow to import

    return linear_sum_assignment(reference @ probabilities.T, maximize=True)[1].astype(np.intp)


def line_up(chains: Sequence[Chain], subject_means: Floats) -> list[Chain]:
    """Give all chains the same labels, running from the class with the lowest mean outcome to the highest."""
    matched = [chain.relabelled(best_order(chains[0].probabilities, chain.probabilities)) for chain in chains]
    weights = np.mean([chain.probabilities for chain in matched], axis=0) + 1e-12
    order = np.argsort(weights @ subject_means / weights.sum(axis=1), kind="stable")
    return [chain.relabelled(order) for chain in matched]


def _relabelled(state: State, orders: Integers) -> State:
    """`orders` is L x K, or 1 x K for all lanes."""
    lanes = np.arange(len(state.level))[:, None]
    orders = np.broadcast_to(orders, state.scale.shape)
    membership = state.membership[lanes, orders]
    return replace(
        state,
        own=state.own[lanes, orders],
        scale=state.scale[lanes, orders],
        effect_variance=state.effect_variance[lanes, orders],
        membership=membership - membership[:, :1],
        classes=orders.argsort(axis=1)[lanes, state.classes],
    )
