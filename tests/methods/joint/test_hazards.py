"""How a marker, and a site, enter the hazard."""

import numpy as np
import pandas as pd
import pytest

from imputers import InputError, Joint, Study, analyse, impute
from tests.methods.joint.test_method import assert_recovers, posterior

STEP = 0.01


def simulated(association, size=300, frailty=0.0, seed=0):
    """Yearly visits for five years. The log hazard has 0.5 z, 0.7 for the marker's value, and 1.5 for its slope."""
    rng, years, times = np.random.default_rng(seed), np.arange(5.0), np.arange(STEP / 2, 5, STEP)
    z, site = np.arange(size) // 20 % 2, np.arange(size) % 20
    start, slope = rng.normal([[0], [0.1]], [[0.8], [0.4]], (2, size))[..., None]
    seen = start + slope * years + rng.normal(0, 0.8 if association == "observed" else 0.3, (size, 5))
    marker = {
        None: 0 * times,
        "observed": 0.7 * seen[:, times.astype(np.intp)],
        "slope": 1.5 * slope + 0 * times,
        "value_and_slope": 0.7 * (start + slope * times) + 1.5 * slope,
    }[association]
    hazard = 0.15 * np.exp(marker + (0.5 * z + frailty * rng.standard_normal(20)[site])[:, None])
    steps = (np.cumsum(hazard * STEP, axis=1) < rng.standard_exponential((size, 1))).sum(axis=1)
    subjects = pd.DataFrame({"z": z, "site": site, "followed": (steps + 0.5) * STEP, "died": (steps < len(times)) * 1})
    table = subjects.loc[subjects.index.repeat(5)].reset_index(names="id")
    table = table.assign(year=np.tile(years, size), marker=seen.ravel())
    return Study.from_long(table.query("year < followed"), subject="id", time="year")


def with_marker(association, survival="z + marker", marker="year + (year | id)"):
    sub_model = {"formula": f"marker ~ {marker}", "association": association}
    analysis = {"formula": f"Surv(followed, died) ~ {survival}", "longitudinal": [sub_model]}
    return Joint(analysis=analysis, chains=4, sweeps=200)


@pytest.mark.statistics
@pytest.mark.parametrize(
    ("association", "truth"),
    [
        ("observed", {"marker": 0.7}),
        ("slope", {"slope(marker)": 1.5}),
        ("value_and_slope", {"marker": 0.7, "slope(marker)": 1.5}),
    ],
)
def test_each_association_is_recovered(association, truth):
    filled = impute(simulated(association, size=500), with_marker(association), m=2)
    truth = {f"survival|{name}": value for name, value in ({"z": 0.5} | truth).items()}
    assert [term for term in analyse(filled)["term"] if term.startswith("survival")] == list(truth)
    assert_recovers(filled, truth | {"longitudinal|sd[year]": 0.4})
    assert (posterior(filled)["q025"][list(truth)] > 0).all() and filled.tables["curves"]["estimate"].between(
        0, 1
    ).all()


@pytest.mark.statistics
@pytest.mark.parametrize("family", ["cox", "weibull"])
def test_a_sites_frailty_is_recovered(family):
    analysis = {"family": family, "formula": "Surv(followed, died) ~ z + (1 | site)"}
    filled = impute(simulated(None, size=600, frailty=0.7), Joint(analysis=analysis, chains=4, sweeps=200), m=2)
    assert_recovers(filled, {"z": 0.5 if family == "cox" else -0.5, "sd[(Intercept)]": 0.7})
    assert "posterior" in " ".join(analyse(filled).attrs["notices"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [({"marker": "year + (1 | id)"}, "only if subjects differ in it"), ({"survival": "exp(marker)"}, "as it is")],
)
def test_a_slope_that_cannot_enter_the_hazard_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        impute(simulated("slope", size=40), with_marker("slope", **changes))
