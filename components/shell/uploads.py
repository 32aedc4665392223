"""Files that users hand over: limited in size, and kept on disk no longer than it takes to read them."""

import logging
from pathlib import Path
from typing import Any

from htmltools import Tag
from shiny import App, ui
from shiny.types import FileInfo
from starlette.responses import PlainTextResponse
from starlette.types import Receive, Scope, Send

from components.shell.origins import is_allowed
from imputers.core import limits
from imputers.data.files.content import read_bytes

DATA_FILES = [".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xpt", ".sas7bdat", ".dta", ".json", ".ndjson", ".dsjc"]


def input_upload(name: str, label: str, accept: list[str], most: int, **more: Any) -> Tag:
    """static/uploads.js refuses a file over `most` bytes before it is sent."""
    return ui.div({"data-most-bytes": str(most)}, ui.input_file(name, label, accept=accept, width="100%", **more))


def take_upload(file: FileInfo, most: int) -> bytes:
    try:
        return read_bytes(file["datapath"], most)
    finally:
        Path(file["datapath"]).unlink(missing_ok=True)


class LimitedApp(App):
    """Shiny itself would write an upload of any size to disk, and give a session to any site's page."""

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "websocket" and not is_allowed(dict(scope["headers"])):
            origin = dict(scope["headers"])[b"origin"].decode("latin-1")
            logging.getLogger("trialfill").warning(
                "Refused a connection from the page %r. If that is your proxy, list it in TRIALFILL_ORIGINS.",
                origin[:200],
            )
            await send({"type": "websocket.close", "code": 1008})
            return
        if scope["type"] == "http" and scope["method"] == "POST":
            headers = dict(scope["headers"])
            if b"transfer-encoding" in headers or int(headers.get(b"content-length", 0)) > limits.FILE_BYTES:
                refusal = f"An upload must state its size, and be at most {limits.FILE_BYTES / 1e6:g} MB."
                await PlainTextResponse(refusal, status_code=413)(scope, receive, send)
                return
        await super().__call__(scope, receive, send)
