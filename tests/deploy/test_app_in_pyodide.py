"""The staged app, served from real Pyodide and used in Chromium."""

from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

from tests.browser.journeys import cancel_and_go_on, main_job, start_long_run
from tests.browser.standards import meets_the_standards
from tests.deploy.pyodide.distribution import bytes_to_start, control, node
from tests.deploy.test_exported_site import run_every_example
from tests.driving import serving
from tests.trials import trial

pytestmark = pytest.mark.deploy

LATER = {"pandas", "scipy", "statsmodels", "openpyxl", "imputers.methods"}


@contextmanager
def in_pyodide(distribution, staged):
    with serving(node("serve.js", distribution, staged)) as url:
        yield url


@pytest.fixture(scope="module")
def started(browser, distribution, staged):
    with in_pyodide(distribution, staged) as url:
        yield url


@pytest.fixture
def user(visit, started):
    """In a browser, what Python logs goes to the console too."""
    yield visit(started)
    assert control(started, "errors") == []


def test_priors_work_before_the_libraries_and_an_early_upload_waits_for_them(visit, distribution, staged, tmp_path):
    with in_pyodide(distribution, staged) as url:
        control(url, "hold")
        user = visit(url)
        user.type_prior("Visit 3 α SD", "0")
        user.expect_bar("Predictive", -16.48937, 22.48937)
        user.page.get_by_role("button", name="Work out these numbers").click()
        expect(user.tab.get_by_role("region", name="Asked and achieved")).to_be_visible()
        user.page.get_by_role("button", name="The densities").click()
        expect(user.page.locator("#priors-feedback-density2 .main-svg").first).to_be_visible()
        saved = user.download("Save CSV", tmp_path).read_text()
        assert "\n,3,0,0,1,2,5,3\n" in saved
        assert not LATER & {*control(url, "modules"), *control(url, "packages")}
        assert bytes_to_start(distribution, staged, control(url, "packages")) < 43e6  # of 45: two are stand-ins

        (tmp_path / "priors.csv").write_text(saved.replace("\n,1,0,2,1,", "\n,1,0,2,0.5,"))
        user.page.set_input_files("#priors-toolbar-file", tmp_path / "priors.csv")
        trial().to_excel(tmp_path / "early.xlsx", index=False)
        user.open("Data")
        user.page.set_input_files("#data-file", tmp_path / "early.xlsx")
        expect(user.page.get_by_text("'early.xlsx' will be read as soon as")).to_be_visible()
        meets_the_standards(user)
        control(url, "fail")
        expect(user.tab.get_by_text("could not be downloaded")).to_be_visible()
        control(url, "release")
        user.tab.get_by_role("button", name="Try again").click()
        expect(user.tab.get_by_role("heading", name="early.xlsx")).to_be_visible()
        expect(user.page.get_by_text("will be read as soon as")).to_have_count(0)
        user.open("Priors")
        expect(user.cell("Visit 2 β mean")).to_have_value("0.5")  # the trial's first visit
        assert control(url, "errors") == []
        user.page.close()


def test_the_main_job(user, trial_file, tmp_path):
    expect(user.page.locator("footer")).to_contain_text("your data stay on your computer")
    main_job(user, trial_file, tmp_path, same_platform=False)


def test_progress_and_cancel(user, tmp_path):
    trial(size=1000).to_csv(tmp_path / "large.csv", index=False)
    start_long_run(user, tmp_path / "large.csv")
    cancel_and_go_on(user)


def test_every_method_on_its_example(user):
    run_every_example(user.page)


def test_deeply_nested_files_are_refused_and_python_lives_on(user, trial_file, tmp_path):
    deep = tmp_path / "deep.json"
    deep.write_text('{"columns": ' + "[" * 200_000 + "]" * 200_000 + "}")
    user.page.set_input_files("#plan-file", deep)
    expect(user.page.locator("#shiny-notification-problem")).to_contain_text("nested")
    user.page.evaluate("(deep) => Shiny.setInputValue('priors-toolbar-stored', deep)", deep.read_text())
    user.open("Data")
    user.page.set_input_files("#data-file", deep)
    expect(user.tab.get_by_text("'deep.json' was not loaded")).to_be_visible()
    user.upload(trial_file)
