"""A result as the files that users keep."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

from imputers.analysis.analyse import TABLES
from imputers.csv_text import imputed_csv, table_csv
from imputers.findings import Findings
from imputers.ownership import PLAN, REPORT, record_of
from imputers.report.sections import report_html

__all__ = ["FILE_NAMES", "result_files", "table_csv"]

# Whatever any method writes.
_TABLES = (
    *TABLES,
    "imputed",
    "posterior",
    "classes",
    "criteria",
    "quantiles",
    "transitions",
    "comparison",
    "tipping",
    "check",
)
FILE_NAMES = (*(f"{name}.csv" for name in _TABLES), REPORT, PLAN)


def result_files(found: Findings) -> dict[str, Callable[[], Iterable[str]]]:
    """Each file's name, and a function that gives its text in pieces."""
    return {
        **{f"{name}.csv": partial(table_csv, table) for name, table in found.tables.items()},
        "imputed.csv": partial(imputed_csv, found.result.filled),
        REPORT: partial(_report_with_record, found),
        PLAN: lambda: [found.result.plan.to_text()],
    }


def _report_with_record(found: Findings) -> Iterator[str]:
    report = report_html(found)
    yield from report
    others = {name: pieces() for name, pieces in result_files(found).items() if name != REPORT}
    yield record_of({**others, REPORT: report})
