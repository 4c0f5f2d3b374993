"""Steps chosen by time.tolerance."""

import numpy as np
import pytest

import rdlab as rd
from benchmarks.accuracy.finals import run
from benchmarks.radial import radial_solution

UNIT = {"shape": "interval", "x": [0, 1], "h": 0.25}


def single(end, time=None, **species):
    return rd.Problem(domain=UNIT, species={"u": species}, time={"end": end, **(time or {})})


@pytest.mark.parametrize("scheme", ["ark3", "ark4"])
@pytest.mark.parametrize("tolerance", [1e-4, 1e-7])
def test_rejected_steps_are_retried(scheme, tolerance):
    """The steps have grown long when the source comes."""
    problem = single(
        10,
        {"tolerance": tolerance, "scheme": scheme},
        diffusion=1,
        reaction="10*sech(10*(t - 5))^2",
        initial=1,
        exact="2 + tanh(10*(t - 5))",
    )
    result = run(problem)
    assert result.column("rejected").sum() > 0
    assert result.column("dt")[1:] == pytest.approx(np.diff(result.column("t")))
    assert result.error("u") / result.norm("u") < 10 * tolerance


@pytest.mark.parametrize("initial", [0, 1, "0.5 + 0.1*cos(pi*x)"])
def test_a_steady_state_does_not_upset_the_steps(initial):
    steady = float(initial != 0)
    result = run(single(400, diffusion=1, reaction="u*(1 - u)", initial=initial, exact=steady))
    late = result.column("t") > 40
    assert result.error("u") < 1e-9
    assert result.column("rejected")[late].sum() == 0
    assert np.median(result.column("dt")[late]) > 1


def test_factorisations_are_reused():
    settings = {"adapt": None, "front": None, "time.save_every": None, "time.tolerance": 1e-7}
    simulation = rd.Simulation(rd.preset("nagumo").replace(settings))
    steps = len(simulation.run().column("t"))
    assert simulation._setup.engine.groups[0].operator.factorisations < steps / 10


def test_a_domain_species_and_an_end_give_a_good_answer():
    problem = rd.Problem(
        domain={"shape": "interval", "x": [0, 40]},
        species={"u": {"diffusion": 1, "reaction": "u*(1 - u)", "initial": "exp(-x^2)"}},
        time={"end": 12},
    )
    answer = radial_solution(
        [1], lambda u: u * (1 - u), lambda x: np.exp(-(x[None] ** 2)), 40, 12, 1
    )
    x, result = np.linspace(0, 40, 101), rd.solve(problem, progress=False)
    assert result.sample("u", x[:, None]) == pytest.approx(answer(x)[0], abs=2e-3)
    assert not result.warnings


@pytest.mark.parametrize(
    ("pulse", "total"),
    [
        ("exp(-((t - 5.13)/0.005)^2)", 0.005 * np.sqrt(np.pi)),
        ("exp(-((t - 5.13)/0.005)^2 - x)", 0.005 * np.sqrt(np.pi) * (1 - np.exp(-1))),
        ("tanh((t - 5.11)/2e-4) - tanh((t - 5.13)/2e-4)", 0.04),
        ("exp(-(sin(t - 0.13)/0.002)^2)", 4 * 0.002 * np.sqrt(np.pi)),
    ],
)
def test_a_narrow_smooth_pulse_is_delivered_in_full(pulse, total):
    problem = rd.Problem(
        domain={"shape": "interval", "x": [0, 1], "h": 0.25},
        species={"u": {"diffusion": 0.1, "initial": 0.01, "reaction": pulse}},
        time={"end": 10, "tolerance": 1e-5},
    )
    assert rd.solve(problem, progress=False).integral("u") - 0.01 == pytest.approx(total, rel=2e-3)
