import json

from playwright.sync_api import expect

from imputers.data.examples import EXAMPLES
from tests.browser.journeys import cancel_and_go_on, main_job, start_long_run
from tests.trials import real_file, trial


def test_the_main_job(user, trial_file, tmp_path):
    main_job(user, trial_file, tmp_path)


def test_the_main_job_on_a_real_trial(visit, url, tmp_path):
    data = real_file("antidepressant.csv")
    main_job(visit(url), data, tmp_path)


def test_one_click_gives_a_result_and_a_change_marks_it_stale(user):
    user.open("Linear regression")
    expect(user.tab.get_by_text("Priors in use: weak")).to_be_visible()
    user.run()
    expect(user.tab.locator(".tf-headline")).to_contain_text("Active − Placebo")
    expect(user.tab.locator(".tf-headline")).to_contain_text("simulated")
    user.choose("Show", "S003")
    expect(user.page.locator("#regression-result-trajectories")).to_contain_text("Subject S003")
    user.show("Prior and posterior")
    user.choose("Early visit", "2")
    expect(user.page.locator("#regression-lines")).to_contain_text("change at visit 2")
    user.tab.get_by_label("Seed").fill("2")
    expect(user.tab.get_by_text("Stale.")).to_be_visible()
    user.tab.get_by_label("Seed").fill("1")
    expect(user.tab.get_by_text("Stale.")).to_have_count(0)


def test_a_bad_formula_keeps_the_earlier_result(user):
    user.open("Linear regression")
    user.run()
    user.tab.get_by_label("Analysis, as an R formula").fill("change ~ arm + basline")
    user.start()
    expect(user.tab.get_by_role("alert")).to_contain_text("Did you mean 'baseline'?")
    user.show("Tables")
    expect(user.tab.get_by_role("rowheader", name="arm[Active]")).to_be_visible()


def test_cancel(user, tmp_path):
    trial(size=1000).to_csv(tmp_path / "large.csv", index=False)
    start_long_run(user, tmp_path / "large.csv")
    cancel_and_go_on(user)


def test_a_saved_plan_restores_a_new_page(user, visit, url, tmp_path):
    data = tmp_path / "pressure.csv"
    data.write_bytes(EXAMPLES["blood-pressure"].content())
    user.upload(data)
    user.choose("Control arm", "Low dose")
    user.tab.get_by_text("Categories, bounds and logs").click()
    user.tab.get_by_label("Lowest possible outcome").fill("100")
    user.open("Linear regression")
    user.tab.get_by_label("My own grouping").check()
    user.choose("High dose", "1")
    user.tab.get_by_label("Seed").fill("12")
    user.tab.get_by_label("Imputations").fill("30")
    user.tab.get_by_label("Analysis, as an R formula").fill("sbp ~ treatment + log(baseline)")
    user.open("Priors")
    user.page.get_by_label("Per model instance and visit").check()
    user.choose("Instance shown", "Placebo")
    user.type_prior("sbp_week4 α SD", "40")
    user.open("Linear regression")
    expect(user.tab.get_by_text("Priors in use: from the Priors tab, per model instance")).to_be_visible()
    user.run()
    saved = {name: user.download(name, tmp_path).read_bytes() for name in ("plan.json", "pooled.csv")}
    plan = json.loads(saved["plan.json"])
    assert plan["data"]["bounds"] == [100, None]
    assert plan["method"]["instances"] == [["Low dose", "High dose"], ["Placebo"]]
    assert [table["sbp_week4"]["alpha_sd"] for table in plan["method"]["prior"].values()] == [2, 40]

    other = visit(url)
    other.page.set_input_files("#plan-file", tmp_path / "plan.json")
    expect(other.tab).to_contain_text("A plan is waiting")
    other.page.set_input_files("#data-file", data)
    expect(other.tab.get_by_label("Seed")).to_have_value("12")
    other.run()
    assert {name: other.download(name, tmp_path).read_bytes() for name in saved} == saved
    other.open("Priors")
    other.choose("Instance shown", "Placebo")
    expect(other.cell("sbp_week4 α SD")).to_have_value("40")


def test_a_plan_opens_its_methods_tab_and_a_bad_one_changes_nothing(user, trial_file, tmp_path):
    user.upload(trial_file)
    (tmp_path / "bad.json").write_text('{"sead": 1}')
    user.page.set_input_files("#plan-file", tmp_path / "bad.json")
    expect(user.page.get_by_text("Did you mean 'seed'?")).to_be_visible()
    plan = {"data": {"subject": "id", "visit": "week"}, "method": {"name": "locf"}}
    (tmp_path / "locf.json").write_text(json.dumps(plan | {"analysis": {"formula": "y ~ sex", "visit": 4}}))
    user.page.set_input_files("#plan-file", tmp_path / "locf.json")
    expect(user.tab.get_by_role("heading", name="Comparators")).to_be_visible()
    expect(user.tab.get_by_label("Visit analysed")).to_have_value("4")
    user.run()
    expect(user.tab.locator(".tf-headline")).to_contain_text("(single imputation): y ~ sex at visit 4")
