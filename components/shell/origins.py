"""Which pages may open a session. Browsers let any site open a websocket to any server, so the server must check."""

import os
from collections.abc import Mapping
from urllib.parse import urlsplit

_DEFAULT_PORTS = {"http": ":80", "https": ":443"}


def is_allowed(headers: Mapping[bytes, bytes]) -> bool:
    """The app's own page, one listed in TRIALFILL_ORIGINS, or a client that is not a browser and names no origin."""
    if b"origin" not in headers:
        return True
    origin = _plain(headers[b"origin"].decode("latin-1"))
    host = headers.get(b"host", b"").decode("latin-1")
    listed = os.environ.get("TRIALFILL_ORIGINS", "").replace(",", " ").split()
    return bool(origin) and origin in map(_plain, [f"http://{host}", f"https://{host}", *listed])


def _plain(origin: str) -> str:
    """Its scheme, host and port; empty if it is not a web address."""
    try:
        scheme, place = urlsplit(origin.lower())[:2]
    except ValueError:
        return ""
    return f"{scheme}://{place.removesuffix(_DEFAULT_PORTS[scheme])}" if scheme in _DEFAULT_PORTS and place else ""
