"""What the columns of a CDISC ADaM data set mean by convention."""

import re
from typing import Literal

import pandas as pd

from imputers.core.messages import matching
from imputers.data import columns

Derivation = Literal["imputed", "measured", "unknown"]

ANALYSIS_FLAG = re.compile(r"ANL[0-9]{2}F[LN]", re.IGNORECASE)
# What a record measured, as opposed to whom it belongs to.
RECORD_VALUE = re.compile(
    r"AVAL.*|P?CHG.*|CNSR|CNSDTDSC|EVNTDESC|M?CRIT.*|R2.*|SHIFT.*|ANRIND|DTYPE|ANL[0-9]{2}F[LN]|ABLF[LN]|AD(T|TM|Y)",
    re.IGNORECASE,
)
_POPULATION_FLAG = re.compile(
    r"(M?ITT|M?FAS|EFF|SAF|PP|RAND|ENRL|COMP|EVAL|EVL|PK|IMM|POP|TRT(?=F[LN]))\w*F[LN]", re.IGNORECASE
)
_NO_ARM = re.compile(r"|scr.*fail.*|not? ?(assigned|assgn|randomi[sz]ed|treated|trt)|unassigned", re.IGNORECASE)
_YES = ("y", "yes", "1", "true", "t")
# The first that matches decides, so that a limit of detection that was carried forward counts as imputed.
_DERIVATIONS: tuple[tuple[Derivation, str], ...] = (
    ("imputed", r".*(OCF|OCB|CARR).*"),
    ("measured", r".*(LOQ|LOD|BLQ|BQL|ALQ|LIMIT).*"),
    ("measured", r"AVERAGE|AVG|(GEO(METRIC)? ?)?MEAN|MEDIAN|MIN(IMUM)?|MAX(IMUM)?|SUM|TOTAL|CALC.*|DERIVED"),
    ("imputed", r"[BW]O?C|[LWM]OV|LVPD|MOTH|M[IL]|NRI|PHANTOM|COPY|(INTERP|EXTRAP|WORST|BEST).*|.*IMPUT.*"),
)


def column(table: pd.DataFrame, name: str) -> str | None:
    """The table's spelling of an ADaM name, if it has that column."""
    spelled = matching(name, table.columns)
    return spelled if spelled in table else None


def is_adam(table: pd.DataFrame) -> bool:
    return any(column(table, name) for name in ("AVAL", "CHG", "PCHG", "AVISIT", "AVISITN"))


def is_set(flag: pd.Series) -> pd.Series:
    """Where a flag says yes. ADaM writes Y or 1, and leaves other rows N, 0 or empty."""
    texts = columns.labels(flag)
    return texts.isin([text for text in texts.dropna().unique() if text.casefold() in _YES])


def has_no_arm(arms: pd.Series) -> pd.Series:
    return columns.labels(arms).fillna("").map(_NO_ARM.fullmatch).notna()


def analysis_flags(table: pd.DataFrame) -> list[str]:
    return [name for name in table if ANALYSIS_FLAG.fullmatch(name)]


def population_flags(table: pd.DataFrame) -> list[str]:
    """A numeric copy, such as ITTFN beside ITTFL, is not listed again."""
    names = [name for name in table if _POPULATION_FLAG.fullmatch(name) and table[name].nunique() <= 3]
    return [name for name in names if name.upper().endswith("FL") or not column(table, name[:-1] + "L")]


def derivation(dtype: str) -> Derivation:
    """Whether a value of DTYPE marks a stand-in for a missing value, or a value that rests on a measurement."""
    for kind, pattern in _DERIVATIONS:
        if re.fullmatch(pattern, dtype.upper()):
            return kind
    return "unknown"


def derivations(table: pd.DataFrame) -> pd.Series:
    """Each row's DTYPE, with None where it is empty or the table has none."""
    name = column(table, "DTYPE")
    if name is None or not is_adam(table):
        return pd.Series([None] * len(table), index=table.index, dtype=object)
    return columns.labels(table[name])


def visit_twin(table: pd.DataFrame, visit: str) -> str | None:
    """The other column of a pair that names and numbers the same visits, as AVISIT and AVISITN do."""
    pairs = {"AVISIT": "AVISITN", "AVISITN": "AVISIT", "VISITN": "VISIT", "VISITNUM": "VISIT"}
    others = ["VISITNUM", "VISITN"] if visit.upper() == "VISIT" else [pairs.get(visit.upper(), "")]
    return next(filter(None, (column(table, name) for name in others if name)), None)


def with_no_change_at_baseline(table: pd.DataFrame) -> pd.DataFrame | None:
    """CHG as 0 on the baseline rows that leave it empty. None if there are no such rows."""
    value, base, change = (column(table, name) for name in ("AVAL", "BASE", "CHG"))
    if not (value and base and change and columns.is_numeric(table[change])):
        return None
    baseline = pd.Series(False, index=table.index)
    if flag := column(table, "ABLFL"):
        baseline |= is_set(table[flag])
    if visit := column(table, "AVISIT"):
        baseline |= columns.labels(table[visit]).map(str).str.casefold() == "baseline"
    baseline &= table[change].isna() & (table[value] == table[base])
    return table.assign(**{change: table[change].mask(baseline, 0)}) if baseline.any() else None
