"""Tell identifiers that only look like numbers, such as 101.1 and 101.10, from measurements."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from imputers.core import limits

_SUBJECT = re.compile(
    r"(?i)(unique|study)?[ _.-]?(u?subj(ect)?|patient|participant|person)|[ps]?id"
    r"|(unique|study)?[ _.-]?(u?subj(ect)?|patient|participant|person|record"
    r"|screening|randomi[sz]ation|pat|pt|case|rand)"
    r"[ _.-]?(id|identifier|no\.?|nr\.?|num|number|code|#)"
)
_OTHER_ID = re.compile(r"(?i:.*[ _.-]id|id[ _.-](no|nr|num|number|code)|(site|study|cent(er|re))id)|.*[a-z]I[Dd]")
_WHOLE = re.compile(r"[+-]?[0-9]+([.,]0{1,2})?|[1-9]e\+[0-9]{2}")  # R writes 100000 as 1e+05
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}([,. '’][0-9]{3})+")
_TWO_PARTS = re.compile(r"[0-9]+([.,][0-9]+|[eE][0-9]+|(,[0-9]{3})+)?")
_SERIAL = re.compile(r"[0-9]+[.,][1-9][0-9]*")
_WITH_LETTER = re.compile(r"[0-9]+([eE][0-9]+)?")
_FEWEST_SUBJECTS = 8


def named_as_identifier(name: str, texts: Sequence[str | None]) -> bool:
    """Whether the name is an identifier's, and the cells are more than whole numbers."""
    if not (_SUBJECT.fullmatch(name) or _OTHER_ID.fullmatch(name)):
        return False
    present = [text for text in texts if text]
    others = [text for text in present if not _WHOLE.fullmatch(text)]
    plain = [text for text in present if _WHOLE.fullmatch(text)]
    # In 998, 999, 1,000 the comma comes from a spreadsheet's number format.
    formatted = plain and all(len(text) <= 3 for text in plain) and all(map(_THOUSANDS.fullmatch, others))
    return bool(others) and not formatted


def merged_as_numbers(texts: Sequence[str | None], values: np.ndarray) -> tuple[str, str] | None:
    """Two cells that could be different identifiers and are the same number, if the column has no gap."""
    if np.isnan(values).any() or len(np.unique(values)) == len(values):
        return None
    present = [text or "" for text in texts]
    if not all(map(_TWO_PARTS.fullmatch, present)):
        return None
    first: dict[float, str] = {}
    for text, value in zip(present, values.tolist(), strict=True):
        other = first.setdefault(value, text)
        if other != text and not (_WHOLE.fullmatch(text) and _WHOLE.fullmatch(other)):
            return other, text
    return None


def acts_as_identifier(
    name: str, texts: Sequence[str | None], values: np.ndarray, table: dict[str, np.ndarray]
) -> bool:
    """Whether a column whose cells would merge as numbers tells the subjects apart.

    `table` gives each column's rows as places among its distinct cells, which for this column are `texts`.
    """
    present = {text or "" for text in texts}
    if _counts_past_nine(present):
        return True
    if any(map(_SUBJECT.fullmatch, table)):
        return False
    if all(map(_WITH_LETTER.fullmatch, present)):
        return True
    places = table[name]
    names = list(table)
    earlier = [table[other] for other in names[: names.index(name)] if not other.startswith("column ")]
    if len(texts) == len(places):
        return len(places) >= _FEWEST_SUBJECTS and not any(_distinct(other) == len(places) for other in earlier)
    if 2 * np.count_nonzero(np.bincount(places) > 1) <= len(texts):
        return False
    # A baseline value is as constant within a subject as the identifier, but comes after it.
    if any(_distinct(other, places) == _distinct(other) < len(places) for other in earlier):
        return False
    in_runs = np.count_nonzero(np.diff(places)) + 1 == len(texts)
    visits = (other for other in table.values() if _distinct(other) <= limits.VISITS)
    numbers = pd.factorize(values[places])[0]
    return in_runs or any(_distinct(visit, numbers) < _distinct(visit, places) == len(places) for visit in visits)


def _counts_past_nine(texts: set[str]) -> bool:
    """As in 101.1, 101.2, … 101.10. Measurements that dense would also have a 101.0 or a 101.05."""
    stems = (text[:-2] for text in texts if text.endswith((".10", ",10")))
    counted = any(all(f"{stem}{serial}" in texts for serial in range(1, 10)) for stem in stems)
    return counted and all(map(_SERIAL.fullmatch, texts))


def _distinct(places: np.ndarray, others: np.ndarray | None = None) -> int:
    """The number of different values, or of different pairs."""
    return len(pd.unique(places if others is None else places.astype(np.int64) * len(places) + others))
