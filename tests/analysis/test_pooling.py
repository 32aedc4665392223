import json

import numpy as np
import pytest

from imputers import InputError, pool
from tests.trials import REFERENCE


@pytest.mark.parametrize("case", json.loads((REFERENCE / "rubin.json").read_text())["cases"])
def test_pooling_matches_mice(case):
    expected = dict(case)
    pooled = pool(expected.pop("estimates"), expected.pop("variances"), df_complete=expected.pop("df_complete"))
    assert {name: getattr(pooled, name) for name in expected} == pytest.approx(expected, abs=1e-9)
    assert pooled.mc_error == pytest.approx(np.sqrt(case["between"] / len(case["estimates"])))


def test_no_variance_between_imputations_gives_a_valid_interval():
    large = pool([0.1] * 3, [4] * 3)
    assert (large.df, large.riv, large.fmi) == (np.inf, 0, 0)
    assert large.ci_high == pytest.approx(0.1 + 2 * 1.959963985)
    assert pool([0.1] * 3, [4] * 3, df_complete=10).df == pytest.approx(10 * 11 / 13)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1], [1]), "One imputation"),
        (([1, 2], [1]), "equal length"),
        (([1, np.nan], [1, 1]), "missing"),
        (([1, 2], [1, -1]), "negative"),
        (([1, 2], [1, 1], 0), "above 0"),
    ],
)
def test_what_cannot_be_pooled_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        pool(*arguments)
