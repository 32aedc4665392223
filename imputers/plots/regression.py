"""The linear regression method's own figure: what the data did to the prior at one visit."""

import numpy as np

from imputers.core.arrays import Floats
from imputers.data.visits import visit_name
from imputers.methods.linear_regression.fit import Line, LinesFit
from imputers.methods.log_scale import as_modelled
from imputers.plots.theme import (
    INK,
    MEAN_COLOUR,
    MUTED,
    Figure,
    arm_colour,
    band,
    faded,
    number,
    panels,
    plain,
)
from imputers.plots.trajectories import sample_of

_DRAWS = 4000
_MOST_POINTS = 1000


def lines_figure(fit: LinesFit, visit: int) -> Figure:
    """A panel for each instance: the subjects seen at this visit and at the end, and the prior and posterior lines."""
    study, grid = fit.study, fit.study.outcome_grid()
    outcome = as_modelled(study, study.outcome)
    lines = [line for line in fit.lines if line.visit == visit]
    figure, places = panels(
        [_title(line) for line in lines],
        f"{outcome} at {visit_name(study.visits[visit])}",
        f"{outcome} at the final visit",
    )
    seen = grid if np.isnan(grid[:, visit]).all() else grid[:, visit]
    early = np.linspace(*_padded(seen[~np.isnan(seen)]), 41)
    in_view = [grid[~np.isnan(grid[:, -1]), -1]]
    for line, place in zip(lines, places, strict=True):
        in_view += _add_lines(figure, place, fit, line, early)
        shown = sample_of(line.fitted_to, _MOST_POINTS)
        for arm in np.unique(study.arm_of_subject[shown]):
            subjects = shown[study.arm_of_subject[shown] == arm]
            figure.add_scatter(
                x=grid[subjects, visit],
                y=grid[subjects, -1],
                mode="markers",
                marker={"color": faded(arm_colour(arm), 0.7), "size": 6},
                name=plain(study.arms[arm]),
                hovertext=[
                    f"Subject {plain(study.subjects[one])}: {number(grid[one, visit])}, then {number(grid[one, -1])}"
                    for one in subjects
                ],
                hoverinfo="text",
                **place,
            )
    # A wide prior band runs off the panel, so that it does not squash the data.
    figure.update_yaxes(range=_padded(np.concatenate(in_view)))
    figure.update_xaxes(range=[early[0], early[-1]])
    return figure


def _title(line: Line) -> tuple[str, str]:
    drawn = f" ({_MOST_POINTS:,} drawn)" if len(line.fitted_to) > _MOST_POINTS else ""
    return line.instance.name, f"Fitted to {len(line.fitted_to):,}{drawn}, imputes {len(line.imputes):,}"


def _padded(values: Floats) -> tuple[float, float]:
    margin = 0.06 * np.ptp(values) or 1
    return values.min() - margin, values.max() + margin


def _add_lines(figure: Figure, place: dict[str, str], fit: LinesFit, line: Line, early: Floats) -> list[Floats]:
    prior, shifted = line.placed.prior, early - line.placed.pivot
    alpha, beta, _ = fit.summary_draws(line, _DRAWS)
    draws = alpha[:, None] + beta[:, None] * early
    curves = (
        (
            "Prior line (95%)",
            prior.alpha_mean + prior.beta_mean * shifted,
            prior.mean_interval(shifted),
            MUTED,
        ),
        ("Posterior line (95%)", draws.mean(axis=0), np.quantile(draws, [0.025, 0.975], axis=0), MEAN_COLOUR),
    )
    for name, middle, (low, high), colour in curves:
        is_prior = colour == MUTED
        shared = {"name": name, "legendgroup": name, **place}
        figure.add_trace(band(early, low, high, colour, 0.14 if is_prior else 0.25, showlegend=False, **shared))
        figure.add_scatter(
            x=early,
            y=middle,
            mode="lines",
            line={"color": faded(INK, 0.6), "dash": "dash"} if is_prior else {"color": colour, "width": 2.5},
            showlegend=place["xaxis"] == "x",
            hovertext=[
                f"{name} at {number(x)}: {number(y)} ({number(lower)} to {number(upper)})"
                for x, y, lower, upper in zip(early, middle, low, high, strict=True)
            ],
            hoverinfo="text",
            **shared,
        )
    return [middle for _, middle, _, _ in curves]
