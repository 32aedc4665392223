"""Adjusted means by arm and visit."""

import numpy as np
import pandas as pd

from imputers.data.study import Study
from imputers.formula.model import Analysis
from imputers.plots.theme import Figure, arm_colour, new_figure, number, plain
from imputers.plots.trajectories import label_visits


def means_figure(study: Study, means: pd.DataFrame, analysis: Analysis) -> Figure:
    what = {"logistic": "Chance of", "lognormal": "Geometric mean of"}.get(analysis.family or "", "Mean")
    title = f"{what} {analysis.parsed(study).response}"
    by_visit = means["visit"].nunique() > 1
    figure = new_figure(study.clock if by_visit else study.roles.arm or "", title, height=330)
    times = dict(zip(study.visits, study.visit_times, strict=True))
    for position, arm in enumerate(study.arms):
        own = means[means["arm"] == arm]
        aside = (position - (len(study.arms) - 1) / 2) * 0.015 * np.ptp(study.visit_times) if by_visit else 0
        figure.add_scatter(
            x=own["visit"].map(times).to_numpy(dtype=float) + aside if by_visit else [plain(arm)] * len(own),
            y=own["estimate"].to_numpy(),
            error_y={
                "array": (own["ci_high"] - own["estimate"]).to_numpy(),
                "arrayminus": (own["estimate"] - own["ci_low"]).to_numpy(),
                "thickness": 1.5,
            },
            mode="lines+markers",
            line={"color": arm_colour(position)},
            marker={"size": 8},
            name=plain(arm),
            hovertext=[
                f"{plain(arm)}: {number(row.estimate)} ({number(row.ci_low)} to {number(row.ci_high)})"
                for row in own.itertuples()
            ],
            hoverinfo="text",
        )
    if by_visit:
        label_visits(figure, study)
        return figure
    return figure.update_xaxes(type="category", range=[-0.5, len(study.arms) - 0.5]).update_layout(showlegend=False)
