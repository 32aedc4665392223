"""All that can be checked of the static site without shinylive's assets."""

import ast
import json
import socket
import sys
import tarfile
from importlib.metadata import version
from pathlib import Path

import pytest
from playwright.sync_api import expect

from imputers.cli import main
from imputers.cli.static_site import COPIED, REQUIREMENTS
from tests.browser.journeys import cancel_and_go_on, main_job, start_long_run
from tests.deploy.environments import program, run
from tests.deploy.test_exported_site import run_every_example
from tests.driving import TRIALFILL, serving
from tests.trials import ROOT, trial

pytestmark = pytest.mark.deploy

# Shinylive adds these to Pyodide's own packages.
SHINYLIVE_ADDS = {"shiny", "htmltools", "starlette", "plotly", "shinywidgets"}


@pytest.fixture(scope="module")
def pyodide(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pyodide")
    archive = run(program("npm"), "pack", "--silent", "pyodide@0.27.7", cwd=folder).strip()
    with tarfile.open(folder / archive) as files:
        files.extractall(folder, filter="data")
    return folder / "package"


@pytest.fixture(scope="module")
def restricted(browser, pinned, staged):
    with serving([pinned / "python", "-I", Path(__file__).with_name("like_pyodide.py"), staged], cwd="/") as url:
        yield url


def imported_by(folder):
    modules = set()
    own = [path for path in folder.rglob("*.py") if path.relative_to(folder).parts[0] not in COPIED]
    for node in (node for path in own for node in ast.walk(ast.parse(path.read_bytes()))):
        if isinstance(node, ast.Import):
            modules |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and not node.level:
            modules.add(node.module)
    return {module.partition(".")[0] for module in modules}


def test_the_package_passes_its_tests_on_shinylives_versions(pinned):
    assert " passed" in run(
        pinned / "python",
        "-m",
        "pytest",
        "-q",
        "-m",
        "not (browser or deploy or statistics)",
        "--ignore",
        "tests/browser",
        "--ignore",
        "tests/deploy",
        cwd=ROOT,
    )


def test_the_main_job_with_no_threads_or_processes(visit, restricted, pinned, trial_file, tmp_path, monkeypatch):
    user = visit(restricted)
    expect(user.page.locator("footer")).to_contain_text("your data stay on your computer")
    monkeypatch.chdir(ROOT)
    main_job(user, trial_file, tmp_path, [pinned / "python", *TRIALFILL[1:]])


def test_progress_and_cancel_with_no_threads(visit, restricted, tmp_path):
    trial(size=1000).to_csv(tmp_path / "large.csv", index=False)
    user = visit(restricted)
    start_long_run(user, tmp_path / "large.csv")
    cancel_and_go_on(user)


def test_every_tab_with_no_threads(visit, restricted):
    run_every_example(visit(restricted).page)


def test_only_code_is_staged(staged):
    names = {path.relative_to(staged) for path in staged.rglob("*") if path.is_file() and path.suffix != ".pyc"}
    record = Path(f"anywidget-{version('anywidget')}.dist-info", "METADATA")
    assert {record, Path("anywidget/nbextension/index.js")} <= names
    names.remove(record)
    assert {name.parts[0] for name in names} == {
        "app.py",
        "requirements.txt",
        "components",
        "imputers",
        "static",
        *COPIED,
    }
    assert {name.suffix for name in names} == {".py", ".js", ".css", ".txt"}


def test_every_import_is_staged_or_loaded_by_shinylive(staged, pyodide):
    packages = json.loads((pyodide / "pyodide-lock.json").read_text())["packages"]
    loaded = [name for name in REQUIREMENTS if name not in SHINYLIVE_ADDS]
    for name in loaded:
        loaded += [needed for needed in packages[name.replace("_", "-")]["depends"] if needed not in loaded]
    available = {module for name in loaded for module in packages[name.replace("_", "-")]["imports"]}
    available |= SHINYLIVE_ADDS | {path.stem for path in staged.iterdir()} | sys.stdlib_module_names
    assert imported_by(staged) - available == set()


def test_the_pinned_versions_are_pyodides(pyodide):
    packages = json.loads((pyodide / "pyodide-lock.json").read_text())["packages"]
    lines = (ROOT / ".ci" / "shinylive-versions.txt").read_text().splitlines()
    pins = dict(line.split("==") for line in lines if not line.startswith("#"))
    own = {name: version for name, version in pins.items() if name not in SHINYLIVE_ADDS}
    assert set(REQUIREMENTS) <= set(pins)
    assert own == {name: packages[name]["version"] for name in own}


def test_real_pyodide_has_our_standard_modules_and_can_cancel_a_run(staged, pyodide):
    """Pyodide's core comes from npm, and the runner needs nothing more."""
    python = f"""
import asyncio, importlib, itertools, sys
for module in {sorted(imported_by(staged) & sys.stdlib_module_names)}:
    importlib.import_module(module)
sys.dont_write_bytecode = True
sys.path.insert(0, "/app")
from imputers.execution.background import has_threads, run_steps
from imputers.core.steps import Progress
reports = []
task = asyncio.ensure_future(run_steps(lambda: (Progress(0, "") for _ in itertools.count()), reports.append))
await asyncio.sleep(0.3)
task.cancel()
await asyncio.wait([task])
print(sys.platform, has_threads(), task.cancelled(), len(reports) > 1)
"""
    script = """
        const [home, app, code] = process.argv.slice(1);
        require(home + "/pyodide.js").loadPyodide().then((pyodide) => {
            pyodide.mountNodeFS("/app", app);
            return pyodide.runPythonAsync(code);
        });
    """
    assert run(program("node"), "-e", script, pyodide, staged, python).split() == [
        "emscripten",
        "False",
        "True",
        "True",
    ]


def test_without_the_assets_the_export_stops_with_a_message(tmp_path, monkeypatch, capsys):
    with socket.socket() as closed:
        # Bound but not listening: the download fails here, wherever the test runs.
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("https_proxy", f"http://127.0.0.1:{closed.getsockname()[1]}")
        monkeypatch.setenv("no_proxy", "")
        monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
        assert main(["export", "--out", str(tmp_path / "site")]) == 2
    message = capsys.readouterr().err
    assert "assets could not be downloaded" in message
    assert "Traceback" not in message
    assert [path.name for path in tmp_path.iterdir()] == ["cache"]


def test_with_stand_in_assets_shinylive_is_given_the_staged_app(staged, pyodide, tmp_path, monkeypatch):
    assets = tmp_path / "shinylive" / "shinylive-0.10.14"
    for folder in ("scripts", "export_template", "shinylive/webr", "shinylive/pyright", "shinylive/pyodide/fonts"):
        (assets / folder).mkdir(parents=True)
    lock = (pyodide / "pyodide-lock.json").read_text()
    wheels = [package["file_name"] for package in json.loads(lock)["packages"].values()]
    for name in (*wheels, "pyodide.asm.js", "pyodide.asm.wasm", "python_stdlib.zip", "../examples.json"):
        (assets / "shinylive" / "pyodide" / name).touch()
    (assets / "shinylive" / "pyodide" / "pyodide-lock.json").write_text(lock)
    (assets / "export_template" / "index.html").write_text("{{title}}")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert main(["export", "--out", str(tmp_path / "site")]) == 0
    published = {file["name"]: file["content"] for file in json.loads((tmp_path / "site" / "app.json").read_text())}
    assert published["static/figure.js"] == (staged / "static" / "figure.js").read_text()
    assert {"anywidget/nbextension/index.js", f"anywidget-{version('anywidget')}.dist-info/METADATA"} <= set(published)
    assert (tmp_path / "site" / "index.html").read_text() == "Trialfill"
    assert list((tmp_path / "site" / "shinylive" / "pyodide").glob("scipy-*.whl"))
