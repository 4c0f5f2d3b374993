"""Derivatives of trees, operators in space, and trees as NGSolve coefficients."""

import ngsolve
import numpy as np
import pytest
import sympy

import rdlab as rd
from rdlab.formulas import mathml
from rdlab.formulas.algebra import Derivative
from rdlab.formulas.grammar import parse
from rdlab.formulas.operators import ChainRule, InComponents
from rdlab.formulas.program import Program, Scope
from rdlab.formulas.tree import FUNCTIONS
from rdlab.space import reference
from rdlab.space.native.coefficients import Coefficients

PLANE = Scope({"k": 2}, {"w": parse("vector(y, -x)")}, dimension=2)
CALLS = [
    f"x*{name}({'x*y + 1.2' if name == 'acosh' else 'x*y'}{', y' * (count - 1)})"
    for name, (count, _) in FUNCTIONS.items()
]
CALLS += ["x^y/(x - y)^-3", "(x < y)*x + (x >= y or not x == y)*y^2.5", "-x*(x != y and x <= y)"]


def at(tree, x=0.3, y=0.7):
    return Program([tree], PLANE)({"x": np.float64(x), "y": np.float64(y)})[0]


def worked_out(text):
    return at(ChainRule((), PLANE)(InComponents(PLANE).scalar(parse(text))))


@pytest.mark.parametrize("text", CALLS)
def test_derivatives_agree_with_differences(text):
    tree, step = parse(text), 1e-6
    for name, (dx, dy) in zip("xy", step * np.eye(2), strict=True):
        expected = (at(tree, 0.3 + dx, 0.7 + dy) - at(tree, 0.3 - dx, 0.7 - dy)) / (2 * step)
        assert at(Derivative.by(name)(tree)) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("text", CALLS)
def test_ngsolve_gives_the_values_that_numpy_does(text):
    coefficient = Coefficients({"x": ngsolve.x, "y": ngsolve.y})(InComponents(PLANE)(parse(text)))
    point = reference.one_element_mesh(2)(0.3, 0.6)
    assert coefficient(point) == pytest.approx(at(parse(text), 0.3, 0.6), rel=1e-12)


def test_operators_agree_with_sympy():
    x, y = sympy.symbols("x y")
    f, text = sympy.sin(x * y) + x**3, "(sin(x*y) + x^3)"
    fx, fy = f.diff(x), f.diff(y)
    laplacian = fx.diff(x) + fy.diff(y)
    for written, expected in {
        f"laplacian({text})": laplacian,
        f"∇⁴{text}": laplacian.diff(x, 2) + laplacian.diff(y, 2),
        f"div(x*grad({text})/k - {text}*w)": (x * fx / 2 - f * y).diff(x)
        + (x * fy / 2 + f * x).diff(y),
        f"dot(w, grad({text})) + dx(dy({text}))": y * fx - x * fy + fx.diff(y),
        f"abs(grad({text}))^2 + grad({text})^2": 2 * (fx**2 + fy**2),
    }.items():
        assert worked_out(written) == pytest.approx(float(expected.subs({x: 0.3, y: 0.7})))


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ("D*∇²u + u", "D*laplacian(u) + u"),
        ("laplace(u) + Δ(v)", "laplacian(u) + laplacian(v)"),
        ("∇·(u*∇v)", "div(u*grad(v))"),
        ("divergence(gradient(u)) - d_dx(u)", "div(grad(u)) - dx(u)"),
    ],
)
def test_other_spellings_mean_the_same(theirs, ours):
    assert parse(theirs) == parse(ours)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("grad(x)", "a number is needed"),
        ("div(x)", "div needs a vector"),
        ("div(grad(x)*grad(y))", "Write dot"),
        ("div(grad(x) + 1)", "like to like"),
        ("div(vector(1, 2, 3))", "2 components"),
        ("dz(x)", "no axis z"),
        ("dx(" * 30 + "exp(sin(x^2))/x" + ")" * 30, "too long"),
        ("dx(random())", "no derivative"),
    ],
)
def test_misused_vectors_are_explained(text, words):
    with pytest.raises(rd.ProblemError, match=words):
        worked_out(text)


def test_operators_are_typeset_as_typed():
    markup = mathml.expression(parse("div(u*grad(v)) - laplacian(laplacian(u)) + dx(u) - mean(u)"))
    assert [markup.count(sign) for sign in "∇∂⟨"] == [4, 1, 1]
    assert not any(word in markup for word in ("div", "grad", "laplacian", "mean"))


def test_normal_noise_is_standard_normal():
    [values] = Program([parse("normal(1)")], Scope({}, dimension=1))(
        {"x": 1.37 * np.arange(20_000)}
    )
    moments = [np.mean(values**power) for power in (1, 2, 4)]
    assert moments == pytest.approx([0, 1, 3], abs=0.15)
