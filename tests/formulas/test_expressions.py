"""The expression language, against Python's arithmetic and against itself."""

import contextlib
import math
import time
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from rdlab.errors import ProblemError
from rdlab.formulas.grammar import parse
from rdlab.formulas.program import Program, Scope
from rdlab.formulas.spelling import spell
from rdlab.formulas.switches import Switches
from rdlab.formulas.tree import FUNCTIONS, OPERATORS, call

QUICK = settings(max_examples=150, deadline=None, derandomize=True)


def program(text, **scope):
    return Program([parse(text)], Scope({}, **scope))


def value(text, **variables):
    return program(text)({name: np.float64(x) for name, x in variables.items()})[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-u^2", -9),
        ("2^u^2", 512),
        ("2**-1*u", 1.5),
        ("12/u/2 - 1 - 1", 0),
        ("(-u)^3 + (-u)^8.0", 6534),
        ("1 < u <= 3", 1),
        ("4 > u > 3", 0),
        ("(u > 1) + (u > 2) - (u > 3)", 2),
        ("not u < 1 and u == 3 or 0", 1),
        ("where(u < 0, log(-u), 7)", 7),
        ("max(1, u, 2) + min(u, -1) + heaviside(u - 3) + mod(-1, u)", 4.5),
        ("atan2(u, -u)", 0.75 * math.pi),
        ("ln(exp(u)) + pow(u, 2) + erf(u) + erfc(u)", 13),
        ("1.e1 + .5 + 2E-1", 10.7),
        ("2\u00d7u \u2212 u² + u⁻¹·6", -1),
        ("1.5\u00a0\u00d7\u202f10⁻³ ÷ [u \u2013 2]", 1.5e-3),
        ("√(u + 1)*cos(π) + (u ≥ 3)", -1),
        ("sin(u)² + cos(u)²", 1),
        ("\U0001d462*(1 \u2212 \U0001d462)", -6),
        ("max(0,5*u)", 15),
        ("u\n  + 1", 4),
    ],
)
def test_values(text, expected):
    assert value(text, u=3) == pytest.approx(expected)


def test_names_that_other_systems_reserve_are_ordinary():
    names = ["E", "I", "S", "N", "gamma", "beta", "lambda", "α", "é", "exp"]
    assert value(" + ".join(names), **dict.fromkeys(names, 2)) == 2 * len(names)


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("2u", "'2*u'"),
        ("u(1-u)", "'u*(1-u)'"),
        ("(1-u)(u-a)", "'(1-u)*(u-a)'"),
        ("0,5*u", "'0.5*u'"),
        ("exp(-0,5)", "'exp(-0.5)'"),
        ("max(0,5*u, 1)", "'max(0.5*u, 1)'"),
        ("sinn(u)", "Did you mean 'sin'"),
        ("u = 1", "use =="),
        ("(u + 1", "closing ')' is missing"),
        ("u +", "the text ends"),
        ("", "empty"),
        ("1e999", "too large"),
        ("u.real", "unexpected '.'"),
        ("__import__('os')", "not a function"),
        ("(" * 5000 + "u" + ")" * 5000, "RDLAB_MAX_EXPRESSION_DEPTH"),
        ("u+" * 50_000 + "u", "RDLAB_MAX_EXPRESSION_LENGTH"),
        ("(0<" * 40 + "u" + "<1)" * 40, "RDLAB_MAX_EXPRESSION_LENGTH"),
    ],
    ids=lambda text: text[:20],
)
def test_faults_come_quickly_and_with_advice(text, advice):
    start = time.process_time()
    with pytest.raises(ProblemError) as caught:
        parse(text)
    assert advice in str(caught.value)
    assert time.process_time() - start < 2


def calls(parts):
    arities = {name: 1 if name in ("negative", "not") else 2 for name in OPERATORS}
    arities |= {name: FUNCTIONS[name][0] for name in ("exp", "min", "where")}
    return st.one_of([st.builds(call, st.just(n), *[parts] * k) for n, k in arities.items()])


@QUICK
@given(st.recursive(st.sampled_from(["u", "β_1"]) | st.floats(0, 1e300), calls, max_leaves=12))
def test_a_tree_survives_being_spelt(tree):
    assert parse(spell(tree)) == tree


ARITHMETIC = st.recursive(
    st.sampled_from(["u", "v", "2.0", "0.5", "3.0"]),
    lambda parts: (
        st.builds("{}{}{}".format, parts, st.sampled_from(["+", " - ", "*", "/", "**"]), parts)
        | st.builds(str.format, st.sampled_from(["({})", "-{}", "abs({})"]), parts)
    ),
    max_leaves=10,
)


@QUICK
@given(ARITHMETIC)
def test_precedence_is_pythons(text):
    # The text is this test's own. With NumPy numbers throughout, Python's result is never complex.
    numbers = {"u": 1.3, "v": -0.7, "a": 2.0, "b": 0.5, "c": 3.0}
    named = text.replace("2.0", "a").replace("0.5", "b").replace("3.0", "c")
    with np.errstate(all="ignore"):
        expected = eval(named, {name: np.float64(x) for name, x in numbers.items()})
    assert value(text, u=1.3, v=-0.7) == pytest.approx(expected, rel=1e-9, nan_ok=True)


PIECES = [*"u2.e()[],+-*/^<=!²√ \u2212'_", "min", "where", "random", "and", "not", "1e308"]


@QUICK
@given(st.text() | st.lists(st.sampled_from(PIECES), max_size=12).map("".join))
def test_any_text_is_evaluated_or_refused(text):
    with contextlib.suppress(ProblemError):
        compiled = program(text)
        assert np.ndim(compiled(dict.fromkeys(compiled.inputs, np.ones(2)))[0]) <= 1


def test_random_is_uniform_and_a_function_of_seed_and_position():
    x, y = np.random.default_rng(0).uniform(-50, 50, (2, 5000))

    def field(text="random()", seed=0, part=slice(None)):
        return program(text, seed=seed, dimension=2)({"x": x[part], "y": y[part]})[0]

    assert stats.kstest(field(), "uniform").pvalue > 0.01
    assert np.array_equal(field()[:9], field(part=slice(9)))
    assert abs(np.corrcoef(field(), field(seed=1))[0, 1]) < 0.05
    assert field("random() - random()").std() == pytest.approx(6**-0.5, rel=0.05)


@pytest.mark.parametrize(
    ("text", "affine"),
    [("(v^2 - u)/v", True), ("where(v < 0, u, 1)", True), ("u*u", False), ("v/u", False)],
)
def test_affinity(text, affine):
    assert program(text).is_affine_in(["u"]) == affine


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("(1 < t <= 2.5)*u + heaviside(t - 4) + t*7", [1, 2.5, 4]),
        ("(t > 0) + (t < 5) + (3*t < 40)", [0, 5, 40 / 3]),
        ("x*(mod(t - 1, 6) < 1e-7)", [1, 1 + 1e-7, 7, 7 + 1e-7, 13, 13 + 1e-7]),
        ("abs(t - pi) < 1e-8", [np.pi - 1e-8, np.pi, np.pi + 1e-8]),
        ("sin(pi*t/6) > 0.5", [1, 5, 13]),
        ("floor(t/4) + max(t^2, 4)", [2, 4, 8, 12]),
        ("(x < t) + (u*t > 1) + sin(t)", []),
    ],
)
def test_switching_times(text, expected):
    switches = Switches(program(text), 5)
    found = {time for t in np.arange(0, 15, 0.25) for time in switches.near(t) if time < 15}
    assert sorted(found) == pytest.approx(expected, rel=1e-12)


def test_endless_switching_is_refused():
    with pytest.raises(ProblemError, match="switches more than"):
        Switches(program("mod(t, 1e-9) < 1e-10"), 5).near(0)


def test_a_long_program_holds_few_arrays_at_once():
    compiled, u = program(" + ".join(f"exp({k}*u)" for k in range(50))), np.zeros(100_000)
    tracemalloc.start()
    compiled({"u": u})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6 * u.nbytes


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x*sin(pi*t/4)", []),
        ("x*sin(pi*t/4)^1001", [2, 6, 10, 14]),
        ("1/(1e-4 + (t - 3)^2 + x^2)", [3]),
        ("mod(t, 2) < 0.5", []),
    ],
)
def test_crests_of_smooth_parts(text, expected):
    switches = Switches(program(text), 5)
    found = {round(switches.next_crest(t), 3) for t in np.arange(0, 14, 0.25)}
    assert sorted(found - {np.inf}) == pytest.approx(expected, abs=1e-3)
