"""Read a prior table from a CSV file. An empty instance or visit means all of them."""

from os import PathLike

import pandas as pd

from imputers.core import limits
from imputers.core.messages import InputError, listing, quote
from imputers.data import columns
from imputers.data.files.content import read_bytes
from imputers.data.read import parse_table
from imputers.priors.assignment import Priors
from imputers.priors.prior import PRIOR_FIELDS, VisitPrior


def read_priors(path: str | PathLike[str]) -> Priors:
    """A saved prior table, in the form that `LinearRegression(prior=...)` takes."""
    return parse_priors(read_bytes(path, limits.PLAN_BYTES))


def parse_priors(content: bytes) -> Priors:
    table = parse_table(content)
    if absent := [name for name in PRIOR_FIELDS if name not in table]:
        raise InputError(f"This is not a prior table: it has no column {listing(map(quote, absent))}. Check the file.")
    numbers = pd.concat([columns.as_numbers(table[name]) for name in PRIOR_FIELDS], axis=1)
    found: dict[str, dict[str, VisitPrior]] = {}
    for (row, *values), instance, visit in zip(
        numbers.itertuples(), _names(table, "instance"), _names(table, "visit"), strict=True
    ):
        try:
            prior = VisitPrior(*values)
        except InputError as error:
            raise InputError(f"In row {row + 2} of the prior table, {error}") from None
        if found.setdefault(instance, {}).setdefault(visit, prior) is not prior:
            raise InputError(f"Row {row + 2} of the prior table repeats an instance and visit. Keep one.")
    if len(table) == 1 and "" in found.get("", {}):
        return found[""][""]
    if any("" in by_visit for by_visit in found.values()) or ("" in found and len(found) > 1):
        raise InputError("Every row of the prior table needs its visit, and its instance if any row has one.")
    if max(map(len, found.values())) >= limits.VISITS or len(found) > limits.ARMS:
        raise InputError("The prior table has too many visits or instances. Check the file.")
    return found.get("", found)


def _names(table: pd.DataFrame, column: str) -> list[str]:
    """Without the apostrophe that keeps a spreadsheet from running a name."""
    texts = columns.labels(table[column]) if column in table else [None] * len(table)
    return [text[1:] if text[:2] in ("'=", "'+", "'-", "'@") else text for text in (one or "" for one in texts)]
