"""100 imputations with analysis and pooling, beside mice: `python -m benchmarks.against_mice antidepressant.csv`."""

import sys
from statistics import median

import imputers
from benchmarks.timing import machine, run_r, seconds, summary

REPEATS = 7


def main(path: str) -> None:
    table = imputers.read_table(path)

    def job() -> imputers.Study:
        study = imputers.Study.from_long(
            table,
            subject="PATIENT",
            visit="VISIT",
            outcome="CHANGE",
            arm="THERAPY",
            control="PLACEBO",
            covariates=["BASVAL", "GENDER"],
        )
        imputers.analyse(imputers.impute(study, imputers.LinearRegression(prior=imputers.VisitPrior()), m=100))
        return study

    job()  # imports are not timed, on either side
    ours = [seconds(job) for _ in range(REPEATS)]
    version, *lines = run_r("mice_norm.R", path, REPEATS)
    theirs = list(map(float, lines))
    print(machine())
    print(f"linear_regression: {summary(ours)}")
    print(f"mice {version}, norm: {summary(theirs)}")
    print(f"{median(theirs) / median(ours):.0f} times faster")


if __name__ == "__main__":
    main(sys.argv[1])
