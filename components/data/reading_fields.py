"""The fields for a file's reading options, and what a change in each means."""

from dataclasses import replace
from typing import Any

from htmltools import TagChild
from shiny import ui

from components.widgets import fields
from components.widgets.alerts import hint
from imputers.data.files.options import Account, FileOptions
from imputers.data.files.text import SEPARATORS

_ENCODINGS = {
    "utf-8": "UTF-8",
    "cp1252": "Western (1252)",
    "cp1250": "Central European (1250)",
    "cp1251": "Cyrillic (1251)",
    "cp1253": "Greek (1253)",
    "cp1254": "Turkish (1254)",
    "cp1257": "Baltic (1257)",
    "mac_roman": "Mac Roman",
    "cp932": "Japanese (932)",
    "gb18030": "Chinese (GB 18030)",
    "cp949": "Korean (949)",
}
_DETECT = {"": "Detect"}
_NA = {"": "Means missing", "true": "Is a value, as for North America"}
_HIDDEN = {"": "Read them, with a warning", "false": "Read them", "true": "Leave them out"}
_FORMULAS = {"": "Refuse the file", "true": "Read what is stored"}


def edited(options: FileOptions, field: str, value: Any) -> FileOptions:
    codes = [] if isinstance(options.missing, dict) else list(options.missing or ())
    # An empty code among them says that in text, only the listed ones are missing.
    if field == "missing":
        return replace(options, missing=(*value.split(), *(code for code in codes if not code)) or None)
    if field == "na":
        return replace(options, missing=(*filter(None, codes), *([""] if value else [])) or None)
    return replace(options, **{field: value or None})


def reading_fields(now: FileOptions, account: Account, columns: list[str]) -> list[TagChild]:
    """`columns` is empty if the file could not be read."""
    sheets = {name: name for name in account.choices.get("sheet", ())}
    is_stata = "a Stata file" in account.detected or now.as_codes
    has_hidden = "hidden rows or columns" in account.detected or now.skip_hidden is not None
    doubts_formulas = sheets and (now.trust_formulas or not columns)
    encodings = _DETECT | {now.encoding or "": now.encoding or "Detect"} | _ENCODINGS
    separators = _DETECT | {mark: name.capitalize() for mark, name in SEPARATORS.items()}
    shown: list[TagChild] = []
    if len(sheets) > 1:
        shown.append(fields.select("sheet", "Sheet", {"": "Choose…"} | sheets, now.sheet))
    if has_hidden:
        shown.append(fields.select("skip_hidden", "Hidden rows and columns", _HIDDEN, _switch(now.skip_hidden)))
    if doubts_formulas:
        shown.append(fields.select("trust_formulas", "Formulas never computed", _FORMULAS, _switch(now.trust_formulas)))
    shown += _missing_fields(now)
    shown.append(
        ui.div(
            fields.select("decimal", "Decimal mark", _DETECT | {".": "Point", ",": "Comma"}, now.decimal),
            fields.number("header_row", "Names in row", now.header_row, "Detect"),
            fields.select("separator", "Separator", separators, now.separator),
            fields.select("encoding", "Encoding", encodings, now.encoding),
            class_="tf-pair",
        )
    )
    for field, label, is_offered in (
        ("as_text", "Keep as text", True),
        ("as_codes", "Read codes, not labels", is_stata),
    ):
        chosen = getattr(now, field) or ()
        if is_offered and (columns or chosen):
            shown.append(fields.checklist(field, label, columns or chosen, chosen))
    return shown


def _missing_fields(now: FileOptions) -> list[TagChild]:
    if isinstance(now.missing, dict):
        return [hint("Codes for missing are set by column in the loaded plan.")]
    codes = now.missing or ()
    return [
        fields.text("missing", "Codes for missing, separated by spaces", " ".join(filter(None, codes))),
        fields.select("na", "NA among text", _NA, "true" if "" in codes else ""),
    ]


def _switch(value: bool | None) -> str:
    return "" if value is None else str(value).lower()
