"""How quickly the page answers, alone and on a busy server: `python -m benchmarks.responsiveness`.

With `--beside CHECKOUT`, it compares the first figure and a prior edit with those of another checkout.
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from statistics import median

from playwright.sync_api import Browser, Page, expect, sync_playwright

from benchmarks.timing import machine, seconds, summary
from tests.browser.journeys import start_long_run
from tests.driving import PATIENCE, ROOT, User, launch, serving
from tests.trials import trial

USERS, LONG_RUNS = 10, 2

# From the Enter key until both figures have been drawn again and painted.
_TIME_AN_EDIT = """async (value) => {
    const drawn = ["priors-line", "priors-subject"].map((id) =>
        new Promise((done) => document.getElementById(id).once("plotly_afterplot", done)));
    const cell = document.querySelector('[aria-label="Visit 3 α SD"]');
    cell.value = value;
    const start = performance.now();
    cell.dispatchEvent(new KeyboardEvent("keydown", { key: "Enter", bubbles: true }));
    await Promise.all(drawn);
    await new Promise((painted) => requestAnimationFrame(() => setTimeout(painted)));
    return (performance.now() - start) / 1000;
}"""
_TIME_THE_OPENING = """async () => {
    const parts = [".tf-prior-table input", "#priors-line .main-svg", "#priors-subject .main-svg"];
    while (!parts.every((part) => document.querySelector(part))) await new Promise((go) => setTimeout(go, 20));
    await new Promise((painted) => requestAnimationFrame(() => setTimeout(painted)));
    return performance.now() / 1000;
}"""


def edit_times(users: list[User], rounds: int, first_value: int) -> list[float]:
    values = range(first_value, first_value + rounds)
    return [user.page.evaluate(_TIME_AN_EDIT, value) for value in values for user in users]


def throttle(page: Page, megabits: float) -> None:
    # With latency and a limit on uploads as well, Chromium's emulation sometimes stalls in the first 100 KB.
    line = {"offline": False, "latency": 0, "downloadThroughput": megabits * 1e6 / 8, "uploadThroughput": -1}
    devtools = page.context.new_cdp_session(page)
    devtools.send("Network.enable")
    devtools.send("Network.emulateNetworkConditions", line)


def opening_time(browser: Browser, url: str, megabits: float | None = None) -> float:
    """With an empty cache, from asking for the page until the Priors tab has its table and both figures."""
    with browser.new_context(viewport={"width": 1366, "height": 768}) as context:
        page = context.new_page()
        if megabits:
            throttle(page, megabits)
        page.goto(url, timeout=PATIENCE)
        return float(page.evaluate(_TIME_THE_OPENING))


def large_study_times(user: User, data: Path) -> dict[str, float]:
    upload = seconds(lambda: (user.upload(data), user.tab.locator(".main-svg").first.wait_for()))
    user.open("Linear regression")
    run = seconds(lambda: (user.run(), user.tab.locator("[id$=trajectories] .main-svg").first.wait_for()))
    user.open("Priors")
    return {"upload": upload, "a run until its trajectories": run, "a prior edit": max(edit_times([user], 3, 3))}


def cancel_time(running: User, waiting: User) -> float:
    """From the click on Cancel until the run that was queued behind it is at work."""
    waiting.start()
    expect(waiting.tab.get_by_text("Waiting for its turn")).to_be_visible()
    start = time.perf_counter()
    running.tab.get_by_role("button", name="Cancel").click()
    waiting.page.wait_for_function(
        "() => /Imputing|Analysing/.test(document.querySelector('#regression-run-task-progress').textContent)"
    )
    return time.perf_counter() - start


def compare(name: str, measure: Callable[[int, int], float], rounds: int) -> None:
    """`measure` takes a side (0 is this checkout) and a round. In turns, so that both sides meet the same load."""
    times: tuple[list[float], list[float]] = ([], [])
    for turn in range(rounds):
        for side in (0, 1) if turn % 2 else (1, 0):
            times[side].append(measure(side, turn))
    here, there = times
    print(f"{name}: {median(here) / median(there):.2f} times as long")
    print(f"  here:  {summary(here)}\n  there: {summary(there)}", flush=True)


def beside(other: Path) -> None:
    with sync_playwright() as playwright, ExitStack() as servers:
        browser = launch(playwright)
        urls = [servers.enter_context(serving(cwd=root, PYTHONPATH=str(root))) for root in (ROOT, other)]
        # These also warm the servers, whose first session imports more.
        users = [User(browser, url) for url in urls]
        compare("A prior edit", lambda side, turn: edit_times([users[side]], 1, first_value=3 + turn)[0], 30)
        for user in users:
            user.context.close()
        compare("The first figure", lambda side, _: opening_time(browser, urls[side]), 8)
        compare("The first figure at 10 Mbit/s", lambda side, _: opening_time(browser, urls[side], megabits=10), 2)


def alone_and_busy() -> None:
    with (
        serving(TRIALFILL_WORKERS=str(LONG_RUNS)) as url,
        sync_playwright() as playwright,
        tempfile.TemporaryDirectory() as folder,
    ):
        browser = launch(playwright)
        print(f"Opening the page: {summary([opening_time(browser, url) for _ in range(5)])}")
        users = [User(browser, url)]
        print(f"A prior edit, one user: {summary(edit_times(users, 30, first_value=3))}")

        data = Path(folder) / "large.csv"
        trial(size=1000).to_csv(data, index=False)
        users += [User(browser, url) for _ in range(USERS - 1)]
        editors, runners = users[:-LONG_RUNS], users[-LONG_RUNS:]
        for runner in runners:
            start_long_run(runner, data)
            expect(runner.tab.get_by_text("Analysing")).to_be_visible()
        busy = edit_times(editors, 4, first_value=40)
        for runner in runners:
            expect(runner.tab.get_by_text("Analysing")).to_be_visible()
        print(f"A prior edit, {USERS} users, {LONG_RUNS} in long runs: {summary(busy)}")

        running, waiting = runners[0], editors[0]
        start_long_run(waiting, data)
        waiting.tab.get_by_role("button", name="Cancel").click()
        expect(waiting.tab.get_by_text("Cancelled.")).to_be_visible()
        freed = []
        for _ in range(5):
            freed.append(cancel_time(running, waiting))
            running, waiting = waiting, running
        print(f"Cancel, until the next run has the worker: {summary(freed)}")

        for user in users:
            user.context.close()
        trial(size=20_000, weeks=tuple(range(1, 13)), dropout=0.04).to_csv(data, index=False)
        for step, time_taken in large_study_times(User(browser, url), data).items():
            print(f"20,000 subjects x 12 visits, {step}: {time_taken:.1f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beside", type=Path, metavar="CHECKOUT")
    other = parser.parse_args().beside
    if other and not (other / "app.py").is_file():
        parser.error(f"{other} is not a checkout of Trialfill.")
    print(machine())
    if other:
        beside(other.resolve())
    else:
        alone_and_busy()


if __name__ == "__main__":
    main()
