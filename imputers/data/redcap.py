"""REDCap names an event after its visit and its arm together, as in week_4_arm_2."""

import pandas as pd

from imputers.core.messages import matching
from imputers.data import columns
from imputers.data.visits import REDCAP_ARM

VISIT, ARM = "redcap_visit", "redcap_arm"


def with_events_split(table: pd.DataFrame, notices: list[str]) -> pd.DataFrame:
    """With several arms, each visit has a name per arm. The visit and the arm then get a column each."""
    spellings = (matching(name, table.columns) for name in ("redcap_event_name", "Event Name"))
    event = next((name for name in spellings if name in table), None)
    if event is None or VISIT in table or ARM in table:
        return table
    parts = columns.labels(table[event]).fillna("").str.extract(f"(?i)(?P<visit>.*?){REDCAP_ARM}")
    arms = parts["arm_name"].fillna(parts["arm_number"])
    if arms.nunique() < 2:
        return table
    notices.append(f"The events in {event} belong to several arms, and are split into the columns {VISIT} and {ARM}.")
    return table.assign(**{VISIT: parts["visit"], ARM: arms})
