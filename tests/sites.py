"""Simulated trials with subjects in sites, seen by raters. The benchmarks use this too."""

import numpy as np
import pandas as pd

import imputers
from imputers.methods.imputations import Imputations

VISITS, RATERS = 5, 20
MODELS = {
    "(1 | site/id)": (),
    "(1 | site) + (week | id)": ("slopes",),
    "(1 | site) + (week | id) + (1 | rater)": ("slopes", "raters"),
}


def simulate(seed: int, model: str, subjects: int, sites: int, by_site: bool) -> Imputations:
    rng = np.random.default_rng(seed)
    shares = rng.dirichlet(np.full(sites, 3.0))
    site_of = np.concatenate([np.arange(sites), rng.choice(sites, subjects - sites, p=shares)])
    subject, week = np.divmod(np.arange(subjects * VISITS), VISITS)
    site, rater = site_of[subject], rng.integers(RATERS, size=len(week))
    y = rng.normal(0, 0.5, sites)[site] + rng.normal(size=subjects)[subject] + rng.normal(size=len(week))
    y += ("slopes" in MODELS[model]) * rng.normal(0, 0.3, subjects)[subject] * week
    y += ("raters" in MODELS[model]) * rng.normal(0, 0.5, RATERS)[rater]
    y[rng.random(len(y)) < 0.2] = np.nan
    arm = (site if by_site else subject) % 2
    table = pd.DataFrame({"id": subject, "week": week, "site": site, "rater": rater, "arm": arm, "y": y})
    study = imputers.Study.from_long(table, subject="id", visit="week", outcome="y", arm="arm", control=0)
    return imputers.impute(study, imputers.ObservedOnly())
