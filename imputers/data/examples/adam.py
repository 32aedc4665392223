"""A simulated trial as ADaM data sets, with the rows that such files carry beside the ones to analyse."""

import numpy as np
import pandas as pd

from imputers.core.arrays import Floats
from imputers.data.examples.visits import simulate_visits

_SIZE, _WEEKS = 180, np.array([4, 8, 12])
_SCORES = {"PAIN": ("Pain score", -6.0), "SLEEP": ("Sleep disturbance", -2.0)}
# The last subjects were randomised and never came back.
_NEVER_SEEN = 4


def subject_level() -> pd.DataFrame:
    """ADSL. The efficacy population leaves out one subject in fifteen."""
    rng = np.random.default_rng(7)
    return pd.DataFrame(
        {
            "USUBJID": [f"SIM-{number:03}" for number in range(1, _SIZE + 1)],
            "TRT01P": np.resize(["Placebo", "Active"], _SIZE),
            "AGE": rng.normal(56, 10, _SIZE).round(),
            "SEX": rng.choice(["F", "M"], _SIZE),
            "ITTFL": "Y",
            "EFFFL": np.where(np.arange(_SIZE) % 15 == 7, "N", "Y"),
        }
    )


def efficacy() -> pd.DataFrame:
    """Two parameters, with baseline, LOCF and end-of-treatment rows, and some repeats that are not flagged."""
    rng = np.random.default_rng(8)
    subjects = subject_level().iloc[:-_NEVER_SEEN]
    rows = []
    for code, (title, effect) in _SCORES.items():
        bases = rng.normal(55, 8, len(subjects)).round()
        at_end = -8 + effect * (subjects["TRT01P"] == "Active").to_numpy() - 0.3 * (bases - 55)
        changes = simulate_visits(rng, np.outer(at_end, np.sqrt(_WEEKS / 12)), 9, 0.8, 0.14, 0.04).round()
        for subject, base, subject_changes in zip(subjects.itertuples(), bases, changes, strict=True):
            shared = {"USUBJID": subject.USUBJID, "TRTP": subject.TRT01P, "ITTFL": "Y", "EFFFL": subject.EFFFL}
            rows += [shared | {"PARAMCD": code, "PARAM": title} | row for row in _records(rng, base, subject_changes)]
    return pd.DataFrame(rows)


def _records(rng: np.random.Generator, base: float, changes: Floats) -> list[dict[str, object]]:
    def record(visit: str, number: int, change: float, **marks: object) -> dict[str, object]:
        values = {"AVISIT": visit, "AVISITN": number, "AVAL": base + change, "BASE": base, "CHG": change}
        return values | {"ABLFL": "", "DTYPE": "", "ANL01FL": "Y"} | marks

    records = [record("Baseline", 0, 0, CHG=np.nan, ABLFL="Y")]
    last = 0.0
    for week, change in zip(_WEEKS, changes, strict=True):
        is_missed = np.isnan(change)
        if not is_missed:
            last = change
        records.append(record(f"Week {week}", week, last, DTYPE="LOCF" if is_missed else ""))
        if not is_missed and rng.random() < 0.03:
            records.append(record(f"Week {week}", week, last + round(rng.normal(0, 4)), ANL01FL=""))
    return [*records, record("End of Treatment", 99, last)]
