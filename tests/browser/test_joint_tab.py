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
    user.choose("biomarker enters the hazard by", "observed")
    expect(user.tab.get_by_label("biomarker enters the hazard by").locator("[selected]")).to_contain_text("observed")
    user.tab.get_by_label("Formula for biomarker").fill("biomarker ~ year + (1 | patient)")
    user.tab.get_by_label("Formula for biomarker").press("Enter")
    user.tab.get_by_text("Sampler and priors").click()
    for label, value in {"Chains": "2", "Most iterations": "70", "Survival SD": "5", "Imputations": "4"}.items():
        user.tab.get_by_label(label, exact=True).fill(value)
    user.run()
    for text in ("Hazard ratio, arm: Active against Placebo", "posterior, not pooled", "did not converge"):
        expect(user.tab.locator(".tf-headline")).to_contain_text(text)
    expect(user.tab.locator(".tf-caution").filter(has_text="did not converge")).to_be_in_viewport()
    user.show("Models")
    expect(user.tab.get_by_role("region", name="Sequence of models")).to_contain_text("Log-normal")
    assert sum(figures_by_sub_tab(user).values()) == 6
    data = tmp_path / "survival.csv"
    data.write_bytes(EXAMPLES["survival"].content())
    plan = repeats_and_restores(user, visit(url), data, tmp_path, ("pooled.csv", "posterior.csv"))
    user.open("Results")
    expect(user.tab.get_by_role("status").filter(has_text="did not converge")).to_be_visible()
    assert plan["analysis"]["longitudinal"][0]["formula"] == "biomarker ~ year + (1 | patient)"
    assert plan["analysis"]["longitudinal"][0]["association"] == "observed"
    assert (plan["method"]["models"], plan["method"]["hyperparameters"]["survival_sd"]) == ({"albumin": "lognormal"}, 5)


def test_a_covariates_own_model_with_a_ridge_and_curves(user, visit, url, tmp_path):
    user.open("Data")
    user.choose("Or a simulated example", "cohort")
    expect(user.tab.get_by_role("heading", name="Cohort")).to_be_visible()
    user.open("Joint model")
    user.tab.get_by_text("Covariates' models").click()
    formula = user.tab.get_by_label("Formula for smoker")
    default = formula.input_value()
    formula.fill("smoker ~ sbp")
    formula.press("Enter")
    expect(user.page.get_by_text("can depend on other covariates only")).to_be_visible()
    expect(formula).to_have_value(default)
    formula.fill("smoker ~ ns(age, 2)")
    formula.press("Enter")
    user.tab.get_by_text("The models that will be sampled").click()
    expect(user.tab.get_by_role("region", name="Planned models")).to_contain_text("smoker ~ ns(age, 2)")
    user.choose("Link for smoker", "probit")
    user.tab.locator("summary", has_text="Predicted curves").click()
    user.choose("Along", "bmi")
    expect(user.tab.get_by_label("Hold bmi at")).to_have_count(0)
    user.choose("A curve for each", "smoker")
    expect(user.tab.get_by_label("Hold smoker at")).to_have_count(0)
    user.tab.get_by_label("Hold age at").fill("60")
    user.tab.get_by_text("Sampler and priors").click()
    user.choose("Ridge shrinkage", "covariates")
    expect(user.tab.get_by_label("Wishart rate")).to_be_hidden()
    user.choose("Prior for random effects", "wishart")
    user.tab.get_by_label("Wishart rate").fill("0.04")
    user.tab.get_by_label("Imputations", exact=True).fill("4")
    user.run()
    user.show("Curves")
    expect(user.tab.locator(".legendtext:visible")).to_have_text(["smoker = no", "smoker = yes"])
    expect(user.tab.get_by_text("held at age = 60")).to_be_visible()
    data = tmp_path / "cohort.csv"
    data.write_bytes(EXAMPLES["cohort"].content())
    method = repeats_and_restores(user, visit(url), data, tmp_path, ("curves.csv", "posterior.csv"))["method"]
    assert method["models"] == {"smoker": {"link": "probit", "formula": "smoker ~ ns(age, 2)"}}
    assert method["curves"] == {"along": "bmi", "by": "smoker", "at": {"age": "60"}}
    assert (method["ridge"], method["hyperparameters"]["wishart_rate"]) == ("covariates", 0.04)
