"""Draw the coefficients and the paths in turn, in a chain of its own for each imputation.

Each visit has a multinomial logit on the state before and the covariates. Its coefficients are N(μ, 1) about a μ
that the transitions share, so a sparse visit borrows from the others while an effect can still change over time.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from imputers.core.arrays import Flags, Floats, Integers
from imputers.core.steps import Progress, Steps
from imputers.methods.markov.paths import draw_paths
from imputers.methods.predictors import Predictors
from imputers.sampling.logits import Drawn, Multinomial, draw_logit
from imputers.sampling.multinomial import softmax

_PRIOR_SD, _BETWEEN_VISITS = 3.0, 1.0
# The score of a forbidden transition. It is never drawn, unless a subject's records leave no other way.
_FORBIDDEN = -200.0


@dataclass(frozen=True, eq=False)
class Chain:
    states: Integers  # subjects x visits
    allowed: Flags  # from x to
    baseline: Predictors
    varying: tuple[str, ...]

    def covariates(self, sets: slice) -> Floats:
        """Lanes x visits x subjects x predictors, or 1 x ....

        A time-varying covariate enters with its value at the visit, those on either side, and its means beyond.
        If it is the analysis's response, its other values tell of the present state too.
        """
        filled, (subjects, visits) = self.baseline.covariates, self.states.shape
        study = filled.study
        steady = self.baseline.matrix(sets)
        shares = steady[0, :, : len(study.arms)].mean(axis=0)
        columns = [
            np.ones((1, subjects, 1)),
            steady[..., 1 : len(study.arms)] - shares[1:],
            steady[..., len(study.arms) :],
        ]
        columns = [column[:, None] for column in columns]
        later = np.triu(np.ones((visits, visits)), 2)
        shifts = [np.eye(visits, k=k) for k in (0, -1, 1)] + [
            far / np.maximum(far.sum(axis=1, keepdims=True), 1) for far in (later, later.T)
        ]
        for name in self.varying:
            values = filled.stacked(name, np.arange(len(study.rows)), sets)
            known = study.rows[name].nunique()
            values = values.reshape(-1, subjects, visits).swapaxes(1, 2)
            if study.levels(name) or known == 2:
                coded = [
                    np.where(np.isnan(values), np.nan, values == level)
                    for level in np.unique(study.values(name))[1:known]
                ]
            else:
                coded = [(values - np.nanmean(study.values(name))) / np.nanstd(study.values(name))]
            for one in coded:
                one = np.nan_to_num(one - np.nanmean(one, axis=(1, 2), keepdims=True))
                columns += [(shift @ one)[..., None] for shift in shifts if shift.any()]
        lanes = max(map(len, columns))
        return np.concatenate(
            [np.broadcast_to(one, (lanes, visits, subjects, one.shape[-1])) for one in columns], axis=-1
        )

    @cached_property
    def _offsets(self) -> Floats:
        """From x to. The last row is for the first visit, which has no state before it."""
        return np.vstack([np.where(self.allowed, 0.0, _FORBIDDEN), np.zeros(len(self.allowed))])

    @cached_property
    def _followed(self) -> Flags:
        """States after the last record tell nothing of the coefficients, and would only slow the chain."""
        return np.logical_or.accumulate(self.states[:, ::-1] >= 0, axis=1)[:, ::-1]

    def run(self, iterations: int, rng: np.random.Generator, sets: slice) -> Steps[tuple[Integers, Floats]]:
        """The paths, and lanes x from x to: the transitions' probabilities, averaged over subjects and visits."""
        lanes = sets.stop - sets.start
        size = len(self.allowed)
        subjects, visits = self.states.shape
        x = self.covariates(sets)
        shared = np.zeros((lanes, (size - 1) * (x.shape[-1] + size)))
        drawn: Drawn | None = None
        # The first fit has only the records and their adjacent pairs.
        paths: Integers = np.broadcast_to(self.states, (lanes, subjects, visits))
        for iteration in range(iterations + 1):
            yield Progress(iteration / (iterations + 1), "Drawing paths")
            # While the chain settles, the target moves too fast for a Metropolis step to follow.
            drawn = self._draw_coefficients(rng, x, paths, shared, drawn, restart=iteration < 5)
            coefficients = drawn.parameters.reshape(lanes, visits, size - 1, -1)
            precision = (visits - 1) / _BETWEEN_VISITS**2 + 1 / _PRIOR_SD**2
            shared = coefficients[:, 1:].sum(axis=1).reshape(lanes, -1) / _BETWEEN_VISITS**2 / precision
            shared += rng.standard_normal(shared.shape) / np.sqrt(precision)
            first, transitions = self._probabilities(coefficients, x)
            paths = draw_paths(rng, self.states, first, transitions)
        leaving = paths[..., :-1].swapaxes(1, 2)[:, :, None] == np.arange(size)[:, None]
        # A state that nobody leaves is averaged over everyone.
        weights = leaving + 1e-9
        return paths, np.einsum("lvfn,lvftn->lft", weights, transitions) / np.maximum(weights.sum(axis=(1, 3)), 1e-300)[
            ..., None
        ]

    def _draw_coefficients(
        self, rng: np.random.Generator, x: Floats, paths: Integers, shared: Floats, before: Drawn | None, restart: bool
    ) -> Drawn:
        """All lanes and visits as one batch of multinomial logits."""
        lanes, subjects, visits = paths.shape
        size = len(self.allowed)
        now = paths.swapaxes(1, 2)
        previous = np.concatenate([np.full((lanes, 1, subjects), size), now[:, :-1]], axis=1)
        offsets = self._offsets[previous]
        chosen = (now[..., None] == np.arange(size)) & (offsets == 0) & ((previous >= 0) & self._followed.T)[..., None]
        design = np.concatenate(
            [np.broadcast_to(x, (lanes, *x.shape[1:])), previous[..., None] == np.arange(size)], axis=-1
        )
        is_first = (np.arange(visits) == 0)[:, None]
        means = np.where(is_first, 0, shared[:, None]).reshape(lanes * visits, -1)
        # Before μ has been drawn, the transitions stand alone too.
        spreads = np.tile(np.where(is_first | (before is None), _PRIOR_SD, _BETWEEN_VISITS), (lanes, 1))
        return draw_logit(
            rng,
            Multinomial(offsets.reshape(-1, subjects, size).swapaxes(1, 2)),
            design.reshape(lanes * visits, subjects, -1),
            chosen.reshape(-1, subjects, size).swapaxes(1, 2) * 1.0,
            (means, spreads),
            before,
            restart,
        )

    def _probabilities(self, coefficients: Floats, x: Floats) -> tuple[Floats, Floats]:
        every = np.pad(coefficients, ((0, 0), (0, 0), (1, 0), (0, 0)))
        scores = every[..., : x.shape[-1]] @ x.swapaxes(2, 3)
        by_previous = every[:, 1:, :, x.shape[-1] :].swapaxes(2, 3) + self._offsets[:-1]
        return softmax(scores[:, 0]), softmax(scores[:, 1:, None] + by_previous[..., None])
