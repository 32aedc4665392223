"""The libraries that only data need. A browser fetches them from our own site once the first page is up."""

import asyncio
import sys
from collections.abc import Awaitable, Callable
from importlib import import_module, invalidate_caches
from pathlib import Path

from imputers.core.messages import InputError
from imputers.core.steps import Progress

Report = Callable[[Progress], Awaitable[None]]

IN_BROWSER = sys.platform == "emscripten"
# By their names in Pyodide's lock file, each with the share of the whole wait that has passed before it.
FETCHED = {"charset-normalizer": 0.0, "pandas": 0.02, "scipy": 0.15, "statsmodels": 0.45}
_IMPORTED = {"pandas": 0.6, "scipy.special": 0.75, "scipy.linalg": 0.8, "imputers.plans.results": 0.85}


async def fetch(report: Report) -> None:
    if not IN_BROWSER:
        return
    pyodide = import_module("pyodide_js")
    for name, fraction in FETCHED.items():
        if name in pyodide.loadedPackages.to_py():
            continue
        await report(Progress(fraction, f"Downloading {name} from this site"))
        # A failed download raises nothing: the package is merely not there afterwards.
        await pyodide.loadPackage(name, messageCallback=len, errorCallback=len)
        if name not in pyodide.loadedPackages.to_py():
            raise InputError(f"The library {name} could not be downloaded. Check your connection, and try again.")
    # After start-up, shinylive takes the app's folder, with its copy of openpyxl, off the path.
    if (folder := str(Path(__file__).parents[2])) not in sys.path:
        sys.path.append(folder)
    invalidate_caches()


async def import_in_steps(report: Report) -> None:
    """On the event loop, with pauses. From a thread, plotly could meet a pandas that is half imported."""
    for name, fraction in _IMPORTED.items():
        if name not in sys.modules:
            await report(Progress(fraction, "Starting them"))
            await asyncio.sleep(0.02)
            import_module(name)
