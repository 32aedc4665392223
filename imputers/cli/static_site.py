"""Export the app as a static site that runs in the browser, through shinylive."""

import shutil
import subprocess
import sys
from importlib import import_module, metadata
from importlib.util import find_spec
from pathlib import Path

from imputers.core.messages import InputError, quote
from imputers.report.staging import become, move_together, scratch_for

# What the app imports beyond Shiny. Shinylive ships them all, so the site asks no other host for them.
REQUIREMENTS = (
    "charset-normalizer",
    "numpy",
    "pandas",
    "plotly",
    "pydantic",
    "scipy",
    "shinywidgets",
    "statsmodels",
    "traitlets",
)
# Pyodide lacks these, and shinylive might fetch them from PyPI. They run as pure Python, so copies go into the site.
COPIED = ("openpyxl", "et_xmlfile", "anywidget", "psygnal")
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
        (root / "static", ["*.js", "*.css"]),
        (_PACKAGE, ["*.py"]),
        *((Path(import_module(name).__path__[0]), ["*.py", "nbextension/index.js"]) for name in COPIED),
    ):
        for path in (path for pattern in patterns for path in folder.rglob(pattern)):
            if not any(path.is_relative_to(_PACKAGE / name) and folder == _PACKAGE for name in _NOT_FOR_THE_BROWSER):
                sources[path.relative_to(folder.parent)] = path
    for name, path in sources.items():
        (staged / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, staged / name)
    # anywidget cannot be imported unless it can look up its own version.
    version = metadata.version("anywidget")
    record = staged / f"anywidget-{version}.dist-info"
    record.mkdir()
    (record / "METADATA").write_text(f"Metadata-Version: 2.1\nName: anywidget\nVersion: {version}\n")
    (staged / "requirements.txt").write_text("".join(f"{name}\n" for name in REQUIREMENTS))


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
