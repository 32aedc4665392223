"""The table of families. Each serves for an analysis and for a covariate alike.

`y` and `extra` end in rows, `eta` in predictors x rows, and `phi`, the family's further parameters, is chains x those.
Any axes before the chains are candidates. `evaluate` gives each row's log density, then its derivative in each
predictor and each further parameter. Outside a link's range the density is NaN or −∞.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.special import digamma, expit, gammaln, ndtri

from imputers.core.arrays import Floats
from imputers.formula.families import Link
from imputers.formula.links import mean_and_slope
from imputers.methods.joint.hyperparameters import Hyperparameters
from imputers.sampling.multinomial import draw_categories, log_softmax

Evaluated = tuple[Floats, list[Floats]]
_NEARLY = 1e-12


@dataclass(frozen=True)
class Density(ABC):
    link: Link
    categories: int
    priors: Hyperparameters

    predictors = 1
    is_continuous = False

    @abstractmethod
    def evaluate(self, y: Floats, eta: Floats, phi: Floats, extra: Floats) -> Evaluated: ...

    @abstractmethod
    def draw(self, rng: np.random.Generator, eta: Floats, phi: Floats) -> Floats: ...

    def start(self, y: Floats, extra: Floats) -> tuple[float, list[float]]:
        """An intercept, and the further parameters."""
        mean = float(y.mean())
        inverses = {"identity": lambda: mean, "log": lambda: np.log(max(mean, 0.01)), "inverse": lambda: 1 / mean}
        inverses |= {"cloglog": lambda: np.log(-np.log1p(-mean)), "probit": lambda: ndtri(mean)}
        return inverses.get(self.link, lambda: np.log(mean / (1 - mean)))(), []

    def prior(self, phi: Floats) -> tuple[Floats, Floats]:
        """The further parameters' log density and its gradient; by default each is the log of a precision."""
        return _log_of_gamma(phi, self.priors.precision_shape, self.priors.precision_rate)

    def report(self, phi: Floats, unit: float) -> dict[str, Floats]:
        """`unit` is the response's."""
        return {}

    def _mean(self, eta: Floats) -> tuple[Floats, Floats]:
        return mean_and_slope(self.link, eta[..., 0, :])


def _log_of_gamma(phi: Floats, shape: float, rate: float) -> tuple[Floats, Floats]:
    return np.sum(shape * phi - rate * np.exp(phi), axis=-1), shape - rate * np.exp(phi)


class Normal(Density):
    is_continuous = True

    def evaluate(self, y: Floats, eta: Floats, phi: Floats, extra: Floats) -> Evaluated:
        residual = y - eta[..., 0, :]
        score = np.exp(phi) * residual
        exponent = score * residual
        exponent *= -0.5
        return exponent + 0.5 * phi, [score, np.add(exponent, 0.5, out=exponent)]

    def draw(self, rng: np.random.Generator, eta: Floats, phi: Floats) -> Floats:
        return eta[..., 0, :] + np.exp(-phi / 2) * rng.standard_normal(eta[..., 0, :].shape)

    def start(self, y: Floats, extra: Floats) -> tuple[float, list[float]]:
        return float(y.mean()), [0.7]

    def report(self, phi: Floats, unit: float) -> dict[str, Floats]:
        return {"sigma": unit * np.exp(-phi[..., 0] / 2)}


class Bernoulli(Density):
    def evaluate(self, y: Floats, eta: Floats, phi: Floats, extra: Floats) -> Evaluated:
        mean, slope = self._mean(eta)
        chance = np.maximum(np.where(y == 1, mean, 1 - mean), 1e-300)
        logs = np.where(mean <= 1, np.log(chance), -np.inf) if self.link == "log" else np.log(chance)
        return logs, [y - mean if self.link == "logit" else (2 * y - 1) * slope / np.maximum(chance, _NEARLY)]

    def draw(self, rng: np.random.Generator, eta: Floats, phi: Floats) -> Floats:
        mean = self._mean(eta)[0]
        return (rng.random(mean.shape) < mean) * 1.0


class Poisson(Density):
    def evaluate(self, y: Floats, eta: Floats, phi: Floats, extra: Floats) -> Evaluated:
        """Without log y!, which no comparison here needs."""
        mean = self._mean(eta)[0]
        return (
            (y * eta[..., 0, :] - mean, [y - mean]) if self.link == "log" else (y * np.log(mean) - mean, [y / mean - 1])
        )

    def draw(self, rng: np.random.Generator, eta: Floats, phi: Floats) -> Floats:
        return rng.poisson(self._mean(eta)[0].clip(0, 1e15)) * 1.0


class Gamma(Density):
    """With a constant SD, as in JointAI: the shape is e^φ × mean²."""

    is_continuous = True
    power = 2

    def evaluate(self, y: Floats, eta: Floats, phi: Floats, extra: Floats) -> Evaluated:
        mean, slope = self._mean(eta)
        shape = np.exp(phi) * mean**self.power
        ratio = y / mean
        fit = shape * (np.log(shape * ratio) - ratio)
        by_shape = fit + shape * (1 - digamma(shape))
        return fit - np.log(y) - gammaln(shape), [
            (shape * (ratio - 1) + self.power * by_shape) * slope / mean,
            by_shape,
        ]

    def draw(self, rng: np.random.Generator, eta: Floats, phi: Floats) -> Floats:
        mean = np.maximum(self._mean(eta)[0], _NEARLY)
        shape = np.exp(phi) * mean**self.power
        return np.maximum(rng.gamma(shape, mean / shape), _NEARLY)

    def start(self, y: Floats, extra: Floats) -> tuple[float, list[float]]:
        return super().start(y, extra)[0], [float(np.log(y.mean() ** 2 / y.var()))]

    def report(self, phi: Floats, unit: float) -> dict[str, Floats]:
        return {"sigma": unit * np.exp(-phi[..., 0] / 2)}


class GammaOfConstantShape(Gamma):
    """As in a GLM."""

    power = 0

    def report(self, phi: Floats, unit: float) -> dict[str, Floats]:
        return {"shape": np.exp(phi[..., 0])}


class Beta(Density):
    is_continuous = True

    def evaluate(self, y: Floats, eta: Floats, phi: Floats, extra: Floats) -> Evaluated:
        mean, slope = self._mean(eta)
        precision = np.exp(phi)
        a = mean * precision
        b = (1 - mean) * precision
        log_y = np.log(y)
        log_rest = np.log1p(-y)
        by_a = log_y - digamma(a)
        by_b = log_rest - digamma(b)
        logs = gammaln(precision) - gammaln(a) - gammaln(b) + (a - 1) * log_y + (b - 1) * log_rest
        return logs, [precision * slope * (by_a - by_b), precision * digamma(precision) + a * by_a + b * by_b]

    def draw(self, rng: np.random.Generator, eta: Floats, phi: Floats) -> Floats:
        mean = self._mean(eta)[0].clip(_NEARLY, 1 - _NEARLY)
        return rng.beta(mean * np.exp(phi), (1 - mean) * np.exp(phi)).clip(_NEARLY, 1 - _NEARLY)

    def start(self, y: Floats, extra: Floats) -> tuple[float, list[float]]:
        return super().start(y, extra)[0], [float(np.log(y.mean() * (1 - y.mean()) / y.var()))]

    def report(self, phi: Floats, unit: float) -> dict[str, Floats]:
        return {"precision": np.exp(phi[..., 0])}


class Ordinal(Density):
    """logit P(y ≤ k) = cutpoint_k − η. The further parameters are the first cutpoint and the logs of the steps."""

    def cutpoints(self, phi: Floats) -> Floats:
        return np.cumsum(np.concatenate([phi[..., :1], np.exp(phi[..., 1:])], axis=-1), axis=-1)

    def evaluate(self, y: Floats, eta: Floats, phi: Floats, extra: Floats) -> Evaluated:
        ends = np.full((len(phi), self.categories + 1), np.inf)
        ends[:, 0], ends[:, 1:-1] = -np.inf, self.cutpoints(phi)
        place = y.astype(np.intp) + ends.shape[1] * np.arange(len(phi))[:, None]
        upper, lower = expit(ends.take(place + 1) - eta[..., 0, :]), expit(ends.take(place) - eta[..., 0, :])
        chance = np.maximum(upper - lower, 1e-300)
        by_upper = upper * (1 - upper) / np.maximum(chance, _NEARLY)
        by_shift = 1 - upper - lower
        steps = [np.exp(phi[:, [k]]) * np.where(y > k, by_shift, by_upper * (y == k)) for k in range(1, phi.shape[1])]
        return np.log(chance), [-by_shift, by_shift, *steps]

    def draw(self, rng: np.random.Generator, eta: Floats, phi: Floats) -> Floats:
        return np.sum(eta + rng.logistic(size=eta.shape) > self.cutpoints(phi)[..., None], axis=-2) * 1.0

    def start(self, y: Floats, extra: Floats) -> tuple[float, list[float]]:
        shares = np.cumsum(np.bincount(y.astype(np.intp), minlength=self.categories) + 0.5)[:-1] / (
            len(y) + self.categories / 2
        )
        cutpoints = np.log(shares / (1 - shares))
        return 0.0, [cutpoints[0], *np.log(np.diff(cutpoints))]

    def prior(self, phi: Floats) -> tuple[Floats, Floats]:
        precision = self.priors.coefficient_sd**-2
        return -0.5 * precision * np.sum(phi**2, axis=-1), -precision * phi


class Multinomial(Density):
    @property
    def predictors(self) -> int:  # type: ignore[override]
        return self.categories - 1

    def _logs(self, eta: Floats) -> Floats:
        return log_softmax(np.concatenate([np.zeros(eta[..., :1, :].shape), eta], axis=-2))

    def evaluate(self, y: Floats, eta: Floats, phi: Floats, extra: Floats) -> Evaluated:
        logs = self._logs(eta)
        chosen = y[..., None, :] == np.arange(self.categories)[:, None]
        residuals = chosen - np.exp(logs)
        return np.sum(logs * chosen, axis=-2), [residuals[..., k, :] for k in range(1, self.categories)]

    def draw(self, rng: np.random.Generator, eta: Floats, phi: Floats) -> Floats:
        return draw_categories(rng, np.exp(self._logs(eta))) * 1.0

    def start(self, y: Floats, extra: Floats) -> tuple[float, list[float]]:
        return 0.0, []


class _Survival(Density):
    def draw(self, rng: np.random.Generator, eta: Floats, phi: Floats) -> Floats:
        raise NotImplementedError("survival times are never imputed")


class Weibull(_Survival):
    """`y` is the log of the time, `extra` the event, and the further parameter the log of the shape."""

    def evaluate(self, y: Floats, eta: Floats, phi: Floats, extra: Floats) -> Evaluated:
        z = np.exp(phi) * (y - eta[..., 0, :])
        hazard = np.exp(z)
        return extra * (z + phi) - hazard, [np.exp(phi) * (hazard - extra), extra + (extra - hazard) * z]

    def start(self, y: Floats, extra: Floats) -> tuple[float, list[float]]:
        return float(np.log(np.exp(y).sum() / extra.sum())), [0.0]

    def prior(self, phi: Floats) -> tuple[Floats, Floats]:
        return _log_of_gamma(phi, 1, self.priors.weibull_rate)

    def report(self, phi: Floats, unit: float) -> dict[str, Floats]:
        return {"shape": np.exp(phi[..., 0])}


class Hazard(_Survival):
    """η is the log hazard. A row is a subject's end, where `y` is the event, or a node with its weight in `extra`."""

    def evaluate(self, y: Floats, eta: Floats, phi: Floats, extra: Floats) -> Evaluated:
        accrued = extra * np.exp(eta[..., 0, :])
        return y * eta[..., 0, :] - accrued, [y - accrued]

    def start(self, y: Floats, extra: Floats) -> tuple[float, list[float]]:
        return float(np.log(y.sum() / extra.sum())), []


DENSITIES: dict[str, type[Density]] = {
    "linear": Normal,
    "lognormal": Normal,
    "logistic": Bernoulli,
    "poisson": Poisson,
    "gamma": Gamma,
    "beta": Beta,
    "ordinal": Ordinal,
    "multinomial": Multinomial,
    "weibull": Weibull,
    "cox": Hazard,
}
