"""Runs inside Pyodide: starts a staged app by the steps that shinylive takes, and answers serve.js's requests."""

import importlib
import json
import shutil
import sys
from pathlib import Path

import micropip
import pyodide_js
from js import Object
from pyodide.ffi import to_js

_HOME = Path("/home/pyodide/app_staged")


async def start(staged):
    shutil.copytree(staged, _HOME)
    importlib.import_module("shiny.express")
    sys.path[:0] = [str(_HOME), str(_HOME.parent)]
    for requirement in (_HOME / "requirements.txt").read_text().split():
        await micropip.install(requirement)
    for script in _HOME.glob("*.py"):
        await pyodide_js.loadPackagesFromImports(script.read_text())
    importlib.invalidate_caches()
    app = importlib.import_module("app_staged.app").app
    sys.path.remove(str(_HOME))

    async def answer(request, next_event, emit):
        scope = json.loads(request)
        scope["query_string"] = scope["query_string"].encode()
        scope["headers"] = [(name.encode(), value.encode()) for name, value in scope["headers"]]

        async def receive():
            event = (await next_event()).to_py()
            return event | {"body": bytes(event["body"])} if "body" in event else event

        async def send(event):
            emit(to_js(event, dict_converter=Object.fromEntries))

        await app(scope, receive, send)

    return answer
