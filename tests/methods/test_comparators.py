import numpy as np
import pandas as pd
import pytest

from imputers import LOCF, analyse, impute
from tests.trials import study_of, trial


@pytest.mark.parametrize("categorical", [False, True])
def test_locf_is_a_forward_fill_within_each_subject(categorical):
    table = trial()
    table.loc[3, "y"] = np.nan
    if categorical:
        table["y"] = pd.cut(table["y"], 3, labels=["low", "mid", "high"])
    filled = impute(study_of(table), LOCF())
    pd.testing.assert_series_equal(filled.completed(1)["y"], filled.study.rows.groupby("id")["y"].ffill())
    assert "1 subject (P1)" in filled.notices[-1]


def test_locf_is_labelled_as_single_imputation():
    with pytest.warns(UserWarning, match="single imputation.*too narrow"):
        pooled = analyse(impute(study_of(trial()), LOCF()))
    assert pooled["fmi"].isna().all()
    assert (pooled["df"] == 57).all()
