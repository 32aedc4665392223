from dataclasses import astuple

import numpy as np
import pytest
from statsmodels.regression.linear_model import OLS

from imputers import InputError, LinearRegression, Study, VisitPrior, impute, read_priors, read_table
from imputers.core.number_text import parse_numbers
from imputers.priors.conflict import conflict, rescaled
from imputers.priors.elicitation import correlations_with_final
from imputers.priors.files import parse_priors
from imputers.priors.prior import share_outside
from imputers.report.prior_csv import priors_csv
from tests.trials import ANTIDEPRESSANT, ROOT, real_file, study_of, trial

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
KNOWN = VisitPrior(1.5, 2, 0.7, 0.2, 4, 12)


@pytest.mark.parametrize("early", [[0, 10], [-8, 1, 30]])
@pytest.mark.parametrize("prior", [KNOWN, VisitPrior(-3, 0, 1, 0.5, 2, 5), VisitPrior(900, 40, 1, 0, 70, 5)])
def test_statements_from_a_known_prior_give_it_back(prior, early):
    low, high = prior.mean_interval(early, 0.8)
    found = VisitPrior.from_statements(
        early, (low + high) / 2, (high - low) / 2, scatter=prior.lambda_center, worth=prior.lambda_weight, level=0.8
    )
    assert astuple(found) == pytest.approx(astuple(prior), abs=1e-6)


@pytest.mark.parametrize(
    ("expected", "margins", "message"),
    [([0, 5, 10], [4, 1, 4], "Independent α and β cannot give"), ([0, 9, 10], [1, 1, 1], "not on one straight line")],
)
def test_statements_that_the_prior_cannot_express(expected, margins, message):
    with pytest.warns(UserWarning, match=message):
        VisitPrior.from_statements([0, 5, 10], expected, margins, scatter=3, worth=5)


def test_a_large_earlier_trial_and_its_summaries_give_the_truth():
    rng, size = np.random.default_rng(0), 50_000
    early = rng.normal(-3, 5, size)
    final = 1.5 + 0.7 * early + rng.normal(0, 4, size)
    whole, fit = (
        VisitPrior.from_pairs(np.append(early, np.nan), np.append(final, 1)),
        OLS(final, np.column_stack([np.ones(size), early])).fit(),
    )
    assert abs(whole.alpha_mean - 1.5) < 4 * fit.bse[0] and abs(whole.beta_mean - 0.7) < 4 * fit.bse[1]
    assert whole.lambda_center == pytest.approx(4, rel=4 / np.sqrt(2 * size))
    assert (whole.alpha_sd, whole.beta_sd, whole.lambda_weight) == pytest.approx((*fit.bse, size), rel=1e-3)
    summaries = {"early_mean": -3, "early_sd": 5, "final_mean": -0.6, "final_sd": np.hypot(3.5, 4)}
    published = VisitPrior.from_summary(**summaries, correlation=3.5 / np.hypot(3.5, 4), worth=30)
    assert astuple(published)[::2] == pytest.approx((1.5, 0.7, 4))
    discounted = VisitPrior.from_pairs(early, final, worth=30)
    assert astuple(discounted) == pytest.approx(astuple(rescaled(whole, 30 / size)))
    assert astuple(discounted)[1::2] == pytest.approx(astuple(published)[1::2], rel=0.02)


def test_what_an_earlier_trial_cannot_give_is_said():
    with pytest.warns(UserWarning, match="Only 4 patients"):
        assert VisitPrior.from_pairs([-1, 0, 1, 2], [1, 3, 2, 5], worth=30).lambda_weight == 4
    with pytest.warns(UserWarning, match="far from 0"):
        VisitPrior.from_pairs([150, 160, 155, 158], [1, 3, 2, 5])
    for early, final, message in (
        ([1, 2, 3], [1, 3, 2], "at least 4"),
        ([1, 2, 3, 4], [2, 4, 6, 8], "exact line"),
        ([1], [1, 2], "one length"),
    ):
        with pytest.raises(InputError, match=message):
            VisitPrior.from_pairs(early, final)


def test_correlations_from_one_number():
    assert correlations_with_final("ar1", [0.5], 4) == [0.125, 0.25, 0.5]
    assert correlations_with_final("compound", [0.5], 3) == [0.5, 0.5]
    with pytest.raises(InputError, match="Give 3 correlations, not 1"):
        correlations_with_final("typed", [0.5], 4)


@pytest.mark.parametrize("text", ["1.5 -2 3", "1,5; −2; 3", "1.5, -2, 3", "1.5,-2,3", "1,5\t-2\t3\n"])
def test_typed_lists(text):
    assert parse_numbers(text, "means") == [1.5, -2, 3]


@pytest.mark.statistics
@pytest.mark.parametrize(("prior", "size"), [(KNOWN, 30), (VisitPrior(), 5), (VisitPrior(0, 0, 1, 0.01, 3, 2), 12)])
def test_the_conflict_check_fires_at_its_nominal_rate(prior, size):
    rng, trials, found = np.random.default_rng(1), 500, []
    for _ in range(trials):
        early, spread = (
            rng.normal(5, 3, size).round(),
            prior.lambda_center * np.sqrt(prior.lambda_weight / rng.chisquare(prior.lambda_weight)),
        )
        final = rng.normal(prior.alpha_mean, prior.alpha_sd) + rng.normal(prior.beta_mean, prior.beta_sd) * early
        found.append(conflict(prior, early, final + rng.normal(0, spread, size)))
    for level in (0.05, 0.5):
        fired = np.mean([one.p_value < level for one in found])
        assert fired == pytest.approx(level, abs=3.5 * np.sqrt(level * (1 - level) / trials))
    inside = np.array([one.inside for one in found])
    assert inside.mean() == pytest.approx(0.95, abs=3.5 * inside.std() / np.sqrt(trials))


def test_the_conflict_check_fires_for_the_references_second_prior():
    study = Study.from_long(read_table(real_file("antidepressant.csv")), **ANTIDEPRESSANT)
    grid = study.outcome_grid()
    for line in impute(study, LinearRegression(prior=VisitPrior(2, 0.5, 1.5, 0.1, 3, 40)), 2).fit.lines:
        assert conflict(line.placed.prior, grid[line.fitted_to, line.visit], grid[line.fitted_to, -1]).p_value < 0.05


def test_the_share_outside_a_range_inverts_the_interval():
    low, high = KNOWN.predictive_interval(3, 0.9)
    assert share_outside(KNOWN, np.array([3.0]), low, high) == pytest.approx(0.1)
    assert share_outside(KNOWN, np.array([3.0]), low, np.inf) == pytest.approx(0.05)


@pytest.mark.parametrize(
    "priors",
    [KNOWN, {"007": KNOWN, "7": VisitPrior()}, {"=A, b": {"Week 2": KNOWN}, "B": {"Week 2": VisitPrior(1 / 3)}}],
)
def test_a_prior_table_survives_its_file(priors):
    assert parse_priors(priors_csv(priors).encode()) == priors


def test_a_saved_prior_table_opens_whole_and_imputes():
    priors = read_priors(ROOT / "tests" / "formats" / "priors-1.csv")
    assert priors == {arm: {"2": KNOWN, "4": VisitPrior(beta_sd=sd)} for arm, sd in (("placebo", 2), ("drug", 0))}
    assert impute(study_of(trial()), LinearRegression(prior=priors), 2).m == 2


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (",2,0,-1,1,1,1,1", "In row 2 .* alpha_sd"),
        (",2,0,1,1,1,1,1\n,2,0,1,1,1,1,1", "Row 3 .* repeats"),
        (",2,0,1,1,1,1,", "row 2"),
        ("a,,0,1,1,1,1,1", "needs its visit"),
    ],
)
def test_a_wrong_prior_table_is_explained(rows, message):
    with pytest.raises(InputError, match=message):
        parse_priors(
            f"instance,visit,alpha_mean,alpha_sd,beta_mean,beta_sd,lambda_center,lambda_weight\n{rows}".encode()
        )
