"""Simulated studies of every family, with a known truth and a covariate that is often missing."""

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

from imputers import Joint, Study

MEANS = {"identity": lambda eta: eta, "log": np.exp, "inverse": lambda eta: 1 / eta, "logit": expit, "probit": ndtr}
MEANS["cloglog"] = lambda eta: 1 - np.exp(-np.exp(eta))
# A family and link, then an intercept and a size of the effects that keep the mean in its range.
FORMS = {
    ("linear", "identity"): (1, 1),
    ("lognormal", "identity"): (1, 1),
    ("logistic", "logit"): (-0.3, 1.5),
    ("logistic", "probit"): (-0.3, 1),
    ("logistic", "cloglog"): (-0.6, 1),
    ("logistic", "log"): (-1.4, 0.25),
    ("poisson", "log"): (1, 0.7),
    ("poisson", "identity"): (9, 2),
    ("gamma", "log"): (2, 0.5),
    ("gamma", "inverse"): (1, 0.2),
    ("gamma", "identity"): (9, 2),
    ("beta", "logit"): (-0.3, 1),
    ("beta", "probit"): (-0.3, 0.5),
    ("ordinal", "logit"): (0, 1.5),
    ("multinomial", "logit"): (0, 1.5),
}


def draw_response(rng, family, link, eta):
    """A multinomial's third category has the negative of the second's predictor."""
    mean = MEANS[link](eta)
    match family:
        case "linear":
            return rng.normal(eta, 0.7)
        case "lognormal":
            return rng.lognormal(eta, 0.7)
        case "logistic":
            return (rng.random(eta.shape) < mean) * 1.0
        case "poisson":
            return rng.poisson(mean) * 1.0
        case "gamma":
            return rng.gamma(8, mean / 8)
        case "beta":
            return rng.beta(12 * mean, 12 * (1 - mean)).clip(1e-9, 1 - 1e-9)
        case "ordinal":
            return np.digitize(eta + rng.logistic(size=eta.shape), [-1, 1]) * 1.0
    return np.argmax(np.column_stack([0 * eta, eta, -eta]) + rng.gumbel(size=(len(eta), 3)), axis=1) * 1.0


def regression_study(family, link, mixed, seed, size=200):
    """The study, its method, and the true parameters. `x` is missing for a quarter, more so where y is high."""
    rng, (intercept, effect), visits = np.random.default_rng(seed), FORMS[family, link], 5 if mixed else 1
    size *= 1 if mixed else 3
    table = pd.DataFrame({"id": np.repeat(np.arange(size), visits), "t": rng.uniform(-1, 1, size * visits)})
    x, b = rng.standard_normal(size), effect * rng.normal(0, [0.5, 0.4], (size, 2)) * mixed
    eta = (
        intercept
        + effect * (0.5 * x[table["id"]] - 0.4 * table["t"])
        + b[table["id"], 0]
        + b[table["id"], 1] * table["t"]
    )
    table["y"] = draw_response(rng, family, link, eta.to_numpy())
    first = table["y"].to_numpy()[::visits]
    table["x"] = np.where(rng.random(size) < np.where(first > np.median(first), 0.35, 0.15), np.nan, x)[table["id"]]
    truth = {"(Intercept)": intercept, "x": 0.5 * effect, "t": -0.4 * effect}
    if mixed:
        truth |= {"sd[(Intercept)]": 0.5 * effect, "sd[t]": 0.4 * effect}
    if family == "ordinal":
        truth = {name: value for name, value in truth.items() if name != "(Intercept)"} | {
            "cutpoint[1]": -1,
            "cutpoint[2]": 1,
        }
    if family == "multinomial":
        truth = {f"y[{k}]|{name}": sign * truth[name] for k, sign in ((1, 1), (2, -1)) for name in ("x", "t")}
    analysis = {"family": family, "link": link, "formula": "y ~ x + t" + " + (t | id)" * mixed}
    study = Study.from_long(table, subject="id", time="t" if mixed else None, outcome="y")
    return study, Joint(analysis=analysis, gamma="constant_shape"), truth


def grouped_table(family, seed, size=120):
    """Patients within 12 sites, seen four times by any of 10 raters. The SDs are 0.8, 0.5 and 0.4."""
    rng, patient = np.random.default_rng(seed), np.repeat(np.arange(size), 4)
    table = pd.DataFrame({"id": patient, "site": patient % 12, "rater": rng.integers(10, size=len(patient))})
    table = table.assign(t=np.tile([-1.5, -0.5, 0.5, 1.5], size), x=rng.standard_normal(size)[patient])
    eta = 0.3 + 0.5 * table["x"] - 0.3 * table["t"]
    for group, spread in {"id": 0.8, "site": 0.5, "rater": 0.4}.items():
        eta += rng.normal(0, spread, table[group].max() + 1)[table[group]]
    link = next(link for one, link in FORMS if one == family)
    return table.assign(y=draw_response(rng, family, link, eta.to_numpy()))


def grouped_study(family, seed):
    """As `regression_study` gives them, with nested and crossed groups. `x` is missing for a quarter."""
    table = grouped_table(family, seed)
    table["x"] = table["x"].mask(table["id"] < 30)
    formula = "y ~ x + t + (1 | site) + (1 | id) + (1 | rater)"
    truth = {"x": 0.5, "t": -0.3, "sd[(Intercept) | id]": 0.8}
    truth |= {"sd[(Intercept) | site]": 0.5, "sd[(Intercept) | rater]": 0.4}
    return Study.from_long(table, subject="id", time="t"), Joint(analysis={"family": family, "formula": formula}), truth


def quadratic_study(seed, size=300):
    """y = x + 0.5·x² + N(0, 1), with x missing for 40%, more often where y is high."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal(size)
    y = x + 0.5 * x**2 + rng.standard_normal(size)
    missing = rng.random(size) < np.where(y > np.median(y), 0.55, 0.25)
    return Study.from_long(pd.DataFrame({"y": y, "x": np.where(missing, np.nan, x)}), outcome="y", covariates=["x"])
