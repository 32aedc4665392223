"""imputed.csv comes in small pieces, whose size changes no byte."""

import numpy as np
import pandas as pd
import pytest

from imputers import Chained, Study, impute
from imputers.methods.imputations import Cells, Imputations
from imputers.report import csv_text
from tests.trials import study_of, trial


def test_the_text_is_exact():
    table = pd.DataFrame({"id": [1, 2, 3], "y": [0.1, np.nan, 1e22], "note": ["{0}", 'a,"b"', None]})
    study = Study.from_long(table, subject="id", outcome="y")
    filled = Imputations(study, 2, {"y": Cells(np.array([1]), np.array([[2.0], [-1 / 3]]))})
    data_set = '#,1,1,0.1,{0}\n#,2,2,?,"a,""b"""\n#,3,3,1e+22,NA\n'
    sets = [data_set.replace("#", str(at)).replace("?", y) for at, y in enumerate(["NA", "2", "-0.3333333333333333"])]
    assert "".join(csv_text.imputed_csv(filled)) == ".imp,.id,id,y,note\n" + "".join(sets)


@pytest.mark.parametrize("kept", [0, 2000, 10**6])
def test_the_pieces_change_nothing(monkeypatch, kept):
    table = trial()
    table.loc[table["id"].isin(["P3", "P40"]), ["sex", "base"]] = np.nan
    filled = impute(study_of(table, covariates=["base", "sex"]), Chained(), m=3)
    whole = list(csv_text.imputed_csv(filled))
    monkeypatch.setattr(csv_text, "_CHARACTERS_IN_A_PIECE", 1000)
    monkeypatch.setattr(csv_text, "_CHARACTERS_KEPT", kept)
    pieces = list(csv_text.imputed_csv(filled))
    assert (len(whole), len(pieces)) == (1 + 4, 1 + 4 * 26)
    assert "".join(pieces) == "".join(whole)
