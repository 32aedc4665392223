"""What is staged, and the export, as far as it can be checked without shinylive's assets."""

import ast
import json
import re
import shutil
import socket
import sys
from importlib.metadata import version

import pytest
from playwright.sync_api import expect

from components.shell.libraries import FETCHED
from imputers.cli import main
from imputers.cli.static_site import COPIED, REQUIREMENTS
from tests.deploy.test_exported_site import serving_files

pytestmark = pytest.mark.deploy


def imported_by(folder):
    modules = set()
    own = [folder / "app.py", *(path for name in ("components", "imputers") for path in (folder / name).rglob("*.py"))]
    for node in (node for path in own for node in ast.walk(ast.parse(path.read_bytes()))):
        if isinstance(node, ast.Import):
            modules |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and not node.level:
            modules.add(node.module)
    return {module.partition(".")[0] for module in modules}


def test_only_code_and_its_licences_are_staged(staged):
    names = {path.relative_to(staged) for path in staged.rglob("*") if path.is_file()}
    records = {name for name in names if name.parts[0].endswith(".dist-info")}
    licensed = {name.parts[0].split("-")[0] for name in records if name.name.startswith("LICEN")}
    assert licensed == {*COPIED, "plotly"}
    own = {"app.py", "requirements.txt", "components", "imputers", "static"}
    assert {name.parts[0] for name in names - records} == {*own, *COPIED, "plotly", "_plotly_utils", "IPython"}
    assert {name.suffix for name in names - records} == {".py", ".js", ".css", ".svg", ".json", ".txt"}


def test_every_import_is_staged_or_loaded_from_our_site(staged, distribution):
    packages = json.loads((distribution / "pyodide-lock.json").read_text())["packages"]
    loaded = ["shiny", *REQUIREMENTS, *FETCHED]
    for name in loaded:
        loaded += [needed for needed in packages[name.replace("_", "-")]["depends"] if needed not in loaded]
    available = {module for name in loaded for module in packages[name.replace("_", "-")]["imports"]}
    available |= {"js", *(path.stem for path in staged.iterdir()), *sys.stdlib_module_names}
    assert imported_by(staged) - available == set()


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


# Shinylive's page, as far as we rely on it: an element that it later fills with a frame, or with its own error.
TEMPLATE = '<html lang="en"><head><title>{{title}}</title></head><body><div id="root"></div></body></html>'


@pytest.fixture(scope="module")
def site(distribution, tmp_path_factory):
    """Exported by shinylive itself, from Pyodide's files and empty stand-ins for its own."""
    folder = tmp_path_factory.mktemp("export")
    assets = folder / "shinylive" / "shinylive-0.10.14"
    for name in ("scripts", "export_template", "shinylive/webr", "shinylive/pyright"):
        (assets / name).mkdir(parents=True)
    pyodide = shutil.copytree(distribution, assets / "shinylive" / "pyodide", ignore=lambda *_: ["node_modules"])
    (pyodide / "fonts").mkdir()
    (pyodide.parent / "examples.json").touch()
    # Shinylive copies some of Pyodide's packages into every site, whether or not the app loads them.
    stock = json.loads((distribution / "node_modules" / "pyodide" / "pyodide-lock.json").read_text())
    stock["packages"] |= json.loads((distribution / "pyodide-lock.json").read_text())["packages"]
    for package in stock["packages"].values():
        (pyodide / package["file_name"]).touch()
    (pyodide / "pyodide-lock.json").write_text(json.dumps(stock))
    (assets / "export_template" / "index.html").write_text(TEMPLATE)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(folder))
        assert main(["export", "--out", str(folder / "site")]) == 0
    return folder / "site"


def test_the_site_has_the_staged_app_and_the_libraries_that_come_later(site, staged):
    published = {file["name"]: file["content"] for file in json.loads((site / "app.json").read_text())}
    assert set(published) == {path.relative_to(staged).as_posix() for path in staged.rglob("*") if path.is_file()}
    assert published["static/figure.js"] == (staged / "static" / "figure.js").read_text()
    assert f"plotly-{version('plotly')}.dist-info/METADATA" in published
    wheels = {path.name.split("-")[0].replace("_", "-") for path in (site / "shinylive" / "pyodide").iterdir()}
    assert {*REQUIREMENTS, *FETCHED, "openblas", "patsy"} <= wheels
    assert "plotly" not in wheels


@pytest.fixture
def starting(browser, site):
    with browser.new_context() as context, serving_files(site) as address:
        page = context.new_page()
        page.goto(address)
        yield page


def test_the_site_says_what_is_happening_until_the_first_figure(starting):
    expect(starting).to_have_title("Trialfill")
    expect(starting.locator("link[rel=icon]")).to_have_attribute("href", re.compile("^data:image/svg"))
    expect(starting.get_by_role("heading", name="Trialfill")).to_be_visible()
    expect(starting.get_by_text("Your data stay in this browser.")).to_be_visible()
    status = starting.get_by_role("status")
    expect(status).to_contain_text("Step 1 of 3")
    starting.wait_for_function("document.querySelector('progress').value > 0.05")
    starting.evaluate("new BroadcastChannel('trialfill-starting').postMessage('')")
    expect(status).to_contain_text("Step 2 of 3")
    starting.evaluate("""root.innerHTML = '<iframe srcdoc="<p class=tf-footer></p>"></iframe>'""")
    expect(status).to_contain_text("Step 3 of 3")
    starting.evaluate("frames[0].document.body.className = 'main-svg'")
    expect(status).to_have_count(0)


def test_it_makes_way_for_an_error_of_shinylive(starting):
    expect(starting.get_by_role("heading", name="Trialfill")).to_be_visible()
    starting.evaluate("root.className = 'loading-wrapper-error'")
    expect(starting.get_by_role("heading", name="Trialfill")).to_have_count(0)


def test_opened_as_a_file_it_says_why_it_cannot_start(starting, site):
    starting.goto((site / "index.html").as_uri())
    expect(starting.get_by_role("status")).to_contain_text("Open it over https or on localhost")
