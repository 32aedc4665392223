"""Which cells stand for a missing value, and what to say when that is in doubt."""

import re
from collections.abc import Iterable

from imputers.core.messages import Caution, count, listing, quote
from imputers.data.files.options import WHERE, FileOptions, by_column

MISSING = frozenset({"", "NA", "N/A", "n/a", ".", "NaN", "nan", "NULL", "#N/A", "#NULL!"})
# Among numbers only, where they can mean nothing else: other letter cases, and SAS's special missing values.
ALSO_MISSING = re.compile(r"(?i)na|n/a|nan|null|#n/a|\.[a-z_]")
# A spreadsheet's errors, in any language: #DIV/0!, #NAME?, #WERT!, #¡VALOR!, and LibreOffice's Err:502.
ERROR = re.compile(r"#[¡¿]?[^\W\d]+(/0)?[!?]|#(NV|N/D|N/B|GETTING_DATA)|Err:[0-9]{3}")
_PLACE = re.compile(r"(?i).*(region|country|continent|geograph|territory).*|reg|geo|land|pays")
_REGION = re.compile(r"(?i)EU|EUR|APAC|EMEA|LATAM|MEA|MENA|ROW|ZA|Europe|Asia([ -]Pacific)?")
_ABBREVIATION = re.compile(r"[A-Z]{2,5}")


def missing_codes(names: list[str], options: FileOptions) -> dict[str, tuple[str, ...]]:
    if not isinstance(options.missing, dict):
        return dict.fromkeys(names, options.missing or ())
    named = dict(zip(by_column("missing", options.missing, names), options.missing.values(), strict=True))
    return dict.fromkeys(names, ()) | named


def na_looks_real(name: str, values: Iterable[str]) -> bool:
    """Whether NA is probably North America or Namibia: in a column of places, or beside EU or APAC."""
    return bool(_PLACE.fullmatch(name)) or any(map(_REGION.fullmatch, values))


def are_abbreviations(values: Iterable[str]) -> bool:
    others = set(values) - MISSING
    return len(others) > 1 and all(map(_ABBREVIATION.fullmatch, others))


def na_taken_as_missing(name: str, rows: int, looks_real: bool) -> str:
    notice = (
        f"In {quote(name)}, 'NA' is taken as missing in {count(rows, 'row')}. If it is a value, such as North America, "
        f"""set 'missing' to [""] {WHERE}. If it is missing, listing "NA" there ends this notice."""
    )
    return Caution(notice) if looks_real else notice


def kept_as_values(name: str, texts: list[str]) -> str:
    return (
        f"In {quote(name)}, {listing(map(quote, texts))} {'is a value' if len(texts) == 1 else 'are values'}, and not "
        f"missing. To change that, add to 'missing' {WHERE}."
    )


def errors_taken_as_missing(name: str, errors: list[tuple[int, str]]) -> Caution:
    places = listing((f"{row} ({quote(text)})" for row, text in errors), most=5)
    return Caution(
        f"The column {quote(name)} has a spreadsheet's error in {'row' if len(errors) == 1 else 'rows'} {places}, "
        f"which is taken as missing. Mend the formulas; or, if those values are missing, list the error in 'missing' "
        f"{WHERE}."
    )
