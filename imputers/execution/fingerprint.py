"""What tells one Trialfill from another: its source code, which changes more often than its version number."""

import hashlib
from pathlib import Path


def _of_source() -> str:
    package = Path(__file__).parents[1]
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(package).as_posix() for path in package.rglob("*.py")):
        if not name.startswith("_app/"):  # only an installed copy has the app inside it
            source = (package / name).read_bytes().replace(b"\r\n", b"\n")
            digest.update(name.encode() + b"\0" + source + b"\0")
    return digest.hexdigest()[:12]


# Taken at import: a worker goes on running the code that it loaded, whatever is installed afterwards.
FINGERPRINT = _of_source()
