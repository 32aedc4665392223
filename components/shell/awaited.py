"""Parts of the page that come after the first screen, since they need pandas, SciPy and the methods.

static/awaited.js asks for them, shows the progress, and says when they are in place.
"""

from collections.abc import Callable
from functools import cache, partial

from htmltools import HTML, Tag, TagChild, TagList
from shiny import Session, module, reactive, ui

from components.shell import libraries
from components.widgets.alerts import explain
from imputers.core.steps import Progress

# By the id of each one's placeholder. It is filled once, when the page is built.
_PARTS: dict[str, Callable[[], TagChild]] = {}


def awaited(name: str, part: Callable[[], TagChild], quiet: bool = False) -> Tag:
    """A placeholder for what `part` gives. Unless it is quiet, it shows the progress, and to see it is to want it."""
    place, namespace = str(module.resolve_id(f"{name}_awaited")), module.current_namespace()
    _PARTS[place] = partial(module.ui(part), namespace) if namespace else part
    if quiet:
        return ui.div(id=place, hidden=True)
    return ui.div(
        ui.p("Loading the statistical libraries. The Priors tab works without them."),
        ui.tags.progress({"aria-label": "Loading the libraries"}),
        ui.span(role="status"),
        ui.tags.button("Try again", type="button", class_="btn btn-default btn-sm", hidden=True),
        id=place,
        class_="tf-awaited",
    )


def bring_the_rest(session: Session, is_wanted: bool, start: Callable[[], object]) -> None:
    """`start` is called once every part is in the page, and its inputs have their values."""

    async def report(progress: Progress) -> None:
        await session.send_custom_message("trialfill-awaited", progress._asdict())

    @reactive.extended_task
    async def loading(in_full: bool) -> bool:
        try:
            await libraries.fetch(report)
            if in_full:
                await libraries.import_in_steps(report)
                _rendered_parts()
        except Exception as error:
            await session.send_custom_message("trialfill-awaited", {"failure": explain(error)})
            return False
        return in_full

    @reactive.effect
    @reactive.event(session.input.rest_asked)
    def load() -> None:
        # In a browser the imports would stall the Priors tab for seconds, so they wait until there is a use for them.
        loading.invoke(is_wanted or session.input.rest_asked() == "wanted" or not libraries.IN_BROWSER)

    @reactive.effect
    def insert() -> None:
        if loading.status() == "success" and loading.result():
            load.destroy()
            insert.destroy()
            for place, part in _rendered_parts().items():
                ui.insert_ui(part, f"#{place}", "beforeBegin")
                ui.remove_ui(f"#{place}")
            ui.insert_ui(ui.tags.script("trialfillRestIsHere()"), "footer")

    @reactive.effect(priority=5)
    @reactive.event(session.input.rest_shown)
    def start_servers() -> None:
        start_servers.destroy()
        start()


@cache
def _rendered_parts() -> dict[str, TagList]:
    # Its script runs before Shiny binds the new inputs, so they start as the user left them.
    restore = ui.tags.script("trialfillRestoreInputs()")
    rendered = {place: TagList(part(), restore).render() for place, part in _PARTS.items()}
    return {place: TagList(HTML(one["html"]), *one["dependencies"]) for place, one in rendered.items()}
