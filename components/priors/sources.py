"""Three ways to work out the prior table: from statements, from a publication, and from an earlier trial."""

from collections.abc import Callable
from dataclasses import astuple, dataclass
from typing import TYPE_CHECKING

from htmltools import Tag, TagChild
from shiny import Inputs, Outputs, Session, module, reactive, render, ui

from components.priors.editor import PriorEditor
from components.shell.awaited import awaited
from components.shell.page_state import PageState
from components.widgets.alerts import alert, hint, keeping_the_session
from components.widgets.layout import side_by_side
from components.widgets.numbers import filled_box, optional_number
from components.widgets.tables import html_table
from imputers.core.messages import InputError
from imputers.core.number_text import parse_numbers
from imputers.priors import elicitation
from imputers.priors.elicitation import Elicited
from imputers.priors.prior import VisitPrior
from imputers.report.display import PRIOR_HEADER, percent, significant

if TYPE_CHECKING:
    from components.shell.workspace import Workspace

_WAYS = {"statements": "From statements", "publication": "From a publication", "trial": "From an earlier trial"}
_STATEMENTS = ((0, 1, 3), (10, 9, 5), (None, None, None), (None, None, None))
_PARTS = {"early": "Early value", "expected": "Expected final value", "margin": "Give or take"}
_STRUCTURES = {
    "ar1": "AR(1)",
    "compound": "All the same",
    "typed": "One per visit",
}


@dataclass(frozen=True)
class _Proposal:
    priors: list[VisitPrior]  # for every early visit
    preview: TagChild
    warnings: list[str]


def _when(way: str, *content: TagChild) -> Tag:
    return ui.panel_conditional(f"input.way === '{way}'", *content)


@module.ui
def sources_ui() -> TagChild:
    boxes = [
        optional_number(
            f"{part}{row}",
            ui.span(label, ui.span(f" {row + 1}", class_="visually-hidden"), class_="visually-hidden" if row else None),
            value,
        )
        for row, values in enumerate(_STATEMENTS)
        for (part, label), value in zip(_PARTS.items(), values, strict=True)
    ]
    statements = _when(
        "statements",
        ui.p("Of patients with a given early value, what mean do you expect at the end, and within what margin?"),
        ui.div(*boxes, class_="tf-triple"),
        ui.div(
            ui.input_numeric("scatter", "One patient's SD", 4, min=0),
            ui.input_numeric("weight", "Worth, in patients", 10, min=0),
            ui.input_select("where", "For", {"chosen": "Marked visit", "all": "Every visit"}),
            class_="tf-triple",
        ),
    )
    publication = _when(
        "publication",
        ui.input_text("means", "Means, from the first visit to the final one", "-2 -4 -5 -6 -7", width="100%"),
        ui.input_text("sds", "SDs", "4 5 6 6.5 7", width="100%"),
        ui.div(
            ui.input_select("structure", "Correlations", _STRUCTURES),
            ui.input_text("correlations", "With the final visit", "0.8"),
            ui.input_numeric("size", "Sample size", 50, min=1),
            class_="tf-triple",
        ),
        hint("For AR(1), give the correlation one visit before the end. A smaller sample size trusts it less."),
    )
    return ui.TagList(
        ui.input_radio_buttons("way", ui.span("Source", class_="visually-hidden"), _WAYS, inline=True),
        side_by_side(
            ui.div(statements, publication, _when("trial", awaited("trial", _earlier_trial))),
            ui.div(ui.output_ui("preview"), ui.input_action_button("fill", "Fill the table", class_="btn-primary")),
            least_width=26,
        ),
    )


def _earlier_trial() -> TagChild:
    from components.priors.earlier_trial import earlier_trial_ui

    return earlier_trial_ui("trial")


@module.server
def sources_server(input: Inputs, output: Outputs, session: Session, page: PageState, editor: PriorEditor) -> None:
    from_trial = reactive.value[Callable[[], tuple[dict[str, Elicited], list[str]]]]()

    @page.once_complete
    def start_earlier_trial(workspace: "Workspace") -> None:
        from components.priors.earlier_trial import earlier_trial_server

        from_trial.set(earlier_trial_server("trial", workspace))

    def from_statements() -> _Proposal:
        rows = [[input[f"{part}{row}"]() for part in _PARTS] for row in range(len(_STATEMENTS))]
        rows = [row for row in rows if row != [None] * len(_PARTS)]
        early, expected, margins = ([row[at] for row in rows] for at in range(len(_PARTS)))
        scatter, weight = filled_box(input, "scatter", "patient's SD"), filled_box(input, "weight", "worth")
        found = elicitation.from_statements(early, expected, margins, scatter, weight, editor.level())
        prior = _rounded(found)
        low, high = prior.mean_interval(early, editor.level())
        achieved = (
            [f"{x:g}", f"{y:g} ± {margin:g}", f"{significant((a + b) / 2)} ± {significant((b - a) / 2)}"]
            for x, y, margin, a, b in zip(early, expected, margins, low, high, strict=True)
        )
        header = ["Early value", f"Asked ({percent(editor.level())} sure)", "Achieved"]
        everywhere = input.where() == "all" or editor.scope().mode == "same"
        priors = [prior if everywhere or at == editor.chosen_visit() else old for at, old in enumerate(editor.priors())]
        name = "Every visit" if everywhere else editor.visit_labels()[editor.chosen_visit()]
        preview = ui.TagList(html_table(header, achieved, "Asked and achieved"), _table({name: prior}))
        return _Proposal(priors, preview, list(found.warnings))

    def from_publication() -> _Proposal:
        means, sds = parse_numbers(input.means(), "means"), parse_numbers(input.sds(), "SDs")
        if len(means) != len(sds) or not 2 <= len(means) <= 200:
            raise InputError(
                f"Give a mean and an SD for each of at least 2 visits; there are {len(means)} and {len(sds)}."
            )
        given, size = parse_numbers(input.correlations(), "correlations"), filled_box(input, "size", "sample size")
        correlations = elicitation.correlations_with_final(input.structure(), given, len(means))
        early = zip(means, sds, correlations, strict=False)
        return _by_visit(
            {
                str(at + 1): elicitation.from_summary(mean, sd, means[-1], sds[-1], rho, size)
                for at, (mean, sd, rho) in enumerate(early)
            },
            [],
        )

    ways: dict[str, Callable[[], _Proposal]] = {
        "statements": from_statements,
        "publication": from_publication,
        "trial": lambda: _by_visit(*from_trial.get()()),
    }

    @render.ui
    def preview() -> TagChild:
        try:
            proposal = ways[input.way()]()
        except InputError as error:
            return alert("info", str(error))
        return ui.div(
            proposal.preview,
            *(alert("warning", text) for text in dict.fromkeys(proposal.warnings)),
            class_="tf-preview",
        )

    @reactive.effect
    @reactive.event(input.fill)
    def fill() -> None:
        with keeping_the_session():
            editor.fill(ways[input.way()]().priors)


def _rounded(found: Elicited) -> VisitPrior:
    """To what can be read in a cell. α keeps enough digits for its SD."""
    alpha, alpha_sd, beta, *rest = map(float, found.numbers)
    digits = 6 if abs(alpha) > 100 * alpha_sd else 4
    return VisitPrior(*(float(f"{value:.{digits}g}") for value in (alpha, alpha_sd, beta, *rest)))


def _by_visit(found: dict[str, Elicited], warnings: list[str]) -> _Proposal:
    priors = {visit: _rounded(one) for visit, one in found.items()}
    return _Proposal(
        list(priors.values()), _table(priors), [*warnings, *(text for one in found.values() for text in one.warnings)]
    )


def _table(priors: dict[str, VisitPrior]) -> Tag:
    rows = ([visit, *map(significant, astuple(prior))] for visit, prior in priors.items())
    return html_table(["Visit", *PRIOR_HEADER], rows, "Proposed priors")
