"""The small inputs of tests/cases, with their plans."""

import json

import pandas as pd

from imputers import run_plan
from tests.trials import ROOT

CASES = ROOT / "tests" / "cases"


def table_of(case, file="data.csv"):
    return pd.read_csv(CASES / case / file)


def run_case(case, table=None, plan="plan.json", data=(), analysis=(), **changes):
    """`data` and `analysis` change keys of those sections, and the rest replace the plan's own."""
    given = json.loads((CASES / case / plan).read_text()) | changes
    given["data"] |= dict(data)
    given["analysis"] |= dict(analysis)
    return run_plan(given, table_of(case) if table is None else table)


def told(outcome, words):
    return [notice for notice in outcome.notices if words in notice]
