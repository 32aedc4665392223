"""The package in real Pyodide, with shinylive's libraries and the staged part of plotly."""

import json
import re

import numpy as np
import pytest

from tests.deploy.environments import run
from tests.deploy.pyodide.distribution import checked_copy, node
from tests.deploy.pyodide.every_method import pooled_results
from tests.trials import ROOT

pytestmark = pytest.mark.deploy

# These start the command, a server or workers as they are imported.
LEFT_OUT = ("browser", "cli", "deploy", "execution", "report/test_folder.py")
# Its chains choose between discrete classes, so a difference in the last digit soon gives other draws.
BY_MONTE_CARLO = {"latent_class"}


def test_the_packages_own_tests_pass(distribution, staged):
    options = ["-q", "-o", "addopts=", "-p", "no:cacheprovider", "-p", "no:faulthandler", "--capture=sys", "--tb=short"]
    chosen = ["-m", "not (browser or native or slow or statistics)", *(f"--ignore=tests/{name}" for name in LEFT_OUT)]
    printed = run(*node("run.js", distribution, ROOT, staged, "pytest", *options, *chosen))
    assert int(re.search(r"(\d+) passed", printed)[1]) > 1000


def test_every_method_agrees_with_its_native_result(distribution, staged):
    printed = run(*node("run.js", distribution, ROOT, staged, "tests.deploy.pyodide.every_method"))
    in_pyodide, native = json.loads(printed), pooled_results()
    assert list(in_pyodide) == list(native)
    for name, there in in_pyodide.items():
        here = native[name]
        if name in BY_MONTE_CARLO:
            allowed = 4 * np.hypot(here["mc_error"], there["mc_error"])
            assert (np.abs(np.subtract(here["estimate"], there["estimate"])) < allowed).all(), name
        else:
            for column in ("estimate", "std_error"):
                np.testing.assert_allclose(there[column], here[column], rtol=1e-9, err_msg=name)


def test_a_wheel_that_is_not_pyodides_own_is_refused(distribution, tmp_path, monkeypatch):
    package = json.loads((distribution / "pyodide-lock.json").read_text())["packages"]["six"]
    (tmp_path / "given").mkdir()
    (tmp_path / "given" / package["file_name"]).write_bytes((distribution / package["file_name"]).read_bytes() + b" ")
    monkeypatch.setenv("TRIALFILL_WHEELS", str(tmp_path / "given"))
    with pytest.raises(ValueError, match="SHA-256 differs"):
        checked_copy(package, tmp_path)
    assert not (tmp_path / package["file_name"]).exists()
