"""SAS and Stata count days or seconds from 1960. Such numbers become ISO 8601 text."""

import re
from collections.abc import Callable
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd

_START = datetime(1960, 1, 1)
_SAS_DATE = (
    r"DATE|DAY|DOWNAME|JULDAY|JULIAN|MINGUO|MONNAME|MONTH|MONYY|NENGO|QTRR?|WEEK(DATE|DATX|DAY|U|V|W)|WORDDAT[EX]|YEAR"
    r"|YYMON|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|([BE]|IS)8601DA|NLDATE[A-Z]*|EURDF(DD|DE|MY|WDX|WKX)"
)
_SAS_DATETIME = (
    r"DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|([BE]|IS)8601(D[NTXZ]|LX)|NLDATM[A-Z]*|EURDFDT"
)
_SAS_TIME = r"TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|([BE]|IS)8601(T[MXZ]|LZ)|NLTIM(E|AP)"


def with_sas_dates(values: np.ndarray, display: str) -> np.ndarray:
    """Text if the format, such as DATE9., is that of a date or a time; else the numbers."""
    name = display.strip().upper().rstrip("0123456789.")
    for pattern, write in ((_SAS_DATE, _day), (_SAS_DATETIME, _moment), (_SAS_TIME, _time)):
        if re.fullmatch(pattern, name):
            return _written(values, write)
    return values


def with_stata_dates(values: np.ndarray, display: str) -> np.ndarray:
    """A week, month, quarter or half-year is given by its first day."""
    writers: dict[str, Callable[[float], str]] = {
        "d": _day,
        "td": _day,
        "tc": lambda milliseconds: _moment(milliseconds / 1000),
        "tw": lambda weeks: (date(1960 + int(weeks // 52), 1, 1) + timedelta(weeks=weeks % 52)).isoformat(),
        "tm": _month,
        "tq": lambda quarters: _month(3 * quarters),
        "th": lambda halves: _month(6 * halves),
    }
    kind = re.match(r"%-?(d|t[dcwmqh])", display)
    return _written(values, writers[kind[1]]) if kind else values


def _written(values: np.ndarray, write: Callable[[float], str]) -> np.ndarray:
    places, distinct = pd.factorize(values)
    try:
        return np.array([*map(write, distinct.tolist()), ""], dtype=object)[places]
    except (OverflowError, ValueError):  # no calendar has such a date, so the format is a mistake
        return values


def _day(days: float) -> str:
    return (_START + timedelta(days=days)).date().isoformat()


def _month(months: float) -> str:
    return date(1960 + int(months // 12), 1 + int(months % 12), 1).isoformat()


def _moment(seconds: float) -> str:
    moment = _START + timedelta(milliseconds=round(1000 * seconds))
    return moment.isoformat(timespec="milliseconds" if moment.microsecond else "seconds")


def _time(seconds: float) -> str:
    whole, milliseconds = divmod(round(1000 * abs(seconds)), 1000)
    clock = f"{'-' if seconds < 0 else ''}{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}"
    return f"{clock}.{milliseconds:03}" if milliseconds else clock
