"""Under a cap on memory. benchmarks/largest.py measures the corners of the limits, which take minutes."""

import sys
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest

from imputers import InputError
from imputers.core import memory
from tests.processes import command, ending, run_arguments
from tests.trials import trial

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
CAP = "import resource; resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))"


def wordy_trial():
    """A 20 MB file. Each subject's note goes into all of their 10 visits, so each data set takes 200 MB."""
    table = trial(size=800, weeks=tuple(range(1, 11)), dropout=0.01)
    wide = table.pivot(index=["id", "arm"], columns="week", values="y").add_prefix("week").reset_index()
    return wide.assign(note="x" * 24_999 + "😀")


@pytest.mark.slow
def test_a_trial_whose_data_sets_are_large_is_written_under_the_cap(tmp_path):
    roles = {"subject": "id", "arm": "arm", "outcome": "y", "visit_columns": [f"week{at}" for at in range(1, 11)]}
    plan = {"data": roles, "method": {"name": "locf"}}
    with command(run_arguments(tmp_path, wordy_trial(), **plan), CAP) as process:
        assert ending(process) == (0, "")
    imputed = tmp_path / "out" / "imputed.csv"
    with imputed.open("rb") as file:
        assert sum(1 for _ in file) == 1 + 2 * 800 * 10
    imputed.unlink()


def test_imputations_that_cannot_fit_are_refused_before_they_are_drawn(tmp_path):
    room_for_500_mb = """
import psutil, resource, imputers.report.folder
cap = psutil.Process().memory_info().vms + 500_000_000
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
"""
    table = trial(size=1000, dropout=0)
    table.loc[(table["week"] == 10) & (table.index < 1500), "y"] = None
    with command(run_arguments(tmp_path, table, imputations=100_000), room_for_500_mb) as process:
        status, errors = ending(process)
    assert (status, errors.count("\n")) == (2, 1)
    assert "100,000 imputations of 500 missing values need about 800 MB" in errors


def test_a_grid_that_cannot_fit_is_refused_before_it_is_built(tmp_path):
    subjects = np.arange(200_000)
    table = pd.DataFrame({"id": subjects, "arm": "placebo", "base": 1, "week": subjects % 50, "y": subjects % 7})
    with command(run_arguments(tmp_path, table), CAP) as process:
        status, errors = ending(process)
    assert status == 2 and "200,000 subjects x 50 visits x 5 columns need about" in errors


def test_a_containers_limit_counts_too(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_LIMITS", (tmp_path / "absent", tmp_path / "limit"))
    for limit, fits in (("max", True), (str(10**12), True), (str(10**8), False)):
        (tmp_path / "limit").write_text(limit)
        with nullcontext() if fits else pytest.raises(InputError, match="These need about 100 MB"):
            memory.require_memory(10**8, "These", "Use fewer")
