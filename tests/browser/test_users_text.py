"""Names that plotly would read as templates, TeX, entities or tags show as they were typed."""

import pytest
from playwright.sync_api import expect

from imputers import Copula, LinearRegression, Markov, impute
from imputers.plots.copula import correlations_figure, normality_figure
from imputers.plots.missingness import pattern_figure
from imputers.plots.regression import lines_figure
from imputers.plots.states import sequences_figure, shares_figure
from imputers.plots.theme import PLOTLY_JS, figure_json
from imputers.plots.trajectories import trajectory_figure
from tests.driving import PATIENCE
from tests.trials import study_of, trial

pytestmark = pytest.mark.slow
ODD = "%{x} $a$ &lt; <b>"
ARM = f"drug {ODD}"
TEXTS = "(root) => [...root.querySelectorAll('text')].map((text) => text.textContent)"
HOVER = """(plot) => {
    const curveNumber = plot.data.findIndex((trace) => trace.hovertext || trace.hovertemplate);
    const { type, x, y, xaxis, yaxis } = plot._fullData[curveNumber];
    const at = type === 'heatmap' ? 0 : y.findIndex((value) => value !== null);
    const point = type === 'scatter' ? { xval: x[at], yval: y[at] } : { xval: 0, yval: 0.1 };
    Plotly.Fx.hover(plot, point, xaxis + yaxis);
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
        "() => [...document.querySelectorAll('#regression-result-trajectories .annotation-text')]"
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
    copula = impute(numeric, Copula(), m=2).fit
    figures = [trajectory_figure(numeric, lines), lines_figure(lines.fit, 0), pattern_figure(numeric)]
    figures += [
        shares_figure(chains),
        sequences_figure(chains.fit),
        correlations_figure(copula),
    ]
    hovers = []
    with browser.new_context() as context:
        page = context.new_page()
        page.set_default_timeout(PATIENCE)
        page.set_content("<div id='plot'></div>")
        page.add_script_tag(path=PLOTLY_JS)
        for figure in figures:
            page.evaluate("({ data, layout }) => void Plotly.newPlot('plot', data, layout)", figure_json(figure))
            page.wait_for_selector(".xtitle")
            texts = page.locator("#plot").evaluate(TEXTS)
            assert_as_typed(texts)
            page.locator("#plot").evaluate(HOVER)
            page.wait_for_selector(".hovertext", state="attached")
            hovers += page.locator("#plot .hoverlayer").evaluate(TEXTS)
        normality = figure_json(normality_figure(copula))
        page.evaluate("({ data, layout }) => void Plotly.newPlot('plot', data, layout)", normality)
        page.evaluate("Plotly.Fx.hover('plot', [{ curveNumber: 1, pointNumber: 0 }])")
        expect(page.locator(".hovertext .name")).to_have_text(f"Week 2 {ODD}")
    assert_as_typed(hovers)
