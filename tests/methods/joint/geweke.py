"""Geweke's (2004) test: if parameters and data start from their joint distribution, a correct sampler keeps them in it.

Every chain has its own parameters and data, so the chains are independent replicates and need no burn-in.
"""

import numpy as np
from scipy import stats

from imputers.methods.joint.build import Builder
from imputers.methods.joint.densities import DENSITIES, Hazard, Ordinal
from imputers.methods.joint.layout import Layout
from imputers.methods.joint.updates import Updater

# Proper and narrow, so that simulated data stay in range.
PRIORS = {
    "coefficient_sd": 0.5,
    "survival_sd": 0.4,
    "precision_shape": 6,
    "precision_rate": 3,
    "half_t_scale": 0.8,
}


def prior_covariances(rng, priors, size, chains):
    """From the definitions, and not from the sampler's conditionals."""
    if priors.random_effects == "wishart" and size == 1:
        return 1 / rng.gamma(priors.precision_shape, 1 / priors.precision_rate, (chains, 1, 1))
    if priors.random_effects == "wishart":
        diagonal = rng.gamma(priors.wishart_shape, 1 / priors.wishart_rate, (chains, size))
    else:
        # Huang and Wand (2013), with ν = 2.
        diagonal = 4 / stats.invgamma(0.5, scale=priors.half_t_scale**-2).rvs((chains, size), random_state=rng)
    normals = rng.standard_normal((chains, size, size + 1)) / np.sqrt(diagonal)[..., None]
    return np.linalg.inv(normals @ normals.swapaxes(1, 2))


class Replicates:
    def __init__(self, study, method, chains, seed=0):
        self.rng, self.chains, self.priors = np.random.default_rng(seed), chains, method.hyperparameters
        layout = Layout(method.sequence(study)[1], chains, self.rng)
        shrunk = ("analysis",) if method.ridge == "analysis" else ()
        self.network = Builder(layout, DENSITIES, self.priors, shrunk).network()
        self.models = self.network.models
        for model in self.models:
            model.y = np.array(np.broadcast_to(model.y, (chains, model.y.shape[1])))
            if isinstance(model.density, Hazard):
                model.extra = np.full(len(model.extra), 0.1)
        self.updaters = [Updater(model) for model in reversed(self.models)]
        for updater in self.updaters:
            if updater.model.hazard:
                updater.coefficients[0]._tilt += 0.7  # the warm-up would learn it, and any value must do
        self.samplers = {sampler.own: sampler for sampler in self.network.samplers}
        self.draw_from_the_prior()
        for updater in self.updaters:
            updater.adapt()

    def draw_from_the_prior(self):
        for model in self.models:
            self._draw_parameters(model)
        for model in reversed(self.models):
            model.refresh()
            if sampler := self.samplers.get(model):
                self._draw_gaps(sampler)
        self.draw_data()

    def _draw_parameters(self, model):
        rng, priors, chains = self.rng, self.priors, self.chains
        if model.shrunk.any():
            spreads = priors.half_t_scale * rng.standard_t(2, (chains, 1))
            model.prior_precision = np.where(model.shrunk, spreads**-2, model.prior_precision)
        model.coefficients = rng.standard_normal(model.coefficients.shape) / np.sqrt(model.prior_precision[:, None])
        if isinstance(model.density, Ordinal):
            model.phi = rng.normal(0, priors.coefficient_sd, model.phi.shape)
        else:
            model.phi = np.log(rng.gamma(priors.precision_shape, 1 / priors.precision_rate, model.phi.shape))
        for effects in model.effects:
            covariance = prior_covariances(rng, priors, effects.size, chains)
            effects.precision = np.linalg.inv(covariance)
            normals = rng.standard_normal((chains, effects.size, effects.count))
            effects.b = (np.linalg.cholesky(covariance) @ normals).swapaxes(0, 1)
        model.factorise()

    def _draw_gaps(self, sampler):
        own = sampler.own
        own.y[:, sampler.gaps] = own.density.draw(self.rng, own.eta[..., sampler.gaps], own.phi)
        values = own.scale.from_model(own.y[:, sampler.gaps])
        for reach in sampler.reaches:
            reach.model.assign({sampler.name: values[:, reach.gap_of_row]}, reach.rows)
            reach.model.refresh()

    def draw_data(self):
        """All that is observed. A covariate's observed values are drawn for its own model, and fixed in the others."""
        for model in self.models:
            if isinstance(model.density, Hazard):
                # At fixed nodes, the likelihood of survival is that of Poisson counts.
                fresh = self.rng.poisson(np.minimum(model.extra * np.exp(model.eta[:, 0]), 1e15)) * 1.0
            else:
                fresh = model.density.draw(self.rng, model.eta, model.phi)
            if sampler := self.samplers.get(model):
                fresh[:, sampler.gaps] = model.y[:, sampler.gaps]
            model.y = fresh

    def sweep(self):
        for updater in self.updaters:
            updater.update(self.rng, settling=False, tuning=False)
        for sampler in self.network.samplers:
            sampler.update(self.rng, tuning=False)

    def features(self):
        """Parameters, and functions that tie them to each other and to the data: a value for each chain."""
        found = {}
        for number, model in enumerate(self.models):
            own = {f"beta {at}": one for at, one in enumerate(model.coefficients.reshape(self.chains, -1).T)}
            own |= {f"phi {at}": one for at, one in enumerate(model.phi.T)}
            own["beta over its prior"] = np.sum(model.coefficients**2 * model.prior_precision[:, None], axis=(1, 2))
            own["log likelihood"] = model.evaluate(model.eta)[0].sum(axis=1)
            if model.shrunk.any():
                own["ridge"] = model.prior_precision[:, model.shrunk.argmax()]
            for term, effects in enumerate(model.effects):
                covariance = np.linalg.inv(effects.precision)
                for a, b in zip(*np.tril_indices(effects.size), strict=True):
                    scale = 1 if a == b else np.sqrt(covariance[:, a, a] * covariance[:, b, b])
                    own[f"D{term} {a} {b}"] = covariance[:, a, b] / scale
                own[f"b{term}"] = effects.b[-1, :, 0]
                own[f"b{term} over its prior"] = effects.log_prior(effects.b).sum(axis=1)
                fixed = model.coefficients @ model.predictor.x
                own[f"b{term} times the fixed part"] = np.sum(effects.on_rows(effects.b) * fixed, axis=(1, 2))
            if sampler := self.samplers.get(model):
                own["gaps"] = model.y[:, sampler.gaps].sum(axis=1)
            found |= {f"model {number}: {name}": np.array(one) for name, one in own.items()}
        return found


def drifts(study, method, chains, sweeps, seed=0):
    """z-scores for the change in each feature's place and spread; and the largest correlation of start and end."""
    with np.errstate(all="ignore"):
        replicates = Replicates(study, method, chains, seed)
        replicates.draw_from_the_prior()  # afresh, so that the proposals were fitted to other draws
        start = replicates.features()
        for _ in range(sweeps):
            replicates.draw_data()
            replicates.sweep()
        end = replicates.features()
    scores, memory = {}, 0.0
    for name in start:
        ranks = (stats.rankdata([start[name], end[name]]).reshape(2, -1) - 0.5) / (2 * chains) - 0.5
        memory = max(memory, np.corrcoef(ranks)[0, 1])
        for what, (before, after) in {"place": ranks, "spread": ranks**2}.items():
            scores[f"{name}, {what}"] = np.mean(after - before) / stats.sem(after - before)
    return scores, memory
