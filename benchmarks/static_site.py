"""The static site's start in real Pyodide, beside another checkout's: `python -m benchmarks.static_site CHECKOUT`."""

import argparse
import subprocess
import tempfile
import time
from pathlib import Path

from playwright.sync_api import Browser, expect, sync_playwright

from benchmarks.responsiveness import compare
from benchmarks.timing import machine
from tests.deploy.pyodide.distribution import build, bytes_to_start, control, node
from tests.driving import ROOT, TRIALFILL, User, launch, serving


def start(browser: Browser, distribution: Path, staged: Path) -> dict[str, float]:
    """Seconds from starting Pyodide, with its files on the local disk."""
    began = time.perf_counter()
    with serving(node("serve.js", distribution, staged)) as url:
        found = {"megabytes": bytes_to_start(distribution, staged, control(url, "packages")) / 1e6}
        user = User(browser, url)
        user.expect_bar("Predictive", -16.87618, 22.87618)
        found["priors"] = time.perf_counter() - began
        user.open("Data")
        user.page.get_by_role("button", name="Try a simulated example").click()
        expect(user.page.get_by_text("Simulated data.").first).to_be_visible()
        found["data"] = time.perf_counter() - began
        user.context.close()
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path)
    roots = [ROOT, parser.parse_args().checkout.resolve()]
    print(machine())
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        browser, distribution = launch(playwright), build(Path(scratch, "pyodide"))
        staged = [Path(scratch, name) for name in ("here", "there")]
        for root, folder in zip(roots, staged, strict=True):
            subprocess.run([*TRIALFILL, "export", "--stage-only", "--out", str(folder)], cwd=root, check=True)
        starts: list[list[dict[str, float]]] = [[], []]

        def until_priors(side: int, turn: int) -> float:
            starts[side].append(start(browser, distribution, staged[side]))
            return starts[side][turn]["priors"]

        compare("Until the Priors tab is drawn", until_priors, 5)
        compare("Until an example is loaded, at once after that", lambda side, turn: starts[side][turn]["data"], 5)
        here, there = (side[0]["megabytes"] for side in starts)
        print(f"Before the Priors tab: {here:.1f} MB here, {there:.1f} MB there")


if __name__ == "__main__":
    main()
