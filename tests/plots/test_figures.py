import json

import numpy as np
import pandas as pd
import pytest

from imputers import LOCF, LinearRegression, ObservedOnly, Study, VisitPrior, impute
from imputers.plots.missingness import pattern_figure
from imputers.plots.priors import final_given_early, subject_forecast
from imputers.plots.regression import lines_figure
from imputers.plots.states import shares_figure
from imputers.plots.theme import IMPUTED_SYMBOL, figure_json
from imputers.plots.trajectories import MOST_SUBJECTS, trajectory_figure
from tests.trials import study_of, trial


def as_sent(figure):
    return json.dumps(figure_json(figure), allow_nan=False)


@pytest.mark.parametrize(("prior", "text"), [(None, "Final value known"), (VisitPrior(lambda_weight=1e-4), "too wide")])
def test_the_prior_figures_explain_a_missing_band(prior, text):
    assert text in as_sent(final_given_early(prior, [0, 0], 0, "visit 1", predictive=True))
    assert text in as_sent(subject_forecast(prior, [0, 0], 0, ["1", "2"], predictive=True))


def test_a_chosen_subject_is_drawn_at_the_mean_of_their_imputations():
    filled = impute(study_of(trial()), LinearRegression())
    cells = filled.cells["y"]
    figure = trajectory_figure(filled.study, filled, int(filled.study.subject_of_row[cells.rows[0]]))
    point = next(trace for trace in figure.data if trace.marker.symbol == IMPUTED_SYMBOL)
    np.testing.assert_allclose([*point.x, *point.y], [10, cells.values[:, 0].mean()])


@pytest.mark.parametrize("arms", [1, 2, 4, 7])
def test_users_text_stays_text_in_every_panel(arms):
    names = ("placebo", *(f"<a href='x'>{number}</a>" for number in range(arms - 1)))
    table = trial(arms=names).rename(columns={"y": "<i>y"}).assign(id=lambda rows: "<i>" + rows["id"])
    filled = impute(study_of(table, outcome="<i>y"), LinearRegression())
    for figure in (trajectory_figure(filled.study, filled), lines_figure(filled.fit, 0), pattern_figure(filled.study)):
        assert "<a " not in as_sent(figure)
        assert "<i>" not in as_sent(figure)


def test_a_large_study_is_drawn_as_a_stated_sample():
    figure = trajectory_figure(study_of(trial(size=1000, arms=("placebo",))))
    assert f"1,000 subjects, {MOST_SUBJECTS} drawn" in figure.layout.annotations[0].text


def test_shares_count_only_the_gaps_that_were_filled():
    wide = pd.DataFrame({"id": [1, 2, 3, 4], "v1": ["a", "b", None, "b"], "v2": [None, "a", "a", None]})
    table = wide.melt("id", var_name="visit", value_name="y")
    study = Study.from_long(table, subject="id", visit="visit", outcome="y")
    figure = shares_figure(impute(study, LOCF()))
    observed, imputed, together = (bar.y for bar in figure.data if bar.name == "a")
    np.testing.assert_allclose([observed, imputed, together], [[1 / 3, 1], [np.nan, 1 / 2], [1 / 3, 3 / 4]])
    assert len(shares_figure(impute(study, ObservedOnly())).layout.annotations) == 1
