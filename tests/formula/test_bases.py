"""Splines, polynomials and intervals against R. tests/reference/formulas.R made the reference values."""

import json

import numpy as np
import pandas as pd
import pytest

from imputers import InputError, Study
from imputers.formula.design import design_matrix
from imputers.formula.knots import with_knots
from imputers.formula.terms import parse_formula
from imputers.formula.variables import Variable, compute, evaluate
from tests.trials import REFERENCE

TABLE = pd.read_csv(REFERENCE / "formulas_data.csv")
STUDY = Study.from_long(TABLE, outcome="y", covariates=["x", "week", "arm"])
FROM_R = json.loads((REFERENCE / "formulas.json").read_text())


def fixed(right):
    return with_knots(parse_formula(f"y ~ {right}"), STUDY, np.arange(len(TABLE)))


def at(values):
    return dict.fromkeys(("x", "week"), Variable(np.array([values], dtype=float)))


@pytest.mark.parametrize(("call", "expected"), FROM_R["bases"].items(), ids=FROM_R["bases"])
def test_a_basis_is_rs_at_new_values_within_and_beyond_its_boundary(call, expected):
    new = at(FROM_R["new"])
    design = design_matrix(fixed(call).terms, new, len(FROM_R["new"]))
    np.testing.assert_allclose(design.matrix[0, :, 1:], expected, rtol=1e-8, atol=1e-10)
    # The joint model computes one column at a time.
    columns = [compute(node, new).values[0] for ((node, _),) in design.factors[1:]]
    np.testing.assert_array_equal(np.transpose(columns), design.matrix[0, :, 1:])


@pytest.mark.parametrize(("call", "expected"), FROM_R["cuts"].items(), ids=FROM_R["cuts"])
def test_intervals_are_rs(call, expected):
    found = evaluate(fixed(call).variables[0], {name: Variable(TABLE[name].to_numpy()[None]) for name in ("x", "week")})
    assert list(found.levels) == expected["levels"]
    assert found.values[0, :30].tolist() == expected["codes"]


def test_columns_are_named_by_their_number_or_interval():
    names = design_matrix(fixed("ns(x,df=2) + cut(week,c(-Inf,4,Inf))").terms, at([1]), 1).names
    assert names[1:] == ["ns(x, df = 2)[1]", "ns(x, df = 2)[2]", "cut(week, c(-Inf, 4, Inf))[(4,Inf]]"]


def test_the_outer_intervals_of_equal_width_take_values_beyond_the_observed_ones():
    assert evaluate(fixed("cut(week, 3)").variables[0], at([-50, 5, 50])).values.tolist() == [[0, 1, 2]]


@pytest.mark.parametrize(
    ("right", "value", "message"),
    [
        ("cut(week, c(-1, 4, 12))", 12.5, "no interval for the imputed value 12.5.*-Inf"),
        ("I(cut(week, c(-1, 4, 12)) == '(4,12]')", 13, "no interval for the imputed value 13"),
        ("cut(week, c(-1, 2, 3, 12))", 2.5, "where nothing was observed"),
        ("ns(log(x), 2)", -1, "undefined"),
        ("poly(x, 20, raw = TRUE)", 1e20, "too large"),
    ],
)
def test_an_imputed_value_never_becomes_missing(right, value, message):
    with pytest.raises(InputError, match=message):
        design_matrix(fixed(right).terms, at([value]), 1)


@pytest.mark.parametrize(
    ("right", "message"),
    [
        ("cut(week, c(0, 4, 12))", "observed value 0.*include.lowest"),
        ("cut(week, c(-1, 4, 10))", "no interval for the observed value 12"),
        ("cut(week)", "breaks must be given"),
        ("cut(week, 1)", "whole number from 2"),
        ("cut(week, c(-1, 4, 4, 12))", "all different"),
        ("cut(week, 2, labels = c('a', 'b', 'c'))", "2 different names"),
        ("cut(week, 2, right = 1)", "TRUE or FALSE"),
        ("cut(week, quantile(week))", "cannot use 'quantile'"),
        ("cut(week, 2, ordered_result = TRUE)", "cannot take 'ordered_result'"),
        ("cut(0 * week, 2)", "only one value"),
        ("ns(arm, 2)", "holds categories"),
        ("ns(x, 2.5)", "whole number"),
        ("ns(x, 1e9)", "whole number"),
        ("ns(x, knots = 1:1e12)", "written out"),
        ("ns(x, knots = seq(1, 5, 0))", "written out"),
        ("ns(x, knots = 'a')", "written out"),
        ("ns(x, df = 2, df = 3)", "each once"),
        ("ns(df = 2, x)", "after their variable"),
        ("ns(week, knots = 12)", "strictly between the boundary knots, 0 and 12"),
        ("ns(week, 9)", "tied at an end"),
        ("ns(x, 2, Boundary.knots = c(0, Inf))", "two different finite"),
        ("ns(x, 2, Boundary.knots = c(-2, -1))", "around some"),
        ("ns(0 * x, 2)", "analyse all visits"),
        ("ns(log(-x), 2)", "No analysed row"),
        ("ns(x, 2", "ends too soon"),
        ("bs(x, 2)", "whole number from 3"),
        ("poly(week, 5)", "at least 6 different values"),
        ("poly(x, week)", "takes one variable"),
        ("poly(x, 2, TRUE)", "too many arguments"),
        ("log(ns(x, 2))", "several columns"),
        ("offset(poly(x, 2))", "several columns"),
        ("I(week = 2)", "equality with =="),
        ("I(x > 1 && week > 1)", "a single &"),
        ("ns(I(x > 1 || week > 1))", r"a single \|"),
        ("x + (0 | id)", "has no effect in it"),
        ("x > 1 & week > 1", r"inside I\(\)"),
        ("(x > 1 | week > 1)", r"inside I\(\)"),
    ],
)
def test_what_cannot_be_computed_is_refused(right, message):
    with pytest.raises(InputError, match=message):
        fixed(right)
