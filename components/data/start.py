"""The Data tab as the first page has it: a file can be chosen while the libraries that read it are on their way."""

from htmltools import Tag, TagChild
from shiny import module, ui

from components.shell.awaited import awaited
from components.shell.page import where_data_go
from components.shell.uploads import DATA_FILES, input_upload
from components.widgets.alerts import hint
from components.widgets.layout import tab_layout
from imputers.core import limits


@module.ui
def data_ui() -> Tag:
    upload = ui.div(
        input_upload("file", "Your trial", DATA_FILES, limits.FILE_BYTES),
        hint(f"CSV, Excel, SAS, Stata or Dataset-JSON. {where_data_go()}"),
    )
    return tab_layout([upload, awaited("settings", _settings, quiet=True)], awaited("content", _content))


def _settings() -> TagChild:
    from components.data.tab import settings_ui

    return settings_ui()


def _content() -> TagChild:
    from components.data.tab import content_ui

    return content_ui()
