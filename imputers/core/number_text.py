"""Numbers as people type them."""

import re

from imputers.core.messages import InputError, quote

NUMBER = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")


def parse_numbers(text: str, what: str) -> list[float]:
    """A typed or pasted list. Commas part the numbers, unless spaces, line ends or semicolons already do."""
    parts = re.split(r",?\s+|\s*;\s*", text.replace("\u2212", "-").strip(" \t\r\n,;"))
    parts = (
        parts[0].split(",") if len(parts) == 1 and parts[0].count(",") > 1 else [one.replace(",", ".") for one in parts]
    )
    for part in filter(None, parts):
        if not NUMBER.fullmatch(part):
            raise InputError(f"Among the {what}, {quote(part)} is not a number. Part them by spaces.")
    return [float(part) for part in parts if part]
