"""Figures as widgets: in the app itself, and in figure_app.py for what is hard to bring about there."""

import json
import sys
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from benchmarks.responsiveness import throttle
from tests.driving import serving

SUBJECT, INNER = "#priors-subject", "#priors-inner"

# Blocks the page for longer than anywidget waits, just as the next widget starts.
_STALL = """() => {
    const create = URL.createObjectURL;
    URL.createObjectURL = (blob) => {
        URL.createObjectURL = create;
        for (const end = performance.now() + 2500; performance.now() < end; );
        return create(blob);
    };
}"""


@pytest.fixture(scope="module")
def small_app(browser):
    with serving([sys.executable, "-m", "uvicorn", "tests.browser.figure_app:app", "--log-level", "warning"]) as url:
        yield url


@pytest.fixture
def small(visit, small_app):
    return visit(small_app)


def expect_height(user, figure, height):
    user.page.wait_for_function(
        "([figure, height]) => document.querySelector(figure)?.data?.[0].y[1] === height", arg=[figure, height]
    )


def show_inner(user):
    user.open("Second")
    user.open("Inner")


def count(user, output):
    """What the server reports now."""
    button = user.page.get_by_role("button", name="Count")
    button.click()
    text = user.page.locator(f"#priors-{output}")
    expect(text).to_contain_text(f"{button.evaluate('(button) => $(button).data().val')}: ")
    return text.inner_text().partition(": ")[2]


def watch_widgets(page):
    seen = SimpleNamespace(opened=[], frames=[])

    def note(frame):
        seen.frames.append(frame)
        if message := json.loads(frame).get("custom", {}).get("shinywidgets_comm_open"):
            seen.opened.append(json.loads(message)["content"]["data"]["state"])

    page.on("websocket", lambda socket: socket.on("framereceived", note))
    return seen


def test_on_a_slow_line_the_console_is_clean_and_figures_send_little_code(user):
    page, scripts = user.page, []
    seen = watch_widgets(page)
    page.on("request", lambda request: request.resource_type == "script" and scripts.append(request.url))
    throttle(page, megabits=10)
    page.context.new_cdp_session(page).send("Network.clearBrowserCache")
    page.reload()
    expect(page.locator(f"{SUBJECT} .main-svg").first).to_be_visible()
    user.type_prior("Visit 3 α SD", "0")
    user.expect_bar("Predictive", -16.48937, 22.48937)

    assert user.faults == []
    fetched = page.evaluate("performance.getEntriesByType('resource').map((file) => file.transferSize)")
    assert sum(fetched) > 5e6, "the scripts came from a cache, not down the slow line"
    assert len(seen.opened) == page.locator(".js-plotly-plot").count() >= 2
    # Code, data and all. The page's later tabs come the same way, and are no figure.
    assert max(len(frame) for frame in seen.frames if "shiny-insert-ui" not in json.loads(frame)) < 200_000
    assert all(len(state["_esm"]) < 1000 for state in seen.opened)
    assert sum("plotly" in script for script in scripts) == 1


def test_a_figure_is_redrawn_in_place(small):
    seen = watch_widgets(small.page)
    small.page.reload()
    expect_height(small, SUBJECT, 2)
    drawing = small.page.locator(f"{SUBJECT} .main-svg").first.element_handle()
    small.cell("Height").fill("5")
    small.page.locator(SUBJECT).focus()
    expect_height(small, SUBJECT, 5)
    assert drawing.evaluate("(drawing) => drawing.isConnected")
    expect(small.page.locator(SUBJECT)).to_be_focused()
    assert len(seen.opened) == 1


def test_gaps_errors_and_silence_then_a_figure_again(small):
    figure = small.page.locator(SUBJECT)
    save = small.page.get_by_role("button", name="Save as PNG: Points")
    for gap in ("nan", "inf"):
        small.cell("Height").fill(gap)
        expect_height(small, SUBJECT, None)
        small.cell("Height").fill("<b>")
        expect(figure).to_have_text("This figure could not be drawn: could not convert string to float: '<b>'")
        expect(save).to_be_hidden()
    small.cell("Height").fill("")
    expect(figure).to_have_text("")
    small.cell("Height").fill("4")
    expect_height(small, SUBJECT, 4)
    with small.page.expect_download() as download:
        save.click()
    assert download.value.suggested_filename == "priors-subject.png"


def test_every_click_counts_and_only_in_its_own_session(small, visit, small_app):
    other = visit(small_app)
    small.page.bring_to_front()
    for point, expected in ((0, "[0]"), (0, "[0, 0]"), (2, "[0, 0, 2]")):
        # Any sooner, plotly takes it for a double click.
        small.page.wait_for_timeout(500)
        small.page.locator(f"{SUBJECT} .point").nth(point).click(force=True, delay=100)
        expect(small.page.locator("#priors-clicks")).to_have_text(expected)
    expect(other.page.locator("#priors-clicks")).to_have_text("[]")


def test_a_hidden_figure_waits_and_then_fills_its_place(small):
    fits = "(id) => { const figure = document.querySelector(id); return figure.layout.width === figure.clientWidth; }"
    assert count(small, "computed") == "0"
    show_inner(small)
    expect_height(small, INNER, 2)
    small.page.wait_for_function(fits, arg=INNER)

    small.open("First")
    small.page.set_viewport_size({"width": 700, "height": 768})
    small.cell("Height").fill("7")
    expect_height(small, SUBJECT, 7)
    assert count(small, "computed") == "1"
    small.open("Second")
    expect_height(small, INNER, 7)
    small.page.wait_for_function(fits, arg=INNER)


def test_a_figure_outlives_the_markup_around_it_and_the_connection(small):
    show_inner(small)
    for turn in (1, 2):
        small.page.get_by_role("button", name="Again").click()
        expect(small.page.locator(f"[data-round='{turn}'] {INNER} .plot-container")).to_have_count(1)
        small.cell("Height").fill(str(turn + 10))
        expect_height(small, INNER, turn + 10)
    small.page.evaluate("Shiny.shinyapp.$socket.close()")
    expect(small.page.locator("#shiny-disconnected-overlay")).to_be_attached()
    small.page.wait_for_timeout(500)
    expect(small.page.locator(f"{INNER} .main-svg").first).to_be_visible()


def test_a_figure_that_starts_in_a_busy_browser_is_still_updated(small):
    small.page.evaluate(_STALL)
    show_inner(small)
    expect_height(small, INNER, 2)
    small.cell("Height").fill("9")
    expect_height(small, INNER, 9)


def test_a_session_leaves_nothing_on_the_server(small, visit, small_app):
    before = count(small, "held")
    assert before.startswith("1 widgets")
    other = visit(small_app)
    show_inner(other)
    expect_height(other, INNER, 2)
    assert count(small, "held") == before.replace("1 widgets", "3 widgets")
    other.page.close()
    for _ in range(20):
        if count(small, "held") == before:
            break
    assert count(small, "held") == before


def test_a_click_on_a_trajectory_chooses_its_subject(user):
    user.open("Linear regression")
    user.run()
    chosen = user.tab.get_by_label("Show", exact=True)
    expect(chosen).to_have_value("")
    user.tab.locator("[id$=trajectories] .scatterlayer .point").first.click(force=True, delay=100)
    expect(chosen).not_to_have_value("")
