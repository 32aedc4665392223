"""The rows that each model has, and its predictors' values in them."""

import numpy as np

from imputers.core.arrays import Floats, Integers
from imputers.formula.variables import Variable
from imputers.methods.joint import survival
from imputers.methods.joint.spec import Sequence, Spec, slope_of

_MOMENT = 1e-6  # as a share of the longest follow-up: the step over which a slope is taken


class Layout:
    """A place is a position among the analysed rows, which are in the order of subjects and times."""

    def __init__(self, sequence: Sequence, chains: int, rng: np.random.Generator) -> None:
        self.sequence, self.study, self.chains = sequence, sequence.study, chains
        study, rows = sequence.study, sequence.rows
        if study.roles.subject is None:
            # Subjects have no labels to be sorted by, so the file's order must not decide their draws.
            names = dict.fromkeys(name for spec in sequence.specs for name in spec.formula.columns)
            rows = rows[np.lexsort([study.values(name)[rows] for name in names])]
        self.rows = rows
        self.subjects = np.cumsum(np.diff(study.subject_of_row[rows], prepend=-1) != 0) - 1
        self.firsts = np.flatnonzero(np.diff(self.subjects, prepend=-1))
        predicting = {name for spec in sequence.specs for name in spec.formula.predictors}
        # What the hazard takes from its markers' models. These values only set the scale, until those models speak.
        self.latent: dict[str, Floats] = {}
        for spec in (spec for spec in sequence.specs if spec.is_latent_marker):
            self.latent[spec.response] = self._subject_means(study.values(spec.response)[rows])
            if spec.has_slope:
                self.latent[slope_of(spec.response)] = self._subject_slopes(study.values(spec.response)[rows])
        # The variables whose gaps are part of the chain. Other gaps are integrated out, and drawn afterwards.
        self.sampled = [
            spec.response
            for spec in sequence.specs[1:]
            if spec.response in predicting - self.latent.keys() and sequence.has_gaps(spec.response)
        ]
        self.starts = {name: self._random_fill(name, rng) for name in self.sampled}

    def places(self, spec: Spec) -> Integers:
        """Of a model's data."""
        by_subject = spec.role == "baseline" or spec.formula.response.calls("Surv")
        return self.firsts if by_subject else np.arange(len(self.rows))

    def hazard_nodes(self, follow_up: Floats) -> tuple[Integers, Floats]:
        """The times at which each subject's hazard is needed, and the place of the last visit before each."""
        subjects = np.repeat(np.arange(len(self.firsts)), len(survival.SHARES))
        times = np.outer(follow_up, survival.SHARES)
        if not any(spec.association == "observed" for spec in self.sequence.specs):
            return self.firsts[subjects], times.ravel()
        earlier = self.study.values(self.study.clock)[self.rows, None] < times[self.subjects]
        visits = np.add.reduceat(earlier.astype(np.intp), self.firsts).ravel()
        return self.firsts[subjects] + np.maximum(visits - 1, 0), times.ravel()

    def with_nodes(self, spec: Spec, follow_up: Floats) -> tuple[Integers, Floats, float]:
        """A marker's data and then the hazard's nodes, a subject at a time: their places, and the nodes' times.

        For a slope, each node is followed by another a moment later. That moment is given too.
        """
        nodes, times = self.hazard_nodes(follow_up)
        moment = _MOMENT * float(follow_up.max()) if spec.has_slope else 0.0
        if moment:
            nodes, times = np.repeat(nodes, 2), np.add.outer(times, [0, moment]).ravel()
        places = np.append(self.places(spec), nodes)
        order = np.argsort(self.subjects[places], kind="stable")
        return places[order], np.append(np.full(len(self.rows), np.nan), times)[order], moment

    def variables(self, names: tuple[str, ...], places: Integers, times: Floats) -> dict[str, Variable]:
        """Where `times` is not NaN it replaces the row's own."""
        found = {}
        for name in names:
            if name in self.latent:
                found[name] = Variable(np.tile(self.latent[name][self.subjects[places]], (self.chains, 1)))
                continue
            values = self.study.values(name)[None, self.rows]
            if name in self.sampled:
                values = self.starts[name]
            elif np.isnan(values).any():  # a constant with gaps
                values = np.full(values.shape, np.nanmax(values))
            values = values[:, places]
            if name == self.study.clock:
                values = np.where(np.isnan(times), values, times)
            found[name] = Variable(values, self.study.levels(name))
        return found

    def _random_fill(self, name: str, rng: np.random.Generator) -> Floats:
        """Chains x the analysed rows."""
        is_varying = name in self.sequence.varying
        values = self.study.values(name)[self.rows if is_varying else self.rows[self.firsts]]
        filled = np.where(np.isnan(values), rng.choice(values[~np.isnan(values)], (self.chains, len(values))), values)
        return filled if is_varying else filled[:, self.subjects]

    def _subject_means(self, values: Floats) -> Floats:
        totals = np.bincount(self.subjects, np.nan_to_num(values)) + 0.1 * np.nanmean(values)
        return totals / (np.bincount(self.subjects, ~np.isnan(values)) + 0.1)

    def _subject_slopes(self, values: Floats) -> Floats:
        """Least squares, drawn towards 0 for subjects with little follow-up."""
        times = np.where(np.isnan(values), np.nan, self.study.values(self.study.clock)[self.rows])
        across, up = (np.nan_to_num(one - self._subject_means(one)[self.subjects]) for one in (times, values))
        squares = np.bincount(self.subjects, across**2)
        return np.bincount(self.subjects, across * up) / (squares + 0.1 * squares.mean())
