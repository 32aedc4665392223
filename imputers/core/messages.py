"""The error that users see, and the phrases that errors and notices are made of."""

import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Data, settings or a plan that cannot be used. The message names the cause and a remedy."""


class Caution(str):
    """A notice that puts the result in doubt. Python also raises it as a warning."""


def count(number: int, noun: str, plural: str | None = None) -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def p_statement(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.3f}"


def quote(text: object, longest: int = 60) -> str:
    shown = str(text)
    return f"'{shown if len(shown) <= longest else shown[:longest] + '…'}'"


def listing(items: Iterable[object], most: int = 8) -> str:
    """'a, b and c', cut short with 'and 5 more'."""
    words = [str(item) for item in items]
    if len(words) > most:
        words = [*words[:most], f"{len(words) - most:,} more"]
    return " and ".join([", ".join(words[:-1]), words[-1]]) if len(words) > 1 else "".join(words)


def matching(name: str, known: Iterable[str]) -> str:
    """The one known name that differs at most in letter case, spaces or the coding of accents; else the name itself."""

    def folded(text: str) -> str:
        return " ".join(unicodedata.normalize("NFC", text).casefold().split())

    names = list(known)
    alike = [] if name in names else [other for other in names if folded(other) == folded(name)]
    return alike[0] if len(alike) == 1 else name


def suggestion(unknown: object, known: Iterable[str]) -> str:
    """A sentence with the nearest known name, or with all of them when none is near."""
    by_folded = {name.casefold(): name for name in known}
    nearest = get_close_matches(str(unknown).casefold()[:200], by_folded, n=1)
    if nearest:
        return f"Did you mean {quote(by_folded[nearest[0]])}?"
    if not by_folded:
        return "Leave it out."
    return f"The choices are {listing(map(quote, by_folded.values()), most=15)}."
