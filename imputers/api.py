"""Carry out a whole plan from Python."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from imputers.core import limits
from imputers.core.steps import finish
from imputers.data.dataset import load_dataset
from imputers.data.files.content import read_bytes
from imputers.plans.plan import Plan, parse_plan
from imputers.plans.results import Results, gather_results
from imputers.report.folder import write_folder

if TYPE_CHECKING:
    from concurrent.futures import Executor


@dataclass(frozen=True, eq=False)
class PlanOutput:
    """The public part of the results."""

    tables: dict[str, pd.DataFrame]
    notices: tuple[str, ...]
    tipping_value: float | None
    _results: Results = field(repr=False)

    def write(self, folder: str | PathLike[str]) -> None:
        """The files of `trialfill run`, the report among them."""
        for notice in write_folder(self._results, Path(folder)):
            warnings.warn(notice, stacklevel=2)


def run_plan(
    plan: Mapping[str, Any] | str | PathLike[str],
    data: pd.DataFrame | str | PathLike[str],
    executor: Executor | None = None,
    *,
    subjects: pd.DataFrame | str | PathLike[str] | None = None,
) -> PlanOutput:
    """As `trialfill run` does. The plan is a dictionary or a file; the data and the subjects, tables or files."""
    parsed = Plan.from_json(plan) if isinstance(plan, Mapping) else parse_plan(read_bytes(plan, limits.PLAN_BYTES))
    results = finish(gather_results(parsed, load_dataset(data, parsed.file, subjects, parsed.subjects_file), executor))
    for caution in results.cautions:
        warnings.warn(caution, stacklevel=2)
    return PlanOutput(results.tables, results.notices, results.tipping.value if results.tipping else None, results)
