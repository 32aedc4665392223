"""A workbook stores a merged cell's value only at its top left. Put it where a reader of the sheet sees it."""

from bisect import bisect_left, bisect_right
from collections import Counter

from imputers.core.messages import listing, quote
from imputers.core.number_text import NUMBER
from imputers.data.files.options import Account, Records
from imputers.data.files.outline import Outline
from imputers.data.files.sheet import Merge, Sheet
from imputers.data.files.text import require_room

_MOST_TIERS = 4


def with_one_header(records: Records, row: int, sheet: Sheet, account: Account) -> Records:
    """Join a header of several tiers into `row`.

    Under a heading that spans columns, a column has its own name, after the heading if that is needed to tell it apart.
    Any other column has its top name, since what is below that is a unit or a remark.
    """
    near = [merge for merge in sheet.merges if row - _MOST_TIERS < merge.top <= row + _MOST_TIERS]
    top, bottom = _tiers(row, near, sheet)
    if top == bottom:
        return records
    width = len(records[0][1])
    tiers = {at: [sheet.cell(at, column).strip() for column in range(1, width + 1)] for at in range(top, bottom + 1)}
    grouped: set[int] = set()
    for merge in near:
        if merge.top in tiers and merge.left < merge.right:
            grouped.update(range(merge.left - 1, min(merge.right, width)))
            for column in range(merge.left, min(merge.right, width)):
                tiers[merge.top][column] = sheet.cell(merge.top, merge.left).strip()
    parts = [[name for name in names if name] or [""] for names in zip(*tiers.values(), strict=True)]
    if not all(tiers[bottom]):  # a full last row is the names, and those above it only headings
        parts = [names if at in grouped else names[:1] for at, names in enumerate(parts)]
    times = Counter(names[-1] for names in parts)
    header = [names[-1] if times[names[-1]] == 1 else " ".join(names) for names in parts]
    account.notices.append(f"Rows {top} to {bottom} have merged cells, and together give the column names.")
    return [(at, header if at == row else cells) for at, cells in records if at == row or at not in tiers]


def _tiers(row: int, merges: list[Merge], sheet: Sheet) -> tuple[int, int]:
    """The first and last row of the header."""
    through = [merge for merge in merges if merge.top <= row <= merge.bottom < merge.top + _MOST_TIERS]
    top = min((merge.top for merge in through), default=row)
    bottom = max((merge.bottom for merge in through), default=row)
    if top < bottom:
        return top, bottom
    spanned = [column for merge in through for column in range(merge.left, merge.right + 1)]
    if spanned and all(sheet.cell(row + 1, column) for column in spanned) and _holds_names(row + 1, sheet):
        return row, row + 1
    names = list(sheet.rows[row].values())
    if len(set(names)) < len(names) and any(merge.bottom == row - 1 for merge in merges):
        return row - 1, row
    return row, row


def _holds_names(row: int, sheet: Sheet) -> bool:
    """Whether it has no number, and nothing that comes again below it."""
    return not any(
        NUMBER.fullmatch(cell) or any(sheet.cell(below, column) == cell for below in range(row + 1, row + 200))
        for column, cell in sheet.rows[row].items()
    )


def fill_down(table: Outline, sheet: Sheet, account: Account) -> None:
    """A value merged across columns stays in the first of them, since one measurement is not two."""
    places = {column + 1: at for at, column in enumerate(table.columns)}
    down: set[int] = set()
    across: set[int] = set()
    size = 0
    for merge in sheet.merges:
        value = sheet.cell(merge.top, merge.left)
        start = bisect_left(table.rows, merge.top)
        end = bisect_right(table.rows, merge.bottom)
        if not value or merge.top <= table.header_row or merge.left not in places or start == end:
            continue
        size += end - start
        require_room(0, size)
        table.grid[start:end, places[merge.left]] = value
        if merge.bottom > merge.top:
            down.add(places[merge.left])
        if merge.left < merge.right and merge.left + 1 in places:
            across.add(merge.top)
    if down:
        names = listing(quote(table.names[at]) for at in sorted(down))
        account.notices.append(f"In {names}, a cell that is merged down several rows gives its value to each.")
    if across:
        account.notices.append(
            f"A cell that is merged across columns gives its value only to the first, in "
            f"{'row' if len(across) == 1 else 'rows'} {listing(sorted(across))}."
        )
