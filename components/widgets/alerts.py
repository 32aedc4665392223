"""How the page tells the user that something is wrong, or worth knowing."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Literal

from htmltools import Tag, TagChild
from shiny import ui
from shiny.types import SilentException

from imputers.core.messages import Caution, InputError


def alert(kind: Literal["danger", "warning", "info"], *content: TagChild) -> Tag:
    return ui.div(*content, class_=f"alert alert-{kind} tf-alert", role="alert" if kind == "danger" else "status")


def hint(*content: TagChild) -> Tag:
    return ui.p(*content, class_="tf-hint")


def notice_list(notices: Iterable[str]) -> Tag | None:
    """Warnings come first, and look different from remarks."""
    items = [
        ui.tags.li(ui.strong("Warning. "), text, class_="tf-caution") if isinstance(text, Caution) else ui.tags.li(text)
        for text in sorted(notices, key=lambda text: not isinstance(text, Caution))
    ]
    return ui.tags.ul(*items, class_="tf-notices") if items else None


def explain(error: BaseException) -> str:
    if isinstance(error, InputError):
        return str(error)
    logging.getLogger("trialfill").error("Unexpected error", exc_info=error)
    return (
        f"Something unexpected went wrong ({str(error)[:200] or type(error).__name__}). Your data and "
        "settings are kept. Try again or change a setting, and report this if it happens again."
    )


def show_problem(text: str | None) -> None:
    """In place of the last one shown. None only removes that."""
    if text is None:
        ui.notification_remove("problem")
    else:
        ui.notification_show(text, type="error", duration=None, id="problem")


@contextmanager
def keeping_the_session() -> Iterator[None]:
    """Shiny closes the connection on an error in an effect; show it instead."""
    try:
        yield
    except SilentException:
        raise
    except Exception as error:
        show_problem(explain(error))
