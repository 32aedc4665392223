"""Serve a staged folder under the browser's restrictions: `python -I like_pyodide.py FOLDER --port N`."""

import _thread
import asyncio
import importlib
import os
import subprocess
import sys
import threading
import types

import uvicorn


def refuse(*arguments, **keywords):
    raise RuntimeError("can't start a thread or a process here")


folder, port = sys.argv[1], int(sys.argv[3])
server = uvicorn.Server(uvicorn.Config(None, port=port, log_level="warning", loop="asyncio"))
loop = asyncio.new_event_loop()

# Shiny takes its browser path when it sees this module.
sys.modules["pyodide"] = types.ModuleType("pyodide")
# These binary builds are for this platform, so they load before it is disguised.
for library in ("shiny", "pandas", "scipy.special", "scipy.linalg", "scipy.stats", "plotly.graph_objects", "pydantic"):
    importlib.import_module(library)
threading.Thread.start = _thread.start_new_thread = os.fork = os.posix_spawn = subprocess.Popen = refuse
sys.modules.update(dict.fromkeys(["multiprocessing", "concurrent.futures.process"]))
vars(sys.modules["concurrent.futures"]).pop("ProcessPoolExecutor", None)
sys.platform = "emscripten"

sys.path.insert(0, folder)
server.config.app = importlib.import_module("app").app
sys.path.remove(folder)
assert all(sys.modules[name].__file__.startswith(folder) for name in ("imputers", "anywidget", "psygnal"))

loop.run_until_complete(server.serve())
