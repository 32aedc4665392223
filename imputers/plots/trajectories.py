"""Subjects' outcomes over time, with what was imputed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from imputers.core.arrays import Floats, Integers
from imputers.core.messages import count
from imputers.data.study import Study
from imputers.methods.imputations import Imputations, few_gaps_at_a_time
from imputers.plots.theme import (
    IMPUTED_SYMBOL,
    INK,
    Figure,
    arm_colour,
    faded,
    legend_entry,
    number,
    panels,
    plain,
)

MOST_SUBJECTS = 400
_MOST_ACROSS = 5  # up to this many panels share one row, and so one screen


@dataclass(frozen=True)
class RowSummary:
    """For each of the study's rows: its place in time, its observed value, and its imputed mean and 95% interval."""

    x: Floats
    observed: Floats
    imputed: Floats
    low: Floats
    high: Floats

    @property
    def completed(self) -> Floats:
        return np.where(np.isnan(self.observed), self.imputed, self.observed)


def can_draw(study: Study) -> bool:
    return study.shape != "single" and study.roles.outcome is not None and study.outcome_type == "numeric"


def summarise_rows(study: Study, filled: Imputations | None) -> RowSummary:
    observed = study.values(study.outcome)
    imputed, low, high = np.full((3, len(observed)), np.nan)
    cells = filled.cells.get(study.outcome) if filled else None
    if cells is not None and len(cells.rows):
        imputed[cells.rows] = cells.values.mean(axis=0)
        for gaps in few_gaps_at_a_time(cells.values):
            rows = cells.rows[gaps]
            low[rows], high[rows] = np.quantile(cells.values[:, gaps], [0.025, 0.975], axis=0)
    return RowSummary(study.times(), observed, imputed, low, high)


def sample_of(subjects: Integers, most: int = MOST_SUBJECTS) -> Integers:
    if len(subjects) <= most:
        return subjects
    return np.sort(np.random.default_rng(0).choice(subjects, most, replace=False))


@dataclass(frozen=True)
class Grouping:
    """Which subjects share a panel."""

    names: Sequence[str]
    colours: Sequence[str]
    of_subject: Integers


def trajectory_figure(study: Study, filled: Imputations | None = None, subject: int | None = None) -> Figure:
    arms = Grouping(study.arms, [arm_colour(arm) for arm in range(len(study.arms))], study.arm_of_subject)
    return grouped_trajectories(study, filled, subject, arms, sample_of(np.arange(len(study.subjects))))[0]


def grouped_trajectories(
    study: Study, filled: Imputations | None, subject: int | None, grouping: Grouping, sample: Integers
) -> tuple[Figure, list[tuple["Panel", Integers]]]:
    """A panel for each group, or for a chosen subject's group alone; and each panel with its group's subjects."""
    summary = summarise_rows(study, filled)
    groups = np.unique(grouping.of_subject if subject is None else grouping.of_subject[subject])
    members = [np.flatnonzero(grouping.of_subject == group) for group in groups]
    drawn = [np.intersect1d(group, sample) for group in members]
    titles = [
        _title(grouping.names[group], len(everyone), len(shown))
        for group, everyone, shown in zip(groups, members, drawn, strict=True)
    ]
    if subject is not None:
        titles = [(f"Subject {study.subjects[subject]}", "In {} ({})".format(*titles[0]))]
    figure, places = panels(
        titles, study.clock, study.outcome, across=len(titles) if len(titles) <= _MOST_ACROSS else 4
    )
    made: list[tuple[Panel, Integers]] = []
    for group, everyone, shown, place in zip(groups, members, drawn, places, strict=True):
        panel = Panel(figure, place, study, summary, grouping.colours[group])
        panel.add_observed(shown, opacity=0.28 if subject is None else 0.12, width=1)
        if subject is None:
            panel.add_imputed(shown, spread_out=True)
            panel.add_means(everyone)
        else:
            panel.add_observed(np.array([subject]), opacity=1, width=3)
            panel.add_imputed(np.array([subject]), spread_out=False)
        made.append((panel, everyone))
    add_legend(figure, filled, means=subject is None)
    label_visits(figure, study)
    return figure, made


def means_over_time(study: Study, values: Floats, subjects: Integers) -> tuple[Floats, Floats, Integers]:
    """At each visit, or in each eighth of irregular times: the time, these subjects' mean, and its count of values."""
    times = study.times()
    edges = study.visit_times[1:] if study.visits else np.unique(np.quantile(times, np.arange(1, 8) / 8))
    periods = np.unique(np.searchsorted(edges, times, side="right"), return_inverse=True)[1]
    used = np.isin(study.subject_of_row, subjects) & ~np.isnan(values)
    sizes = np.bincount(periods, used)
    means = np.bincount(periods, np.where(used, values, 0)) / np.where(sizes > 0, sizes, np.nan)
    return np.bincount(periods, times) / np.bincount(periods), means, sizes.astype(int)


def label_visits(figure: Figure, study: Study) -> None:
    if study.visits:
        figure.update_xaxes(tickvals=study.visit_times, ticktext=[plain(visit) for visit in study.visits])


def _title(arm: str, size: int, drawn: int) -> tuple[str, str]:
    return arm, count(size, "subject") + ("" if drawn == size else f", {drawn} drawn")


def add_legend(figure: Figure, filled: Imputations | None, means: bool) -> None:
    thin = {"color": faded(INK, 0.6), "width": 1}
    figure.add_trace(legend_entry("Observed", mode="lines+markers", line=thin, marker={"size": 5}))
    if means:
        figure.add_trace(legend_entry("Mean of observed", mode="lines", line={"color": INK, "width": 3}))
    if filled and (cells := filled.cells.get(filled.study.outcome)) and len(cells.rows):
        name = "Imputed: mean and 95% interval" if filled.proper else "Imputed"
        entry = legend_entry(name, mode="markers", marker={"symbol": IMPUTED_SYMBOL, "color": INK, "size": 8})
        figure.add_trace(entry.update(legendgroup="Imputed"))
        if means:
            square = {"symbol": "square-open", "color": INK, "size": 11, "line": {"width": 2}}
            figure.add_trace(legend_entry("Mean with imputed", mode="markers", marker=square))


@dataclass(frozen=True)
class Panel:
    """Draws groups of subjects into one panel. Each point carries its subject, for clicks."""

    figure: Figure
    place: dict[str, str]
    study: Study
    summary: RowSummary
    colour: str

    def add(self, group: str, **trace: Any) -> None:
        self.figure.add_scatter(name=group, legendgroup=group, showlegend=False, **self.place, **trace)

    def rows(self, subjects: Integers, values: Floats) -> Integers:
        return np.flatnonzero(np.isin(self.study.subject_of_row, subjects) & ~np.isnan(values))

    def describe(self, row: int) -> str:
        study = self.study
        when = study.visits[row % len(study.visits)] if study.visits else number(self.summary.x[row])
        return plain(f"Subject {study.subjects[study.subject_of_row[row]]}, at {when}")

    def add_observed(self, subjects: Integers, opacity: float, width: int) -> None:
        rows = self.rows(subjects, self.summary.observed)
        owners = self.study.subject_of_row[rows]
        breaks = np.flatnonzero(np.diff(owners)) + 1
        hover = [f"{self.describe(row)}<br>Observed {number(self.summary.observed[row])}" for row in rows]
        self.add(
            "Observed",
            x=np.insert(self.summary.x[rows], breaks, np.nan),
            y=np.insert(self.summary.observed[rows], breaks, np.nan),
            customdata=np.insert(owners, breaks, -1),
            hovertext=np.insert(np.array(hover, dtype=object), breaks, ""),
            hoverinfo="text",
            mode="lines+markers",
            line={"color": faded(self.colour, opacity), "width": width},
            marker={"color": faded(self.colour, min(1, opacity * 1.5)), "size": 1 + 3 * width},
        )

    def add_imputed(self, subjects: Integers, spread_out: bool) -> None:
        summary, owner = self.summary, self.study.subject_of_row
        rows = self.rows(subjects, summary.imputed)
        if not len(rows):
            return
        x = summary.x.copy()
        if spread_out and self.study.visits:
            x[rows] += self._offsets(rows)
        # Each imputed value is joined to the subject's value before it, observed or imputed.
        known = self.rows(subjects, summary.completed)
        joined = (owner[known[1:]] == owner[known[:-1]]) & np.isin(known[1:], rows)
        pairs = np.column_stack([known[:-1], known[1:]])[joined]
        gap = np.full((len(pairs), 1), np.nan)
        self.add(
            "Imputed",
            x=np.hstack([x[pairs], gap]).ravel(),
            y=np.hstack([summary.completed[pairs], gap]).ravel(),
            mode="lines",
            line={
                "color": faded(self.colour, 0.4 if spread_out else 1),
                "width": 1 if spread_out else 2,
                "dash": "dot",
            },
            hoverinfo="skip",
        )
        middle, low, high = summary.imputed[rows], summary.low[rows], summary.high[rows]
        self.add(
            "Imputed",
            x=np.repeat(x[rows], 3),
            y=np.column_stack([low, high, np.full(len(rows), np.nan)]).ravel(),
            mode="lines",
            line={"color": faded(self.colour, 0.45 if spread_out else 1), "width": 1 if spread_out else 2},
            hoverinfo="skip",
        )
        self.add(
            "Imputed",
            x=x[rows],
            y=middle,
            customdata=owner[rows],
            hovertext=[
                f"{self.describe(row)}<br>Imputed {number(value)}"
                + (f" (95%: {number(lower)} to {number(upper)})" if lower < upper else "")
                for row, value, lower, upper in zip(rows, middle, low, high, strict=True)
            ],
            hoverinfo="text",
            mode="markers",
            marker={
                "symbol": IMPUTED_SYMBOL,
                "color": self.colour,
                "size": 7 if spread_out else 13,
                "line": {"width": 1.5},
            },
        )

    def _offsets(self, rows: Integers) -> Floats:
        """Side by side to the right of their visit, in order of size, so that the intervals can be told apart."""
        places = self.study.visit_times
        steps = np.diff(places) if len(places) > 1 else np.ones(1)
        only_final = (rows % len(places) == len(places) - 1).all()
        room = np.append(0.4 * steps, 0.25 * steps.sum() if only_final else 0.4 * steps[-1])
        offsets = np.zeros(len(rows))
        for visit in np.unique(rows % len(places)):
            here = rows % len(places) == visit
            ranks = self.summary.imputed[rows[here]].argsort().argsort()
            offsets[here] = room[visit] * (ranks + 2) / (max(here.sum(), 10) + 1)
        return offsets

    def add_means(self, subjects: Integers) -> None:
        places, observed, seen = means_over_time(self.study, self.summary.observed, subjects)
        _, completed, known = means_over_time(self.study, self.summary.completed, subjects)
        line = {"mode": "lines+markers", "line": {"color": INK, "width": 3}, "marker": {"size": 6}}
        square = {
            "mode": "markers",
            "marker": {"symbol": "square-open", "color": INK, "size": 11, "line": {"width": 2}},
        }
        for name, values, sizes, shown, style in (
            ("Mean of observed", observed, seen, seen > 0, line),
            ("Mean with imputed", completed, known, known > seen, square),
        ):
            means = values[shown]
            hover = [f"{name}: {number(mean)} (n = {size})" for mean, size in zip(means, sizes[shown], strict=True)]
            self.add(name, x=places[shown], y=means, hovertext=hover, hoverinfo="text", **style)
