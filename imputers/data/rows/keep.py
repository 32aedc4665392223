"""Keep the rows that the user chose, and leave out those that ADaM marks as already imputed."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field

import pandas as pd

from imputers.core.messages import Caution, InputError, count, listing, matching, quote, suggestion
from imputers.core.number_text import NUMBER
from imputers.core.settings import label
from imputers.data import columns, layout
from imputers.data.files.options import FileOptions
from imputers.data.rows import adam, roster

Keep = Mapping[str, Sequence[str]]

ZERO_AT_BASELINE = "CHG is taken as 0 on the baseline rows that leave it empty."
_IN_A_PLAN = "under 'Rows' on the Data tab, or under 'file' in a plan"
# A filter on these chooses among a subject's records, so it removes nobody from the study.
_RECORDS = re.compile(
    r".*(visit|week|month|(?<![a-z])day|timepoint|event_name).*|a?tptn?|ady|time|dtype|anl[0-9]{2}f[ln]|(ontrt|abl)f[ln]",
    re.IGNORECASE,
)
_OUTCOMES = re.compile(r"param.*|parcat.*|basetype|..test(cd)?|..s?cat|aphase.*|aperiod.*|srcdom", re.IGNORECASE)


@dataclass(frozen=True)
class Selection:
    """What the filter did that its rows no longer show. It travels in the table's `attrs`, as text."""

    rows: int = 0  # to tell when the table was filtered again afterwards
    keep: dict[str, list[str]] = field(default_factory=dict)
    population: list[str] = field(default_factory=list)  # the columns of `keep` that choose whole subjects
    subject: str | None = None
    excluded: list[str] = field(default_factory=list)  # the subjects outside that population
    absent: dict[str, list[object]] = field(default_factory=dict)  # those inside it with no row left, by column
    imputed_rows: int = 0  # left out

    @classmethod
    def of(cls, table: pd.DataFrame) -> "Selection | None":
        text = table.attrs.get("selection")
        return cls(**json.loads(text)) if text else None


def describe(keep: Keep) -> str:
    """'PARAMCD is ACTOT and AVISITN is 8 or 16'."""
    return listing(f"{name} is {' or '.join(value or 'empty' for value in values)}" for name, values in keep.items())


def rows_with(column: pd.Series, values: Sequence[str], must_exist: bool = True) -> pd.Series:
    """Where the column has one of the values, whatever their letter case. An empty value matches a gap."""
    texts = columns.labels(column).fillna("")
    present = list(texts.unique())
    wanted: list[str] = []
    for value in values:
        alike = _alike(value, present)
        if must_exist and value and not alike:
            raise InputError(
                f"{column.name} has no value {quote(value)}. {suggestion(value, sorted(filter(None, present)))}"
            )
        wanted += alike
    return texts.isin(wanted)


def _alike(value: str, present: list[str]) -> list[str]:
    value = value.strip()
    if NUMBER.fullmatch(value) and value not in present:
        return [text for text in present if NUMBER.fullmatch(text) and float(text) == float(value)]
    return [text for text in present if matching(value, [text]) == text]


def choose_rows(whole: pd.DataFrame, options: FileOptions, subjects: pd.DataFrame | None = None) -> pd.DataFrame:
    """`keep` may also name columns of the table of `subjects`, which are applied when that is joined."""
    keep = spelled_keep(whole, options, subjects)
    if not keep and not adam.is_adam(whole):
        return whole
    earlier = Selection.of(whole) or Selection(rows=len(whole))
    subject = roster.subject_column(whole)
    passes = {name: rows_with(whole[name], values) for name, values in keep.items() if name in whole}
    of_records = [name for name in passes if _RECORDS.fullmatch(name)]
    population = [
        name
        for name in keep
        if name not in of_records and (name not in whole or _chooses_subjects(whole, name, passes[name], subject))
    ]
    eligible = whole[_all(whole, [rows for name, rows in passes.items() if name not in of_records])]
    chosen = _all(whole, list(passes.values())).loc[eligible.index]
    imputed, notices = _imputed_rows(eligible, chosen, options, keep)
    table = eligible[chosen & ~imputed]
    if table.empty:
        remedy = "Set 'keep_imputed_rows'" if imputed.any() else "Choose other rows"
        raise InputError(f"No row is left{' where ' + describe(keep) if keep else ''}. {remedy} {_IN_A_PLAN}.")
    if passes:
        condition = describe({name: keep[name] for name in passes})
        notices.insert(0, f"Of {count(len(whole), 'row')}, the {chosen.sum():,} where {condition} are kept.")

    excluded = []
    absent = pd.DataFrame()
    if subject:
        names = columns.labels(whole[subject])
        inside = _all(whole, [passes[name] for name in population if name in passes])
        excluded = list(names[~inside].dropna().unique())
        absent = roster.left_without_rows(eligible, chosen & ~imputed, subject)
        lacking = names[inside & ~names.isin(names.loc[eligible.index].unique())].dropna()
        if len(lacking) and subjects is None:
            notices.append(
                f"{roster.named(lacking)} had no such row, and left the study. A table of subjects would keep them."
            )
    if earlier.absent and earlier.rows == len(whole):
        before = pd.DataFrame(earlier.absent)
        still = [rows_with(before[name], keep[name], must_exist=False) for name in population if name in before]
        absent = pd.concat([absent, before[_all(before, still)]])
    if (zeroed := adam.with_no_change_at_baseline(table)) is not None:
        table = zeroed
        notices.append(ZERO_AT_BASELINE)

    selection = Selection(
        len(table),
        earlier.keep | keep,
        earlier.population + population,
        subject,
        earlier.excluded + excluded,
        absent.astype(object).where(absent.notna(), None).to_dict("list"),
        int(imputed.sum()),
    )
    table = table.copy(deep=False)
    table.attrs = whole.attrs | {
        "notices": list(dict.fromkeys([*whole.attrs.get("notices", ()), *notices])),
        "selection": json.dumps(asdict(selection), default=label),
    }
    return table


def spelled_keep(table: pd.DataFrame, options: FileOptions, subjects: pd.DataFrame | None) -> dict[str, list[str]]:
    """`keep` with the tables' own names for its columns, and `parameter` among them."""
    known = list(dict.fromkeys([*table, *(() if subjects is None else subjects)]))
    keep = {}
    for given, values in (options.keep or {}).items():
        name = adam.column(table, given) or matching(given, known)
        if name not in known:
            where = " If it is in a table of subjects, such as ADSL, give that too." if subjects is None else ""
            raise InputError(f"keep: the data have no column {quote(given)}. {suggestion(given, known)}{where}")
        if name in keep:
            raise InputError(f"keep: the column {quote(name)} stands twice. List all its values once.")
        keep[name] = list(values)
    if options.parameter:
        codes = adam.column(table, "PARAMCD")
        if codes is None:
            raise InputError(f"The file has no column PARAMCD to choose from. Remove 'parameter' {_IN_A_PLAN}.")
        if codes in keep and [value.casefold() for value in keep[codes]] != [options.parameter.casefold()]:
            raise InputError("'parameter' and 'keep' choose different values of PARAMCD. Remove one of them.")
        keep = {codes: [options.parameter]} | keep
    return keep


def _all(table: pd.DataFrame, conditions: list[pd.Series]) -> pd.Series:
    met = pd.Series(True, index=table.index)
    for condition in conditions:
        met &= condition
    return met


def _chooses_subjects(table: pd.DataFrame, name: str, passes: pd.Series, subject: str | None) -> bool:
    if subject is None or _OUTCOMES.fullmatch(name):
        return False
    return not layout.varies_within(passes, pd.factorize(table[subject], use_na_sentinel=False)[0]).any()


def _imputed_rows(
    table: pd.DataFrame, chosen: pd.Series, options: FileOptions, keep: Keep
) -> tuple[pd.Series, list[str]]:
    """The chosen rows to leave out for their DTYPE. A filter on DTYPE says by itself which kinds are used."""
    dtypes = adam.derivations(table).where(chosen)
    is_used = options.keep_imputed_rows or adam.column(table, "DTYPE") in keep
    kinds = {dtype: adam.derivation(dtype) for dtype in sorted(dtypes.dropna().unique())}
    notices: list[str] = []
    for kind in dict.fromkeys(kinds.values()):
        of_kind = [dtype for dtype in kinds if kinds[dtype] == kind]
        marks = f"DTYPE marks {count(int(dtypes.isin(of_kind).sum()), 'row')} as"
        if kind == "measured":
            notices.append(f"{marks} derived from measurements ({listing(of_kind)}). They count as observed.")
        elif kind == "imputed" and is_used:
            notices.append(
                Caution(
                    f"{marks} already imputed ({listing(of_kind)}). They are used as if observed, so intervals are too "
                    "narrow."
                )
            )
        elif kind == "imputed":
            notices.append(
                f"{marks} already imputed ({listing(of_kind)}). They are left out, so those visits count as missing. "
                "To use them, change 'Imputed rows' on the Data tab, or set 'keep_imputed_rows' under 'file' in a plan."
            )
        elif not is_used:
            notices.append(
                Caution(
                    f"{marks} {listing(of_kind)}: were those values measured, or imputed? They are left out, as if "
                    f"imputed. If they were measured, list the values of DTYPE to keep {_IN_A_PLAN}."
                )
            )
    left_out = [] if is_used else [dtype for dtype, kind in kinds.items() if kind != "measured"]
    return dtypes.isin(left_out), notices
