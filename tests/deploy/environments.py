"""Fresh Python environments, away from the checkout."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.tools import skip_unless_ci


def run(*command, cwd=None):
    finished = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    if finished.returncode:
        pytest.fail(f"{command} failed:\n{finished.stdout[-6000:]}\n{finished.stderr[-3000:]}")
    return finished.stdout


def program(name):
    return shutil.which(name, path=Path(sys.executable).parent) or shutil.which(name) or skip_unless_ci(f"no {name}")


def environment(folder, *installs):
    """Each install is a list of arguments to `pip install`. Gives the folder of the environment's programs."""
    run(program("uv"), "venv", "--python", sys.executable, folder)
    for arguments in installs:
        run(program("uv"), "pip", "install", "--python", folder, "--compile-bytecode", *arguments, cwd=folder)
    return folder / "bin"
