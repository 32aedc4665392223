import pytest

from imputers.cli import main
from tests.deploy.pyodide.distribution import build


@pytest.fixture(scope="session")
def distribution(tmp_path_factory):
    return build(tmp_path_factory.mktemp("pyodide"))


@pytest.fixture(scope="session")
def staged(tmp_path_factory):
    folder = tmp_path_factory.mktemp("staged") / "app"
    assert main(["export", "--out", str(folder), "--stage-only"]) == 0
    return folder
