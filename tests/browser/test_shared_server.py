import sys
import urllib.error
import urllib.request

import pytest
from playwright.sync_api import expect
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from imputers.core import limits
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
from imputers.execution import background
from imputers import cli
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


def opens_a_session(url, origin):
    try:
        with connect(f"{url.replace('http', 'ws')}/websocket/", origin=origin, proxy=None):
            return True
    except InvalidStatus:
        return False


def test_only_its_own_page_or_a_listed_one_opens_a_session():
    with serving(TRIALFILL_ORIGINS="https://trials.example.org/, https://b.example:8443") as url:
        allowed = [url, None, "https://trials.example.org", "https://B.example:8443"]
        refused = ["https://other.example", "null", "http://trials.example.org", "http://127.0.0.1:1", f"{url}.example"]
        assert [opens_a_session(url, origin) for origin in allowed + refused] == [True] * 4 + [False] * 5


def test_a_large_upload_is_checked_while_other_pages_go_on(visit, tmp_path):
    held_up = """
import pathlib, sys, time
from imputers import cli
from imputers.data import study
folder, arrange = pathlib.Path(sys.argv.pop(1)), study.arrange
def wait_for_the_test(*arguments):
    (folder / "checking").touch()
    while not (folder / "go on").exists():
        time.sleep(0.05)
    return arrange(*arguments)
study.arrange = wait_for_the_test
cli.main()
"""
    trial(size=20_000).to_csv(tmp_path / "large.csv", index=False)
    with serving([sys.executable, "-c", held_up, tmp_path, "--no-browser"]) as url:
        first, second = visit(url), visit(url)
        first.open("Data")
        first.page.set_input_files("#data-file", tmp_path / "large.csv")
        expect(first.tab).to_contain_text("Checking the data")
        second.type_prior("Visit 3 α SD", "0")
        second.expect_bar("Mean", -8.75978, 14.75978)
        (tmp_path / "go on").touch()
        expect(first.tab).to_contain_text("20,000 subjects in 2 arms")
        assert (tmp_path / "checking").exists()
        first.choose("Arm", "")
        expect(first.tab).to_contain_text("20,000 subjects in 1 arm")
