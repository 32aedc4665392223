"""Delimited text: its encoding, its separator and its rows."""

import codecs
import csv
import io
import re
from collections import Counter
from itertools import islice

from imputers.core import limits
from imputers.core.messages import InputError
from imputers.data.files.characters import visible
from imputers.data.files.options import WHERE, Account, FileOptions, Records

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = ["cp1250", "cp1251", "cp1252", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "cp950"]
_SAMPLE = 100_000


def decode(content: bytes, encoding: str | None = None, account: Account | None = None) -> str:
    chosen = encoding or detect_encoding(content)
    try:
        text = content.decode(chosen)
    except UnicodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(
            f"This file is not text in the encoding {chosen}. Save it again as UTF-8, or set 'encoding' {WHERE}."
        )
    if account:
        account.detected.append(f"{chosen.removesuffix('-sig').upper()} text")
        if not encoding and not chosen.startswith("utf"):
            account.notices.append(
                f"The file is not UTF-8, and was read as {chosen}. If accents look wrong, set 'encoding' {WHERE}."
            )
    return visible(text)


def detect_encoding(content: bytes) -> str:
    for mark, name in _MARKS:
        if content.startswith(mark):
            return name
    for name, place in (("utf-16-le", 1), ("utf-16-be", 0)):
        if content[place:2000:2].count(0) > 0.3 * min(len(content), 2000):
            return name
    try:
        content.decode()
        return "utf-8"
    except UnicodeDecodeError:
        runs = re.findall(rb"[\x80-\xff]+", content[:_SAMPLE])
    # Western languages have a letter with an accent here and there; others have whole words of them.
    if sum(map(len, runs)) <= 2 * len(runs) and not re.search(rb"[\x81\x8d\x8f\x90\x9d]", content):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(content[:_SAMPLE].rpartition(b"\n")[0] or content[:_SAMPLE], cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def text_records(content: bytes, options: FileOptions, account: Account) -> tuple[Records, str]:
    """And the separator."""
    text = decode(content, options.encoding, account)
    declared = re.match(r'"?sep=([,;\t|])"?[,;\t| ]*(?=[\r\n])', text, re.IGNORECASE)
    if declared:
        text = text[declared.end() :]
    separator = options.separator or (declared[1] if declared else _separator(text))
    account.detected.append(SEPARATORS[separator])
    lines = max(text.count("\n"), text.count("\r"))
    require_room(lines, lines + text.count(separator))
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, strict=True, skipinitialspace=True)
    records = []
    row = 0
    try:
        for row, cells in enumerate(reader, start=1):
            if "".join(cells).strip():
                records.append((row, cells))
    except csv.Error:
        raise InputError(f"Row {row + 1} has a quotation mark out of place. Close or remove it.") from None
    return records, separator


def require_room(rows: int, cells: int) -> None:
    if rows > limits.ROWS or cells > limits.FILE_CELLS:
        raise InputError(
            f"The file has over {limits.ROWS:,} rows or {limits.FILE_CELLS:,} cells. Remove what is not needed."
        )


def _separator(text: str) -> str:
    """The one that cuts most rows into equally many cells."""

    def regularity(separator: str) -> tuple[int, int]:
        rows = csv.reader(io.StringIO(text[:_SAMPLE], newline=""), delimiter=separator)
        widths = Counter(len(cells) for cells in islice(rows, 200) if len(cells) > 1)
        return max(((times, width) for width, times in widths.items()), default=(0, 0))

    best = max(SEPARATORS, key=regularity)
    return best if regularity(best)[0] else ","
