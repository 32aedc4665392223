from playwright.sync_api import expect

from imputers.data.examples import EXAMPLES
from tests.browser.journeys import repeats_and_restores
from tests.browser.standards import figures_by_sub_tab


def test_chained_with_a_responder_analysis_from_the_menus(user, visit, url, trial_file, tmp_path):
    user.upload(trial_file)
    user.open("Chained")
    user.tab.get_by_label("Imputations").fill("10")
    user.tab.get_by_text("Build the formula from menus").click()
    user.choose("Count responders", "<=")
    formula = user.tab.get_by_label("Analysis, as an R formula")
    expect(formula).to_have_value("I(y <= 15) ~ arm + base")
    formula.fill("I(y <= 14.5) ~ arm + sex")
    expect(user.tab.get_by_label("sex", exact=True).first).to_be_checked()
    user.choose("Confidence", "0.9")
    user.run()
    for text in ("Odds ratio, arm: drug against placebo", "Risk difference: drug − placebo", "90% interval"):
        expect(user.tab.locator(".tf-headline")).to_contain_text(text)
    user.show("Adjusted means")
    expect(user.tab.get_by_role("region", name="Adjusted means").get_by_role("row")).to_have_count(7)
    assert figures_by_sub_tab(user) == {"Overview": 1, "Tables": 0, "Adjusted means": 1, "Diagnostics": 3}
    plan = repeats_and_restores(user, visit(url), trial_file, tmp_path, ("pooled.csv", "means.csv", "contrasts.csv"))
    assert (plan["analysis"]["family"], plan["analysis"]["level"]) == ("logistic", 0.9)
    user.open("Normal")
    expect(user.tab.get_by_label("Analysis, as an R formula")).to_have_value("I(y <= 14.5) ~ arm + sex")


def test_markov_with_a_forbidden_transition(user, visit, url, tmp_path):
    user.open("Data")
    user.choose("Or a simulated example", "smoking")
    user.open("Markov")
    user.tab.get_by_label("From current to never").check()
    user.tab.get_by_label("Imputations").fill("4")
    user.run()
    user.show("Transitions")
    expect(user.tab.get_by_role("region", name="Transition probabilities")).to_contain_text("forbidden")
    expect(user.tab.get_by_role("region", name="Kinds of missing value").get_by_role("row")).to_have_count(5)
    assert sum(figures_by_sub_tab(user).values()) == 2
    data = tmp_path / "smoking.csv"
    data.write_bytes(EXAMPLES["smoking"].content())
    assert repeats_and_restores(user, visit(url), data, tmp_path)["method"]["forbidden"] == [["current", "never"]]
    user.open("Comparators")
    user.run()
    expect(user.tab.get_by_role("figure", name="shares by visit")).to_contain_text("Imputed")
