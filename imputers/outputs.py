"""A result as the files that users keep."""

import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from imputers.analysis.analyse import TABLES
from imputers.data.files.cells import NUMBER
from imputers.findings import Findings
from imputers.messages import InputError, quote
from imputers.methods.imputations import Imputations
from imputers.report.sections import report_html

# Whatever any method writes: a rerun into the same folder leaves none of these from the run before.
_TABLES = (
    *TABLES,
    "imputed",
    "posterior",
    "classes",
    "criteria",
    "quantiles",
    "transitions",
    "comparison",
    "tipping",
    "check",
)
FILE_NAMES = (*(f"{name}.csv" for name in _TABLES), "report.html", "plan.json")


def result_files(found: Findings) -> dict[str, Callable[[], Iterable[str]]]:
    """Each file's name, and a function that gives its text in pieces."""
    return {
        **{f"{name}.csv": partial(table_csv, table) for name, table in found.tables.items()},
        "imputed.csv": partial(imputed_csv, found.result.filled),
        "report.html": partial(report_html, found),
        "plan.json": lambda: [found.result.plan.to_text()],
    }


def write_folder(found: Findings, folder: Path) -> None:
    """Write everything beside its destination first, so that a failure leaves no half-written folder."""
    existed = folder.is_dir()
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".trialfill-", dir=folder if existed else folder.parent) as scratch:
            staged = Path(scratch) / "results"
            staged.mkdir()
            for name, pieces in result_files(found).items():
                with (staged / name).open("w", encoding="utf-8", newline="") as file:
                    file.writelines(pieces())
            if not existed:
                staged.rename(folder)
                return
            for name in FILE_NAMES:
                (folder / name).unlink(missing_ok=True)
            for path in list(staged.iterdir()):
                shutil.move(path, folder / path.name)
    except OSError as error:
        raise InputError(f"Cannot write to {quote(folder, 300)}: {error.strerror}. Choose another folder.") from None


def table_csv(table: pd.DataFrame) -> Iterator[str]:
    yield _line(map(_cell, table.columns))
    yield "".join(map(_line, _cells(table)))


def imputed_csv(filled: Imputations) -> Iterator[str]:
    """The original and each completed data set, stacked as R's mice::as.mids reads them. A piece a data set."""
    study = filled.study
    yield _line(map(_cell, [".imp", ".id", *study.rows.columns]))
    cells = np.column_stack([np.arange(1, len(study.rows) + 1).astype(str).astype(object), _cells(study.rows)])
    lines = np.array([_line(row) for row in cells], dtype=object)
    changing = np.unique(np.concatenate([np.empty(0, dtype=int), *(gaps.rows for gaps in filled.cells.values())]))
    for number in range(filled.m + 1):
        for name, gaps in filled.cells.items() if number else ():
            values, levels = gaps.values[number - 1].tolist(), study.levels(name)
            texts = [_cell(levels[int(value)] if levels else value) for value in values]
            cells[gaps.rows, 1 + study.rows.columns.get_loc(name)] = texts
        lines[changing] = [_line(row) for row in cells[changing].tolist()]
        yield f"{number}," + f"{number},".join(lines)


def _line(cells: Iterable[str]) -> str:
    return ",".join(cells) + "\n"


def _cells(table: pd.DataFrame) -> np.ndarray:
    cells = np.empty(table.shape, dtype=object)
    for position, (_, column) in enumerate(table.items()):
        codes, distinct = pd.factorize(column)
        cells[:, position] = np.array([*map(_cell, distinct.tolist()), "NA"], dtype=object)[codes]
    return cells


def _cell(value: object) -> str:
    """Numbers to their last digit. A gap is NA, since R reads an empty cell in a text column as text."""
    if isinstance(value, float):
        return repr(value).removesuffix(".0").replace("inf", "Inf")
    text = str(value)
    if text.startswith(("=", "+", "-", "@", "\t", "\r")) and not NUMBER.fullmatch(text):
        text = "'" + text  # or a spreadsheet would run it as a formula
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',;\t"\r\n') else text
