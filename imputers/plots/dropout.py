"""When subjects left, and how they were doing."""

import numpy as np

from imputers.core.messages import count
from imputers.data.missingness import NO_REASON, latest_observed, still_in_study, subject_reasons
from imputers.data.study import Study
from imputers.data.visits import visit_name
from imputers.plots.theme import INK, Figure, arm_colour, class_colour, legend_entry, new_figure, number, panels, plain
from imputers.plots.trajectories import Grouping, label_visits, means_over_time

_MOST_TIMES = 6
_SEEN_AT_THE_END, _COMPLETED = "Seen at the final visit", "Completed the study"


def retention_figure(study: Study) -> Figure:
    figure = new_figure(study.clock, "Still in the study", height=290)
    for arm, (name, staying) in enumerate(still_in_study(study).iterrows()):
        size = int((study.arm_of_subject == arm).sum())
        figure.add_scatter(
            x=study.visit_times,
            y=staying.to_numpy() / max(size, 1),
            name=plain(name),
            mode="lines+markers",
            line={"color": arm_colour(arm), "width": 2.5},
            hovertext=[plain(f"{name}, {visit_name(visit)}: {left:,} of {size:,}") for visit, left in staying.items()],
            hoverinfo="text",
        )
    label_visits(figure, study)
    return figure.update_yaxes(tickformat=".0%", range=[0, 1.04])


def means_by_last_visit(study: Study) -> Figure:
    """Where subjects left after many different visits, neighbouring ones share a line."""
    latest, final = latest_observed(~np.isnan(study.outcome_grid())), len(study.visits) - 1
    times = np.unique(latest[(latest >= 0) & (latest < final)])
    spans = np.array_split(times, min(len(times), _MOST_TIMES)) if len(times) else []
    names, of_subject = [_SEEN_AT_THE_END], np.where(latest == final, 0, -1)
    for position, span in enumerate(spans, start=1):
        until = f" to {study.visits[span[-1]]}" if len(span) > 1 else ""
        names.append(f"Last seen at {visit_name(study.visits[span[0]])}{until}")
        of_subject[np.isin(latest, span)] = position
    return _means(study, Grouping(names, _colours(names), of_subject))


def means_by_reason(study: Study, column: str) -> Figure:
    """Those with no reason are told apart by whether they reached the final visit."""
    completed = ~np.isnan(study.outcome_grid()[:, -1])
    given = subject_reasons(study, column)
    reasons = given.where(given.notna(), np.where(completed, _COMPLETED, NO_REASON))
    reasons = reasons.mask(reasons.str.casefold() == "completed", _COMPLETED)
    names = list(reasons.value_counts().index)
    of_subject = reasons.map({name: position for position, name in enumerate(names)}).to_numpy(dtype=int)
    return _means(study, Grouping(names, _colours(names), of_subject))


def _colours(names: list[str]) -> list[str]:
    others = [name for name in names if name not in (_SEEN_AT_THE_END, _COMPLETED)]
    return [class_colour(others.index(name) + 1) if name in others else INK for name in names]


def _means(study: Study, grouping: Grouping) -> Figure:
    in_arms = [study.arm_of_subject == arm for arm in range(len(study.arms))]
    titles = [(name, count(int(in_arm.sum()), "subject")) for name, in_arm in zip(study.arms, in_arms, strict=True)]
    figure, places = panels(titles, study.clock, f"Mean {study.outcome}", panel_height=260)
    values = study.values(study.outcome)
    for group, (name, colour) in enumerate(zip(grouping.names, grouping.colours, strict=True)):
        style = {"mode": "lines+markers", "line": {"color": colour, "width": 2}}
        members = grouping.of_subject == group
        for in_arm, place in zip(in_arms, places, strict=True):
            times, means, sizes = means_over_time(study, values, np.flatnonzero(members & in_arm))
            times, means, sizes = times[sizes > 0], means[sizes > 0], sizes[sizes > 0]
            figure.add_scatter(
                x=times,
                y=means,
                name=plain(name),
                legendgroup=plain(name),
                showlegend=False,
                marker={"size": 5 + 10 * np.sqrt(sizes / max(in_arm.sum(), 1)), "opacity": 1},
                hovertext=[f"{plain(name)}: {number(mean)} (n = {n})" for mean, n in zip(means, sizes, strict=True)],
                hoverinfo="text",
                **style,
                **place,
            )
        entry = legend_entry(plain(f"{name} ({members.sum():,})"), **style)
        figure.add_trace(entry.update(legendgroup=plain(name)))
    label_visits(figure, study)
    return figure
