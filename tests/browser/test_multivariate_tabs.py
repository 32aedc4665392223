import numpy as np
from playwright.sync_api import expect

from tests.browser.journeys import repeats_and_restores
from tests.trials import trial


def test_the_copula_tab(user, visit, url, trial_file, tmp_path):
    user.upload(trial_file)
    user.open("Copula")
    user.choose("Marginals", "empirical")
    user.choose("Imputation", "single")
    user.choose("ρ from", "spearman")
    user.run()
    expect(user.tab.locator(".tf-headline")).to_contain_text("single imputation")
    user.show("Diagnostics")
    expect(user.tab.get_by_text("fits best")).to_be_visible()
    expect(user.page.locator("#copula-correlations")).to_contain_text("Compound symmetry")
    expect(user.tab.get_by_role("region", name="Normality by visit").get_by_role("row")).to_have_count(4)
    assert repeats_and_restores(user, visit(url), trial_file, tmp_path)["method"]["rho"] == "spearman"


def test_the_normal_tab_with_a_strategy_for_each_reason(user, visit, url, tmp_path):
    data, table = tmp_path / "reasons.csv", trial()
    table.assign(reason=np.where(table["sex"] == "F", "harm", "moved")).dropna().to_csv(data, index=False)
    user.upload(data)
    user.open("Normal")
    user.choose("Strategy by subject", "reason")
    user.choose("harm", "j2r")
    user.choose("After dropout", "cir")
    user.run()
    expect(user.tab.locator(".tf-headline")).to_contain_text("as jump to reference")
    user.show("Strategies")
    expect(user.page.locator("#normal-assumptions")).to_contain_text("(used)")
    method = repeats_and_restores(user, visit(url), data, tmp_path)["method"]
    assert (method["strategy"], method["strategies"]) == ("cir", {"harm": "j2r"})
