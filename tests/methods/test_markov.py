from itertools import product

import numpy as np
import pytest
from scipy import stats

from imputers import InputError, Markov, Study, analyse, impute, read_table
from imputers.data.examples import EXAMPLES
from imputers.methods.markov.paths import GAP_KINDS, Transitions, contradicting, gap_kinds
from tests.trials import grids, real_file, wide_study

NO_RETURN = [("former", "never"), ("current", "never")]
PATTERNS = {"forward": [1, 0, -1, -1], "backward": [-1, -1, 2, 1], "intermittent": [0, -1, -1, 2], "initial": [-1] * 4}


def smoking_study():
    example = EXAMPLES["smoking"]
    return Study.from_long(example.simulate(), subject="patient", visit="year", **example.roles)


@pytest.mark.parametrize("kind", GAP_KINDS)
def test_paths_match_enumeration(kind):
    rng, size, states = np.random.default_rng(0), 40_000, np.array(PATTERNS[kind])
    leaning, onward = rng.dirichlet([4] * 3, 4), rng.dirichlet([4] * 3, (3, 3))
    onward[:, 2, 0] = 0
    first, steps = leaning[0], onward * leaning[1:, None]
    steps /= steps.sum(axis=-1, keepdims=True)
    paths = np.array([path for path in product(range(3), repeat=4) if ((states < 0) | (states == path)).all()])
    chances = first[paths[:, 0]] * np.prod([steps[at, paths[:, at], paths[:, at + 1]] for at in range(3)], axis=0)
    transitions = Transitions(np.tile(leaning[..., None], (size, 1, 1, 1)), np.tile(onward, (size, 1, 1, 1)))
    drawn = transitions.draw_paths(rng, states[None]).swapaxes(1, 2)
    sizes = (drawn == paths).all(axis=-1).sum(axis=0)
    assert sizes[chances > 0].sum() == size
    assert stats.chisquare(sizes[chances > 0], size * chances[chances > 0] / chances.sum()).pvalue > 0.001
    assert set(gap_kinds(states[None])[0, states < 0]) == {GAP_KINDS.index(kind)}


def test_a_contradiction_across_a_gap_depends_on_the_ways_round():
    allowed, states = np.ones((3, 3), dtype=bool), np.array([[2, -1, 0], [2, 0, 0], [0, -1, 2]])
    allowed[2, 0] = False
    assert contradicting(states, allowed).tolist() == [False, True, False]
    allowed[1, 0] = False
    assert contradicting(states, allowed).tolist() == [True, True, False]


@pytest.mark.statistics
def test_the_example_recovers_its_transitions_and_odds_ratios():
    filled = impute(smoking_study(), Markov(forbidden=NO_RETURN), m=20)
    truth, draws = np.array([[0.93, 0.01, 0.06], [0, 0.88, 0.12], [0, 0.2, 0.8]]), filled.fit.transitions
    assert (np.abs(draws.mean(axis=0) - truth) <= 3.5 * draws.std(axis=0) + 1e-12).all()
    assert not ((grids(filled)[..., :-1] > 0) & (grids(filled)[..., 1:] == 0)).any()
    pooled = analyse(filled, **EXAMPLES["smoking"].analysis)[1:3]
    assert (np.abs(pooled["estimate"] - np.log([1.5, 3])) < 3.5 * pooled["std_error"]).all()
    assert "lacks" not in " ".join(pooled.attrs["notices"])


@pytest.mark.statistics
def test_the_imputations_are_proper():
    """With one visit and no covariates, the imputed share varies as a beta-binomial does."""
    values = np.repeat([0, 1, np.nan], [60, 40, 100])[:, None]
    shares = impute(wide_study(values), Markov(iterations=10), m=1500).cells["y"].values.mean(axis=1)
    assert shares.var() == pytest.approx(0.24 * 2 / 101, rel=4 * np.sqrt(2 / 1500))


def test_toenail():
    study = Study.from_long(
        read_table(real_file("toenail.csv")), subject="ID", visit="visit", outcome="outcome", arm="treatment", control=0
    )
    pooled = analyse(impute(study, Markov(), m=5), "outcome ~ treatment * visit", family="logistic", visit="all")
    # The observed rows alone give −0.335, with an SE of 0.048; 7% of the rows are imputed.
    assert pooled.set_index("term")["estimate"]["visit"] == pytest.approx(-0.335, abs=0.048)


@pytest.mark.statistics
def test_the_smoking_registry():
    roles = {"subject": "patient", "visit": "year", "outcome": "smoking", "covariates": ["cardio", "flu_vaccination"]}
    study = Study.from_long(read_table(real_file("smoking.csv")), **roles)
    filled = impute(study, Markov(forbidden=[("smoker", "never-smoker"), ("ex-smoker", "never-smoker")]), m=20)
    assert "patient_685, patient_821 and patient_893." in " ".join(filled.notices)
    never = grids(filled) == study.levels("smoking").index("never-smoker")
    returns = (~never[..., :-1] & never[..., 1:]).sum(axis=-1)
    assert (returns == np.isin(study.subjects, ["patient_685", "patient_821", "patient_893"])).all()


@pytest.mark.parametrize(
    ("forbidden", "message"),
    [
        ([("curent", "never")], "no state 'curent'. Did you mean 'current'"),
        ([("never", end) for end in ("never", "former", "current")], "Every transition from 'never'"),
        ([("never",)], "forbidden"),
    ],
)
def test_wrong_forbidden_transitions_are_explained(forbidden, message):
    with pytest.raises(InputError, match=message):
        impute(smoking_study(), Markov(forbidden=forbidden))
