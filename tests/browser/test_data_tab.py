import json

import pandas as pd
from playwright.sync_api import expect

from imputers.core import limits
from tests.browser.standards import meets_the_standards
from tests.trials import ROOT, trial


def test_counts_patterns_and_trajectories_follow_the_roles(user, trial_file):
    user.upload(trial_file)
    observed = trial().dropna().query("week == 10")["arm"].value_counts()
    row = user.tab.get_by_role("row", name="Observed at visit 10").get_by_role("cell")
    expect(row).to_have_text([str(observed["placebo"]), str(observed["drug"])])
    expect(user.page.locator("#data-views-patterns")).to_contain_text("Intermittent")
    user.choose("Control arm", "drug")
    expect(row).to_have_text([str(observed["drug"]), str(observed["placebo"])])
    user.tab.get_by_role("button", name="Move 10 earlier").click()
    expect(user.tab).to_contain_text("At the final visit (4)")
    user.choose("Arm", "")
    expect(user.page.locator("#data-views-trajectories")).to_contain_text("All subjects60 subjects")


def test_a_wrong_role_is_explained_and_can_be_corrected(user, trial_file):
    user.upload(trial_file)
    user.choose("Subject", "sex")
    expect(user.tab.get_by_role("alert")).to_contain_text("more than one arm")
    user.choose("Subject", "id")
    expect(user.tab).to_contain_text("60 subjects in 2 arms")


def test_a_wide_example_with_three_arms(user):
    user.open("Data")
    user.choose("Or a simulated example", "blood-pressure")
    expect(user.tab).to_contain_text("Simulated data.")
    user.tab.get_by_role("group", name="Outcome columns").get_by_label("sbp_week12").uncheck()
    expect(user.tab).to_contain_text("300 subjects in 3 arms, over 3 visits")
    user.choose("Layout", "single")
    user.choose("Outcome", "baseline")
    expect(user.tab).to_contain_text("To impute sbp_week4 (")
    meets_the_standards(user)


def test_a_bad_or_oversized_upload_leaves_the_earlier_data(user, trial_file, tmp_path):
    user.upload(trial_file)
    (tmp_path / "bad.csv").write_text("a,b\n1,2,3\n")
    user.page.set_input_files("#data-file", tmp_path / "bad.csv")
    expect(user.tab.get_by_role("alert")).to_contain_text("Row 2 has 3 values")
    (tmp_path / "big.csv").write_bytes(b"1" * (limits.FILE_BYTES + 1))
    user.page.set_input_files("#data-file", tmp_path / "big.csv")
    expect(user.page.get_by_text("over the limit of 50 MB")).to_be_visible()
    expect(user.tab).to_contain_text("60 subjects in 2 arms")


def test_users_text_stays_text(user, tmp_path):
    markup = "<img src=x onerror=alert(1)>"
    table = trial(arms=("placebo", markup)).rename(columns={"y": f"score {markup}"})
    table.assign(id=table["id"] + markup).to_csv(tmp_path / "odd.csv", index=False)
    user.upload(tmp_path / "odd.csv")
    expect(user.page.locator("#data-views-trajectories")).to_contain_text(markup)
    user.open("Linear regression")
    user.run()
    user.show("Tables")
    expect(user.tab.get_by_role("rowheader", name=f"arm[{markup}]")).to_be_visible()
    assert user.page.locator("img").count() == 0


def test_a_doubtful_workbook_waits_for_a_sheet_and_the_plan_keeps_the_choices(user, visit, url, trial_file, tmp_path):
    book = tmp_path / "trial.xlsx"
    with pd.ExcelWriter(book) as sheets:
        trial(size=12).to_excel(sheets, sheet_name="Pilot", index=False)
        trial().fillna(-99).to_excel(sheets, sheet_name="Main", index=False)
    user.upload(trial_file)
    expect(user.tab.get_by_text("trial.csv: read as UTF-8 text, commas and column names in row 1.")).to_be_visible()
    user.open("Comparators")
    user.run()
    user.open("Data")
    user.page.set_input_files("#data-file", book)
    expect(user.tab.get_by_role("alert")).to_contain_text("The earlier data are still in use.")
    user.open("Comparators")
    user.expect_result()

    user.open("Data")
    user.choose("Sheet", "Main")
    expect(user.tab.get_by_text("a code for missing?")).to_be_visible()
    user.tab.get_by_label("Codes for missing").fill("-99")
    user.tab.get_by_label("Codes for missing").press("Enter")
    expect(user.tab.get_by_text("is missing for 12")).to_be_visible()
    user.open("Comparators")
    expect(user.tab.get_by_text("Stale.")).to_be_visible()
    user.run()
    plan = user.download("plan.json", tmp_path)
    assert json.loads(plan.read_text())["file"] == {"missing": ["-99"], "sheet": "Main"}
    other = visit(url)
    other.page.set_input_files("#plan-file", plan)
    expect(other.tab.get_by_text("A plan is waiting")).to_be_visible()
    other.page.set_input_files("#data-file", book)
    expect(other.tab.get_by_role("heading", name="Comparators")).to_be_visible()
    other.run()
    assert other.download("plan.json", tmp_path / "again").read_text() == plan.read_text()


def test_na_can_be_kept_as_a_region(user):
    user.upload(ROOT / "tests" / "cases" / "region-na" / "data.csv")
    user.tab.get_by_text("Reading the file", exact=True).click()
    user.choose("NA among text", "true")
    user.choose("Keep rows by a column", "region")
    user.tab.get_by_role("group", name="Keep region").get_by_label("NA", exact=True).check()
    expect(user.tab).to_contain_text("where region is NA")
