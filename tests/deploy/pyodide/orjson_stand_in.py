"""As much of orjson as Shiny imports. It uses orjson for data grids, which Trialfill has none of."""

import json

loads = json.loads


def dumps(value, default=None, option=None):
    return json.dumps(value, default=default).encode()
