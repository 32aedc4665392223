"""Write a result's files to a folder, losing neither the user's files nor, on a failure, the earlier results."""

import filecmp
import os
from dataclasses import replace
from pathlib import Path

from imputers.core import limits
from imputers.core.messages import InputError
from imputers.data.files.content import read_bytes
from imputers.plans.plan import Plan, parse_plan
from imputers.plans.results import Results
from imputers.report.files import result_files
from imputers.report.ownership import PLAN, written_earlier
from imputers.report.staging import become, move_together, scratch_for


def write_folder(results: Results, folder: Path) -> list[str]:
    """Returns what the user should be told about files that were there."""
    with scratch_for(folder) as scratch:
        staged = scratch / "results"
        staged.mkdir()
        for name, pieces in result_files(results).items():
            with (staged / name).open("w", encoding="utf-8", newline="") as file:
                file.writelines(pieces())
                # Some disks report only now that they are full, so this comes before the old results are replaced.
                file.flush()
                os.fsync(file.fileno())
        if folder.is_dir():
            return _replace_results(folder, staged, results.main.plan)
        become(staged, folder)
        return []


def _replace_results(folder: Path, staged: Path, plan: Plan) -> list[str]:
    scratch = staged.parent
    new = sorted(path.name for path in staged.iterdir())
    replaced = scratch / "replaced"
    replaced.mkdir()
    earlier = written_earlier(folder)
    moves, notices = [], []
    for name in sorted({*earlier, *new}):
        path = folder / name
        if not os.path.lexists(path):
            continue
        if earlier.get(name) or (name in new and _says_the_same(path, staged / name, plan)):
            moves.append((path, replaced / name))
        elif name in new:
            kept = _free_name(path)
            moves.append((path, kept))
            notices.append(f"The {name} in the folder was not as a run had left it, so it is kept as {kept.name}.")
        else:
            notices.append(f"{name} is not from this run. It was edited after an earlier one, so it is left there.")
    move_together(scratch, moves + [(staged / name, folder / name) for name in new])
    return notices


def _says_the_same(path: Path, new: Path, plan: Plan) -> bool:
    """Then replacing it loses nothing, as when a saved plan was edited in place and run again."""
    if path.is_symlink() or not path.is_file() or not os.access(path, os.R_OK):
        return False
    if filecmp.cmp(path, new, shallow=False):
        return True
    if path.name != PLAN:
        return False
    try:
        old = parse_plan(read_bytes(path, limits.PLAN_BYTES))
    except InputError:
        return False
    old = replace(old, versions=plan.versions, data_sha256=plan.data_sha256, subjects_sha256=plan.subjects_sha256)
    return old.to_json() == plan.to_json()


def _free_name(path: Path) -> Path:
    number = 1
    while os.path.lexists(kept := path.with_suffix(f".kept-{number}{path.suffix}")):
        number += 1
    return kept
