"""The copula's correlations, and how normal its margins are."""

import numpy as np
from plotly.colors import sample_colorscale
from scipy.special import ndtri

from imputers.methods.copula.fit import CopulaFit
from imputers.methods.copula.structures import TITLES
from imputers.plots.theme import DIVERGING, INK, MUTED, Figure, new_figure, panels, plain

_MOST_LABELLED, _MOST_POINTS = 6, 200


def correlations_figure(fit: CopulaFit) -> Figure:
    comparison, clock = fit.comparison, fit.table.study.clock
    least = min(fitted.aic for fitted in comparison.fitted.values())
    titles = [("Observed", "pairwise")]
    for name, fitted in comparison.fitted.items():
        rho = "" if np.isnan(fitted.rho) else f"ρ = {fitted.rho:.2f}, "
        titles.append((TITLES[name], rho + ("lowest AIC" if fitted.aic == least else f"AIC +{fitted.aic - least:.1f}")))
    figure, places = panels(titles, clock, clock, panel_height=185, across=len(titles))
    labels = [plain(label) for label in fit.table.labels]
    matrices = [comparison.observed, *(fitted.correlation for fitted in comparison.fitted.values())]
    for matrix, place in zip(matrices, places, strict=True):
        figure.add_heatmap(
            x=labels,
            y=labels,
            z=matrix,
            coloraxis="coloraxis",
            texttemplate="%{z:.2f}" if len(labels) <= _MOST_LABELLED else None,
            hovertemplate="%{y} and %{x}: %{z:.2f}<extra></extra>",
            textfont={"color": INK},
            xgap=1,
            ygap=1,
            **place,
        )
    figure.update_xaxes(type="category", showgrid=False).update_yaxes(type="category", showgrid=False)
    bar = {"thickness": 10, "outlinewidth": 0, "tickvals": [-1, 0, 1]}
    return figure.update_layout(
        coloraxis={"colorscale": DIVERGING, "cmin": -1, "cmax": 1, "colorbar": bar}, yaxis_autorange="reversed"
    )


def normality_figure(fit: CopulaFit) -> Figure:
    figure = new_figure("Normal quantile", "Residual, in SDs", height=320)
    figure.add_scatter(x=[-3, 3], y=[-3, 3], mode="lines", line={"color": MUTED}, showlegend=False, hoverinfo="skip")
    colours = sample_colorscale("Viridis", np.linspace(0.85, 0, len(fit.table.labels)).tolist())
    for label, residuals, colour in zip(fit.table.labels, fit.residuals, colours, strict=True):
        shown = np.linspace(0, len(residuals) - 1, min(len(residuals), _MOST_POINTS)).round().astype(int)
        figure.add_scatter(
            x=ndtri((shown + 0.5) / max(len(residuals), 1)),
            y=residuals[shown],
            mode="markers",
            marker={"color": colour, "size": 4},
            name=plain(label),
        )
    return figure.update_layout(legend={"title": {"text": plain(fit.table.study.clock)}, "itemsizing": "constant"})
