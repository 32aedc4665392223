import sys
import zipfile
from pathlib import Path

import pytest

from tests.browser.journeys import main_job
from tests.deploy.environments import environment, program, run
from tests.driving import serving
from tests.trials import ROOT

pytestmark = pytest.mark.deploy


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    run(program("uv"), "build", "--out-dir", folder, cwd=ROOT)
    return next(folder.glob("*.whl"))


def test_the_wheel_puts_only_imputers_in_site_packages(wheel):
    names = zipfile.ZipFile(wheel).namelist()
    assert {name.partition("/")[0] for name in names if ".dist-info" not in name} == {"imputers"}


@pytest.mark.parametrize("source", ["wheel on the lock file", "git"])
def test_the_main_job_once_installed(source, wheel, visit, trial_file, tmp_path, monkeypatch):
    locked = [["--require-hashes", "-r", ROOT / "requirements.lock"], ["--no-deps", wheel]]
    programs = environment(tmp_path / "env", *([[f"git+{ROOT.as_uri()}"]] if source == "git" else locked))
    run(program("uv"), "pip", "check", "--python", programs / "python")
    monkeypatch.chdir(tmp_path)
    with serving([programs / "trialfill", "--no-browser"], cwd=tmp_path) as url:
        user = visit(url)
        main_job(user, trial_file, tmp_path, [programs / "trialfill"])
        user.page.close()


def test_shiny_run_serves_a_clone(visit):
    with serving([Path(sys.executable).with_name("shiny"), "run", "app.py"]) as url:
        user = visit(url)
        user.open("Linear regression")
        user.run()
        user.page.close()
