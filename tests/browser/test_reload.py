"""A reload or a lost connection costs the user only the choice of their files."""

import json
import re

from playwright.sync_api import expect

from imputers.data.examples import EXAMPLES
from tests.browser.standards import meets_the_standards
from tests.driving import serving

_STORED = "JSON.stringify([{...sessionStorage}, {...localStorage}, document.cookie])"


def test_a_reload_brings_back_every_setting_and_stores_no_data(user, url, tmp_path):
    data, subjects = tmp_path / "adeff.csv", tmp_path / "adsl.csv"
    data.write_bytes(EXAMPLES["adam"].content())
    subjects.write_bytes(EXAMPLES["adam"].subjects_content())
    user.type_prior("Visit 1 β mean", "0.75")
    user.open("Data")
    user.page.set_input_files("#data-file", data)
    user.choose("Parameter", "SLEEP")
    user.page.set_input_files("#data-subjects", subjects)
    expect(user.tab).to_contain_text("180 subjects in 2 arms")
    user.choose("Control arm", "Active")
    user.tab.get_by_role("group", name="Covariates").get_by_label("AGE").check()
    user.open("Linear regression")
    user.tab.get_by_label("All arms together").check()
    user.open("Normal")
    user.tab.get_by_label("After dropout").select_option("cr")
    user.tab.get_by_label("Imputations").fill("7")
    user.tab.get_by_label("Analysis, as an R formula").fill("CHG ~ TRTP + BASE + SEX")
    user.tab.get_by_text("Delta and bootstrap").click()
    user.tab.get_by_label("Delta in Placebo").fill("1.5")
    user.run()
    plan = user.download("plan.json", tmp_path).read_text()
    assert not re.search(r"SIM-\d", user.page.evaluate(_STORED))

    for _ in range(2):  # the settings also survive while they wait
        user.page.reload()
        expect(user.tab).to_contain_text("choose 'adeff.csv' and 'adsl.csv' again")
    user.page.set_input_files("#data-file", data)
    expect(user.tab).to_contain_text("Choose the table of subjects")
    user.page.set_input_files("#data-subjects", subjects)
    expect(user.tab).to_contain_text("180 subjects in 2 arms")
    user.open("Normal")
    user.run()
    assert user.download("plan.json", tmp_path / "again").read_text() == plan
    user.open("Linear regression")
    user.run()
    method = json.loads(user.download("plan.json", tmp_path).read_text())["method"]
    assert (method["instances"], method["prior"]["4"]["beta_mean"]) == ("single", 0.75)

    other = user.context.new_page()
    other.goto(url)
    other.get_by_role("tab", name="Data").click()
    expect(other.get_by_role("heading", name="Load a trial")).to_be_visible()
    expect(other.get_by_text("The page was reloaded")).to_have_count(0)
    user.page.reload()
    user.tab.get_by_role("button", name="Start afresh").click()
    expect(user.page.locator("#priors-subject .main-svg").first).to_be_visible()
    expect(user.page.locator("#normal-strategy")).to_have_value("mar")


def test_an_example_comes_back_by_itself_and_damaged_settings_are_ignored(user):
    user.open("Data")
    user.choose("Or a simulated example", "blood-pressure")
    user.choose("Control arm", "Low dose")
    expect(user.tab.get_by_role("columnheader").nth(1)).to_have_text("Low dose")
    user.page.reload()
    expect(user.tab.get_by_label("Control arm")).to_have_value("Low dose")
    user.page.add_init_script(
        """sessionStorage.setItem("trialfill-settings", '{"setup": {"roles": 3}, "draft": [1]}')"""
    )
    user.page.reload()
    expect(user.tab.get_by_role("heading", name="Load a trial")).to_be_visible()


def test_a_lost_connection_is_explained(visit):
    with serving() as url:
        user = visit(url)
    notice = user.page.get_by_role("alertdialog", name="The connection to Trialfill was lost")
    expect(notice.get_by_role("button", name="Reload")).to_be_focused()
    meets_the_standards(user)
