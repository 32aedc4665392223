"""What the fits say, in the data's units."""

from dataclasses import asdict, dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import xlogy

from imputers.core.arrays import Floats, Integers
from imputers.data.study import Study
from imputers.methods.latent_class.chains import Chain
from imputers.methods.latent_class.fitting import MedianFit
from imputers.methods.latent_class.likelihood import Criteria
from imputers.methods.latent_class.problem import Problem
from imputers.sampling.diagnostics import posterior_table
from imputers.sampling.multinomial import softmax


@dataclass(frozen=True, eq=False)
class ClassesFit:
    study: Study
    problem: Problem
    median: MedianFit
    compared: list[Criteria]
    other_levels: list[Chain]  # fitted with each subject in their likeliest class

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
        by_chain = [self._parameters(chain) | self._membership(chain) for chain in self.median.chains]
        return {term: np.array([chain[term] for chain in by_chain]) for term in by_chain[0]}

    @cached_property
    def posterior(self) -> pd.DataFrame:
        return posterior_table(self.traces)

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        subject = self.study.roles.subject
        classes = pd.DataFrame({"class": self.classes + 1} | {f"p_{k}": p for k, p in enumerate(self.probabilities, 1)})
        classes.insert(0, subject, self.study.rows[subject].to_numpy()[self.study.first_rows], allow_duplicates=True)
        by_level = {0.5: self.posterior[self.posterior["term"].isin(list(self._parameters(self.median.chains[0])))]}
        for chain in self.other_levels:
            parameters = self._parameters(chain)
            by_level[chain.draws.level[0, 0]] = posterior_table(
                {term: draws[None] for term, draws in parameters.items()}
            )
        quantiles = pd.concat(dict(sorted(by_level.items())), names=["level"]).reset_index(level=0)
        return {
            "posterior": self.posterior,
            "classes": classes,
            "criteria": pd.DataFrame(map(asdict, self.compared)),
            "quantiles": quantiles.reset_index(drop=True),
        }

    def odds_ratios(self) -> pd.DataFrame:
        """Of a class against class 1, for a unit of each covariate: the posterior median and 95% interval."""
        rows = [
            [
                name,
                k + 1,
                *np.exp(np.clip(np.quantile(self.traces[_membership_term(name, k)], [0.5, 0.025, 0.975]), -700, 700)),
            ]
            for name in self.problem.design.membership.names[1:]
            for k in range(1, self.count)
        ]
        return pd.DataFrame(rows, columns=["term", "class", "odds_ratio", "low", "high"])

    def quantile_fits(self) -> dict[float, Floats]:
        """For each level, every row's fitted quantile on the outcome's scale, for a subject whose γ is 0."""
        design, of_row = self.problem.design, self.classes[self.study.subject_of_row]
        fits = {}
        for draws in (self.median.draws, *(chain.draws for chain in self.other_levels)):
            own = np.sum(draws.own.mean(axis=0)[of_row].T * design.own.values, axis=0)
            fits[draws.level[0, 0]] = self.problem.to_outcome(
                own + draws.shared.mean(axis=0) @ design.shared, slice(None)
            )
        return dict(sorted(fits.items()))

    def _parameters(self, chain: Chain) -> dict[str, Floats]:
        problem, draws = self.problem, chain.draws
        terms, spread = problem.design.own, problem.scale.spread
        coefficients = spread * draws.own @ terms.to_raw.T
        coefficients[..., 0] += problem.scale.center
        effect_sds = spread * np.sqrt(draws.effect_variance) / np.array([1, problem.slope_unit])[: len(problem.data.v)]
        names = [*terms.names, "sigma", *["sd_intercept", "sd_slope"][: len(problem.data.v)]]
        values = np.concatenate([coefficients, spread * draws.scale[..., None], effect_sds], axis=-1)
        return {f"class {k + 1}: {name}": values[:, k, at] for k in range(self.count) for at, name in enumerate(names)}

    def _membership(self, chain: Chain) -> dict[str, Floats]:
        if self.count == 1:
            return {}
        terms = self.problem.design.membership
        log_odds = chain.draws.membership @ terms.to_raw.T
        return {f"class {k + 1}: share": chain.shares[:, k] for k in range(self.count)} | {
            _membership_term(name, k): log_odds[:, k, at]
            for k in range(1, self.count)
            for at, name in enumerate(terms.names)
        }


def _membership_term(name: str, k: int) -> str:
    return f"class {k + 1}: log odds {name}"
