"""A result as the files that users keep."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

from imputers.plans.results import Results
from imputers.report.csv_text import imputed_csv, table_csv
from imputers.report.ownership import PLAN, REPORT, record_of
from imputers.report.sections import report_html


def result_files(results: Results) -> dict[str, Callable[[], Iterable[str]]]:
    """Each file's name, and a function that gives its text in pieces."""
    return {
        **{f"{name}.csv": partial(_named_table_csv, results, name) for name in results.tables},
        "imputed.csv": partial(imputed_csv, results.main.filled),
        REPORT: partial(_report_with_record, results),
        PLAN: lambda: [results.main.plan.to_text()],
    }


def _named_table_csv(results: Results, name: str) -> Iterable[str]:
    return table_csv(results.tables[name])


def _report_with_record(results: Results) -> Iterator[str]:
    report = report_html(results)
    yield from report
    others = {name: pieces() for name, pieces in result_files(results).items() if name != REPORT}
    yield record_of({**others, REPORT: report})
