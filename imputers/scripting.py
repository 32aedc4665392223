"""Carry out a whole plan from Python."""

from __future__ import annotations

import hashlib
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from imputers import limits
from imputers.data.read import read_bytes
from imputers.findings import Findings, finding
from imputers.messages import InputError
from imputers.outputs import write_folder
from imputers.plan import Plan, parse_plan
from imputers.run import Dataset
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
        write_folder(self._findings, Path(folder))


def run_plan(
    plan: Mapping[str, Any] | str | PathLike[str],
    data: pd.DataFrame | str | PathLike[str],
    executor: Executor | None = None,
) -> Outcome:
    """As `trialfill run` does. The plan is a dictionary or a file, and the data a table or a file."""
    parsed = Plan.from_json(plan) if isinstance(plan, Mapping) else parse_plan(read_bytes(plan, limits.PLAN_BYTES))
    if isinstance(data, pd.DataFrame):
        if parsed.file.to_json():
            raise InputError("The plan says how to read a file, but the data are a table. Give the file's path.")
        dataset = Dataset(data, hashlib.sha256(data.to_csv(index=False, lineterminator="\n").encode()).hexdigest())
    else:
        dataset = Dataset.parse(read_bytes(data, limits.FILE_BYTES), parsed.file)
    found = finish(finding(parsed, dataset, executor))
    for caution in found.sampler_cautions:
        warnings.warn(caution, stacklevel=2)
    return Outcome(found.tables, found.notices, found.tipping.value if found.tipping else None, found)
