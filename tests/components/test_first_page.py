import subprocess
import sys

import pytest

from tests.trials import ROOT


@pytest.mark.native
@pytest.mark.parametrize(
    ("module", "unwanted"),
    [
        ("app", {"pandas", "scipy", "statsmodels", "openpyxl", "imputers.methods"}),
        ("imputers.cli.commands", {"numpy", "pandas", "shiny"}),
        ("imputers.api", {"statsmodels", "openpyxl", "scipy.stats", "scipy.optimize"}),
    ],
)
def test_libraries_are_imported_on_first_use(module, unwanted):
    script = f"import sys, {module}; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True, capture_output=True, text=True)
    assert unwanted & set(loaded.stdout.split()) == set()
