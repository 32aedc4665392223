"""What every screen is held to."""

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

_UNTITLED_FIGURES = """() => [...document.querySelectorAll(".js-plotly-plot")]
    .filter((figure) => figure.offsetParent)
    .filter((figure) => !["xtitle", "ytitle"].every((axis) => figure.querySelector(`.${axis}`)?.textContent))
    .map((figure) => figure.id)"""


def meets_the_standards(user):
    """axe-core finds no serious violation, and every figure has its axes' titles."""
    options = {"preload": False, "resultTypes": ["violations"]}
    # A figure is named as a whole, and its thousands of marks would take most of the time.
    found = Axe().run(user.page, {"exclude": [".main-svg"]}, options).response["violations"]
    serious = [
        (rule["id"], [node["html"] for node in rule["nodes"]])
        for rule in found
        if rule["impact"] in ("serious", "critical")
    ]
    assert serious == [], serious
    assert user.page.evaluate(_UNTITLED_FIGURES) == []


def figures_by_sub_tab(user):
    """Open each sub-tab on show, wait for its figures, hold it to the standards, and count the figures."""
    counts = {}
    for title in user.tab.get_by_role("tab").all_inner_texts():
        user.show(title)
        figures = user.tab.locator(".tf-figure:visible").all()
        for figure in figures:
            expect(figure.locator(".main-svg").first).to_be_visible()
        meets_the_standards(user)
        counts[title] = len(figures)
    return counts
