import json

from playwright.sync_api import expect

from imputers.cli import main
from tests.analysis.cases import CASES
from tests.browser.standards import meets_the_standards
from tests.trials import trial

MARKUP = "<img src=x onerror=alert(1)>"


def test_compare_stress_and_report_with_markup_for_names(user, tmp_path):
    data, page = tmp_path / "trial.csv", user.page
    trial(arms=("placebo", MARKUP)).rename(columns={"y": f"score {MARKUP}"}).dropna().drop(columns="sex").to_csv(
        data, index=False
    )
    page.on("dialog", lambda dialog: (user.faults.append("a script ran"), dialog.dismiss()))
    user.upload(data)
    user.choose("Outcome", f"score {MARKUP}")
    user.open("Normal")
    user.tab.get_by_text("Delta and bootstrap").click()
    user.tab.get_by_label("Delta in placebo").fill("0.5")
    user.tab.get_by_label("Imputations").fill("20")
    user.run()
    expect(user.tab.locator(".tf-headline")).to_contain_text("A delta of +0.5 in placebo")

    user.open("Results")
    expect(user.tab.get_by_role("region", name="Comparison").get_by_role("row")).to_have_count(4)
    for name, heading in (("Observed values only", "Observed values only"), ("Multivariate normal", "20 imputations")):
        user.tab.get_by_role("radio", name=name).check()
        expect(user.tab.locator(".sidebar .tf-hint").last).to_contain_text(heading)
    expect(page.locator("#results-forest")).to_contain_text(f"arm[{MARKUP}]")
    expect(user.tab.get_by_role("region", name="Rubin's rules")).to_contain_text("Between variance")
    expect(user.tab.locator(".tf-claim")).to_contain_text(
        f"loses significance at the 5% level when the imputed values in {MARKUP}"
    )
    user.choose("and", "placebo")
    expect(page.locator("#results-stress-tipping")).to_contain_text("Delta in placebo")
    user.tab.get_by_role("button", name="Check", exact=True).click()
    expect(user.tab.get_by_role("region", name="Check on hidden values").get_by_role("row")).to_have_count(3)
    user.tab.get_by_role("button", name="Pool results from other software").click()
    user.tab.get_by_label("Estimates", exact=True).fill("1\n2\n3")
    user.tab.get_by_label("Standard errors").fill("1 1 1")
    expect(user.tab.get_by_role("region", name="Calculator's result")).to_contain_text("2.33")
    meets_the_standards(user)

    saved = [
        user.download(name, tmp_path)
        for name in ("plan.json", "report.html", "comparison.csv", "tipping.csv", "check.csv")
    ]
    assert json.loads(saved[0].read_text())["tipping"] == [MARKUP, "placebo"]
    assert main(["run", str(saved[0]), str(data), "--out", str(tmp_path / "again")]) == 0
    for path in saved:
        assert (tmp_path / "again" / path.name).read_bytes() == path.read_bytes(), path.name
    assert page.locator("img").count() == 0

    with user.context.browser.new_context(offline=True) as offline:
        report, faults = offline.new_page(), []
        for event in ("dialog", "pageerror", "requestfailed"):
            report.on(event, faults.append)
        report.goto(saved[1].as_uri())
        expect(report.locator("figure .js-plotly-plot")).to_have_count(5)
        expect(report.locator("figure").first).to_contain_text(MARKUP)
        expect(report.get_by_role("cell", name=f"arm[{MARKUP}]")).to_be_visible()
        assert not faults and report.locator("img").count() == 0


def test_under_an_interaction_the_overall_difference_is_stressed(user):
    overall = "Adjusted difference (drug vs placebo at visit 12)"
    user.upload(CASES / "tipping-subgroup" / "data.csv")
    user.open("Normal")
    user.tab.get_by_label("Analysis, as an R formula").fill("y ~ arm * sex + base")
    user.tab.get_by_label("Imputations").fill("20")
    user.run()
    expect(user.tab.locator(".tf-effects")).to_contain_text(overall)
    user.open("Results")
    expect(user.tab.locator(".tf-claim")).to_contain_text(f"{overall} loses significance")
    expect(user.tab.get_by_role("region", name="Rubin's rules")).to_contain_text("Between variance")
    user.choose("Term", "arm[drug]")
    expect(user.tab.locator(".tf-claim")).to_contain_text("arm[drug] where sex is F")
    expect(user.tab.locator(".alert-warning")).to_contain_text("not the overall difference")
