"""Carry out a whole plan from Python."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from imputers import limits
from imputers.data.dataset import load_dataset
from imputers.data.read import read_bytes
from imputers.findings import Findings, finding
from imputers.plan import Plan, parse_plan
from imputers.results_folder import write_folder
from imputers.steps import finish

if TYPE_CHECKING:
    from concurrent.futures import Executor


@dataclass(frozen=True, eq=False)
class Outcome:
    tables: dict[str, pd.DataFrame]
    notices: tuple[str, ...]
    tipping_value: float | None
    _findings: Findings = field(repr=False)

    def write(self, folder: str | PathLike[str]) -> None:
        """The files of `trialfill run`, the report among them."""
        for notice in write_folder(self._findings, Path(folder)):
            warnings.warn(notice, stacklevel=2)


def run_plan(
    plan: Mapping[str, Any] | str | PathLike[str],
    data: pd.DataFrame | str | PathLike[str],
    executor: Executor | None = None,
    *,
    subjects: pd.DataFrame | str | PathLike[str] | None = None,
) -> Outcome:
    """As `trialfill run` does. The plan is a dictionary or a file; the data and the subjects, tables or files."""
    parsed = Plan.from_json(plan) if isinstance(plan, Mapping) else parse_plan(read_bytes(plan, limits.PLAN_BYTES))
    found = finish(finding(parsed, load_dataset(data, parsed.file, subjects, parsed.subjects_file), executor))
    for caution in found.cautions:
        warnings.warn(caution, stacklevel=2)
    return Outcome(found.tables, found.notices, found.tipping.value if found.tipping else None, found)
