"""The `trialfill` command. Heavy imports wait until they are needed, so that --help answers at once."""

import argparse
import io
import os
import signal
import socket
import sys
import textwrap
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from imputers import __version__
from imputers.cli.static_site import app_folder, export_site
from imputers.core import limits
from imputers.core.messages import InputError, quote
from imputers.core.signals import STOPPING, Stopped, handling, stoppable
from imputers.report.staging import require_writable

if TYPE_CHECKING:
    from imputers.plans.results import Results

_FAILED, _REFUSED, _BY_SIGNAL, _BY_CLOSED_PIPE = 1, 2, 128, 141


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    try:
        with stoppable():
            return _carry_out(options)
    except InputError as error:
        message = str(error)
        status = _REFUSED
    except BrokenExecutor as error:
        message = str(error)
        status = _FAILED
    except MemoryError:
        message, status = limits.OUT_OF_MEMORY, _FAILED
    except KeyboardInterrupt as stop:
        number = stop.number if isinstance(stop, Stopped) else signal.SIGINT
        message = "cancelled." if number == signal.SIGINT else f"stopped by {signal.Signals(number).name}."
        status = _BY_SIGNAL + number
    _tell(message)
    return status


def _carry_out(options: argparse.Namespace) -> int:
    if options.command == "run":
        return _print_ending(_run(options), f"The results are in {options.out}")
    if options.command == "export":
        export_site(options.out, options.stage_only)
        return _print_ending("", f"The {'staged app' if options.stage_only else 'site'} is in {options.out}")
    _serve(options.host, options.port, open_browser=not options.no_browser)
    return 0


def _tell(message: str) -> None:
    try:
        print(f"trialfill: {message}", file=sys.stderr, flush=True)
    except OSError:  # the terminal has gone
        _discard(sys.stderr)


def _print_ending(summary: str, whereabouts: str) -> int:
    try:
        # A console with a narrow code page must not lose the result over a Greek letter.
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="replace")
        print(summary + whereabouts, flush=True)
    except OSError as error:
        _discard(sys.stdout)
        _tell(f"Standard output took no more ({error.strerror}). {whereabouts}")
        return _BY_CLOSED_PIPE if isinstance(error, BrokenPipeError) else _FAILED
    return 0


def _discard(stream: TextIO) -> None:
    """Or Python would try to write the rest as it exits, and complain."""
    with suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _whole_number(low: int, high: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.isdecimal() or not low <= int(text) <= high:
            raise argparse.ArgumentTypeError(f"give a whole number from {low} to {high}, not {quote(text)}")
        return int(text)

    return parse


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="trialfill",
        description="Multiple imputation for trials with missed visits. With no command, serves the app.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"trialfill {__version__}")
    parser.add_argument("--host", default="127.0.0.1", help="address to listen on (default: %(default)s)")
    parser.add_argument("--port", type=_whole_number(1, 65535), default=8000, help="(default: %(default)s)")
    parser.add_argument("--no-browser", action="store_true", help="do not open the app in a browser")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    run = commands.add_parser("run", help="carry out a saved plan on a data file", allow_abbrev=False)
    run.add_argument("plan", type=Path, metavar="PLAN.json", help="a plan, saved from the app or written by hand")
    run.add_argument("data", type=Path, metavar="DATA", help="the trial, as CSV, Excel, SAS, Stata or Dataset-JSON")
    run.add_argument("--subjects", type=Path, metavar="FILE", help="a table with one row per subject, such as ADSL")
    run.add_argument("--out", type=Path, required=True, metavar="DIR", help="folder for the results")
    run.add_argument(
        "--workers",
        type=_whole_number(1, 60),
        default=1,
        metavar="N",
        help="processes to use; the result is the same for any number (default: %(default)s)",
    )
    run.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler whose workers do the work instead")
    run.add_argument(
        "--wait",
        type=_whole_number(1, 1_000_000),
        default=limits.CLUSTER_WAIT,
        metavar="SECONDS",
        help="how long to wait while the scheduler has no workers (default: %(default)s)",
    )
    export = commands.add_parser("export", help="write the app as a static site", allow_abbrev=False)
    export.add_argument("--out", type=Path, required=True, metavar="DIR", help="a new folder for the site")
    export.add_argument("--stage-only", action="store_true", help="write only the folder that shinylive is given")
    return parser


def _run(options: argparse.Namespace) -> str:
    """Returns the summary to print."""
    from tqdm import tqdm

    from imputers.core.steps import Progress, finish
    from imputers.data.dataset import load_dataset
    from imputers.data.files.content import read_bytes
    from imputers.execution.executors import open_executor
    from imputers.plans.plan import parse_plan
    from imputers.plans.results import gather_results
    from imputers.report.folder import write_folder
    from imputers.report.ownership import FILE_NAMES

    folder, data_path, subjects_path = options.out, options.data, options.subjects
    require_writable(folder)
    if any(
        path and path.resolve() == (folder / name).resolve()
        for path in (data_path, subjects_path)
        for name in FILE_NAMES
    ):
        raise InputError("The results would overwrite the data file. Give another folder for --out.")
    plan = parse_plan(read_bytes(options.plan, limits.PLAN_BYTES))
    dataset = load_dataset(data_path, plan.file, subjects_path, plan.subjects_file)
    with ExitStack() as stack:
        layout = "{desc} {percentage:3.0f}% |{bar}| {elapsed}"
        bar = stack.enter_context(tqdm(total=1.0, disable=None, leave=False, delay=0.5, bar_format=layout))

        def tell(news: str) -> None:
            bar.clear()
            _tell(news)

        executor = stack.enter_context(open_executor(options.workers, options.scheduler, options.wait, tell))

        def show(progress: Progress) -> None:
            bar.set_description_str(progress.activity, refresh=False)
            bar.update(progress.fraction - bar.n)

        results = finish(gather_results(plan, dataset, executor), show)
    return _summary(results, write_folder(results, folder))


def _summary(results: "Results", about_files: list[str]) -> str:
    lines = [results.main.heading, ""]
    for name, title in (
        ("effects", "Each arm against control, over all subjects\n"),
        ("pooled", ""),
        ("contrasts", "Adjusted differences from control\n"),
        ("tests", "Wald tests\n"),
        ("comparison", "The methods side by side\n"),
        ("check", "Hidden values, imputed\n"),
    ):
        if name in results.tables:
            table = results.tables[name].to_string(index=False, float_format="{:.4g}".format, na_rep="-")
            lines += [title + table, ""]
    for notice in (*results.notices, *about_files):
        lines.append(textwrap.fill(notice, 110, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False))
    return "\n".join(lines) + "\n\n"


def _serve(host: str, port: int, open_browser: bool) -> None:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        socket.create_server((host, port), family=family).close()
    except OSError as error:
        raise InputError(f"Cannot listen on {host}:{port}: {error.strerror}. Try another --port or --host.") from None

    from shiny import run_app

    from imputers.execution.background import worker_count

    worker_count()  # a wrong setting is refused now, not at the first run
    assert run_app  # None only in a browser
    # Uvicorn shuts down in good order on SIGINT and SIGTERM only. It then raises the signal again, which must not
    # end the process before Python has removed its temporary files.
    hang_up = set(STOPPING) - {signal.SIGINT, signal.SIGTERM}
    with handling(hang_up, lambda number, frame: signal.raise_signal(signal.SIGTERM)):
        run_app("app:app", host=host, port=port, app_dir=str(app_folder()), launch_browser=open_browser, dev_mode=False)
