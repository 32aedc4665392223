import json
import subprocess

import pandas as pd
from playwright.sync_api import expect

from imputers.data.examples import EXAMPLES
from tests.browser.standards import figures_by_sub_tab
from tests.driving import TRIALFILL


def test_the_example_fills_every_card_and_its_plan_repeats_and_restores(user, visit, url, tmp_path):
    user.open("Latent classes")
    user.choose("Classes", "4")
    user.tab.get_by_label("A slope for each subject").check()
    user.tab.get_by_text("Draws, priors and sampler").click()
    user.tab.get_by_label("Iterations").fill("230")
    user.tab.get_by_label("Imputations").fill("20")
    user.run()
    expect(user.tab.locator(".tf-headline")).to_contain_text("damage, for a unit of use_index")
    trajectories = user.page.locator("#latent-result-trajectories")
    expect(trajectories).to_contain_text("Class 4")
    expect(trajectories).to_be_in_viewport(ratio=1)
    own = {"Classes": 1, "Quantiles": 1, "Imputed values": 2, "Diagnostics": 2}
    assert figures_by_sub_tab(user) == {"Overview": 1, "Tables": 0, **own, "Posterior": 0}
    user.show("Classes")
    expect(user.tab.get_by_role("region", name="Odds ratios").get_by_role("row")).to_have_count(7)
    user.show("Imputed values")
    user.choose("Split by", "activity")
    expect(user.page.locator("#latent-classes_view-split_means")).to_contain_text("activity over")
    user.show("Diagnostics")
    user.choose("Parameter", "class 2: sd_slope")
    expect(user.page.locator("#latent-classes_view-trace")).to_contain_text("class 2: sd_slope")

    saved = [user.download(name, tmp_path) for name in ("plan.json", "classes.csv", "pooled.csv")]
    classes = pd.read_csv(saved[1])
    user.show("Classes")
    members = user.page.locator("#latent-classes_view-members")
    members.get_by_text("Class", exact=True).click()
    members.locator("tbody tr").nth(3).locator("td").first.click()
    expect(user.tab.get_by_label("Show")).not_to_have_value("")
    subject = user.tab.get_by_label("Show").input_value()
    number = classes.set_index("patient")["class"][subject]
    expect(trajectories).to_contain_text(f"Subject {subject}In Class {number}")
    user.show("Classes")
    expect(members.locator("tbody tr[aria-selected=true] td").first).to_have_text(subject)
    user.page.locator("#latent-classes_view-membership .nsewdrag").click(
        position={"x": 20, "y": 100}, force=True, delay=100
    )
    expect(user.tab.get_by_label("Show")).not_to_have_value(subject)
    expect(trajectories).to_contain_text("In Class 1")

    data = tmp_path / "medication.csv"
    data.write_bytes(EXAMPLES["medication"].content())
    subprocess.run([*TRIALFILL, "run", saved[0], data, "--out", tmp_path / "again"], check=True, capture_output=True)
    for path in saved:
        assert (tmp_path / "again" / path.name).read_bytes() == path.read_bytes(), path.name

    plan = json.loads(saved[0].read_text())
    plan["method"] |= {"membership": ["activity"], "fill": "between", "levels": 1, "classes": 1}
    saved[0].write_text(json.dumps(plan))
    other = visit(url)
    other.upload(data)
    other.page.set_input_files("#plan-file", saved[0])
    expect(other.tab.get_by_label("Classes", exact=True)).to_have_value("1")
    other.run()
    expect(other.tab.get_by_role("tab", name="Classes")).to_have_count(0)
    assert json.loads(other.download("plan.json", tmp_path).read_text()) == plan
