"""Export the app as a static site that runs in the browser, through shinylive."""

import subprocess
import sys
from collections.abc import Iterator
from importlib import import_module, metadata
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import quote as url_quote

from imputers.cli.plotly_part import plotly_files
from imputers.core.messages import InputError, quote
from imputers.report.staging import become, move_together, scratch_for

# What the first page imports beyond Shiny; components/shell/libraries.py names the rest. Shinylive ships them all, so
# the site asks no other host for them.
REQUIREMENTS = ("numpy", "pydantic", "shinywidgets")
# Pyodide lacks these, and shinylive might fetch them from PyPI. They run as pure Python, so copies go into the site.
COPIED = ("openpyxl", "et_xmlfile", "anywidget", "psygnal")
# ipywidgets imports these names, and uses them only in a notebook. The real IPython would take a sixth of the start.
_NO_IPYTHON = {
    "IPython/__init__.py": b"def get_ipython():\n    return None\n",
    "IPython/display.py": b"display = clear_output = None\n",
    "IPython/core/interactiveshell.py": b"InteractiveShell = None\n",
}
_PACKAGE = Path(__file__).parents[1]
_NOT_FOR_THE_BROWSER = (
    "_app",
    "api.py",
    "cli",
    "report/folder.py",
    "report/staging.py",
    *(f"execution/{name}.py" for name in ("cluster", "executors", "fingerprint", "local_workers")),
)


def app_folder() -> Path:
    """Where app.py is: inside the package once installed, beside it in a clone."""
    return _PACKAGE / "_app" if (_PACKAGE / "_app").is_dir() else _PACKAGE.parent


def export_site(folder: Path, stage_only: bool = False) -> None:
    """Build in a hidden folder and rename, so that a failure leaves nothing behind."""
    with scratch_for(folder) as scratch:
        if folder.exists() and any(path.name != scratch.name for path in folder.iterdir()):
            raise InputError(f"{quote(folder, 300)} exists already. Remove it, or give a new folder for --out.")
        built = scratch / "app"
        _stage(built)
        if not stage_only:
            built = _run_shinylive(built, scratch / "site")
            _finish(built)
        if folder.exists():
            move_together(scratch, [(path, folder / path.name) for path in built.iterdir()])
        else:
            become(built, folder)


def _stage(staged: Path) -> None:
    """Shinylive publishes all that it is given, so copy code by its kind: never a data file left in the tree."""
    root = app_folder()
    sources = {Path("app.py"): root / "app.py"}
    for folder, patterns in (
        (root / "components", ["*.py"]),
        (root / "static", ["*.js", "*.css", "*.svg"]),
        (_PACKAGE, ["*.py"]),
        *((Path(import_module(name).__path__[0]), ["*.py", "nbextension/index.js"]) for name in COPIED),
    ):
        for path in (path for pattern in patterns for path in folder.rglob(pattern)):
            if not any(path.is_relative_to(_PACKAGE / name) and folder == _PACKAGE for name in _NOT_FOR_THE_BROWSER):
                sources[path.relative_to(folder.parent)] = path
    files = {name: path.read_bytes() for name, path in sources.items()} | dict(plotly_files())
    files |= {name: content for package in (*COPIED, "plotly") for name, content in _record(package)}
    files |= {Path(name): content for name, content in _NO_IPYTHON.items()}
    files[Path("requirements.txt")] = "".join(f"{name}\n" for name in REQUIREMENTS).encode()
    for name, content in files.items():
        (staged / name).parent.mkdir(parents=True, exist_ok=True)
        (staged / name).write_bytes(content)


def _record(package: str) -> Iterator[tuple[Path, bytes]]:
    """A copy's licence, and its version, without which anywidget and plotly cannot be imported."""
    installed = metadata.distribution(package)
    folder = Path(f"{package}-{installed.version}.dist-info")
    yield folder / "METADATA", f"Metadata-Version: 2.1\nName: {package}\nVersion: {installed.version}\n".encode()
    for file in installed.files or ():
        if file.name.upper().startswith(("LICENSE", "LICENCE")) and file.parts[0].endswith(".dist-info"):
            yield folder / file.name, file.read_binary()


def _finish(site: Path) -> None:
    """Add the page that shows while Python starts, and drop shinylive's own plotly, which nothing loads."""
    static, index = app_folder() / "static", site / "index.html"
    icon = "data:image/svg+xml," + url_quote((static / "favicon.svg").read_text())
    splash = (static / "splash.html").read_text(encoding="utf-8").replace("ICON", icon)
    page = index.read_text(encoding="utf-8").replace("</head>", f'<link rel="icon" href="{icon}" />\n</head>')
    index.write_text(page.replace("</body>", f"{splash}</body>"), encoding="utf-8")
    for wheel in site.rglob("plotly-*.whl"):
        wheel.unlink()


def _run_shinylive(staged: Path, site: Path) -> Path:
    if find_spec("shinylive") is None:
        raise InputError('Exporting needs shinylive. In a clone of Trialfill, run: pip install ".[site]"')
    print("Exporting. The first time, shinylive downloads its assets, which takes a while.", file=sys.stderr)
    shinylive = [sys.executable, "-c", "from shinylive._main import main; main()"]
    title = ["--template-params", '{"title": "Trialfill"}']
    finished = subprocess.run([*shinylive, "export", staged, site, *title], capture_output=True, text=True)
    if finished.returncode == 0:
        return site
    cause = next(reversed(finished.stderr.strip().splitlines()), "no message")
    if "download_shinylive" in finished.stderr:
        raise InputError(
            f"Shinylive's assets could not be downloaded ({cause}). Export from a machine that can reach "
            "github.com, or copy the assets from one: `shinylive assets info` shows where they are kept."
        )
    raise InputError(f"shinylive export failed ({cause}). Try `shinylive assets remove`, then export again.")
