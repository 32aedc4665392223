"""What the reference-based strategies assume for one dropout."""

import numpy as np

from imputers.methods.log_scale import as_modelled
from imputers.methods.normal.fit import NormalFit
from imputers.methods.normal.strategies import STRATEGIES, TITLES
from imputers.plots.theme import INK, Figure, arm_colour, class_colour, faded, new_figure, plain
from imputers.plots.trajectories import label_visits

_SYMBOLS = ("diamond-open", "square-open", "circle-open", "triangle-up-open")


def assumptions_figure(fit: NormalFit, subject: int) -> Figure:
    table, study, assumed = fit.table, fit.table.study, fit.assumptions(subject)
    times, arm = study.visit_times[table.visits], study.arm_of_subject[subject]
    figure = new_figure(study.clock, as_modelled(study, study.outcome), height=380)
    hover = {"hovertemplate": "%{fullData.name}: %{y:.4g}<extra></extra>"}
    for position, means in ((0, assumed.control_mean), (arm, assumed.own_mean)):
        line = {"color": faded(arm_colour(position), 0.5), "width": 5}
        figure.add_scatter(
            x=times, y=means, mode="lines", line=line, name=plain(f"{study.arms[position]} mean"), **hover
        )
    reach = table.reach[subject]
    shown = np.arange(max(reach - 1, 0), len(times))
    for position, (strategy, expected) in enumerate(zip(STRATEGIES, assumed.expected, strict=True)):
        used = position == fit.strategy[subject]
        figure.add_scatter(
            x=times[shown],
            y=expected[shown],
            mode="lines+markers",
            line={"color": class_colour(position), "width": 3 if used else 1.5, "dash": "dot"},
            marker={"symbol": _SYMBOLS[position], "size": np.where(shown < reach, 0, 10), "line": {"width": 2}},
            name=TITLES[strategy] + (" (used)" if used else ""),
            **hover,
        )
    seen = ~table.missing[subject]
    own = {"mode": "lines+markers", "line": {"color": INK, "width": 2}, "marker": {"size": 9}}
    figure.add_scatter(x=times[seen], y=table.values[subject, seen], name="Observed", **own, **hover)
    label_visits(figure, study)
    return figure
