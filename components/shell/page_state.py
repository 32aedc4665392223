"""What one user's page holds from its first moment, before the libraries that data need are here."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

from shiny import Session, reactive, ui

from components.shell.memory import Memory

if TYPE_CHECKING:
    from components.shell.workspace import Workspace
    from imputers.data.study import Study

T = TypeVar("T")

NAVIGATION, INNER_NAVIGATION = "tab", "method"


class PageState:
    def __init__(self, session: Session) -> None:
        self.session, self.memory, self._shared = session, Memory(session), dict[Any, Any]()
        self.workspace: reactive.Value[Workspace | None] = reactive.value(None)

    def shared(self, kind: Callable[[Memory], T]) -> T:
        """This user's one object of a kind that several tabs work on, made on first use."""
        if kind not in self._shared:
            self._shared[kind] = kind(self.memory)
        return self._shared[kind]

    def show_tab(self, name: str) -> None:
        ui.update_navset(NAVIGATION, selected=name, session=self.session)

    def study(self) -> "Study | None":
        workspace = self.workspace()
        return workspace.study() if workspace else None

    def modelled_study(self) -> "Study | None":
        workspace = self.workspace()
        return workspace.modelled_study() if workspace else None

    def once_complete(self, start: Callable[["Workspace"], object]) -> None:
        """For the servers of what is `awaited`. Their events fire for an upload or a click that came before them."""

        @reactive.effect(priority=3)
        @reactive.event(self.workspace)
        def start_late() -> None:
            start(self.workspace())  # type: ignore[arg-type]
