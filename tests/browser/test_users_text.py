"""Names that plotly would read as templates, TeX, entities or tags show as they were typed."""

from imputers import Copula, LinearRegression, Markov, impute
from imputers.plots.copula import correlations_figure
from imputers.plots.missingness import pattern_figure
from imputers.plots.regression import lines_figure
from imputers.plots.states import sequences_figure, shares_figure
from imputers.plots.theme import PLOTLY_JS, figure_json
from imputers.plots.trajectories import trajectory_figure
from tests.trials import study_of, trial

ODD = "%{x} $a$ &lt; <b>"
ARM = f"drug {ODD}"
TEXTS = "(root) => [...root.querySelectorAll('text')].map((text) => text.textContent)"
HOVER = """(plot) => {
    const pointNumber = plot.data[0].type === 'heatmap' ? [0, 0] : 0;
    Plotly.Fx.hover(plot, [{ curveNumber: 0, pointNumber }]);
}"""


def assert_as_typed(texts):
    """Any text that holds a part of the name holds all of it."""
    named = [text for text in texts if any(part in text for part in ("%{", "$", "&", "<b", "drug "))]
    assert named and [text for text in named if any(mark in text.replace(ODD, "") for mark in "$&{")] == []
    assert [text for text in named if ODD not in text] == []


def test_the_app_shows_names_as_typed_and_so_does_its_report(user, tmp_path):
    trial(arms=("placebo", ARM)).to_csv(tmp_path / "trial.csv", index=False)
    user.upload(tmp_path / "trial.csv")
    user.open("Linear regression")
    user.run()
    user.page.wait_for_function(
        "() => [...document.querySelectorAll('.tab-pane.active .annotation-text')]"
        ".some((text) => text.textContent.startsWith('drug'))"
    )
    assert_as_typed(user.tab.evaluate(TEXTS))
    report = user.context.new_page()
    report.goto(user.download("report.html", tmp_path).as_uri())
    report.wait_for_selector(".annotation-text")
    assert_as_typed(report.locator("body").evaluate(TEXTS))


def test_titles_legends_ticks_and_hovers(browser):
    outcome, clock = f"y {ODD}", f"week {ODD}"
    table = trial(arms=("placebo", ARM))
    table = table.assign(id=table["id"] + ODD, week=table["week"].map(lambda week: f"Week {week} {ODD}"))
    states = table.assign(y=(table["y"] > 15).map({True: f"high {ODD}", False: "low"}).where(table["y"].notna()))
    numeric, categorical = (
        study_of(one.rename(columns={"y": outcome, "week": clock}), outcome=outcome, visit=clock)
        for one in (table, states)
    )
    lines, chains = impute(numeric, LinearRegression(), m=2), impute(categorical, Markov(), m=2)
    figures = [trajectory_figure(numeric, lines), lines_figure(lines.fit, 0), pattern_figure(numeric)]
    figures += [
        shares_figure(chains),
        sequences_figure(chains.fit),
        correlations_figure(impute(numeric, Copula(), 2).fit),
    ]
    hovers = []
    with browser.new_context() as context:
        page = context.new_page()
        page.set_content("<div id='plot'></div>")
        page.add_script_tag(path=PLOTLY_JS)
        for figure in figures:
            page.evaluate("({ data, layout }) => void Plotly.newPlot('plot', data, layout)", figure_json(figure))
            page.wait_for_selector(".xtitle")
            texts = page.locator("#plot").evaluate(TEXTS)
            assert clock in texts
            assert_as_typed(texts)
            page.locator("#plot").evaluate(HOVER)
            page.wait_for_selector(".hovertext", state="attached")
            hovers += page.locator("#plot .hoverlayer").evaluate(TEXTS)
    assert_as_typed(hovers)
