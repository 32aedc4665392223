"""Give a column its type: numbers, or categories in a fixed order."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd
from pandas.api.types import is_bool_dtype, is_integer_dtype, is_numeric_dtype

from imputers.core import limits
from imputers.core.arrays import Flags
from imputers.core.messages import Caution, InputError, listing, matching, quote, suggestion
from imputers.core.number_text import NUMBER
from imputers.core.settings import label
from imputers.data.files.options import WHERE

_LOOKS_MEASURED = re.compile(r"[+-]?[0-9][0-9.,]*")
_STRAY = ' .,;:"`?!_/\\'


def is_numeric(column: pd.Series) -> bool:
    return is_numeric_dtype(column) and not is_bool_dtype(column)


def is_categorical(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype)


def rows_where(column: pd.Series, flagged: Flags | pd.Series, show_values: bool = False) -> str:
    """'rows 4 and 9', numbered as in a spreadsheet with the header in row 1."""
    chosen = column[np.asarray(flagged)]
    numbers = [row + 2 if row >= 0 else "added for a subject" for row in chosen.index]
    places = [
        f"{row} ({quote(label(value))})" if show_values else row for row, value in zip(numbers, chosen, strict=True)
    ]
    return f"{'row' if len(places) == 1 else 'rows'} {listing(dict.fromkeys(places))}"


def labels(column: pd.Series) -> pd.Series:
    """The column as trimmed text, with None for a gap."""
    codes, distinct = pd.factorize(column)
    # Whole numbers need no care, and a million subjects' are common.
    written = map(str, distinct.tolist()) if is_integer_dtype(column) else map(label, distinct.tolist())
    texts = np.array([*(text or None for text in map(str.strip, written)), None], dtype=object)
    return pd.Series(texts[codes], index=column.index, name=column.name, dtype=object)


def default_levels(column: pd.Series) -> list[str]:
    """A categorical's own order; else sorted, by value if all are numbers."""
    present = set(labels(column).dropna())
    if is_categorical(column):
        return [text for level in column.cat.categories if (text := label(level).strip()) in present]
    if all(map(NUMBER.fullmatch, present)):
        return sorted(present, key=lambda text: (float(text), text))
    return sorted(present, key=lambda text: (text.casefold(), text))


def as_categories(column: pd.Series, levels: Sequence[str] | None = None, ordered: bool = False) -> pd.Series:
    texts = labels(column)
    if levels is None:
        levels = default_levels(column)
    if strays := list(texts[~texts.isin(levels)].dropna().unique()[: limits.COEFFICIENTS]):
        texts = texts.replace({text: matching(text, levels) for text in strays})
    unlisted = texts.notna() & ~texts.isin(levels)
    if unlisted.any():
        raise InputError(
            f"The column {quote(column.name)} has values that are not among its levels, in "
            f"{rows_where(texts, unlisted, show_values=True)}. {suggestion(texts[unlisted].iloc[0], levels)} "
            "Correct them, or list them too."
        )
    return texts.astype(pd.CategoricalDtype(pd.Index(levels, dtype=object), ordered=ordered))


def as_numbers(column: pd.Series) -> pd.Series:
    if not is_numeric(column):
        texts = labels(column)
        wrong = texts.isin([text for text in texts.dropna().unique() if not NUMBER.fullmatch(text)])
        if wrong.any():
            raise InputError(
                f"The column {quote(column.name)} should hold numbers, but has text in "
                f"{rows_where(texts, wrong, show_values=True)}. Write plain numbers such as 1234.5, or leave "
                f"those cells empty; or set 'decimal' or 'missing' {WHERE}. If it holds categories, mark it as "
                "categorical ('levels' in a plan)."
            )
        column = texts
    numbers = pd.Series(column.to_numpy(dtype=float, na_value=np.nan), index=column.index, name=column.name)
    huge = numbers.abs() > limits.MAGNITUDE
    if huge.any():
        raise InputError(
            f"The column {quote(column.name)} has an infinite or enormous value in "
            f"{rows_where(numbers, huge)}. Correct it, or leave the cell empty."
        )
    return numbers


def typed(column: pd.Series, codes_are_numbers: bool = False) -> pd.Series:
    """Numbers or categories. Numbers with some stray text, such as '<5', are refused, never made categories.

    Zero-padded codes such as site '006' are categories, unless `codes_are_numbers`.
    """
    if is_categorical(column):
        return as_categories(column, ordered=column.cat.ordered)
    if is_numeric(column):
        return as_numbers(column)
    texts = labels(column).value_counts()
    measured = [text for text in texts.index if NUMBER.fullmatch(text) or _LOOKS_MEASURED.fullmatch(text)]
    padded = all(text.isdigit() for text in texts.index) and any(
        len(text) > 1 and text.startswith("0") for text in texts.index
    )
    if texts[measured].sum() * 2 >= texts.sum() and (codes_are_numbers or not padded):
        return as_numbers(column)
    return as_categories(column)


def bare(text: str) -> str:
    """A label without what a slip of the hand adds or changes: letter case, extra spaces, and marks at its ends."""
    return " ".join(text.casefold().strip(_STRAY).split()) or text


def one_spelling(column: pd.Series, listed: Sequence[str] = ()) -> tuple[pd.Series, list[str]]:
    """Merge values that differ only by such slips into the commonest spelling, with a notice.

    Those that differ in more than letter case stay apart if both are `listed`.
    """
    if is_numeric(column) or is_categorical(column):
        return column, []
    texts = labels(column)
    listed_bare = Counter(bare(text) for text in {text.casefold() for text in listed})
    spellings: dict[str, list[str]] = {}
    for text, _ in sorted(texts.value_counts().items(), key=lambda item: (-item[1], item[0])):
        spellings.setdefault(text.casefold() if listed_bare[bare(text)] > 1 else bare(text), []).append(text)
    variants = [group for group in spellings.values() if len(group) > 1]
    commonest = {text: group[0] for group in variants for text in group[1:]}
    notices: list[str] = []
    for group in variants:
        notice = f"In {quote(column.name)}, {listing(map(quote, group))} are taken as one value, {quote(group[0])}."
        if len({text.casefold() for text in group}) > 1:
            notice = Caution(f"{notice} Is that right? To keep them apart, list both under 'levels' in a plan.")
        notices.append(notice)
    return texts.mask(texts.isin(list(commonest)), texts.map(commonest)), notices
