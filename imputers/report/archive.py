"""Several files as one zip, made piece by piece so that it is never whole in memory."""

import io
import time
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any


class _Outbox(io.RawIOBase):
    def __init__(self) -> None:
        self._written: list[bytes] = []

    def writable(self) -> bool:
        return True

    def write(self, piece: Any) -> int:
        self._written.append(bytes(piece))
        return len(self._written[-1])

    def take(self) -> bytes:
        taken, self._written = b"".join(self._written), []
        return taken


def zipped(files: Mapping[str, Callable[[], Iterable[str]]]) -> Iterator[bytes]:
    outbox = _Outbox()
    with zipfile.ZipFile(outbox, "w") as archive:
        for name, pieces in files.items():
            entry = zipfile.ZipInfo(name, time.localtime()[:6])
            entry.compress_type, entry.external_attr = zipfile.ZIP_DEFLATED, 0o644 << 16
            # The size is not known beforehand, and imputed.csv can pass 4 GB.
            with archive.open(entry, "w", force_zip64=True) as member:
                for piece in pieces():
                    member.write(piece.encode())
                    yield outbox.take()
    yield outbox.take()
