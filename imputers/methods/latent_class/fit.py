"""What the fits say, in the data's units."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import xlogy

from imputers.core.arrays import Floats, Integers
from imputers.core.steps import Steps, finish
from imputers.data.study import Study
from imputers.methods.latent_class.chains import Chain
from imputers.methods.latent_class.choice import Choice
from imputers.methods.latent_class.levels import OtherLevels
from imputers.methods.latent_class.likelihood import Criteria
from imputers.methods.latent_class.median import MedianFit
from imputers.methods.latent_class.parameters import class_parameters, membership_term, traces
from imputers.methods.latent_class.problem import Problem
from imputers.methods.tables import LazyTables
from imputers.sampling.diagnostics import posterior_table
from imputers.sampling.multinomial import softmax


@dataclass(frozen=True, eq=False)
class ClassesFit:
    study: Study
    problem: Problem
    choice: Choice
    others: OtherLevels
    seed: int
    membership: tuple[str, ...]  # the columns that predict the class
    drawn: np.ndarray  # imputations x subjects: the class of each, from 0

    @property
    def median(self) -> MedianFit:
        return self.choice.median

    @property
    def compared(self) -> list[Criteria]:
        return self.choice.compared

    def other_levels(self) -> Steps[list[Chain]]:
        """This takes about as long as the median fit did."""
        return self.others.for_curves(self.seed)

    @cached_property
    def probabilities(self) -> Floats:
        """K x subjects. For a subject with no data, the membership model alone speaks."""
        w, members = self.problem.design.membership.values, self.problem.data.groups.members
        probabilities = np.empty((self.count, w.shape[1]))
        probabilities[:, members] = self.median.probabilities
        unseen = np.setdiff1d(np.arange(w.shape[1]), members)
        thinned = self.median.draws.membership[:: max(1, len(self.median.draws.level) // 200)]
        probabilities[:, unseen] = softmax(thinned @ w[:, unseen]).mean(axis=0)
        return probabilities

    @property
    def count(self) -> int:
        return self.median.criteria.classes

    @cached_property
    def classes(self) -> Integers:
        """Each subject's likeliest class, from 0."""
        return self.probabilities.argmax(axis=0)

    @property
    def separation(self) -> float:
        """Relative entropy: 1 when every subject with data is surely in one class, 0 when nothing is known."""
        p = self.median.probabilities
        return 1 + float(xlogy(p, p).sum()) / (p.shape[1] * np.log(self.count)) if self.count > 1 else 1.0

    @cached_property
    def traces(self) -> dict[str, Floats]:
        """The median fit's parameters: chains x sweeps."""
        return traces(self.problem, self.median.chains)

    @cached_property
    def posterior(self) -> pd.DataFrame:
        return posterior_table(self.traces)

    @cached_property
    def tables(self) -> LazyTables:
        subject = self.study.roles.subject
        classes = pd.DataFrame({"class": self.classes + 1} | {f"p_{k}": p for k, p in enumerate(self.probabilities, 1)})
        classes.insert(0, subject, self.study.rows[subject].to_numpy()[self.study.first_rows], allow_duplicates=True)
        return LazyTables(
            posterior=self.posterior, classes=classes, criteria=self._criteria_table, quantiles=self._quantile_table
        )

    def _criteria_table(self) -> pd.DataFrame:
        table = pd.DataFrame(map(asdict, self.compared))
        dic = np.where(table["classes"] == self.count, self.median.dic(self.problem), np.nan)
        table.insert(len(table.columns) - 1, "dic", dic)
        return table

    def _quantile_table(self) -> pd.DataFrame:
        return self._quantiles

    @cached_property
    def _quantiles(self) -> pd.DataFrame:
        own = list(class_parameters(self.problem, self.median.chains[0]))
        by_level = {0.5: self.posterior[self.posterior["term"].isin(own)]}
        for chain in finish(self.other_levels()):
            parameters = class_parameters(self.problem, chain)
            by_level[chain.draws.level[0, 0]] = posterior_table({term: one[None] for term, one in parameters.items()})
        return pd.concat(dict(sorted(by_level.items())), names=["level"]).reset_index(level=0).reset_index(drop=True)

    def odds_ratios(self) -> pd.DataFrame:
        """Of a class against class 1, for a unit of each covariate: the posterior median and 95% interval."""
        rows = [
            [
                name,
                k + 1,
                *np.exp(np.clip(np.quantile(self.traces[membership_term(name, k)], [0.5, 0.025, 0.975]), -700, 700)),
            ]
            for name in self.problem.design.membership.names[1:]
            for k in range(1, self.count)
        ]
        return pd.DataFrame(rows, columns=["term", "class", "odds_ratio", "low", "high"])

    def quantile_fits(self, other_levels: Sequence[Chain] = ()) -> dict[float, Floats]:
        """For the median and these levels, every row's quantile on the outcome's scale, for a subject whose γ is 0."""
        design, of_row = self.problem.design, self.classes[self.study.subject_of_row]
        fits = {}
        for draws in (self.median.draws, *(chain.draws for chain in other_levels)):
            own = np.sum(draws.own.mean(axis=0)[of_row].T * design.own.values, axis=0)
            fits[draws.level[0, 0]] = self.problem.to_outcome(
                own + draws.shared.mean(axis=0) @ design.shared, slice(None)
            )
        return dict(sorted(fits.items()))
