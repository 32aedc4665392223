"""Which files in a folder an earlier run wrote, unchanged since.

The record is a comment on the last line of report.html. It adds no file, travels with a copy of the folder, and is
the same from the app and the command.
"""

import hashlib
import html
import json
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from imputers.analysis.analyse import TABLES
from imputers.methods.registry import METHODS

REPORT, PLAN = "report.html", "plan.json"
_METHODS_OWN = dict.fromkeys(name for method in METHODS.values() for name in method.own_tables)
_TABLES = (*TABLES, "imputed", "posterior", *_METHODS_OWN, "comparison", "tipping", "check")
FILE_NAMES = (*(f"{name}.csv" for name in _TABLES), REPORT, PLAN)
_RECORD = re.compile(rb"<!-- SHA-256 of the files of this run: (\{.*\}) -->\n")
# Only this much of each file is hashed. All of a huge imputed.csv would hold up the app's report for minutes.
_BYTES_HASHED = 10_000_000
_LONGEST_REPORT = 500_000_000
# For folders from before there was a record: what each table's first line holds.
_HEADERS = {
    "pooled.csv": "term,estimate,std_error,df,",
    "effects.csv": "term,estimate,std_error,df,",
    "means.csv": "visit,arm,estimate,std_error,",
    "contrasts.csv": "visit,arm,estimate,std_error,",
    "tests.csv": "term,statistic,df_term,",
    "imputed.csv": ".imp,.id,",
    "posterior.csv": "term,mean,sd,q025,",
    "classes.csv": ",class,p_1",
    "criteria.csv": "classes,parameters,deviance,",
    "quantiles.csv": "level,term,mean,",
    "transitions.csv": "from,to,probability,",
    "comparison.csv": "run,term,estimate,",
    "tipping.csv": "estimate,",
    "check.csv": "run,values,",
}
_ONLY_BY_METHOD = {
    "classes.csv": "latent_class",
    "criteria.csv": "latent_class",
    "quantiles.csv": "latent_class",
    "transitions.csv": "markov",
}
_ONLY_IF_ASKED = {"comparison.csv": "compare", "tipping.csv": "tipping", "check.csv": "check"}


def record_of(files: Mapping[str, Iterable[str]]) -> str:
    """The line that ends the report. `files` has the report without it."""
    digests = {name: _digest(piece.encode() for piece in pieces) for name, pieces in sorted(files.items())}
    return f"<!-- SHA-256 of the files of this run: {json.dumps(digests)} -->\n"


def _digest(pieces: Iterable[bytes]) -> str:
    digest = hashlib.sha256()
    room = _BYTES_HASHED
    for piece in pieces:
        digest.update(piece[:room])
        room -= len(piece)
        if room <= 0:
            break
    return digest.hexdigest()


def written_earlier(folder: Path) -> dict[str, bool]:
    """The names of the earlier run's files that are still there, and whether each is unchanged."""
    try:
        path = folder / REPORT
        if not path.is_file() or path.stat().st_size > _LONGEST_REPORT:
            return {}
        report = path.read_bytes()
        record = _RECORD.search(report)
        if record is None:
            return _without_record(folder, report.decode())
        digests = json.loads(record[1])
    except (PermissionError, ValueError):
        return {}
    # Only names that a run writes, whatever the record says.
    present = [name for name in FILE_NAMES if name != REPORT and name in digests and (folder / name).is_file()]
    unchanged = {name: _is_unchanged(folder / name, digests[name]) for name in present}
    without_record = report[: record.start()] + report[record.end() :]
    is_whole = len(without_record) < _BYTES_HASHED or _is_older(path, PLAN)
    return unchanged | {REPORT: is_whole and _digest([without_record]) == digests.get(REPORT)}


def _is_unchanged(path: Path, digest: str) -> bool:
    if path.is_symlink() or not os.access(path, os.R_OK):
        return False
    with path.open("rb") as file:
        start = file.read(_BYTES_HASHED)
    is_whole = len(start) < _BYTES_HASHED or _is_older(path, REPORT, PLAN)
    return is_whole and _digest([start]) == digest


def _is_older(path: Path, *names: str) -> bool:
    """A run writes its tables, then the report, then the plan. A file that is out of that order was edited."""
    others = [path.with_name(name) for name in names]
    return all(other.exists() and path.stat().st_mtime_ns <= other.stat().st_mtime_ns for other in others)


def _without_record(folder: Path, report: str) -> dict[str, bool]:
    """The report quotes the plan that was run, which says what tables there can be."""
    quoted = re.search(r"<pre>(\{\n[^<]*)</pre>", report)
    if "<title>Trialfill report</title>" not in report or quoted is None or not (folder / PLAN).is_file():
        return {}
    plan_text = html.unescape(quoted[1])
    plan = json.loads(plan_text)
    is_plan_quoted = (folder / PLAN).read_bytes() == plan_text.encode()
    unchanged = {REPORT: _is_older(folder / REPORT, PLAN), PLAN: is_plan_quoted}
    for name, header in _HEADERS.items():
        path = folder / name
        if _could_write(plan, name) and path.is_file() and not path.is_symlink():
            with path.open("rb") as file:
                if header.encode() in file.readline(10_000):
                    unchanged[name] = _is_older(path, REPORT, PLAN)
    return unchanged


def _could_write(plan: dict[str, Any], name: str) -> bool:
    if name in _ONLY_BY_METHOD:
        return plan.get("method", {}).get("name") == _ONLY_BY_METHOD[name]
    return name not in _ONLY_IF_ASKED or bool(plan.get(_ONLY_IF_ASKED[name]))
