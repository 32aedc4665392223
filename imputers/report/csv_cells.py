"""One cell and one line of CSV, as R and spreadsheets read them safely."""

from collections.abc import Iterable

from imputers.core.number_text import NUMBER


def csv_line(cells: Iterable[str]) -> str:
    return ",".join(cells) + "\n"


def csv_cell(value: object) -> str:
    """Numbers to their last digit. A gap is NA, since R reads an empty cell in a text column as text."""
    if isinstance(value, float):
        return repr(value).removesuffix(".0").replace("inf", "Inf")
    text = str(value)
    if text.startswith(("=", "+", "-", "@", "\t", "\r")) and not NUMBER.fullmatch(text):
        text = "'" + text  # or a spreadsheet would run it as a formula
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',;\t"\r\n') else text
