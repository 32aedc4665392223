import re

from playwright.sync_api import expect

from tests.browser.standards import meets_the_standards


def tab_to(page, target):
    element = target.element_handle()
    for _ in range(120):
        page.keyboard.press("Tab")
        if element.evaluate("(element) => element === document.activeElement"):
            return
    raise AssertionError(f"Tab never reaches {target}")


def test_from_a_run_to_a_saved_figure_without_a_mouse(user):
    page = user.page
    meets_the_standards(user)
    tab_to(page, page.get_by_role("tab", name="Priors"))
    for title in ("Data", "Impute"):
        page.keyboard.press("ArrowRight")
        expect(page.get_by_role("tab", name=title)).to_have_attribute("aria-selected", "true")
    tab_to(page, user.tab.get_by_role("link", name="Linear regression"))
    page.keyboard.press("Enter")

    tab_to(page, user.tab.locator("abbr", has_text="Seed"))
    # A list waits for exactly one tooltip: those of the terms passed on the way take a moment to fade.
    expect(page.get_by_role("tooltip")).to_have_text([re.compile("same random draws")])
    tab_to(page, user.tab.get_by_role("button", name="Run"))
    expect(page.get_by_role("tooltip")).to_have_count(0)
    page.keyboard.press("Enter")
    expect(user.tab.locator(".tf-figure .main-svg").first).to_be_visible()
    meets_the_standards(user)

    tab_to(page, user.tab.get_by_role("button", name="Save as PNG").first)
    with page.expect_download() as download:
        page.keyboard.press("Enter")
    assert download.value.path().read_bytes().startswith(b"\x89PNG")

    tab_to(page, user.tab.get_by_role("button", name="Download"))
    page.keyboard.press("Enter")
    page.keyboard.press("ArrowDown")
    expect(user.tab.get_by_role("link", name="trialfill.zip")).to_be_focused()
