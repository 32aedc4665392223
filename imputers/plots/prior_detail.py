"""A closer look at a prior: its parameters' densities, and its predictive at every visit."""

import math
from collections.abc import Sequence

import numpy as np

from imputers.core.arrays import Floats
from imputers.data.visits import visit_name
from imputers.plots.theme import INK, MEAN_COLOUR, PREDICTIVE_COLOUR, Figure, faded, new_figure, number, plain
from imputers.priors.predictive import scatter_nodes
from imputers.priors.prior import VisitPrior

PARAMETERS = ("α, the intercept", "β, the slope", "λ, the scatter")


def density_figure(prior: VisitPrior, parameter: int, posterior: Floats | None = None) -> Figure:
    """`parameter` is a position in PARAMETERS; `posterior` holds its draws."""
    figure, (x, y) = new_figure(PARAMETERS[parameter], "Density", height=250), _prior_curve(prior, parameter)
    if x[0] == x[-1]:
        figure.add_scatter(
            x=[x[0]] * 2, y=[0, 1], mode="lines", line={"color": MEAN_COLOUR}, name=f"Fixed at {number(x[0])}"
        )
        return figure.update_yaxes(showticklabels=False).update_layout(showlegend=True)
    style = {"mode": "lines", "fill": "tozeroy", "hovertemplate": "%{x:.3g}<extra></extra>"}
    figure.add_scatter(x=x, y=y, line={"color": MEAN_COLOUR}, fillcolor=faded(MEAN_COLOUR, 0.2), name="Prior", **style)
    if posterior is not None and np.isfinite(posterior).all():
        low, high = np.quantile(posterior, [0.001, 0.999])
        x, width = np.linspace(low, high, 100), (high - low) / 30
        y = np.exp(-0.5 * ((x[:, None] - posterior) / width) ** 2).mean(axis=1) / width / np.sqrt(2 * np.pi)
        figure.add_scatter(x=x, y=y, line={"color": INK}, fillcolor=faded(INK, 0.15), name="Posterior", **style)
    return figure.update_yaxes(rangemode="tozero")


def _prior_curve(prior: VisitPrior, parameter: int) -> tuple[Floats, Floats]:
    if parameter < 2:
        mean, sd = ((prior.alpha_mean, prior.alpha_sd), (prior.beta_mean, prior.beta_sd))[parameter]
        z = np.linspace(-3.5, 3.5, 101)
        return mean + sd * z, np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) / (sd or 1)
    # With g = weight·center² / (2λ²) a Gamma(weight/2) variable. A heavy tail is cut at six times the center.
    shape = min(prior.lambda_weight, 1e8) / 2
    spreads, probabilities = (one[::-1] for one in scatter_nodes(2 * shape))
    below = np.cumsum(probabilities) - probabilities / 2
    ends = np.minimum(np.interp([0.0005, 0.999], below, spreads), 6)
    x = prior.lambda_center * np.linspace(min(ends[0], 1), ends[1], 151)
    g = shape * (prior.lambda_center / x) ** 2
    return x, 2 / x * np.exp(shape * np.log(g) - g - math.lgamma(shape))


def by_visit_figure(
    priors: Sequence[VisitPrior], early: Sequence[float], visits: Sequence[str], level: float
) -> Figure:
    """What the final value may be after each visit's early value."""
    figure = new_figure("The latest value", "Final value", height=300)
    places, middle = (
        np.arange(len(priors)),
        np.array([one.alpha_mean + one.beta_mean * x for one, x in zip(priors, early, strict=True)]),
    )
    for name, interval, colour, thickness in (
        ("Predictive", VisitPrior.predictive_interval, PREDICTIVE_COLOUR, 4),
        ("Mean", VisitPrior.mean_interval, MEAN_COLOUR, 9),
    ):
        ends = [interval(prior, x, level) for prior, x in zip(priors, early, strict=True)]
        figure.add_scatter(
            x=np.repeat(places, 3),
            y=[value for low, high in ends for value in (low, high, None)],
            mode="lines",
            line={"color": faded(colour, 0.7), "width": thickness},
            name=f"{name} ({100 * level:g}%)",
            hovertemplate="%{y:.4g}<extra></extra>",
        )
    figure.add_scatter(x=places, y=middle, mode="markers", marker={"color": INK, "size": 7}, name="Expected")
    labels = [f"{number(x)} at {plain(visit_name(visit))}" for visit, x in zip(visits, early, strict=True)]
    return figure.update_xaxes(tickvals=places, ticktext=labels, range=[-0.5, len(priors) - 0.5])
