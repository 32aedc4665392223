"""A categorical variable over visits: its shares, and each subject's sequence."""

import numpy as np

from imputers.core.messages import count
from imputers.data.study import Study
from imputers.methods.imputations import Imputations
from imputers.methods.markov.fit import MarkovFit
from imputers.methods.markov.states import MOST_STATES, state_chances, state_names
from imputers.plots.theme import Figure, class_colour, faded, legend_entry, new_figure, panels, plain
from imputers.plots.trajectories import sample_of

_PALE, _MOST_ROWS = 0.4, 150


def can_draw_shares(study: Study) -> bool:
    if study.shape != "scheduled" or study.roles.outcome is None:
        return False
    return study.outcome_type != "numeric" and len(state_names(study)) <= MOST_STATES


def shares_figure(filled: Imputations) -> Figure:
    study, names = filled.study, state_names(filled.study)
    chances, seen = state_chances(study, filled.cells.get(study.outcome)), ~np.isnan(study.outcome_grid())
    imputed = chances.any(axis=-1) & ~seen
    parts = {"Observed": seen} | ({"Imputed": imputed, "Together": seen | imputed} if imputed.any() else {})
    titles = [(name, count(int(cells.sum()), "value")) for name, cells in parts.items()]
    figure, places = panels(titles, study.clock, f"Share of {study.outcome}", panel_height=230)
    for (name, cells), place in zip(parts.items(), places, strict=True):
        sizes = cells.sum(axis=0)
        shares = np.einsum("nv,nvs->sv", cells, chances) / np.where(sizes, sizes, np.nan)
        for state, share in enumerate(shares):
            figure.add_bar(
                x=[plain(visit) for visit in study.visits],
                y=share,
                marker={"color": faded(class_colour(state), _PALE if name == "Imputed" else 1)},
                name=plain(names[state]),
                legendgroup=str(state),
                showlegend=name == "Observed",
                hovertext=[
                    f"{plain(names[state])}: {one:.1%} of {size:,}" for one, size in zip(share, sizes, strict=True)
                ],
                hoverinfo="text",
                **place,
            )
    figure.update_xaxes(type="category").update_yaxes(tickformat=".0%", range=[0, 1])
    return figure.update_layout(barmode="stack", legend_traceorder="normal")


def sequences_figure(fit: MarkovFit) -> Figure:
    study, size = fit.study, len(fit.names)
    subjects = sample_of(np.arange(len(fit.states)), _MOST_ROWS)
    likeliest = fit.chances.argmax(axis=-1)
    subjects = subjects[np.lexsort(likeliest[subjects].T[::-1])]
    drawn = (
        "Subjects"
        if len(subjects) == len(fit.states)
        else f"A sample of {len(subjects)} of {len(fit.states):,} subjects"
    )
    figure = new_figure(study.clock, drawn, height=480)
    colours = [faded(class_colour(state), opacity) for opacity in (1, _PALE) for state in range(size)]

    def describe(subject: int, visit: int) -> str:
        state = likeliest[subject, visit]
        how = (
            "observed"
            if fit.states[subject, visit] >= 0
            else f"in {fit.chances[subject, visit, state]:.0%} of imputations"
        )
        return plain(f"Subject {study.subjects[subject]}, at {study.visits[visit]}: {fit.names[state]}, {how}")

    figure.add_heatmap(
        x=[plain(visit) for visit in study.visits],
        z=(likeliest + size * (fit.states < 0))[subjects],
        zmin=-0.5,
        zmax=2 * size - 0.5,
        colorscale=[((at + end) / len(colours), colour) for at, colour in enumerate(colours) for end in (0, 1)],
        showscale=False,
        hovertext=[[describe(subject, visit) for visit in range(len(study.visits))] for subject in subjects],
        hoverinfo="text",
        xgap=3,
    )
    for state, name in enumerate(fit.names):
        marker = {"symbol": "square", "size": 12, "color": class_colour(state)}
        figure.add_trace(legend_entry(plain(name), mode="markers", marker=marker))
    figure.update_xaxes(type="category", showgrid=False).update_yaxes(showticklabels=False, showgrid=False)
    return figure.update_layout(legend={"itemclick": False, "itemdoubleclick": False}, showlegend=True)
