"""The page leads from the priors or a file to a method, a result and a report."""

import json
import zipfile

import numpy as np
from playwright.sync_api import expect

from imputers.cli import main
from tests.browser.standards import figures_by_sub_tab, meets_the_standards
from tests.trials import trial


def test_from_a_file_by_the_next_buttons_to_a_zip_that_the_command_repeats(user, tmp_path):
    data, table = tmp_path / "trial.csv", trial(size=150, arms=("placebo", "low", "high"))
    left = table["y"].isna().groupby(table["id"]).transform("last")
    table.assign(DCREASCD=np.where(left, np.where(table["sex"] == "F", "Harm", "Moved"), "")).to_csv(data, index=False)
    user.upload(data)
    expect(user.tab.get_by_role("tab")).to_have_text(["Overview", "Who drops out", "The file"])
    user.show("Who drops out")
    expect(user.tab.get_by_role("region", name="Predictors of dropout")).to_contain_text("Latest y")
    expect(user.tab).to_contain_text("No data can show that values are missing at random")
    expect(user.tab.get_by_role("figure", name="reason for leaving")).to_contain_text("Harm (")
    assert figures_by_sub_tab(user) == {"Overview": 2, "Who drops out": 3, "The file": 0}

    user.tab.get_by_role("button", name="Next: impute").click()
    expect(user.tab.locator(".tf-unsuited")).to_contain_text("needs a binary or categorical outcome")
    meets_the_standards(user)
    user.tab.locator(".tf-recommended").get_by_role("link", name="Multivariate normal").click()
    user.tab.get_by_label("Imputations").fill("10")
    user.run()
    user.page.evaluate("scrollTo(0, 0)")
    figure = user.page.locator("#normal-result-trajectories")
    expect(figure).to_contain_text("Mean with imputed")
    for part in (figure, user.tab.locator(".tf-effects"), user.tab.locator(".tf-notices").first):
        expect(part).to_be_in_viewport(ratio=1)

    user.tab.get_by_role("button", name="Next: results").click()
    expect(user.tab.locator(".tf-claim")).to_contain_text("imputed values")
    expect(user.tab.get_by_role("region", name="Comparison").get_by_role("row")).to_have_count(4)
    with zipfile.ZipFile(user.download("trialfill.zip", tmp_path)) as archive:
        saved = {name: archive.read(name) for name in archive.namelist()}
    (tmp_path / "plan.json").write_bytes(saved["plan.json"])
    assert main(["run", str(tmp_path / "plan.json"), str(data), "--out", str(tmp_path / "again")]) == 0
    assert {path.name: path.read_bytes() for path in (tmp_path / "again").iterdir()} == saved
    assert {"report.html", "tipping.csv", "imputed.csv"} < set(saved)
    for words in ("<h1>Analysis of y</h1>", "arm[high] by method", "arm[low] by method", "<td>Harm</td>"):
        assert words in saved["report.html"].decode()


def test_one_click_imputes_with_the_priors_on_show(user, tmp_path):
    for slope in (1, 0.5):
        user.open("Priors")
        if slope != 1:
            user.type_prior("Visit 1 β mean", str(slope))
        user.tab.get_by_role("button", name="Impute with these priors").click()
        expect(user.tab.get_by_text("Priors in use: from the Priors tab")).to_be_visible()
        user.expect_result()
        assert (
            json.loads(user.download("plan.json", tmp_path).read_text())["method"]["prior"]["1"]["beta_mean"] == slope
        )


def test_no_screen_is_wider_than_a_phone(user):
    user.tab.get_by_role("button", name="Impute with these priors").click()
    user.expect_result()
    for title in ("Priors", "Data", "Choose a method", "Linear regression", "Results"):
        user.page.set_viewport_size({"width": 1366, "height": 768})
        user.open(title)
        expect(user.tab.locator(".main-svg, .tf-choice").first).to_be_visible()
        user.page.set_viewport_size({"width": 375, "height": 700})
        user.page.wait_for_function("document.documentElement.scrollWidth <= 375")
