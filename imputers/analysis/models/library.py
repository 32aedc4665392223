"""The models that statsmodels fits. It is slow to import, so each is imported when first needed."""

from dataclasses import replace
from typing import Any

import numpy as np

from imputers.analysis.models.data import Data, Fit
from imputers.analysis.models.newton import maximise
from imputers.core.arrays import Floats

_SIGNED_LINKS = ("Identity", "InversePower")


def fit_glm(family: str, link: str, data: Data, quasi: bool = False) -> Fit:
    """`family` and `link` are the names of statsmodels' classes. A `quasi` model has Pearson's dispersion."""
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM

    distribution = getattr(families, family)(getattr(families.links, link)())
    # So that coefficients are of size 1 under every link.
    unit = {"Identity": data.y.mean(), "InversePower": 1 / data.y.mean()}.get(link, 1.0)
    model = GLM(data.y, data.x * unit, distribution, offset=data.offset)

    def objective(at: Floats) -> tuple[float, Floats, Floats]:
        """Statsmodels' own iterations would step to a risk above 1 or a mean below 0, and stay there."""
        eta = model.exog @ at + data.offset
        mean = distribution.fitted(eta)
        if (eta.max() >= 0 and (family, link) == ("Binomial", "Log")) or (eta.min() <= 0 and link in _SIGNED_LINKS):
            return -np.inf, at, at
        information = model.exog.T * distribution.weights(mean) @ model.exog
        return -distribution.deviance(data.y, mean) / 2, model.score(at, scale=1.0), information

    fit = maximise(objective, np.linalg.lstsq(model.exog, distribution.link(data.y.mean()) - data.offset)[0])
    means = model.predict(fit.estimates)
    residual_df = len(data.y) - data.x.shape[1]
    scale = np.sum((data.y - means) ** 2 / means) / residual_df if quasi else model.estimate_scale(means)
    scores = None if data.groups is None else model.score_obs(fit.estimates, scale=scale) / unit
    df = residual_df if quasi or family == "Gamma" else np.inf
    return Fit(unit * fit.estimates, unit**2 * scale * fit.covariance, df, scores)


def fit_beta(link: str, data: Data) -> Fit:
    """The last parameter is the log of the precision."""
    from statsmodels.genmod.families import links
    from statsmodels.othermod.betareg import BetaModel

    function = getattr(links, link)()
    start = np.append(np.linalg.lstsq(data.x, function(data.y.clip(0.02, 0.98)))[0], 1.0)
    return _by_likelihood(BetaModel(data.y, data.x, link=function), start, data)


def fit_multinomial(data: Data) -> Fit:
    """A category at a time, each against the first."""
    from statsmodels.discrete.discrete_model import MNLogit

    return _by_likelihood(MNLogit(data.y.astype(int), data.x), np.zeros(data.x.shape[1] * int(data.y.max())), data)


def fit_ordinal(data: Data) -> Fit:
    """logit P(y ≤ k) = cutpoint_k − x'β. The cutpoints come last."""
    from statsmodels.miscmodels.ordinal_model import OrderedModel

    width = data.x.shape[1]
    model = OrderedModel(data.y.astype(int), data.x if width else None, offset=data.offset, distr="logit")
    fit = _by_likelihood(model, model.start_params, data)
    # Statsmodels has the first cutpoint, then the logs of the steps.
    steps = np.exp(fit.estimates[width + 1 :])
    slopes = np.eye(len(fit.estimates))
    slopes[width:, width:] = np.tri(len(steps) + 1) * np.append(1, steps)
    estimates = np.append(fit.estimates[:width], np.cumsum(np.append(fit.estimates[width], steps)))
    scores = None if fit.scores is None else fit.scores @ np.linalg.inv(slopes)
    return Fit(estimates, slopes @ fit.covariance @ slopes.T, scores=scores)


def fit_cox(data: Data) -> Fit:
    from statsmodels.duration.hazard_regression import PHReg

    model = PHReg(data.y, data.x, data.event, offset=data.offset, ties="efron")
    return _by_likelihood(model, np.zeros(data.x.shape[1]), data)


def _by_likelihood(model: Any, start: Floats, data: Data) -> Fit:
    """The model's likelihood under our Newton steps: its own optimisers give no reliable sign of separation."""
    fit = maximise(lambda at: (model.loglike(at), model.score(at), -model.hessian(at)), start)
    return fit if data.groups is None else replace(fit, scores=model.score_obs(fit.estimates))
