"""Run the chains until they have converged, keeping well-spaced completed data sets on the way."""

from dataclasses import dataclass
from math import ceil

import numpy as np

from imputers.core.arrays import Floats, Integers
from imputers.core.messages import InputError
from imputers.core.steps import Progress, Steps
from imputers.data.study import Study
from imputers.methods.joint.build import Network
from imputers.methods.joint.convergence import Check, Goal, check
from imputers.methods.joint.submodel import Submodel
from imputers.methods.joint.summary import Draws, all_draws, stacked, state_of
from imputers.methods.joint.updates import Updater
from imputers.sampling.job import Job

_SETTLING, _WARM_UP, _FIRST_CHECK = 5, 40, 100
_SHORT_WARM_UP = 10  # where every draw is exact, so that there is nothing to tune
_ADAPT_AT = (5, 12, 22, 32)
_LOST, _OTHER_LOST = 1.15, 1.3  # R-hats that mean the warm-up was not over: of a coefficient, and of the rest


@dataclass(frozen=True, eq=False)
class Sampled:
    draws: Draws
    analysis: list[Floats]  # that model's states, on its own scale
    values: list[Floats]  # for each model: imputations x the rows that it fills
    sweeps: int  # in all, for each chain
    check: Check


def rows_to_fill(study: Study, model: Submodel) -> Integers:
    if not model.spec.response:
        return np.empty(0, dtype=np.intp)
    return np.flatnonzero(np.isnan(study.values(model.spec.response)[model.rows]) & ~model.nodes)


class _Snapshots:
    """Evenly spaced however long the chains run: once there are twice too many, every other one goes."""

    def __init__(self, study: Study, models: list[Submodel], needed: int, rng: np.random.Generator) -> None:
        self.gaps = [(model, rows_to_fill(study, model)) for model in models]
        self.needed, self.rng, self.stride = needed, rng, 1
        self.kept: list[list[Floats]] = []

    def offer(self, sweep: int) -> None:
        if sweep % self.stride == 0:
            self.kept.append([self._values(model, rows) for model, rows in self.gaps])
            if len(self.kept) == 4 * self.needed:
                self.kept, self.stride = self.kept[1::2], 2 * self.stride

    def _values(self, model: Submodel, rows: Integers) -> Floats:
        if not len(rows):
            return np.empty((len(model.phi), 0))
        in_chain = model.used[rows[0]]
        return model.scale.from_model(
            model.y[:, rows] if in_chain else model.density.draw(self.rng, model.eta[..., rows], model.phi)
        )

    def values(self, m: int) -> list[Floats]:
        chosen = [self.kept[at] for at in np.linspace(len(self.kept) - 1, 0, self.needed).round().astype(int)]
        return [np.concatenate(part)[:m] for part in zip(*chosen, strict=True)]


def sample(study: Study, network: Network, goal: Goal, job: Job) -> Steps[Sampled]:
    rng = job.stream(1)
    chains = len(network.models[0].phi)
    with np.errstate(all="ignore"):
        updaters = [Updater(model) for model in reversed(network.models)]
    needed = ceil(job.m / chains)
    done = 0
    warm_up = _SHORT_WARM_UP if network.is_conjugate else _WARM_UP
    fraction = 0.0
    while True:
        for sweep in range(warm_up):
            yield Progress(fraction, "Warming up")
            _sweep(rng, network, updaters, done + sweep < _SETTLING, True, sweep * _WARM_UP / warm_up in _ADAPT_AT)
        done += warm_up
        history: list[list[list[Floats]]] = []
        snapshots = _Snapshots(study, network.models, needed, job.stream(2, done))
        length = max(min(_FIRST_CHECK, goal.most_sweeps - done), needed)
        while True:
            while len(history) < length:
                fraction = max(fraction, 0.95 * len(history) / (len(history) + 0.5 * length))
                yield Progress(fraction, f"Sampling: iteration {done + len(history):,}")
                _sweep(rng, network, updaters, False, False, False)
                history.append([state_of(model) for model in network.models])
                snapshots.offer(len(history))
            draws = all_draws(study, network.models, history)
            if not all(np.isfinite(one).all() and np.ptp(one, axis=1).any() for one in draws.coefficients.values()):
                raise InputError(
                    "The sampler found no values that the model allows. Use the family's usual link, and no logs of "
                    "a marker."
                )
            found = check(draws, goal)
            shortfall = max(found.shortfall, job.m / found.ess if length > needed else 0)
            left = goal.most_sweeps - done - length
            if shortfall < 1:
                shortfall, left = found.covariates_shortfall, goal.most_for_covariates - done - length
            if shortfall < 1 or left <= 0:
                analysis = stacked([sweep[0] for sweep in history])
                return Sampled(draws, analysis, snapshots.values(job.m), done + length, found)
            is_lost = found.rhat > _LOST or max(found.lagging.values(), default=1) > _OTHER_LOST
            if is_lost and length >= 4 * warm_up and left > 4 * length:
                done, warm_up = done + length, 4 * warm_up
                break
            length += min(ceil(length * np.clip(1.1 * shortfall - 1, 0.25, 2)), left)


def _sweep(
    rng: np.random.Generator, network: Network, updaters: list[Updater], settling: bool, tuning: bool, adapt: bool
) -> None:
    # Proposals outside a model's range give NaN or infinity, and are refused.
    with np.errstate(all="ignore"):
        try:
            for updater in updaters:
                if adapt:
                    updater.adapt()
                updater.update(rng, settling, tuning)
            for sampler in network.samplers:
                sampler.update(rng, tuning)
        except np.linalg.LinAlgError:
            raise InputError(
                "The sampler met a singular matrix. Check that no variable is a copy of another."
            ) from None
