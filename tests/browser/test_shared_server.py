import sys
import urllib.error
import urllib.request

import pytest
from playwright.sync_api import expect

from imputers import limits
from tests.browser.journeys import start_long_run
from tests.driving import serving
from tests.trials import ROOT, trial


def test_users_share_one_worker_and_nothing_else(visit, tmp_path):
    scratch = tmp_path / "t"
    scratch.mkdir()
    trial(size=1000).to_csv(tmp_path / "secret.csv", index=False)
    with serving(TRIALFILL_WORKERS="1", TMPDIR=str(scratch)) as url:
        first, second = visit(url), visit(url)
        start_long_run(first, tmp_path / "secret.csv")
        expect(first.tab.get_by_text("Analysing")).to_be_visible()
        assert list(scratch.rglob("*.csv")) == []

        second.type_prior("Visit 3 α SD", "0")
        second.expect_bar("Mean", -8.75978, 14.75978)
        second.open("Data")
        expect(second.tab.get_by_role("heading", name="Load a trial")).to_be_visible()
        second.open("Linear regression")
        second.start()
        expect(second.tab.get_by_text("Waiting for its turn")).to_be_visible()
        first.page.close()
        expect(second.tab.locator(".tf-headline")).to_contain_text("simulated")
        second.page.close()


def test_an_unexpected_error_shows_a_message_and_keeps_the_data(visit, trial_file):
    broken_once = """
import sys
from imputers import background, cli
working = background._supervise
def fail(*arguments):
    background._supervise = working
    raise ZeroDivisionError("a bug")
background._supervise = fail
cli.main()
"""
    with serving([sys.executable, "-c", broken_once, "--no-browser"], cwd=ROOT) as url:
        user = visit(url)
        user.upload(trial_file)
        user.open("Linear regression")
        user.tab.get_by_label("Imputations").fill("7")
        user.start()
        expect(user.tab.get_by_role("alert")).to_contain_text("Something unexpected went wrong (a bug)")
        user.run()
        expect(user.tab.locator(".tf-headline")).to_contain_text("(7 imputations): y ~ arm + base")
        user.page.close()


def test_the_server_refuses_an_oversized_upload_itself(url):
    request = urllib.request.Request(f"{url}/session/any/upload/any", b"x", {"Content-Length": limits.FILE_BYTES + 1})
    with pytest.raises(urllib.error.HTTPError, match="413"):
        urllib.request.urlopen(request)
