"""Draw the coefficients and the paths in turn, in a chain of its own for each imputation.

Each visit has a multinomial logit on the state before and the covariates. Its coefficients are N(μ, 1) about a μ
that the transitions share, so a sparse visit borrows from the others while an effect can still change over time.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from imputers.core.arrays import Flags, Floats, Integers
from imputers.core.steps import Progress, Steps
from imputers.methods.markov.paths import Transitions
from imputers.methods.markov.tallies import Tally
from imputers.sampling.logits import Drawn, draw_logit
from imputers.sampling.multinomial import softmax

_PRIOR_SD, _BETWEEN_VISITS = 3.0, 1.0
# The score of a forbidden transition. It is never drawn, unless a subject's records leave no other way.
_FORBIDDEN = -200.0
# For this many iterations, the target moves too fast for a Metropolis step to follow.
_SETTLING = 5


@dataclass(frozen=True, eq=False)
class State:
    paths: Integers  # lanes x visits x subjects; −1 for a gap that has not been drawn
    shared: Floats  # μ: lanes x coefficients
    logits: tuple[Drawn, ...]  # one for each visit, or none before the first draw


@dataclass(frozen=True, eq=False)
class Chain:
    states: Integers  # subjects x visits
    allowed: Flags  # from x to
    x: Floats  # lanes (or 1) x visits x subjects x predictors

    def run(self, rng: np.random.Generator, lanes: int, iterations: int) -> Steps[tuple[Integers, Floats]]:
        """Lanes x subjects x visits of states, and lanes x from x to: the transitions' average probabilities."""
        size = len(self.allowed)
        # The first fit has only the records and their adjacent pairs.
        state = State(np.tile(self.states.T, (lanes, 1, 1)), np.zeros((lanes, (size - 1) * self._width)), ())
        for iteration in range(iterations + 1):
            yield Progress(iteration / (iterations + 1), "Drawing paths")
            state = self.sweep(rng, state, restart=iteration < _SETTLING)
        transitions = self._transitions(state.logits, self.x)
        paths = transitions.draw_paths(rng, self.states)
        return paths.swapaxes(1, 2), transitions.averaged(paths)

    def sweep(self, rng: np.random.Generator, state: State, restart: bool = False) -> State:
        logits = tuple(self._draw_coefficients(rng, state, visit, restart) for visit in range(len(self._tallies)))

        precision = (len(logits) - 1) / _BETWEEN_VISITS**2 + 1 / _PRIOR_SD**2
        mean = sum(drawn.parameters for drawn in logits[1:]) / _BETWEEN_VISITS**2 / precision
        shared = mean + rng.standard_normal(state.shared.shape) / np.sqrt(precision)

        who, their_x = self._with_gaps
        paths = state.paths.copy()
        paths[..., who] = self._transitions(logits, their_x).draw_paths(rng, self.states[who])
        return State(paths, shared, logits)

    @property
    def _width(self) -> int:
        """A state's coefficients: the covariates', then one for each state before."""
        return self.x.shape[-1] + len(self.allowed)

    @cached_property
    def _offsets(self) -> Floats:
        return np.where(self.allowed, 0.0, _FORBIDDEN)

    @cached_property
    def _followed(self) -> Flags:
        """States after the last record tell nothing of the coefficients, so they are drawn once, at the end."""
        return np.logical_or.accumulate(self.states[:, ::-1] >= 0, axis=1)[:, ::-1]

    @cached_property
    def _with_gaps(self) -> tuple[Integers, Floats]:
        """The subjects with a gap before their last record, and their covariates."""
        who = np.flatnonzero((self._followed & (self.states < 0)).any(axis=1))
        return who, self.x[:, :, who]

    @cached_property
    def _tallies(self) -> list[Tally]:
        previous = [np.zeros(len(self.states), dtype=np.intp), *self.states.T]
        return [
            Tally.of(np.flatnonzero(followed), self.x[:, visit], previous[visit])
            for visit, followed in enumerate(self._followed.T)
        ]

    def _draw_coefficients(self, rng: np.random.Generator, state: State, visit: int, restart: bool) -> Drawn:
        now = state.paths[:, visit]
        before = state.logits[visit] if state.logits else None
        if visit:
            logit = self._tallies[visit].logit(state.paths[:, visit - 1], now, self._offsets)
            # Before μ has been drawn, the transitions stand alone too.
            prior = state.shared, np.array(_BETWEEN_VISITS if before else _PRIOR_SD)
        else:
            none_of_the_states = np.full(now.shape, len(self.allowed))
            logit = self._tallies[visit].logit(none_of_the_states, now, np.zeros(self.allowed.shape))
            prior = np.zeros(state.shared.shape), np.array(_PRIOR_SD)
        return draw_logit(rng, *logit, prior, before, restart, steady=not restart)

    def _transitions(self, logits: tuple[Drawn, ...], x: Floats) -> Transitions:
        lanes = len(logits[0].parameters)
        coefficients = np.zeros((lanes, len(logits), len(self.allowed), self._width))
        for visit, drawn in enumerate(logits):
            coefficients[:, visit, 1:] = drawn.parameters.reshape(lanes, -1, self._width)
        of_covariates, of_previous = np.split(coefficients, [x.shape[-1]], axis=-1)
        onward = softmax(of_previous[:, 1:] + self._offsets.T).swapaxes(2, 3)
        return Transitions(softmax(of_covariates @ x.swapaxes(2, 3)), onward)
