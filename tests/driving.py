"""Start the real app and use it through Chromium. The benchmarks use this too."""

import os
import re
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import expect

ROOT = Path(__file__).resolve().parent.parent
TRIALFILL = [sys.executable, "-c", "from imputers.cli import main; raise SystemExit(main())"]
PATIENCE = int(os.environ.get("TRIALFILL_PATIENCE", 300_000))  # ms; only ever waited out by a failing test

TOP_TABS = ("Priors", "Data", "Impute", "Results")
ANY_DOWNLOAD = re.compile("download")

expect.set_options(timeout=PATIENCE / 2)


def find_chromium():
    return next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


def launch(playwright):
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
    return playwright.chromium.launch(executable_path=find_chromium(), args=quiet)


@contextmanager
def serving(command=(*TRIALFILL, "--no-browser"), cwd=ROOT, **environment):
    """Run `command --port N` and give its address."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    server = subprocess.Popen(
        [*map(str, command), "--port", str(port)], cwd=cwd, env=os.environ | environment, stdout=subprocess.DEVNULL
    )
    try:
        deadline = time.monotonic() + PATIENCE / 1000
        while True:
            with socket.socket() as client:
                if client.connect_ex(("127.0.0.1", port)) == 0:
                    break
            assert server.poll() is None and time.monotonic() < deadline, "the server did not start"
            time.sleep(0.1)
        yield f"http://127.0.0.1:{port}"
    finally:
        server.terminate()
        try:
            server.wait(10)
        except subprocess.TimeoutExpired:
            server.kill()


class User:
    """One browser tab. `faults` collects console errors and requests to other hosts."""

    def __init__(self, browser, url):
        self.context = browser.new_context(viewport={"width": 1366, "height": 768})
        self.page = page = self.context.new_page()
        self.faults = faults = []
        own = (url, url.replace("http", "ws"), "data:", "blob:")
        page.set_default_timeout(PATIENCE)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        for event in ("request", "websocket"):
            page.on(event, lambda request: request.url.startswith(own) or faults.append(request.url))
        page.goto(url)
        page.wait_for_selector("#priors-subject .main-svg")

    @property
    def tab(self):
        return self.page.locator(".tf-tab:visible")

    def open(self, title):
        if title not in TOP_TABS and self.page.get_by_role("tab", name="Impute").count():
            self.open("Impute")
        self.page.get_by_role("tab", name=title).first.click()

    def show(self, title):
        """Open a sub-tab."""
        self.tab.get_by_role("tab", name=title, exact=True).click()

    def cell(self, name):
        return self.page.get_by_label(name, exact=True)

    def type_prior(self, name, text):
        self.cell(name).fill(text)
        self.cell(name).press("Enter")

    def choose(self, label, value):
        self.tab.get_by_label(label, exact=True).select_option(value)

    def upload(self, path):
        self.open("Data")
        self.page.set_input_files("#data-file", path)
        expect(self.tab.get_by_role("heading", name=path.name)).to_be_visible()

    def start(self):
        self.tab.get_by_role("button", name="Run").click()

    def run(self):
        """Run, and wait for a result that is not stale."""
        self.start()
        self.expect_result()

    def expect_result(self):
        expect(self.tab.locator(".tf-headline")).to_contain_text("Data:")
        expect(self.tab.get_by_text("Stale.")).to_have_count(0)
        expect(self.tab.get_by_role("button", name="Run")).to_be_enabled()

    def download(self, name, folder):
        link, menu = self.tab.get_by_role("link", name=name), self.tab.get_by_role("button", name="Download")
        expect(link.or_(menu).first).to_be_visible()
        if not link.count():
            menu.click()
        expect(link).to_have_attribute("href", ANY_DOWNLOAD)
        with self.page.expect_download() as download:
            link.click()
        download.value.save_as(folder / name)
        return folder / name

    def expect_bar(self, name, low, high):
        """Wait until the subject's figure on the Priors tab has this interval at the final visit."""
        self.page.wait_for_function(
            """([name, low, high]) => document.getElementById('priors-subject').data.some((trace) =>
                trace.name.startsWith(name) && trace.y.length === 2 &&
                Math.abs(trace.y[0] - low) < 1e-4 && Math.abs(trace.y[1] - high) < 1e-4)""",
            arg=[name, low, high],
        )
