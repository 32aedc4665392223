"""The editable prior table. static/prior-table.js draws its rows and sends edits to the input `<name>_edit`."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import Any

from htmltools import Tag
from shiny import module, ui
from shiny.render.renderer import Renderer

from imputers.priors.prior import VisitPrior

_GROUPS = (
    ("α", "intercept", "mean", "SD"),
    ("β", "slope", "mean", "SD"),
    ("λ", "scatter", "center", "weight"),
)


@dataclass(frozen=True)
class PriorRows:
    names: Sequence[str]
    observed: Sequence[float]
    priors: Sequence[VisitPrior]  # one fewer: the final visit has none
    highlighted: int


def output_prior_table(name: str) -> Tag:
    th, identity = ui.tags.th, module.resolve_id(name)
    header = ui.tags.thead(
        ui.tags.tr(
            th("Visit", rowspan=2, scope="col"),
            th("Observed value", rowspan=2, scope="col"),
            *(th(symbol, ui.span(f" {role}"), colspan=2, scope="colgroup") for symbol, role, _, _ in _GROUPS),
        ),
        ui.tags.tr(*(th(part, scope="col") for _, _, *parts in _GROUPS for part in parts)),
    )
    return ui.div(
        ui.div(ui.tags.table({"aria-label": "Priors by visit"}, header, ui.tags.tbody()), class_="tf-scroll"),
        ui.p(id=f"{identity}-refusal", class_="tf-refusal", role="alert"),
        id=identity,
        class_="tf-prior-table",
    )


class render_prior_table(Renderer[PriorRows]):
    async def transform(self, value: PriorRows) -> Any:
        priors = [*map(astuple, value.priors), ()]
        return {
            "names": list(value.names),
            "values": [[observed, *prior] for observed, prior in zip(value.observed, priors, strict=True)],
            "highlighted": value.highlighted,
        }
