"""A prior table as the CSV file that `read_priors` reads."""

from dataclasses import astuple
from typing import Any

from imputers.priors.prior import PRIOR_FIELDS, VisitPrior
from imputers.report.csv_cells import csv_cell, csv_line


def priors_csv(priors: Any) -> str:
    by_visit = {"": priors} if isinstance(priors, VisitPrior) else priors
    by_instance: Any = {"": by_visit} if isinstance(next(iter(by_visit.values())), VisitPrior) else by_visit
    rows = [[name, visit, *astuple(prior)] for name, table in by_instance.items() for visit, prior in table.items()]
    return "".join(csv_line(map(csv_cell, row)) for row in [["instance", "visit", *PRIOR_FIELDS], *rows])
