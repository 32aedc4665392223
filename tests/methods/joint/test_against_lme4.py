"""With complete data and weak priors, the posterior should be close to lme4's fit."""

import json

import numpy as np
import pandas as pd
import pytest

from imputers import Joint, Study, impute
from tests.trials import REFERENCE

FITS = json.loads((REFERENCE / "joint_lme4.json").read_text())


@pytest.mark.statistics
@pytest.mark.parametrize("name", FITS)
def test_a_mixed_model_matches_lme4(name):
    theirs, study = FITS[name], Study.from_long(pd.read_csv(REFERENCE / "joint_lme4_data.csv"), subject="id", time="t")
    analysis = {"family": theirs["family"], "formula": theirs["formula"]}
    filled = impute(study, Joint(analysis=analysis, curves={"along": "x", "at": {"t": 0.5}}, ess=1600), m=2)
    posterior = filled.tables["posterior"].set_index("term")
    ours = posterior.loc[list(filled.fit.coefficients)]
    # Four Monte Carlo errors are 0.1. The rest is for lme4's fixed SDs, and its Laplace approximation.
    allowed = 0.2 if theirs["family"] == "linear" else 0.4
    np.testing.assert_allclose((ours["mean"] - theirs["estimates"]) / theirs["errors"], 0, atol=allowed)
    # The intercept's SD is wider, for the uncertainty in the SDs of 12 sites and 10 raters.
    ratios = ours["sd"] / theirs["errors"]
    assert 0.9 < ratios.iloc[0] < 1.35 and ratios.iloc[1:].between(0.9, 1.15).all()
    for term, spread in theirs["spreads"].items():
        assert 0.1 < np.mean(filled.fit.draws[term] < spread) < 0.9, term
    curve = filled.tables["curves"]
    spreads = (curve["ci_high"] - curve["ci_low"]) / 3.92
    np.testing.assert_allclose((curve["estimate"] - theirs["curve"]) / spreads, 0, atol=allowed)
