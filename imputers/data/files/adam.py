"""What a CDISC ADaM data set needs before it is one trial's outcome."""

import pandas as pd

from imputers.data import columns
from imputers.data.files.options import WHERE, Account, FileOptions
from imputers.messages import InputError, count, listing, matching, quote, suggestion

# Values of DTYPE that summarise observed records. Any other marks a record that stands in for a missing one.
_SUMMARIES = ("AVERAGE", "MEAN", "MEDIAN", "MINIMUM", "MAXIMUM")


def one_parameter(table: pd.DataFrame, options: FileOptions, account: Account) -> pd.DataFrame:
    named = {
        name: matching(name, table.columns) for name in ("PARAMCD", "DTYPE", "AVAL", "BASE", "CHG", "ABLFL", "AVISIT")
    }
    found = {key: name for key, name in named.items() if name in table}
    if options.parameter and "PARAMCD" not in found:
        raise InputError(f"The file has no column PARAMCD to choose from. Remove 'parameter' {WHERE}.")
    if "PARAMCD" in found:
        codes = columns.labels(table[found["PARAMCD"]])
        account.choices["parameter"] = known = sorted(codes.dropna().unique())
        if options.parameter:
            chosen = matching(options.parameter, known)
            if chosen not in known:
                raise InputError(f"PARAMCD has no value {quote(chosen)}. {suggestion(chosen, known)}")
            table = table[codes == chosen]
            account.notices.append(f"Only the {count(len(table), 'row')} with PARAMCD {quote(chosen)} were read.")
    if not found.keys() & {"AVAL", "CHG"}:
        return table
    account.detected.append("ADaM names")
    if "DTYPE" in found:
        table = _without_imputed_rows(table, columns.labels(table[found["DTYPE"]]), options, account)
    return _with_no_change_at_baseline(table, found, account) if found.keys() >= {"AVAL", "BASE", "CHG"} else table


def _without_imputed_rows(
    table: pd.DataFrame, kinds: pd.Series, options: FileOptions, account: Account
) -> pd.DataFrame:
    imputed = kinds.notna() & ~kinds.map(str).str.upper().isin(_SUMMARIES)
    if imputed.any():
        fate = (
            "They are used as if observed, so intervals are too narrow."
            if options.keep_imputed_rows
            else f"They are left out, so those visits count as missing. To use them, set 'keep_imputed_rows' {WHERE}."
        )
        account.notices.append(
            f"DTYPE marks {count(int(imputed.sum()), 'row')} as already imputed "
            f"({listing(sorted(kinds[imputed].unique()))}). {fate}"
        )
    return table if options.keep_imputed_rows else table[~imputed]


def _with_no_change_at_baseline(table: pd.DataFrame, found: dict[str, str], account: Account) -> pd.DataFrame:
    """ADaM leaves CHG empty on the baseline record, where it would pass for a visit that everyone missed."""
    baseline = pd.Series(False, index=table.index)
    for key, value in (("ABLFL", "y"), ("AVISIT", "baseline")):
        if key in found:
            baseline |= columns.labels(table[found[key]]).map(str).str.casefold() == value
    change = table[found["CHG"]]
    baseline &= change.isna() & (table[found["AVAL"]] == table[found["BASE"]])
    if not baseline.any() or not columns.is_numeric(change):
        return table
    account.notices.append(f"CHG was empty on {count(int(baseline.sum()), 'baseline row')}, and is taken as 0 there.")
    return table.assign(**{found["CHG"]: change.mask(baseline, 0)})
