"""Two common shortcuts, offered for comparison with multiple imputation."""

from dataclasses import dataclass

import numpy as np

from imputers.core.messages import count, listing
from imputers.core.steps import Progress, Steps
from imputers.data.study import Study
from imputers.methods.imputations import Cells, Imputations
from imputers.methods.protocol import Method
from imputers.sampling.job import Job


@dataclass(frozen=True)
class LOCF(Method):
    """Last observation carried forward. A gap before a subject's first value stays a gap."""

    name = "locf"
    title = "Last observation carried forward"
    shapes = ("scheduled", "irregular")
    outcome_types = ("numeric", "binary", "categorical")
    proper = False
    has_model = False

    def describe(self) -> str:
        return (
            "Each missing outcome was replaced by the subject's last observed value. That assumes no change after "
            "it, and ignores the uncertainty of the replacement."
        )

    def run(self, study: Study, job: Job) -> Steps[Imputations]:
        yield Progress(0.0, "Carrying values forward")
        values = study.values(study.outcome)
        missing = np.isnan(values)
        latest = np.maximum.accumulate(np.where(missing, -1, np.arange(len(values))))
        has_earlier = latest >= study.first_rows[study.subject_of_row]
        rows = np.flatnonzero(missing & has_earlier)
        notices = [
            "Last observation carried forward is a single imputation. It treats the filled values as "
            "observed, so its interval is too narrow, and it is biased when the outcome changes over time."
        ]
        stranded = study.subjects[np.unique(study.subject_of_row[missing & ~has_earlier])]
        if len(stranded):
            notices.append(
                f"Missing values with no earlier value to carry stay empty, for {count(len(stranded), 'subject')} "
                f"({listing(stranded)})."
            )
        return Imputations(study, 1, {study.outcome: Cells(rows, values[None, latest[rows]])}, tuple(notices))


@dataclass(frozen=True)
class ObservedOnly(Method):
    """No imputation: the analysis uses the rows that are complete."""

    name = "observed_only"
    title = "Observed values only"
    shapes = ("scheduled", "irregular", "single")
    outcome_types = ("numeric", "binary", "categorical")
    proper = False
    has_model = False

    def describe(self) -> str:
        return (
            "Nothing was imputed: the analysis used the complete rows. That assumes that, given its terms, those "
            "with missing values are like the others."
        )

    def run(self, study: Study, job: Job) -> Steps[Imputations]:
        yield Progress(0.0, "Keeping the observed values")
        notice = (
            "Nothing is imputed. The result is biased if being missing depends on the outcome, "
            "earlier values included, in a way that the analysis's terms do not explain."
        )
        return Imputations(study, 1, {}, (notice,))
