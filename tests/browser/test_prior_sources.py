from playwright.sync_api import expect


def test_each_way_an_undo_a_save_a_load_and_a_reload(user, trial_file, tmp_path):
    tab, fill = user.tab, user.tab.get_by_role("button", name="Fill the table")
    expect(tab.locator(".tf-claim")).to_have_text(
        "After 3 at visit 3, the final value is between −16.9 and 22.9 with 95% probability."
    )
    tab.get_by_role("button", name="Work out these numbers").click()
    expect(tab.get_by_role("region", name="Asked and achieved")).to_contain_text("9.00 ± 5.00")
    fill.click()
    expect(user.cell("Visit 3 β mean")).to_have_value("0.8")
    expect(user.cell("Visit 2 β mean")).to_have_value("1")

    tab.get_by_label("From a publication").check()
    tab.get_by_label("Means, from the first").fill("0 0 -2")
    tab.get_by_label("SDs", exact=True).fill("4 4 5")
    expect(tab.get_by_role("region", name="Proposed priors").get_by_role("row")).to_have_count(3)
    fill.click()
    expect(user.cell("Visit 2 λ center")).to_have_value("3")
    expect(user.cell("Visit 3 β mean")).to_have_count(0)
    link = tab.get_by_role("link", name="Save CSV")
    with user.page.expect_download() as download:
        link.click()
    download.value.save_as(tmp_path / "priors.csv")
    tab.get_by_role("button", name="Undo").click()
    expect(user.cell("Visit 3 β mean")).to_have_value("0.8")
    user.page.set_input_files("#priors-toolbar-file", tmp_path / "priors.csv")
    expect(user.cell("Visit 2 λ center")).to_have_value("3")

    user.context.grant_permissions(["clipboard-read", "clipboard-write"])
    tab.get_by_role("button", name="Copy").click()
    expect(tab.get_by_role("button", name="Copied")).to_be_visible()
    assert user.page.evaluate("navigator.clipboard.readText()").splitlines()[2].startswith("Visit 2\t5\t-2\t")

    user.upload(trial_file)
    user.open("Priors")
    tab.get_by_role("button", name="The prior against your data").click()
    expect(tab.get_by_role("region", name="Prior-data conflict").get_by_role("row")).to_have_count(5)
    expect(user.page.locator("#priors-data-effects")).to_contain_text("The weak default")
    tab.get_by_label("From an earlier trial").check()
    user.page.set_input_files("#priors-sources-trial-file", trial_file)
    expect(tab.get_by_text("the very data that will be imputed")).to_be_visible()
    fill.click()
    expect(user.cell("Visit 4 λ weight")).to_have_value("30")

    user.type_prior("Visit 4 λ weight", "2")
    expect(tab.get_by_text("the predictive has no variance")).to_be_visible()
    user.page.wait_for_function("""() => localStorage.getItem("trialfill-priors").includes('"lambda_weight": 2.0')""")
    user.page.reload()
    expect(user.tab).to_contain_text("The page was reloaded")
    user.open("Priors")
    expect(user.cell("Visit 2 λ weight")).to_have_value("2")
    tab.get_by_role("button", name="The densities").click()
    tab.get_by_label("Highest possible outcome").fill("5")
    expect(tab.get_by_text("outside the outcome's range")).to_be_visible()
    expect(user.page.locator("#priors-feedback-by_visit")).to_contain_text("at visit 2")
    user.open("Data")
    expect(user.tab.get_by_role("heading", name="Load a trial")).to_be_visible()
