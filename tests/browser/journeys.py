"""What a user must be able to do in every deployment."""

import json
import subprocess

import pandas as pd
from playwright.sync_api import expect

from imputers.cli import main
from tests.browser.standards import meets_the_standards
from tests.driving import TRIALFILL


def main_job(user, data, folder, trialfill=TRIALFILL, same_platform=True):
    """Edit a prior, upload, run, and repeat the downloaded plan with the command."""
    user.expect_bar("Predictive", -16.87618, 22.87618)
    user.type_prior("Visit 3 α SD", "0")
    user.expect_bar("Predictive", -16.48937, 22.48937)
    user.expect_bar("Mean", -8.75978, 14.75978)
    user.type_prior("Visit 1 β mean", "0.75")

    user.upload(data)
    user.open("Linear regression")
    expect(user.tab.get_by_text("Priors in use: from the Priors tab, per visit")).to_be_visible()
    user.run()
    expect(user.tab.locator(".tf-figure .main-svg").first).to_be_visible()
    saved = [user.download(name, folder) for name in ("plan.json", "pooled.csv", "imputed.csv", "posterior.csv")]
    priors = json.loads(saved[0].read_text())["method"]["prior"]
    assert [prior["beta_mean"] for prior in priors.values()] == [0.75, *[1] * (len(priors) - 1)]

    subprocess.run([*trialfill, "run", saved[0], data, "--out", folder / "again"], check=True, capture_output=True)
    for path in saved if same_platform else saved[1:]:
        again = folder / "again" / path.name
        if same_platform:
            assert again.read_bytes() == path.read_bytes(), path.name
        else:
            pd.testing.assert_frame_equal(pd.read_csv(again), pd.read_csv(path), rtol=1e-9, atol=1e-12)


def start_long_run(user, data):
    user.upload(data)
    user.open("Linear regression")
    user.tab.get_by_label("Imputations").fill("100000")
    # With the imputed outcome as a predictor, every imputation needs its own decomposition: minutes in all.
    user.tab.get_by_label("Analysis, as an R formula").fill(
        "base ~ (y + I(y^2) + log(y^2) + exp(-abs(y - 12)) + abs(y - 15) + abs(y - 18)) * arm * sex"
    )
    user.start()


def cancel_and_go_on(user):
    expect(user.tab.get_by_text("Analysing")).to_be_visible()
    user.tab.get_by_role("button", name="Cancel").click()
    expect(user.tab.get_by_text("Cancelled.")).to_be_visible()
    user.tab.get_by_label("Imputations").fill("20")
    user.tab.get_by_label("Analysis, as an R formula").fill("")
    user.run()
    expect(user.tab.locator(".tf-headline")).to_contain_text("20 imputations")


def repeats_and_restores(user, other, data, folder, names=("pooled.csv", "imputed.csv")):
    """The command repeats the result on show, and its plan gives the same plan back in the page of `other`."""
    meets_the_standards(user)
    plan, *saved = (user.download(name, folder) for name in ("plan.json", *names))
    assert main(["run", str(plan), str(data), "--out", str(folder / "again")]) == 0
    for path in (plan, *saved):
        assert (folder / "again" / path.name).read_bytes() == path.read_bytes(), path.name
    other.upload(data)
    other.page.set_input_files("#plan-file", plan)
    expect(other.tab.get_by_role("heading", level=1)).to_have_text(
        user.tab.get_by_role("heading", level=1).inner_text()
    )
    expect(other.page.get_by_text("settings are restored")).to_be_visible()
    other.run()
    assert other.download("plan.json", folder / "restored").read_text() == plan.read_text()
    return json.loads(plan.read_text())
