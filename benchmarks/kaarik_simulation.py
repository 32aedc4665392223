"""The simulation of Käärik (2006): `python -m benchmarks.kaarik_simulation [runs]`.

One subject loses the last of 3, 6 or 12 visits, among 10 or 20 subjects with ρ of 0.5 or 0.7. The paper does not say
how that subject is chosen. Here it is at random (CRD), the highest at the visit before (RD), or the highest at the
last visit (ID). An error is the true value less the imputed one, in SDs of the values seen at that visit.
"""

from functools import partial
from itertools import product

import numpy as np
import pandas as pd

import imputers
from benchmarks.replicates import ARGUMENTS, replicate
from imputers.methods.multivariate.covariance import Structure, correlation_matrix
from imputers.methods.protocol import Method

RIVALS: dict[Structure, Method] = {"compound": imputers.LinearPrediction(), "ar1": imputers.LOCF()}
CELLS = list(product((3, 6, 12), (10, 20), (0.5, 0.7)))
MECHANISMS = ("CRD", "RD", "ID")


def errors(structure: Structure, skewed: bool, seed: int) -> dict[str, float]:
    rng, found = np.random.default_rng(seed), {}
    methods = {"formula": imputers.Copula(correlation=structure, imputation="single"), "rival": RIVALS[structure]}
    for cell, (visits, size, rho) in enumerate(CELLS):
        correlation = correlation_matrix(structure, np.array(rho), np.arange(visits))
        values = rng.multivariate_normal(np.zeros(visits), correlation, size)
        if skewed:
            values *= np.where(values == values.max(axis=0), 10, np.where(values > 0, 5, 1))
        leavers = (rng.integers(size), values[:, -2].argmax(), values[:, -1].argmax())
        for mechanism, leaver in zip(MECHANISMS, leavers, strict=True):
            table = pd.DataFrame(values.copy()).add_prefix("v")
            table.iloc[leaver, -1] = np.nan
            study = imputers.Study.from_wide(table, visit_columns=list(table), outcome="y")
            for name, method in methods.items():
                try:
                    imputed = imputers.impute(study, method).cells["y"].values.item()
                except imputers.InputError:  # a regression with more coefficients than subjects
                    imputed = np.nan
                found[f"{mechanism} {name} {cell}"] = (values[leaver, -1] - imputed) / table.iloc[:, -1].std()
    return found


def main(runs: int) -> None:
    print("Over the cells in which both methods work: the mean of each cell's |mean error|, and of its SD.")
    for structure, skewed in product(RIVALS, (False, True)):
        results = replicate(partial(errors, structure, skewed), runs)
        usable = [cell for cell in range(len(CELLS)) if results[f"CRD rival {cell}"].notna().all()]
        failed = [CELLS[cell] for cell in range(len(CELLS)) if cell not in usable]
        formula_fails = int(results.filter(like="formula").isna().sum().sum())
        print(f"\n{structure}, {'skewed' if skewed else 'normal'}. {RIVALS[structure].name} fails in {failed}")
        print(f"The formula fails {formula_fails} times")
        for mechanism, name in product(MECHANISMS, ("formula", "rival")):
            cells = results[[f"{mechanism} {name} {cell}" for cell in usable]]
            error = np.sqrt(np.sum(cells.sem() ** 2)) / len(usable)
            bias, spread = cells.mean().abs().mean(), cells.std().mean()
            print(f"{mechanism:4}{name:8} bias {bias:.2f} (± {error:.2f})  SD {spread:.2f}")


if __name__ == "__main__":
    main(int(ARGUMENTS[0]) if ARGUMENTS else 500)
