"""The `trialfill` command, and the export of the static site."""

from imputers.cli.commands import main

__all__ = ["main"]
