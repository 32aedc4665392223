"""One study, written as different programs and locales would."""

import csv
import io
import unicodedata

import numpy as np
import openpyxl

from tests.trials import ROLES, trial

# Large enough for thousands, with some below 0 and some below 1,000.
TABLE = (
    trial(size=40, arms=("Placébo", "Drug"))
    .assign(y=lambda rows: (400 * rows["y"] - 5000).round(2))
    .rename(columns={"base": "âge"})
)
PLAN = {
    "data": ROLES | {"control": "Placébo", "covariates": ["âge", "sex"]},
    "method": {"name": "chained", "iterations": 1},
    "imputations": 2,
}


def written(rng):
    """The file's bytes, the options that it needs, and a description."""

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    is_workbook, separator = rng.random() < 0.15, pick(",", ";", "\t", "|")
    decimal, encoding = (
        pick(".", "." if separator == "," else ","),
        pick("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"),
    )
    thousands, minus = (
        pick("", "", {".": ",", ",": "."}[decimal], "\u00a0", "'"),
        pick("-", "-" if encoding == "cp1252" else "\u2212"),
    )
    gap, pad = pick("", "NA", "N/A", ".", "NaN", "NULL", "#N/A", "-9999", None), pick("", " ")

    def cell(value):
        if isinstance(value, str):
            return pad + value + pad
        if value != value:
            return gap
        return value if is_workbook else f"{value:,}".translate({44: thousands, 46: decimal, 45: minus})

    table = (TABLE.dropna() if gap is None else TABLE).sample(frac=1, random_state=int(rng.integers(99)))
    table = table.assign(arm=table["arm"].mask(np.arange(len(table)) == pick(3, -1), table["arm"].str.lower()))
    table = table[list(rng.permutation(list(table)))]
    rows = [
        list(map(pick(str, str.upper), table)),
        *([cell(value) for value in row] for row in table.itertuples(index=False)),
    ]
    if rng.random() < 0.3:
        rows = [["" if at == 0 else str(at), *row] for at, row in enumerate(rows)]
    if rng.random() < 0.3:
        rows = [[*row[:2], "", *row[2:], ""] for row in rows]
    filler = [""] * pick(0, len(rows[0]) - 1)
    rows.insert(pick(5, len(rows)), ["", *filler])
    rows = (
        pick([], [["Study 12; export, final", *filler], []])
        + rows
        + pick([], [[], ["Source: the database", *filler]], [["* some values are rounded", *filler]])
    )
    options = {"missing": [-9999]} if gap == "-9999" else {}
    if is_workbook:
        book, content = openpyxl.Workbook(), io.BytesIO()
        book.active.append(["About this file"])
        sheet = book.create_sheet("Data")
        for row in rows:
            sheet.append([None if value == "" else value for value in row])
        book.save(content)
        return content.getvalue(), options, f"a workbook: {rows[:4]}"
    end, text = pick("\n", "\r\n", "\r"), io.StringIO()
    text.write(pick("", "", f"sep={separator}{end}"))
    csv.writer(text, delimiter=separator, lineterminator=end, quoting=pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL)).writerows(
        rows
    )
    whole = unicodedata.normalize("NFC" if encoding == "cp1252" else pick("NFC", "NFD"), text.getvalue())
    return whole.encode(encoding), options, f"{encoding}: {whole[:300]!r}"
