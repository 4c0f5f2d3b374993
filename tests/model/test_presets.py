"""Every preset starts, and those with an exact solution or a theory agree with it."""

import warnings

import numpy as np
import pytest
from scipy.optimize import brentq

import rdlab as rd
from rdlab.model.formulas import Formulas

pytestmark = pytest.mark.filterwarnings("error::rdlab.AccuracyWarning")


def run(name, changes=None):
    return rd.solve(rd.preset(name).replace(changes or {}), progress=False)


@pytest.mark.parametrize("name", rd.presets())
def test_it_is_ready_for_the_dashboard(name):
    problem = rd.preset(name)
    assert problem.title
    assert problem.description
    for key, parameter in problem.parameters.items():
        low, high = parameter.range
        assert parameter.label
        assert low <= parameter.value <= high
        for end in (low, high):
            assert problem.replace({f"parameters.{key}": end}).parameters[key].value == end


@pytest.mark.parametrize("name", rd.presets())
def test_it_steps(name):
    simulation = rd.Simulation(rd.preset(name))
    simulation.step()
    simulation.step()
    first, last = simulation.result.frame(0), simulation.frame
    assert np.isfinite(last.coefficients).all()
    assert not np.array_equal(first.coefficients, last.coefficients)


@pytest.mark.parametrize("a", [0.25, 0.6])
def test_nagumo_follows_its_exact_front(a):
    result = run("nagumo", {"parameters.a": a, "time.end": 20})
    centre, x = np.sqrt(2) * (0.5 - a) * 20, np.linspace(-15, 35, 101)
    exact = 1 / (1 + np.exp((x - centre) / np.sqrt(2)))
    assert result.sample("u", x) == pytest.approx(exact, abs=1e-4)
    assert result.error("u") < 1e-4
    assert result.front() == pytest.approx(20 + centre, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "end", "speed", "within"),
    [
        ("porous_fisher", 6, 1 / np.sqrt(2), 0.01),
        ("predator_prey", 60, 2 * np.sqrt(2 / 1.3 - 0.6), 0.03),  # approached only like 1/t
    ],
)
def test_fronts_reach_the_speed_of_theory(name, end, speed, within):
    result = run(name, {"time.end": end})
    late = result.history[result.history.t > 0.7 * end]
    assert Formulas(result.problem).constant(result.problem.front.speed) == pytest.approx(speed)
    assert np.polyfit(late.t, late.front, 1)[0] == pytest.approx(speed, rel=within)


def test_the_epidemic_keeps_its_people_and_has_the_final_size_of_theory():
    result = run("sir", {"time.end": 45, "space.order": 3})
    people = result.history[["mass.S", "mass.I", "mass.R"]].sum(axis=1)
    assert people.tolist() == pytest.approx([people[0]] * len(people), rel=1e-6)
    spared = brentq(lambda s: s - np.exp(-(1 - s) / 0.4), 0, 0.9)  # Kermack and McKendrick
    assert result.sample("S", [[25, 10]])[0] == pytest.approx(spared, rel=0.05)


@pytest.mark.parametrize(
    ("name", "parameter", "stable", "unstable"),
    [("schnakenberg", "d", 8.2, 9.5), ("brusselator", "B", 4.85, 5.2)],
)
def test_turing_thresholds_are_where_the_descriptions_say(name, parameter, stable, unstable):
    def growth(value):
        line = {"shape": "interval", "x": [0, 60], "h": 2}
        result = run(name, {"domain": line, f"parameters.{parameter}": value, "time.end": 40})
        x = np.linspace(0, 60, 300)
        return result.sample("u", x).std() / result.sample("u", x, 20).std()

    assert growth(stable) < 1 < growth(unstable)


@pytest.mark.parametrize("order", [1, 3, 6])
def test_rough_data_does_not_blow_up_through_its_undershoots(order):
    problem = rd.Problem(
        domain={"shape": "rectangle", "x": [0, 1], "y": [0, 1], "h": 0.25},
        species={"m": {"diffusion": 1e-4, "reaction": "m*(1 - m)", "initial": "random(0.1) > 0.8"}},
        time={"end": 60, "step": 0.25, "scheme": "ars222"},
        space={"order": order},
    )
    points = np.random.default_rng(0).random((2000, 2))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rd.AccuracyWarning)  # the mesh is too coarse on purpose
        result = rd.solve(problem, progress=False)
        with pytest.raises(rd.SolverError):
            rd.solve(problem.replace({"species.m.guard_undershoots": False}), progress=False)
    assert result.sample("m", points, 0).min() < -0.1
    assert result.sample("m", points) == pytest.approx(1, abs=0.01)


@pytest.mark.extra
def test_the_invasion_crosses_the_causeway_only_if_the_threshold_is_low():
    causeway, beyond, islet = [55, 30], [70, 30], [91, 9]
    crossed = run("island", {"time.end": 140}).sample("u", [causeway, beyond, islet])
    blocked = run("island", {"parameters.a": 0.35, "time.end": 450})
    assert crossed == pytest.approx([1, 1, 0], abs=0.01)
    assert blocked.sample("u", [causeway, beyond, islet]) == pytest.approx([1, 0, 0], abs=0.02)
