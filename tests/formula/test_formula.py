import numpy as np
import pytest

from imputers import InputError
from imputers.formula.design import design_matrix
from imputers.formula.terms import parse_formula
from imputers.formula.variables import Variable

X, G = np.array([1.0, 2.0, 4.0]), np.array([0.0, 1.0, 2.0])
DATA = {
    "x": Variable(X[None]),
    "z": Variable(X[None] + 1),
    "odd name": Variable(X[None]),
    "g": Variable(G[None], ("a", "b", "c")),
    "s": Variable(np.array([[0.0, 1.0, 1.0]]), ("F", "M")),
}


def design(right):
    names, matrix, _ = design_matrix(parse_formula(f"y ~ {right}").terms, DATA, 3)
    return dict(zip(names, matrix[0].T.tolist(), strict=True))


# The columns that R's model.matrix gives, in its order.
@pytest.mark.parametrize(
    ("right", "names"),
    [
        ("1", "(Intercept)"),
        ("x:s + g + x", "(Intercept) g[b] g[c] x x:s[M]"),
        ("g * s", "(Intercept) g[b] g[c] s[M] g[b]:s[M] g[c]:s[M]"),
        ("x:g", "(Intercept) x:g[a] x:g[b] x:g[c]"),
        ("s + s:x", "(Intercept) s[M] s[F]:x s[M]:x"),
        ("0 + x + g + s", "x g[a] g[b] g[c] s[M]"),
        ("g - 1", "g[a] g[b] g[c]"),
        ("(x + z + s)^2 - x:z", "(Intercept) x z s[M] x:s[M] z:s[M]"),
        ("x + x + I( x ^ 2 ) + log(x)", "(Intercept) x I(x^2) log(x)"),
        ("factor(x)", "(Intercept) factor(x)[2] factor(x)[4]"),
    ],
)
def test_terms_expand_as_in_r(right, names):
    assert list(design(right)) == names.split()


@pytest.mark.parametrize(
    ("right", "name", "values"),
    [
        ("I(-x^2 + 2*x/4)", "I(-x^2 + 2 * x/4)", -(X**2) + X / 2),
        ("I(2^x^2)", "I(2^x^2)", 2 ** (X**2)),
        ("I(x - z - 1)", "I(x - z - 1)", [-2, -2, -2]),
        ("I(-x<=-2)", "I(-x <= -2)[TRUE]", [0, 1, 1]),
        ("I(g == 'b')", 'I(g == "b")[TRUE]', [0, 1, 0]),
        ("x * g", "x:g[c]", [0, 0, 4]),
        ("`odd name`", "odd name", X),
    ],
)
def test_values(right, name, values):
    np.testing.assert_allclose(design(right)[name], values)


@pytest.mark.parametrize(
    ("right", "message"),
    [
        ("eval('1')", "cannot call 'eval'"),
        ("__import__('os').system('ls')", "cannot call '__import__'"),
        ("I(x.conjugate())", "cannot call 'x.conjugate'"),
        ("x[0]", "cannot be read"),
        ("x +", "ends too soon"),
        ("x z", "unexpected 'z'"),
        ("x^2", r"inside I\(\)"),
        ("x ~ z", "one ~"),
        ("y", "both sides"),
        ("import os", "unexpected 'os' after 'import'"),
        ("(x).__class__", "cannot be read from '.__class__'"),
        ("x | g", "cannot stand there"),
        ("x:(1 | g)", "cannot stand there"),
        ("x - offset(z)", "cannot stand there"),
        ("Surv(x, z)", "cannot stand there"),
        ("Surv(x)", "two parts"),
        ("(1 | g) + (x | g)", "random intercept twice"),
        ("(1 | g + s)", "cannot be grouped by"),
        ("offset(x) + offset(z)", "one offset"),
        ("log(x - 1)", "undefined"),
        ("log(g)", "holds categories"),
        ("I(g == 'd')", "no such category"),
        ("(" * 50 + "x" + ")" * 50, "nested"),
        ("*".join(f"v{number}" for number in range(30)), "expands to over"),
        ("+".join("x" * 900), "operators"),
    ],
)
def test_anything_else_is_refused(right, message):
    with pytest.raises(InputError, match=message):
        design(right)


@pytest.mark.parametrize(
    ("text", "written"),
    [
        ("y ~ (1|id)", "y ~ 1 + (1 | id)"),
        ("y ~ (t|`my id`) + a*t - 1", "y ~ 0 + a + t + a:t + (t | `my id`)"),
        ("n ~ offset(log(days)) + (0 + t | id) + a", "n ~ a + offset(log(days)) + (0 + t | id)"),
        ("y ~ (t | a/b/c) + (1|d)", "y ~ 1 + (t | a) + (t | a:b) + (t | a:b:c) + (1 | d)"),
        ("Surv(t,status=='dead') ~ `a b`", 'Surv(t, status == "dead") ~ `a b`'),
    ],
)
def test_a_formula_is_written_back_as_it_was_read(text, written):
    assert parse_formula(text).text() == written
    assert parse_formula(written) == parse_formula(text)
