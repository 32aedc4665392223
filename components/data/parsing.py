"""Read an upload away from the event loop."""

from functools import partial

from components.widgets.alerts import explain
from imputers.data.dataset import Dataset, try_to_parse
from imputers.data.files.options import Account, FileOptions
from imputers.execution.background import run_apart, run_briefly

# Below this, starting a process takes longer than reading the file.
_LARGE_BYTES = 1_000_000
_PACKED = (b"PK", b"\x1f\x8b", b"\x78")


async def parse_upload(content: bytes, options: FileOptions) -> tuple[Account, Dataset | str]:
    """The data set, or why there is none, without pausing anyone's page."""
    is_large = len(content) > _LARGE_BYTES or (content.startswith(_PACKED) and len(content) > _LARGE_BYTES / 10)
    try:
        return await (run_apart if is_large else run_briefly)(partial(try_to_parse, content, options))
    except Exception as error:
        return Account(), explain(error)
