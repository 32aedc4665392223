import pytest

from imputers.cli import main
from tests.deploy.environments import environment
from tests.trials import ROOT


@pytest.fixture(scope="session")
def pinned(tmp_path_factory):
    """Shinylive's versions of the libraries, without Trialfill."""
    versions = ["-r", ROOT / ".ci" / "shinylive-versions.txt", "openpyxl", "pytest", "pytest-xdist", "playwright"]
    return environment(tmp_path_factory.mktemp("pinned"), versions)


@pytest.fixture(scope="session")
def staged(tmp_path_factory):
    folder = tmp_path_factory.mktemp("staged") / "app"
    assert main(["export", "--out", str(folder), "--stage-only"]) == 0
    return folder
