"""The latent-class method's own figures."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from imputers.core.arrays import Floats, Integers
from imputers.core.messages import count
from imputers.data import columns, layout
from imputers.data.study import Study
from imputers.methods.imputations import Imputations
from imputers.methods.latent_class.chains import Chain
from imputers.methods.latent_class.fit import ClassesFit
from imputers.methods.log_scale import logged_columns
from imputers.plots.theme import (
    INK,
    MUTED,
    Figure,
    class_colour,
    faded,
    legend_entry,
    new_figure,
    number,
    panels,
    plain,
)
from imputers.plots.trajectories import (
    Grouping,
    grouped_trajectories,
    label_visits,
    means_over_time,
    sample_of,
    summarise_rows,
)

_DRAWN_IN_A_CLASS = 15
_MOST_SPLITS = 6


def _names(fit: ClassesFit) -> list[str]:
    return [f"Class {k}" for k in range(1, fit.count + 1)]


def class_trajectories(
    fit: ClassesFit, filled: Imputations, subject: int | None, other_levels: Sequence[Chain] = ()
) -> Figure:
    """A panel a class: a sample of its subjects, everyone's mean, and the fitted median and other quantiles."""
    study = filled.study
    grouping = Grouping(_names(fit), [class_colour(k) for k in range(fit.count)], fit.classes)
    sample = np.concatenate([sample_of(np.flatnonzero(fit.classes == k), _DRAWN_IN_A_CLASS) for k in range(fit.count)])
    figure, made = grouped_trajectories(study, filled, subject, grouping, sample)
    fits = fit.quantile_fits(other_levels)
    if study.outcome in logged_columns(study):
        fits = {level: np.exp(values) for level, values in fits.items()}
    levels = list(fits)
    shown = sorted({levels[round(place * (len(levels) - 1))] for place in (0, 0.25, 0.5, 0.75, 1)})
    name = f"Fitted {'median' if len(shown) == 1 else 'quantiles ' + ', '.join(f'{level:.0%}' for level in shown)}"
    style = {"color": INK, "width": 1, "dash": "dash"}
    for panel, members in made:
        for level in shown:
            x, y, _ = means_over_time(study, fits[level], members)
            hover = [f"Fitted {level:.0%} quantile: {number(value)}" for value in y]
            panel.add(name, x=x, y=y, mode="lines", line=style, hovertext=hover, hoverinfo="text")
    return figure.add_trace(legend_entry(name, mode="lines", line=style))


def membership_figure(fit: ClassesFit) -> Figure:
    """A bar a subject, sorted by class and then by how sure it is."""
    shown = sample_of(np.arange(len(fit.classes)))
    shown = shown[np.lexsort((-fit.probabilities.max(axis=0)[shown], fit.classes[shown]))]
    sampled = "" if len(shown) == len(fit.classes) else f" (a sample of {len(shown)})"
    figure = new_figure(f"Subjects, by likeliest class{sampled}", "Probability")
    for k, name in enumerate(_names(fit)):
        probabilities = fit.probabilities[k, shown]
        figure.add_bar(
            y=probabilities,
            name=name,
            marker={"color": class_colour(k), "line": {"width": 0}},
            customdata=shown,
            hovertext=[
                f"Subject {plain(subject)}<br>{name}: {p:.0%}"
                for subject, p in zip(fit.study.subjects[shown], probabilities, strict=True)
            ],
            hoverinfo="text",
        )
    figure.update_layout(barmode="stack", bargap=0, legend_traceorder="normal", showlegend=True)
    return figure.update_xaxes(showticklabels=False).update_yaxes(range=[0, 1], tickformat=".0%")


def distribution_figure(fit: ClassesFit, filled: Imputations) -> Figure:
    """Observed and imputed values in each class, as in Figure 2 of Lee et al. (2020)."""
    study, cells = filled.study, filled.cells[filled.study.outcome]
    values, of_row = study.values(study.outcome), fit.classes[study.subject_of_row]
    reach = np.quantile(cells.values[:200], [0.002, 0.998]) if len(cells.rows) else np.empty(0)
    edges = np.histogram_bin_edges(np.append(values[~np.isnan(values)], reach), 25)
    occupied = np.unique(fit.classes)
    observed = [values[(of_row == k) & ~np.isnan(values)] for k in occupied]
    imputed = [cells.values[:200, of_row[cells.rows] == k] for k in occupied]
    titles = [
        (f"Class {k + 1}", f"{len(seen):,} observed, {drawn.shape[1]:,} missing")
        for k, seen, drawn in zip(occupied, observed, imputed, strict=True)
    ]
    figure, places = panels(titles, study.outcome, "Share of values", panel_height=210)

    def shares(sample: Floats) -> Floats:
        return np.histogram(sample.clip(edges[0], edges[-1]), edges)[0] / max(sample.size, 1)

    outline = {"color": INK, "width": 2, "shape": "hv"}
    for k, seen, drawn, place in zip(occupied, observed, imputed, places, strict=True):
        common = {"showlegend": False, "hovertemplate": "%{y:.1%}", **place}
        bars = {"x": (edges[1:] + edges[:-1]) / 2, "y": shares(seen), "width": edges[1] - edges[0]}
        figure.add_bar(
            marker_color=faded(class_colour(k), 0.6), name="Observed", legendgroup="Observed", **bars, **common
        )
        steps = {"x": [edges[0], *edges], "y": [0, *shares(drawn), 0]}
        figure.add_scatter(mode="lines", line=outline, name="Imputed", legendgroup="Imputed", **steps, **common)
    figure.add_trace(legend_entry("Observed", mode="markers", marker={"symbol": "square", "size": 12, "color": MUTED}))
    figure.add_trace(legend_entry("Imputed", mode="lines", line=outline))
    return figure.update_yaxes(tickformat=".0%", rangemode="tozero", matches=None, showticklabels=True)


def splitting_columns(study: Study) -> list[str]:
    """The columns that belong to the subject and can split them into a few groups."""

    def splits(column: pd.Series) -> bool:
        size = column.nunique()
        few = size <= _MOST_SPLITS or columns.is_numeric(column)
        return size > 1 and few and not layout.varies_within(column, study.subject_of_row).any()

    names = dict.fromkeys([study.roles.arm, *study.roles.covariates, *study.rows])
    return [
        name for name in names if name not in (None, study.roles.subject, study.outcome) and splits(study.rows[name])
    ]


def _split(study: Study, name: str) -> dict[str, Integers]:
    column = layout.spread(study.rows[name], study.subject_of_row).iloc[study.first_rows]
    if column.nunique() <= _MOST_SPLITS:
        texts = columns.labels(column)
        parts = {f"{name}: {level}": texts == level for level in columns.default_levels(column)}
    else:
        cut = column.median()
        parts = {f"{name} up to {number(cut)}": column <= cut, f"{name} over {number(cut)}": column > cut}
    parts[f"{name} missing"] = column.isna()
    return {title: np.flatnonzero(part) for title, part in parts.items() if part.any()}


def split_means_figure(fit: ClassesFit, filled: Imputations, name: str | None) -> Figure:
    """Class means over time, a panel for each value of a covariate, as in Figure 3 of Lee et al. (2020)."""
    study, completed = filled.study, summarise_rows(filled.study, filled).completed
    parts = _split(study, name) if name else {"All subjects": np.arange(len(study.subjects))}
    titles = [(title, count(len(subjects), "subject")) for title, subjects in parts.items()]
    figure, places = panels(titles, study.clock, f"Mean {study.outcome}", panel_height=280)
    for subjects, place in zip(parts.values(), places, strict=True):
        for k, label in enumerate(_names(fit)):
            x, y, sizes = means_over_time(study, completed, subjects[fit.classes[subjects] == k])
            figure.add_scatter(
                x=x,
                y=y,
                mode="lines+markers",
                line={"color": class_colour(k), "width": 2.5},
                name=label,
                legendgroup=label,
                showlegend=place is places[0],
                hovertext=[f"{label}: {number(mean)} (n = {size})" for mean, size in zip(y, sizes, strict=True)],
                hoverinfo="text",
                **place,
            )
    label_visits(figure, study)
    return figure


def criteria_figure(fit: ClassesFit) -> Figure:
    figure = new_figure("Number of classes", "Criterion (lower is better)", height=280)
    counts = [criteria.classes for criteria in fit.compared]
    for name, colour, dash in (("ICL", INK, "solid"), ("BIC", "#52606D", "dash")):
        values = [getattr(criteria, name.lower()) for criteria in fit.compared]
        line = {"color": colour, "dash": dash}
        figure.add_scatter(x=counts, y=values, mode="lines+markers", line=line, name=name, hovertemplate="%{y:,.0f}")
    return figure.update_xaxes(tickvals=counts).update_yaxes(tickformat=",.0f")
