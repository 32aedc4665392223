from playwright.sync_api import expect

from imputers.data.examples import EXAMPLES
from tests.browser.journeys import repeats_and_restores
from tests.browser.standards import figures_by_sub_tab


def test_a_survival_study_with_changed_models(user, visit, url, tmp_path):
    user.open("Data")
    user.choose("Or a simulated example", "survival")
    expect(user.tab.get_by_role("heading", name="Survival")).to_be_visible()
    user.tab.get_by_role("button", name="Next: impute").click()
    expect(user.tab.locator(".tf-recommended")).to_contain_text("time to an event")
    user.tab.locator(".tf-recommended").get_by_role("link", name="Joint model").click()
    user.tab.get_by_text("Covariates' models").click()
    user.choose("Model of albumin", "lognormal")
    user.tab.get_by_label("Its formula").fill("biomarker ~ year + (1 | patient)")
    user.tab.get_by_label("Its formula").press("Enter")
    user.tab.get_by_text("Sampler and priors").click()
    for label, value in {"Chains": "2", "Most iterations": "70", "Survival SD": "5", "Imputations": "4"}.items():
        user.tab.get_by_label(label, exact=True).fill(value)
    user.run()
    for text in ("Hazard ratio, arm: Active against Placebo", "posterior, not pooled", "did not converge"):
        expect(user.tab.locator(".tf-headline")).to_contain_text(text)
    expect(user.tab.locator(".tf-caution").filter(has_text="did not converge")).to_be_in_viewport()
    user.show("Models")
    expect(user.tab.get_by_role("region", name="Sequence of models")).to_contain_text("Log-normal")
    assert sum(figures_by_sub_tab(user).values()) == 5
    data = tmp_path / "survival.csv"
    data.write_bytes(EXAMPLES["survival"].content())
    plan = repeats_and_restores(user, visit(url), data, tmp_path, ("pooled.csv", "posterior.csv"))
    user.open("Results")
    expect(user.tab.get_by_role("status").filter(has_text="did not converge")).to_be_visible()
    assert plan["analysis"]["longitudinal"][0]["formula"] == "biomarker ~ year + (1 | patient)"
    assert (plan["method"]["models"], plan["method"]["hyperparameters"]["survival_sd"]) == ({"albumin": "lognormal"}, 5)
