import os

import pytest

from tests.tools import skip_unless_ci
from tests.trials import trial

# The test workers already fill the cores, and their servers and commands inherit this.
os.environ["OPENBLAS_NUM_THREADS"] = "1"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "browser" in item.fixturenames:
            item.add_marker("browser")


@pytest.fixture(scope="session")
def browser():
    # Imported here, since Pyodide has no Playwright.
    from playwright.sync_api import sync_playwright

    from tests.driving import find_chromium, launch

    if not find_chromium():
        skip_unless_ci("browser tests need Chromium on PATH")
    with sync_playwright() as playwright:
        yield launch(playwright)


@pytest.fixture
def visit(browser):
    """Opens the app at an address. Every page must end with a clean console, having asked no other host."""
    from tests.driving import User

    users = []

    def visit(url):
        users.append(User(browser, url))
        return users[-1]

    yield visit
    for user in users:
        shown = [] if user.page.is_closed() else user.page.locator(".shiny-output-error").all_inner_texts()
        user.context.close()
        assert user.faults + [text for text in shown if text] == []


@pytest.fixture
def trial_file(tmp_path):
    trial().dropna().to_csv(tmp_path / "trial.csv", index=False)
    return tmp_path / "trial.csv"
