import re

from playwright.sync_api import expect


def slide(user, name, steps):
    handle = user.page.locator(f".shiny-input-container:has(#priors-{name}) .irs-line")
    for _ in range(abs(steps)):
        handle.press("ArrowRight" if steps > 0 else "ArrowLeft")


def paste(user, name, text):
    user.context.grant_permissions(["clipboard-read", "clipboard-write"])
    user.cell(name).click()
    user.page.evaluate("(text) => navigator.clipboard.writeText(text)", text)
    user.page.keyboard.press("ControlOrMeta+V")


def test_it_opens_as_the_facts_widget_does(user):
    rows = user.page.locator("#priors-table tbody tr")
    values = rows.evaluate_all(
        "(rows) => rows.map((row) => [...row.querySelectorAll('input')].map((box) => +box.value))"
    )
    assert values == [*([observed, 0, 2, 1, 2, 5, 3] for observed in (2, 5, 3, 7)), [5]]
    expect(user.page.locator(".tf-highlighted th")).to_have_text("Visit 3")
    box = user.page.locator("#priors-line").bounding_box()
    user.page.mouse.move(box["x"] + box["width"] / 2, box["y"] + 100)
    expect(user.page.locator("#priors-line .hoverlayer")).to_contain_text(
        re.compile(r"Predictive \(95%\): -\d+.* to \d+")
    )


def test_the_switches(user):
    user.page.get_by_label("Fix β at its mean").check()
    user.expect_bar("Predictive", -13.3028, 19.3028)
    user.page.get_by_label("Fix α at its mean").check()
    user.expect_bar("Mean", 3, 3)
    user.page.get_by_label("Hide the predictive").check()
    expect(user.tab.locator(".legend").get_by_text("Predictive")).to_have_count(0)


def test_at_the_final_visit_the_value_is_known(user):
    slide(user, "last", 2)
    expect(user.tab.get_by_text("Final value known")).to_have_count(2)


def test_the_table_works_from_the_keyboard(user):
    user.cell("Visit 2 observed value").focus()
    for key in ("ArrowDown", "ArrowRight", "Tab", "0", "Enter"):
        user.page.keyboard.press(key)
    user.expect_bar("Mean", -8.75978, 14.75978)
    expect(user.cell("Visit 4 α SD")).to_be_focused()
    for key in ("9", "Escape", "Tab"):
        user.page.keyboard.press(key)
    expect(user.cell("Visit 4 α SD")).to_have_value("2")


def test_a_bad_cell_is_refused_where_it_stands(user):
    for name, text, kept in (
        ("α mean", "abc", "0"),
        ("β SD", "-1", "2"),
        ("λ center", "0", "5"),
        ("λ weight", "", "3"),
    ):
        user.type_prior(f"Visit 3 {name}", text)
        expect(user.cell(f"Visit 3 {name}")).to_have_attribute("aria-invalid", "true")
        expect(user.cell(f"Visit 3 {name}")).to_have_value(kept)
        expect(user.page.locator(".tf-refusal")).to_contain_text(f"Visit 3 {name}")
    user.expect_bar("Predictive", -16.87618, 22.87618)


def test_a_block_pastes_from_a_spreadsheet(user):
    paste(user, "Visit 3 observed value", "-12\t-2\t1\t0,8\t0.2\t4\t30\r\n1\t6\t-3\r\n8\t9\r\n")
    user.expect_bar("Predictive", -21.21479, -1.98521)
    expect(user.cell("Visit 4 α mean")).to_have_value("6")
    expect(user.cell("Visit 4 α SD")).to_have_value("2")
    expect(user.page.locator(".tf-refusal")).to_contain_text(re.compile("1 pasted value has no cell.*Visit 4 α SD"))


def test_edits_survive_a_change_in_the_number_of_visits(user):
    user.type_prior("Visit 4 β mean", "0.5")
    slide(user, "visits", -3)
    expect(user.page.locator("#priors-table tbody tr")).to_have_count(2)
    slide(user, "visits", 5)
    for visit, value in ((3, "1"), (4, "0.5"), (6, "0.5")):
        expect(user.cell(f"Visit {visit} β mean")).to_have_value(value)


def test_the_same_prior_everywhere(user):
    user.page.get_by_label("The same everywhere").check()
    user.type_prior("Visit 1 α SD", "0")
    expect(user.cell("Visit 4 α SD")).to_have_value("0")
    user.expect_bar("Mean", -8.75978, 14.75978)
