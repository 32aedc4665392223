"""Boots a real export, so it runs only where shinylive's assets can be had: in the publishing workflow."""

import os
import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.deploy

BOOT = 300_000  # ms


@contextmanager
def serving_files(folder):
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def run_every_example(app):
    """`app` is a page, or the frame that holds the app."""
    expect(app.locator("#priors-subject .main-svg").first).to_be_visible(timeout=BOOT)
    expect(app.locator("footer")).to_contain_text("your data stay on your computer")
    tab = app.locator(".tf-tab:visible")
    app.get_by_role("tab", name="Impute").click()
    expect(tab.get_by_role("link", name="Comparators")).to_be_visible(timeout=BOOT)
    # Comparators go first, on a numeric example: they draw no figure of the categories that Markov's tab loads.
    for title in sorted(tab.get_by_role("link").all_inner_texts(), key=lambda title: title != "Comparators"):
        app.get_by_role("tab", name=title).click()
        if title != "Comparators":
            tab.get_by_label("Imputations").fill("4")
        tab.get_by_role("button", name="Run").click()
        expect(tab.locator(".tf-headline")).to_contain_text("Data:", timeout=BOOT)
        expect(tab.locator(".tf-figure .main-svg:visible").first).to_be_visible()
    app.get_by_role("tab", name="Results").click()
    expect(tab.get_by_role("region", name="Comparison")).to_be_visible(timeout=BOOT)
    expect(tab.locator(".tf-figure .main-svg").first).to_be_visible()
    app.get_by_role("tab", name="Data").click()
    expect(tab).to_contain_text("Simulated data.")


@pytest.mark.skipif("TRIALFILL_SITE" not in os.environ, reason="TRIALFILL_SITE names no exported site")
def test_the_exported_site_runs_its_examples_and_asks_no_other_host(browser):
    with serving_files(os.environ["TRIALFILL_SITE"]) as address, browser.new_context() as context:
        requests = []
        context.on("request", lambda request: requests.append(request.url))
        page = context.new_page()
        page.goto(address)
        run_every_example(page.frame_locator("iframe"))
        expect(page.locator("#tf-splash")).to_have_count(0)
    assert [url for url in requests if not url.startswith((address, "blob:", "data:"))] == []
