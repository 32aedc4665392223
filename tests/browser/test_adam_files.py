import json

import pytest
from playwright.sync_api import expect

from imputers.cli import main
from tests.browser.standards import meets_the_standards
from tests.trials import real_file

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_adam_files_from_upload_to_a_plan_that_repeats_and_restores(user, visit, url, tmp_path):
    user.open("Data")
    user.choose("Or a simulated example", "adam")
    expect(user.tab).to_contain_text("180 subjects in 2 arms, over 3 visits")
    user.show("The file")
    data, subjects = (user.download(name, tmp_path) for name in ("trial.csv", "subjects.csv"))

    user = visit(url)
    user.open("Data")
    user.page.set_input_files("#data-file", data)
    expect(user.tab).to_contain_text("The file holds 2 parameters. Choose the one to analyse.")
    user.choose("Parameter", "PAIN")
    expect(user.tab).to_contain_text("176 subjects in 2 arms, over 3 visits")
    expect(user.tab).to_contain_text("No population was chosen")
    user.page.set_input_files("#data-subjects", subjects)
    expect(user.tab).to_contain_text("180 subjects in 2 arms")
    user.choose("Population", "EFFFL")
    expect(user.tab).to_contain_text("168 subjects in 2 arms")
    expect(user.tab).to_contain_text("from 164 of 176 subjects")

    end = user.tab.get_by_role("group", name="Visits set aside").get_by_label("99 (End of Treatment)")
    end.uncheck()
    expect(user.tab).to_contain_text("At the final visit (99)")
    end.check()
    expect(user.tab).to_contain_text("At the final visit (12)")
    user.choose("Analysis flag", "")
    expect(user.tab.get_by_role("alert")).to_contain_text("more than one row for the same subject and visit")
    user.choose("Analysis flag", "ANL01FL")
    user.choose("Keep rows by a column", "SEX")
    user.tab.get_by_role("group", name="Keep SEX").get_by_label("F").check()
    expect(user.tab).to_contain_text("where SEX is F")
    user.tab.get_by_role("group", name="Covariates").get_by_label("AGE").check()
    meets_the_standards(user)

    user.open("Normal")
    user.run()
    plan, pooled = (user.download(name, tmp_path) for name in ("plan.json", "pooled.csv"))
    saved = json.loads(plan.read_text())
    assert saved["file"] == {"keep": {"PARAMCD": ["PAIN"], "EFFFL": ["Y"], "SEX": ["F"]}, "keep_imputed_rows": False}
    assert (saved["data"]["set_aside"], saved["data"]["covariates"]) == (["0", "99"], ["BASE", "AGE"])
    assert main(["run", str(plan), str(data), "--subjects", str(subjects), "--out", str(tmp_path / "again")]) == 0
    assert (tmp_path / "again" / "pooled.csv").read_bytes() == pooled.read_bytes()

    other = visit(url)
    other.page.set_input_files("#plan-file", plan)
    expect(other.tab).to_contain_text("Load its data file")
    other.page.set_input_files("#data-file", data)
    expect(other.tab).to_contain_text("Load its table of subjects")
    other.page.set_input_files("#data-subjects", subjects)
    expect(other.page.get_by_text("settings are restored")).to_be_visible()
    expect(other.tab.get_by_role("heading", name="Normal")).to_be_visible()
    other.run()
    assert other.download("plan.json", tmp_path / "restored").read_text() == plan.read_text()
    other.open("Results")
    expect(other.tab.get_by_role("region", name="Comparison")).to_contain_text("Multivariate normal")
    other.open("Data")
    other.tab.get_by_role("link", name="Remove it").click()
    expect(other.tab).to_contain_text("164 subjects in 2 arms")


def test_the_pilot_study_gives_its_published_table(user):
    user.open("Data")
    user.page.set_input_files("#data-file", real_file("cdisc/adadas.json"))
    user.choose("Parameter", "ACTOT")
    expect(user.tab).to_contain_text("254 subjects in 3 arms")
    user.choose("Population", "EFFFL")
    expect(user.tab).to_contain_text("234 subjects in 3 arms")
    user.open("Comparators")
    user.tab.get_by_label("Analysis, as an R formula").fill("CHG ~ TRTP + factor(SITEGR1) + BASE")
    user.run()
    user.show("Tables")
    for dose, numbers in (("Low", "−0.47 0.82"), ("High", "−1.01 0.84")):
        expect(user.tab.get_by_role("row", name=f"TRTP[Xanomeline {dose} Dose] {numbers}")).to_be_visible()
    user.open("Data")
    user.page.set_input_files("#data-subjects", real_file("cdisc/adsl.xpt"))
    user.tab.get_by_role("group", name="Covariates").get_by_label("MMSETOT").check()
    user.open("Normal")
    user.run()
    expect(user.tab.locator(".tf-headline")).to_contain_text("234 subjects")
