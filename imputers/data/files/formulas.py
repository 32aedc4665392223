"""Find formulas whose stored result is not real. Programs that write workbooks store nothing for them, or 0."""

import operator
import re
from collections.abc import Callable

from openpyxl.utils import column_index_from_string, get_column_letter

from imputers.core.messages import Caution, InputError, listing
from imputers.core.number_text import NUMBER
from imputers.data.files.options import WHERE, Account, FileOptions
from imputers.data.files.sheet import Place, Sheet

_OPERAND = r"([A-Z]{1,3}[0-9]{1,7}|[0-9]+(?:\.[0-9]+)?)"
_SIMPLE = re.compile(rf"=?{_OPERAND}(?:([-+*/]){_OPERAND})?")
_OPERATIONS: dict[str, Callable[[float, float], float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
}
_REMEDY = "Open it in a spreadsheet, recalculate every formula (Ctrl+Shift+F9 in LibreOffice), and save it"


def check_formulas(
    sheet: Sheet, ignored_rows: set[int], awaits_calculation: bool, options: FileOptions, account: Account
) -> None:
    """`awaits_calculation` is a workbook's request to be computed when opened, which a spreadsheet does not save."""
    formulas = {place: formula for place, formula in sheet.formulas.items() if place[0] not in ignored_rows}
    unreal = [place for place, formula in formulas.items() if formula.result is None]
    placeholders = ("0", "0.0", "") if awaits_calculation else ("0", "0.0")
    computed = {place[1] for place, formula in formulas.items() if formula.result not in (*placeholders, None)}
    unproven = []
    for place, formula in formulas.items():
        if formula.result not in placeholders:
            continue
        true = _simple_result(formula.text, sheet)
        if true is not None and abs(true) > 1e-9:
            unreal.append(place)
        elif true is None and place[1] not in computed:
            unproven.append(place)
    if awaits_calculation and (unreal or not computed):
        unreal = unreal + unproven
        unproven = []
    if unreal and not options.trust_formulas:
        raise InputError(
            f"The sheet has formulas that were never computed, in {_cells(unreal)}. {_REMEDY}; or, if those cells are "
            f"right as stored or are not needed, set 'trust_formulas' {WHERE}."
        )
    if unreal:
        account.notices.append(
            Caution(f"The formulas in {_cells(unreal)} seem never to have been computed, and are read as 0 or empty.")
        )
    elif unproven and not options.trust_formulas and (awaits_calculation or (not computed and len(unproven) > 2)):
        account.notices.append(
            Caution(
                f"The formulas in {_cells(unproven)} all give 0 or nothing, as do those that were never computed. "
                f"{_REMEDY}; or, if they are right, set 'trust_formulas' {WHERE}."
            )
        )


def _simple_result(formula: str, sheet: Sheet) -> float | None:
    """The result of a formula as simple as E2-D2, which proves a stored 0 right or wrong."""
    match = _SIMPLE.fullmatch(formula.replace("$", "").replace(" ", ""))
    if not match:
        return None
    left = _operand(match[1], sheet)
    if not match[2]:
        return left
    right = _operand(match[3], sheet)
    if left is None or right is None or (match[2] == "/" and right == 0):
        return None
    return _OPERATIONS[match[2]](left, right)


def _operand(text: str, sheet: Sheet) -> float | None:
    if reference := re.fullmatch(r"([A-Z]+)([0-9]+)", text):
        text = sheet.cell(int(reference[2]), column_index_from_string(reference[1]))
    return float(text) if NUMBER.fullmatch(text) else None


def _cells(places: list[Place]) -> str:
    return listing((f"{get_column_letter(column)}{row}" for row, column in sorted(places)), most=4)
