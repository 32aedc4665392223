"""Run uses what the page shows, however soon it is pressed."""

import json

from playwright.sync_api import expect

from tests.trials import trial

# As a quick hand on a slow line: the edits and the click all happen before the server has answered any.
_TYPE_AND_RUN = """(values) => {
    for (const [selector, value] of Object.entries(values)) {
        const box = document.querySelector(`[data-value=normal].tab-pane ${selector}`);
        box.focus();
        box.value = value;
        box.dispatchEvent(new Event("input", { bubbles: true }));
    }
    document.getElementById("normal-run-run").click();
}"""


def finished_plan(user, folder):
    user.expect_result()
    return json.loads(user.download("plan.json", folder).read_text())


def test_an_edited_prior_is_used_by_a_run_that_starts_as_the_tab_opens(user, trial_file, tmp_path):
    user.type_prior("Visit 1 β mean", "0.75")
    user.upload(trial_file)
    user.page.evaluate("""() => {
        document.querySelector(".nav-link[data-value=impute]").click();
        document.querySelector(".nav-link[data-value=regression]").click();
        document.getElementById("regression-run-run").click();
    }""")
    assert finished_plan(user, tmp_path)["method"]["prior"]["2"]["beta_mean"] == 0.75


def test_text_that_is_still_being_typed_is_used(user, trial_file, tmp_path):
    user.upload(trial_file)
    user.open("Normal")
    expect(user.tab.get_by_label("Analysis, as an R formula")).to_be_visible()
    user.page.evaluate(_TYPE_AND_RUN, {"textarea": "y ~ arm + sex", "[id$=imputations]": "7", "[id$=seed]": "42"})
    plan = finished_plan(user, tmp_path)
    assert (plan["analysis"]["formula"], plan["imputations"], plan["seed"]) == ("y ~ arm + sex", 7, 42)


def test_a_run_waits_for_a_file_that_is_being_read(user, trial_file, tmp_path):
    trial(size=20_000).to_csv(tmp_path / "large.csv", index=False)
    user.upload(trial_file)
    user.open("Comparators")
    expect(user.tab.get_by_label("Analysis, as an R formula")).to_be_visible()
    user.page.evaluate("""() => {
        new MutationObserver(([{ target }], observer) => {
            if (target.textContent !== "Upload complete") return;
            observer.disconnect();
            document.getElementById("comparators-run-run").click();
        }).observe(document.querySelector("#data-file_progress .progress-bar"), { childList: true });
    }""")
    user.page.set_input_files("#data-file", tmp_path / "large.csv")
    expect(user.tab.locator(".tf-headline")).to_contain_text("Data: ")
    assert "20,000 subjects. Data: large.csv" in user.tab.locator(".tf-headline").inner_text()
