"""`latent_class` in a formula."""

import io

import numpy as np
import pandas as pd
import pytest

from imputers import InputError, LatentClass, Normal, analyse, impute, run_plan
from imputers.report.csv_text import imputed_csv
from tests.mixtures import mixture, mixture_study

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SHORT = {"levels": 1, "sweeps": 250, "burn_in": 100}
ROLES = {"subject": "id", "visit": "visit", "outcome": "z"}


def overlapping(seed, size):
    """Two classes that are often mistaken for each other, and a later outcome that is 1 higher in the second."""
    rng = np.random.default_rng(seed)
    group = rng.integers(2, size=(size, 1))
    z = group * np.linspace(0.5, 4.5, 4) + rng.normal(0, 0.5, (size, 1)) + rng.laplace(0, 1, (size, 4))
    z[rng.random(z.shape) < 0.2] = np.nan
    columns = {"id": np.arange(size)[:, None], "visit": np.arange(4), "z": z, "group": group}
    columns["later"] = group + rng.normal(size=(size, 1))
    return pd.DataFrame({name: np.broadcast_to(values, z.shape).ravel() for name, values in columns.items()})


def plan_with(formula, **settings):
    method = {"name": "latent_class", "classes": 2, "trend": "linear", **SHORT}
    return {"data": ROLES, "method": method, "imputations": 20, "analysis": {"formula": formula}} | settings


@pytest.mark.statistics
def test_a_later_outcome_differs_between_the_classes_by_its_true_amount():
    output = run_plan(plan_with("later ~ latent_class"), overlapping(0, 2000))
    row = output.tables["pooled"].set_index("term").loc["latent_class[2]"]
    assert row["estimate"] == pytest.approx(1, abs=3 * row["std_error"])
    # With known classes the SE would be 2/√2000.
    assert 2 / np.sqrt(2000) < row["std_error"] < 0.1
    assert not any("without 'later'" in notice for notice in output.notices)


def test_each_imputation_has_its_own_draw_and_the_file_holds_it():
    output = run_plan(plan_with("latent_class ~ later"), overlapping(1, 150))
    stacked = pd.read_csv(io.StringIO("".join(imputed_csv(output._results.main.filled))))
    assert stacked.loc[stacked[".imp"] == 0, "latent_class"].isna().all()
    drawn = stacked[stacked[".imp"] > 0].groupby(["id", ".imp"])["latent_class"]
    assert (drawn.nunique() == 1).all()
    shares, chances = (drawn.first() == 2).groupby("id").mean(), output.tables["classes"].set_index("id")["p_2"]
    assert shares.between(0.1, 0.9).sum() > 10
    assert np.sqrt(np.mean((shares - chances) ** 2)) < np.sqrt(0.25 / 20)
    assert output.tables["pooled"]["estimate"].iloc[1] > 0


def test_what_the_class_cannot_show_is_said():
    table = mixture(0, size=90).assign(arm=lambda rows: rows["id"] % 2, age=lambda rows: rows["id"] % 7)
    filled = impute(mixture_study(table, arm="arm", control=0), LatentClass(classes=3, **SHORT), m=3)
    told = " ".join(analyse(filled, "z ~ arm + latent_class + age").attrs["notices"])
    for expected in ("by construction", "after randomisation", "without 'age' among their predictors"):
        assert expected in told
    assert "latent_class" not in filled.completed(1)


def test_a_column_of_that_name_in_the_data_comes_first():
    table = overlapping(2, 60).assign(latent_class=lambda rows: rows["group"])
    filled = impute(mixture_study(table, covariates=[]), Normal(), m=2)
    assert analyse(filled, "later ~ latent_class").equals(
        analyse(filled, "later ~ group").replace({"term": {"group": "latent_class"}})
    )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"method": {"name": "normal"}}, "only the latent-class method draws"),
        ({"method": {"name": "latent_class", "classes": 1, **SHORT}}, "only one class"),
        ({"variance": "bootstrap"}, "Use Rubin's rules"),
    ],
)
def test_it_is_refused_where_it_has_no_meaning(settings, message):
    with pytest.raises(InputError, match=message):
        run_plan(plan_with("later ~ latent_class", **settings), overlapping(3, 40))
