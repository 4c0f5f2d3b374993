"""Stiff kinetics are noticed, and solved implicitly."""

from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import rdlab as rd
from rdlab.model.loading import loads
from rdlab.run import pace
from tests.typed_problems import STIFF

MODELS = Path(__file__).parents[3] / "shared/data/more-models"
X = np.linspace(0, 1, 201)


def solved(name):
    result = rd.solve(loads(STIFF[name]), progress=False)
    assert not result.warnings
    assert len(result.column("t")) < 400
    return result


def test_desorption():
    result = solved("desorption")
    assert abs(result.integral("c + q")) < 1e-6 * result.integral("q", 0)


def test_a_fast_bimolecular_reaction():
    result = solved("fast_bimolecular")
    assert [result.integral(name) for name in "ABR"] == pytest.approx(
        [0.21705, 0, 0.56591], abs=1e-4
    )


def test_gates_that_exchange():
    result = solved("fast_pair")
    assert [result.integral(name) for name in "ab"] == pytest.approx([0.5, 0.5])


def test_a_run_at_rest_takes_long_steps():
    result = solved("long_rest")
    assert result.sample("u", X) == pytest.approx(np.cosh(10 * (1 - X)) / np.cosh(10), abs=1e-4)
    assert result.column("dt")[-1] > 1000


def test_oxygen_that_runs_out():
    assert solved("oxygen").sample("c", X) == pytest.approx(
        np.maximum(1 - 10**0.5 * X, 0) ** 2, abs=2e-3
    )


@pytest.mark.parametrize("diffusion", [0, 1])
def test_robertsons_kinetics_agree_with_scipy(diffusion):
    rates = {"a": "-0.04*a + 1e4*b*c", "b": "0.04*a - 1e4*b*c - 3e7*b^2", "c": "3e7*b^2"}
    species = {
        n: {"diffusion": diffusion, "reaction": f, "initial": int(n == "a")}
        for n, f in rates.items()
    }
    problem = rd.Problem(
        domain={"shape": "interval", "x": [0, 1], "h": 0.5}, species=species, time={"end": 400}
    )
    result = rd.solve(problem, progress=False)

    def robertson(t, state):
        a, b, c = state
        return [-0.04 * a + 1e4 * b * c, 0.04 * a - 1e4 * b * c - 3e7 * b**2, 3e7 * b**2]

    expected = solve_ivp(robertson, (0, 400), [1, 0, 0], "Radau", rtol=1e-9, atol=1e-14).y[:, -1]
    assert [result.integral(name) for name in "abc"] == pytest.approx(expected, rel=2e-3)
    assert result.integral("a + b + c") == pytest.approx(1, abs=1e-7)
    assert len(result.column("t")) < 400


def test_verify_and_accuracy_follow_a_run_that_went_implicit():
    problem = loads(STIFF["long_rest"]).replace({"domain.h": 0.2})
    exact = np.cosh(10 * (1 - X)) / np.cosh(10)

    def error(result):
        return np.sqrt(np.trapezoid((result.sample("u", X) - exact) ** 2, X)) / result.norm("u")

    result = rd.solve(problem, progress=False)
    assert 0.7 < error(result) / rd.verify(problem, result).error < 1.5
    assert error(rd.solve(problem, accuracy=1e-4, progress=False)) < 1e-4


def test_a_species_that_diffuses_may_be_marked_stiff():
    species = {"diffusion": 1, "reaction": "1e6*(cos(pi*x) - u)", "stiff": True}
    time = {"end": 0.3, "step": 0.1, "scheme": "sbdf2"}
    problem = rd.Problem(
        domain={"shape": "interval", "x": [0, 1], "h": 0.1}, species={"u": species}, time=time
    )
    exact = np.cos(np.pi * X) / (1 + np.pi**2 / 1e6)
    assert rd.solve(problem, progress=False).sample("u", X) == pytest.approx(exact, abs=2e-6)


def test_a_named_scheme_stays_explicit_and_says_why_it_is_slow(monkeypatch):
    """Each step is counted as a tenth of a second, so that no clock decides."""
    doubts = pace.Pace.doubts
    monkeypatch.setattr(pace.Pace, "doubts", lambda *given: doubts(*given[:-1], 0.1))
    changes = {"time.scheme": "ark3", "time.end": 1e7, "domain.h": 0.25}
    simulation = rd.Simulation(loads(STIFF["long_rest"]).replace(changes), warn=False)
    for _ in range(150):
        simulation.step()
    [notice] = simulation.result.warnings
    assert "hours" in notice or "days" in notice
    assert "species.u.stiff = true" in notice


@pytest.mark.skipif(not MODELS.exists(), reason="The public cell models are not here.")
@pytest.mark.parametrize(
    "file", ["decker_2009", "bondarenko_szigeti_bett_kim_rasmusson_2004_apical"]
)
def test_cells_with_markov_chains_carry_a_wave(file):
    problem = rd.Problem(
        domain={"shape": "interval", "x": [0, 2], "h": 0.25},
        cell={"file": str(MODELS / f"{file}.cellml")},
        species={"V": {"diffusion": 0.1}},
        stimulus=[{"species": "V", "amount": "50*(x < 1.25)", "duration": 2}],
        time={"end": 3.6, "step": 0.02, "scheme": "ars222"},
        activation={"species": "V", "level": -20},
    )
    near, far = rd.Simulation(problem, warn=False).run().activation([1.4, 1.8])
    assert 1 < near < far < 3.6
