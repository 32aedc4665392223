"""The covariates of each visit's transitions."""

import numpy as np

from imputers.core.arrays import Floats
from imputers.methods.predictors import Predictors


def visit_design(baseline: Predictors, varying: tuple[str, ...], sets: slice) -> Floats:
    """Lanes x visits x subjects x predictors, or 1 x ....

    A time-varying covariate enters with its value at the visit, those on either side, and its means beyond.
    If it is the analysis's response, its other values tell of the present state too.
    """
    filled = baseline.covariates
    study = filled.study
    subjects, visits = len(study.subjects), len(study.visits)
    steady = baseline.matrix(sets)
    shares = steady[0, :, : len(study.arms)].mean(axis=0)
    columns = [
        np.ones((1, subjects, 1)),
        steady[..., 1 : len(study.arms)] - shares[1:],
        steady[..., len(study.arms) :],
    ]
    columns = [column[:, None] for column in columns]
    later = np.triu(np.ones((visits, visits)), 2)
    shifts = [np.eye(visits, k=k) for k in (0, -1, 1)] + [
        far / np.maximum(far.sum(axis=1, keepdims=True), 1) for far in (later, later.T)
    ]
    for name in varying:
        values = filled.stacked(name, np.arange(len(study.rows)), sets)
        known = study.rows[name].nunique()
        values = values.reshape(-1, subjects, visits).swapaxes(1, 2)
        if study.levels(name) or known == 2:
            coded = [
                np.where(np.isnan(values), np.nan, values == level) for level in np.unique(study.values(name))[1:known]
            ]
        else:
            coded = [(values - np.nanmean(study.values(name))) / np.nanstd(study.values(name))]
        for one in coded:
            one = np.nan_to_num(one - np.nanmean(one, axis=(1, 2), keepdims=True))
            columns += [(shift @ one)[..., None] for shift in shifts if shift.any()]
    lanes = max(map(len, columns))
    return np.concatenate([np.broadcast_to(one, (lanes, visits, subjects, one.shape[-1])) for one in columns], axis=-1)
