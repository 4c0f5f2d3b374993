"""The loop of machine code against NumPy, which evaluates the same program by itself."""

import numpy as np
import pytest

from rdlab.formulas import fused
from rdlab.formulas.grammar import parse
from rdlab.formulas.program import Program, Scope

machine_code = pytest.importorskip("rdlab.formulas.machine_code")

AWKWARD = [0, -0.0, 1, -1, 0.5, 3, np.inf, -np.inf, np.nan, 1e-310, 709.7, 709.8, -740, -746, 1e300]
FORMULAS = [
    "u + v, u - v, u*v, u/v, -u, abs(u), sqrt(u), u^3",
    "min(u,v), max(u,v), where(u,v,2), not u, u and v, u or v",
    "u < v, u <= v, u > v, u >= v, u == v, u != v",
    "u, u, 4, k, t, x, v*x + sin(t)*k",
    "tanh(u*k)*v + log(v), u^v - u, random()*u",
]


def both(formulas, values, k=2.0):
    program = Program([parse(text) for text in formulas], Scope({"k": k}, dimension=1))
    place = {"t": np.float64(0.3), "x": np.linspace(0, 1, values.shape[1])}
    compiled = fused.Fused(program, ["u", "v"])
    compiled.expect(10**12)
    assert compiled._kernel
    standing = {f"@{n}": row for n, row in enumerate(compiled.standing(place))}
    return compiled({"t": place["t"], **standing}, values), fused.evaluate(
        program, ["u", "v"], place, values
    )


@pytest.mark.parametrize("formulas", FORMULAS)
def test_every_operation_gives_what_numpy_gives(formulas):
    values = np.array(np.meshgrid(AWKWARD, AWKWARD)).reshape(2, -1)
    np.testing.assert_array_equal(*both(formulas.split(", "), values))


def test_the_exponential_is_right_to_rounding_over_its_whole_range():
    u = np.concatenate([AWKWARD, np.linspace(-750, 715, 20001), np.linspace(-1, 1, 2001)])
    found, expected = both(["exp(u)"], np.array([u, u]))
    np.testing.assert_allclose(found, expected, rtol=4e-16, atol=1e-323)


@pytest.mark.parametrize("length", [1, 7, 8, 9, 23])
def test_any_length_is_filled(length):
    np.testing.assert_array_equal(*both(["u*v - k"], np.arange(2.0 * length).reshape(2, -1)))


def test_a_parameter_that_moves_compiles_nothing():
    values = np.ones((2, 8))
    both(["k*u*(1 - u) - 3*v"], values)
    before = machine_code.loop_for.cache_info().misses
    for k in (1.0, 3.0, 0.0, 7.5):
        found, _ = both(["k*u*(1 - u) - 3*v"], values / 2, k)
        assert found == pytest.approx(k / 4 - 1.5)
    assert machine_code.loop_for.cache_info().misses == before


def test_numpy_goes_on_where_machine_code_may_not_run(monkeypatch, caplog):
    def refuse(*_):
        raise OSError("no executable memory")

    monkeypatch.setattr(machine_code, "loop_for", refuse)
    doubled = fused.Fused(Program([parse("2*u")], Scope({})), ["u"])
    doubled.expect(10**12)
    assert doubled({}, np.ones((1, 9))) == pytest.approx(2)
    assert "NumPy is used" in caplog.text
