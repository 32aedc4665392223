"""Does `latent_class` recover a simulated truth? `python -m benchmarks.latent_class_calibration [PART ...]`."""

from functools import partial

import numpy as np

from benchmarks.replicates import ARGUMENTS, replicate, with_errors
from imputers import LatentClass, analyse, impute
from tests import mixtures

ERRORS = ("normal", "log-normal", "heteroscedastic")
THREE = LatentClass(classes=3)


def recovery(errors: str, slopes: np.ndarray, seed: int) -> dict[str, float]:
    filled = impute(mixtures.mixture_study(mixtures.mixture(seed, errors=errors, slopes=slopes)), THREE, seed=seed)
    coverage = mixtures.interval_coverage(*mixtures.hidden_and_imputed(filled))
    return {"adjusted Rand": mixtures.class_recovery(filled), "80% coverage": coverage}


def choice(errors: str, classes: int, seed: int) -> dict[str, float]:
    study = mixtures.mixture_study(mixtures.mixture(seed, errors=errors, classes=classes))
    tables = impute(study, LatentClass(), m=2, seed=seed).tables
    lowest = tables["criteria"].set_index("classes")[["icl", "bic"]].idxmin()
    right = {f"lowest {name.upper()} right": number == classes for name, number in lowest.items()}
    return {"choice right": f"p_{classes}" == tables["classes"].columns[-1], **right}


def zeros(errors: str, seed: int) -> dict[str, float]:
    study = mixtures.mixture_study(mixtures.mixture(seed, errors=errors, floor=1), bounds=[0, None])
    truth, imputed = mixtures.hidden_and_imputed(impute(study, THREE, m=20, seed=seed))
    return {"true zeros": np.mean(truth == 0), "imputed less true": np.mean(imputed == 0) - np.mean(truth == 0)}


def final_mean(errors: str, method: LatentClass, seed: int) -> dict[str, float]:
    filled = impute(mixtures.mixture_study(mixtures.mixture(seed, 200, errors)), method, m=20, seed=seed)
    row, truth = analyse(filled, "z ~ 1").iloc[0], mixtures.final_mean(errors)
    hidden, imputed = mixtures.hidden_and_imputed(filled)
    return {
        "95% coverage": row["ci_low"] < truth < row["ci_high"],
        "bias": row["estimate"] - truth,
        "bias of imputed values": imputed.mean() - hidden.mean(),
    }


PARTS = {
    "recovery": (
        20,
        {
            f"{errors}, {name}": partial(recovery, errors, slopes)
            for name, slopes in (("separated", mixtures.SLOPES), ("two classes meet", mixtures.MEETING_SLOPES))
            for errors in ERRORS[:2]
        },
    ),
    "choice": (10, {f"{errors}, {k}": partial(choice, errors, k) for errors in ERRORS[:2] for k in (3, 1)}),
    "zeros": (20, {errors: partial(zeros, errors) for errors in ERRORS[:2]}),
    "mean": (200, {errors: partial(final_mean, errors, THREE) for errors in ERRORS}),
    "paper": (40, {"log-normal": partial(final_mean, "log-normal", LatentClass(classes=3, draw="paper", chains=1))}),
}

if __name__ == "__main__":
    for part in ARGUMENTS or PARTS:
        size, cases = PARTS[part]
        for name, case in cases.items():
            print(f"{part}: {name}, {size} data sets\n{with_errors(replicate(case, size))}\n", flush=True)
