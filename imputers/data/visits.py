"""Put visit labels in time order, or say that the labels do not tell."""

import re
from collections.abc import Sequence
from itertools import pairwise

from imputers.core.number_text import NUMBER

_DAYS_IN = {
    **dict.fromkeys(("h", "hr", "hour"), 1 / 24),
    **dict.fromkeys(("d", "day"), 1.0),
    **dict.fromkeys(("w", "wk", "week"), 7.0),
    **dict.fromkeys(("m", "mo", "month"), 30.4375),
    **dict.fromkeys(("y", "yr", "year"), 365.25),
}
_SHORT_UNITS = {word for word, days in _DAYS_IN.items() if days <= 1}
_BEFORE = {"screening": -2, "baseline": -1, "base": -1, "bl": -1, "pre": -1}
_AFTER = {"post": 1, "final": 2, "end of study": 2}
_NUMBERED = re.compile(r"([^\d]*?)((?:(?<![^\W\d_])-)?[0-9]+(?:\.[0-9]+)?)([^\d]*)")
REDCAP_ARM = r"(?:_arm_| \(arm )(?P<arm_number>[0-9]+)(?:: (?P<arm_name>.*))?\)?$"
_ISO_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")


def time_order(visits: Sequence[str]) -> list[str] | None:
    """'Baseline', 'Week 2', 'Week 10', 'Month 6'; None when the order would be a guess."""
    if len(visits) == 1 or all(map(_ISO_DATE.fullmatch, visits)):
        return sorted(visits)
    places: dict[str, tuple[int, float]] = {}
    scales = set()
    words = set()
    hyphens = set()
    for visit in visits:
        text = re.sub(REDCAP_ARM, "", visit.casefold())
        if text in _BEFORE or text in _AFTER:
            places[visit] = ((_BEFORE | _AFTER)[text], 0)
        elif NUMBER.fullmatch(text):
            scales.add("")
            places[visit] = (0, float(text))
        elif match := _NUMBERED.fullmatch(text):
            word = (match[1] + match[3]).strip(" _-.")
            words.add(word.removesuffix("s"))
            hyphens.add(match[1].endswith("-"))
            days = _DAYS_IN.get(word.removesuffix("s"))
            scales.add("days" if days else word)
            places[visit] = (0, float(match[2]) * (days or 1))
        else:
            return None
    # Times before zero may lie on either side of a named baseline.
    straddles = any(time < 0 for _, time in places.values()) and any(stage < 0 for stage, _ in places.values())
    # In 'Day-28' beside 'Day 1' the hyphen may be a minus; 'm' beside hours or days may be minutes.
    unclear = len(hyphens) > 1 or ("m" in words and not words.isdisjoint(_SHORT_UNITS))
    if len(scales) > 1 or len(set(places.values())) < len(places) or straddles or unclear:
        return None
    return sorted(visits, key=places.__getitem__)


def spacing(visits: Sequence[str]) -> list[float] | None:
    """The visits' numbers, if all have the same words around them and they rise. A first 'Baseline' is 0."""
    words = set()
    times = []
    for position, visit in enumerate(visits):
        if NUMBER.fullmatch(visit):
            words.add(("", ""))
            times.append(float(visit))
        elif match := _NUMBERED.fullmatch(visit):
            words.add((match[1], match[3]))
            times.append(float(match[2]))
        elif position == 0 and visit.casefold() in _BEFORE:
            times.append(0.0)
        else:
            return None
    rising = all(earlier < later for earlier, later in pairwise(times))
    return times if len(words) == 1 and rising else None


def visit_name(visit: str) -> str:
    """For a sentence: 'visit 4', but 'Week 4'."""
    return f"visit {visit}" if NUMBER.fullmatch(visit) else visit
