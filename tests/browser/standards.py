"""What every screen is held to."""

from axe_playwright_python.sync_playwright import Axe

_UNTITLED_FIGURES = """() => [...document.querySelectorAll(".tab-pane.active .js-plotly-plot")]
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
