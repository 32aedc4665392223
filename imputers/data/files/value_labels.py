"""Stata keeps categories as numbers with labels, and also puts labels on some values of a true number."""

import re

import numpy as np
import pandas as pd

from imputers.core.messages import Caution, listing, quote
from imputers.core.number_text import NUMBER
from imputers.core.settings import label
from imputers.data.files.cells import numbers, read_number
from imputers.data.files.characters import clean
from imputers.data.files.options import WHERE, Account

_NO_ANSWER = re.compile(
    r"(?i).*\b(missing|refused|declined|unknown|don.?t know|no (answer|response|data)|n/a|lost to|withdr[ae]wn?"
    r"|not (done|known|applicable|available|assessed|answered|recorded|measured|collected))\b.*"
)


def with_labels(
    name: str, values: np.ndarray, labels: dict[float, str], missing: tuple[str, ...], account: Account
) -> np.ndarray | pd.Categorical:
    """Categories in the order of their codes if every value has a label of its own; else the numbers."""
    labels = {code: clean(text) for code, text in labels.items() if clean(text)}
    unwanted = [code for code, text in labels.items() if text in missing]
    values = numbers(np.where(np.isin(values, unwanted), np.nan, values), ())
    present = np.unique(values[~np.isnan(values)]).tolist()
    used = {code: labels[code] for code in present if code in labels}
    if not used:
        return values
    if unanswered := {code: text for code, text in used.items() if _NO_ANSWER.fullmatch(text)}:
        account.notices.append(
            Caution(
                f"In {quote(name)}, values labelled {_shown(unanswered)} are used as data. If they are missing, list "
                f"their numbers in 'missing' {WHERE}."
            )
        )
    if len(set(used.values())) < len(present):
        account.notices.append(
            f"{quote(name)} is read as numbers, since not every value has a label of its own. It has {_shown(used)}."
        )
        return values
    places = pd.Index(present).get_indexer(values)
    # Stata's `encode` turns the text '4', '8' and '12' into 2, 3 and 1, with the true numbers as labels.
    meant = [read_number(text, ".") if NUMBER.fullmatch(text) else None for text in used.values()]
    if None not in meant and len(set(meant)) == len(meant):
        return numbers(np.array([*meant, np.nan])[places], missing)
    account.notices.append(
        f"{quote(name)} is read by its labels: {_shown(used)}. To use the numbers, list it in 'as_codes' {WHERE}."
    )
    return pd.Categorical.from_codes(places, list(used.values()))


def _shown(labels: dict[float, str]) -> str:
    return listing((f"{quote(text, 30)} ({label(code)})" for code, text in labels.items()), most=4)
