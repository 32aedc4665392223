"""Notices on how an analysis takes censoring."""

from imputers.core.messages import Caution, quote
from imputers.data.study import Study
from imputers.formula.censoring import bare_column, event_in, is_cnsr, sounds_like_censoring
from imputers.formula.syntax import as_written
from imputers.formula.terms import Formula


def cautions(study: Study, formula: Formula) -> list[str]:
    if not formula.response.calls("Surv"):
        return _ignored(study, formula)
    time, event = formula.response.parts
    column = bare_column(event)
    if column is None or not sounds_like_censoring(column):
        return []
    start = f"Surv({time.text(as_written)}, {as_written(column)}"
    caution = Caution(
        f"Does {quote(column)} mark censoring? Surv() takes its 1 as the event, so if 1 means censored, this result "
        f"is wrong: write {start} == 0). If 1 is the event, write {start} == 1) to say so."
    )
    return [caution]


def remarks(formula: Formula) -> list[str]:
    if not formula.response.calls("Surv"):
        return []
    time, event = formula.response.parts
    if len(event.columns) != 1 or not is_cnsr(column := event.columns[0]):
        return []
    start = f"Surv({time.text(as_written)}, {as_written(column)}"
    if event == event_in(column):
        return [
            f"{column} is read as in ADaM: 0 is the event, and any positive code is censoring. If 1 is the event in "
            f"your data, write {start} == 1)."
        ]
    return [f"The event is {event}, as the formula says. In ADaM, {column} is 0 for the event and above 0 if censored."]


def _ignored(study: Study, formula: Formula) -> list[str]:
    """In ADaM's time-to-event data, AVAL is only a lower limit for those who are censored."""
    times = [name for name in formula.response.columns if name.casefold() == "aval"]
    flags = [name for name in study.rows if is_cnsr(name) and not study.rows[name].dropna().isin([0, "0"]).all()]
    if not times or not flags:
        return []
    caution = Caution(
        f"{flags[0]} marks some times in {times[0]} as censored, but this analysis takes them all as times of events. "
        f"Use the cox or weibull family, with Surv({times[0]}, {flags[0]} == 0) on the left."
    )
    return [caution]
