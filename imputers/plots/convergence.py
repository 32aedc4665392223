"""How well a sampler's chains mix. Each figure takes chains x sweeps."""

import numpy as np

from imputers.core.arrays import Floats
from imputers.plots.theme import INK, MEAN_COLOUR, Figure, faded, new_figure
from imputers.sampling.diagnostics import autocovariance

_CHAIN_COLOURS = (INK, "#7B8794", "#B5651D", "#5B8FB9")
_MOST_POINTS, _LAGS, _MOST_CHAINS = 1000, 40, 8


def _colour(chain: int) -> str:
    return faded(_CHAIN_COLOURS[chain % len(_CHAIN_COLOURS)], 0.75)


def trace_figure(chains: Floats, term: str) -> Figure:
    sweeps = np.arange(0, chains.shape[1], 1 + (chains.shape[1] - 1) // _MOST_POINTS)
    figure = new_figure("Iteration after burn-in", term, height=280)
    for at, chain in enumerate(chains):
        line = {"color": _colour(at), "width": 1}
        figure.add_scatter(x=sweeps + 1, y=chain[sweeps], mode="lines", line=line, name=f"Chain {at + 1}")
    return figure


def autocorrelation_figure(chains: Floats) -> Figure:
    figure = new_figure("Lag", "Autocorrelation", height=280)
    for at, covariances in enumerate(autocovariance(chains)[:, : _LAGS + 1]):
        line = {"color": _colour(at), "width": 1.5}
        figure.add_scatter(y=covariances / (covariances[0] or np.nan), mode="lines", line=line, name=f"Chain {at + 1}")
    return figure.update_yaxes(zeroline=True, zerolinecolor=INK, zerolinewidth=1)


def iterations_figure(chains: Floats, title: str) -> Figure:
    """A few of many short chains, and the mean of all."""
    figure = new_figure("Iteration", title, height=280)
    for at, chain in enumerate(chains[:_MOST_CHAINS]):
        line = {"color": faded(INK, 0.3), "width": 1}
        figure.add_scatter(y=chain, mode="lines", line=line, name="Chains", legendgroup="chains", showlegend=not at)
    return figure.add_scatter(y=chains.mean(axis=0), mode="lines", line={"color": MEAN_COLOUR, "width": 3}, name="All")


def density_figure(chains: Floats, term: str) -> Figure:
    """Each chain's kernel density."""
    figure, width = new_figure(term, "Density", height=280), chains.std() * chains.shape[1] ** -0.2 or 1.0
    low, high = np.quantile(chains, [0.001, 0.999])
    grid = np.linspace(low - 2 * width, high + 2 * width, 120)
    for at, chain in enumerate(chains):
        kernels = np.exp(-0.5 * ((grid[:, None] - chain[:: 1 + len(chain) // _MOST_POINTS]) / width) ** 2)
        line = {"color": _colour(at), "width": 1.2}
        figure.add_scatter(
            x=grid, y=kernels.mean(axis=1) / width / np.sqrt(2 * np.pi), mode="lines", line=line, name=f"Chain {at + 1}"
        )
    return figure.update_layout(showlegend=False)
