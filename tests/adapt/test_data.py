"""Narrow data are found; on a fixed mesh that misses them, the run says where."""

import numpy as np
import pytest

import rdlab as rd

LINE = {"shape": "interval", "x": [0, 1]}
SQUARE = {"shape": "rectangle", "x": [0, 1], "y": [0, 1]}
SPIKE = "exp(-((x - 0.3137)/1e-6)^2)/(1e-6*sqrt(pi))"
SPOT = "exp(-((x - 0.3137)^2 + (y - 0.61)^2)/1e-8)/(pi*1e-8)"
HELD = {"left": {"value": 1}, "right": {"value": 0}}
SEALED_LAYER = "1/(1 + exp(-((x - 0.3137)/1e-5)^2)/(1e-5*sqrt(pi)))"


def problem(domain, end=1, **species):
    return rd.Problem(domain=domain, species={"u": {"diffusion": 1, **species}}, time={"end": end})


def run(problem):
    return rd.Simulation(problem, warn=False).run()


UNIT_MASSES = {
    "spike": (problem(LINE, initial=SPIKE), "initial"),
    "spike on a slope": (problem(LINE, initial=f"x - 0.5 + {SPIKE}"), "initial"),
    "spot": (problem(SQUARE, initial=SPOT), "initial"),
    "tiny disk": (
        problem(SQUARE, initial="(hypot(x - 0.3137, y - 0.61) < 1e-3)/(pi*1e-6)"),
        "initial",
    ),
    "source": (problem(LINE, reaction=f"2*t*{SPIKE} + 0*u"), "reaction"),
    "spot source": (problem(SQUARE, reaction=SPOT), "reaction"),
    "slit in a wall": (problem(SQUARE, boundary={"top": {"inflow": SPIKE}}), "inflow"),
    "moving source": (
        problem(LINE, reaction="exp(-((x - 0.3137 - 1e-4*t)/1e-4)^2)/(1e-4*sqrt(pi))"),
        "reaction",
    ),
}


@pytest.mark.parametrize("name", UNIT_MASSES)
def test_narrow_data_bring_their_whole_mass(name):
    result = run(UNIT_MASSES[name][0].replace({"time.track_error": False}))
    assert result.integral("u") == pytest.approx(1, rel=2e-3)
    assert not result.warnings


@pytest.mark.parametrize("name", UNIT_MASSES)
def test_a_fixed_mesh_says_what_it_misses_and_where(name):
    typed, key = UNIT_MASSES[name]
    with pytest.warns(rd.AccuracyWarning, match=rf"{key}, near \(0\.31.*Remove domain\.h"):
        rd.Simulation(typed.replace({"domain.h": 0.2}))


@pytest.mark.parametrize(
    ("domain", "diffusion", "flux"),
    [(LINE, SEALED_LAYER, 0.5), (SQUARE, "where(0.49 < x < 0.5, 0.01, 1)", 1 / 1.99)],
)
def test_a_thin_layer_resists(domain, diffusion, flux):
    typed = problem(domain, 20, diffusion=diffusion, boundary=HELD)
    result = run(typed)
    assert result.flux("u", result.mesh.centres[:1])[0, 0] == pytest.approx(flux, rel=1e-3)
    with pytest.warns(rd.AccuracyWarning, match="misses part of species.u.diffusion"):
        rd.Simulation(typed.replace({"domain.h": 0.17}))


@pytest.mark.parametrize(
    ("symmetry", "mass"), [("cylindrical", np.pi / 4), ("spherical", (np.pi / 4) ** 1.5)]
)
def test_data_are_checked_in_the_measure_of_a_symmetry(symmetry, mass):
    radius = {"shape": "interval", "x": [0, 3], "h": 1, "symmetry": symmetry}
    start = rd.Simulation(problem(radius, initial="exp(-4*x^2)"), warn=False).result
    assert start.integral("u") == pytest.approx(mass, rel=1e-3)
    assert not start.warnings
    with pytest.warns(rd.AccuracyWarning, match="misses part of species.u.initial"):
        rd.Simulation(problem(radius, initial=SPIKE))


@pytest.mark.parametrize("plain", ["300", "300*(x > 0.9)"])
def test_a_small_feature_is_not_lost_beside_a_large_plain(plain):
    hump = "exp(-((x - 0.3137)^2 + (y - 0.61)^2)/1e-6)"
    start = rd.Simulation(problem(SQUARE, 1e-6, initial=f"{plain} + {hump}")).result
    assert start.sample("u", [0.3137, 0.61]) - start.sample("u", [0.1, 0.1]) == pytest.approx(
        1, abs=0.25
    )


def test_a_source_that_set_brings_is_found_too():
    simulation = rd.Simulation(problem(LINE, 2))
    simulation.run(1)
    simulation.set({"species.u.reaction": SPIKE})
    assert simulation.run().integral("u") == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize("mesh", [{}, {"h": 0.1}])
@pytest.mark.parametrize("diffusion", [{"wall": 0, "default": 1}, "abs(x - 0.55) > 0.05"])
def test_nothing_crosses_where_the_diffusivity_is_zero(diffusion, mesh):
    domain = {**LINE, **mesh, "regions": {"wall": {"x": [0.5, 0.6]}}}
    result = run(problem(domain, 5, diffusion=diffusion, initial="x*(x < 0.6)"))
    assert result.sample("u", [0.1, 0.4, 0.55, 0.8]) == pytest.approx(
        [0.25, 0.25, 0.55, 0], abs=1e-6
    )
    assert not result.warnings


def test_verify_and_accuracy_are_not_fooled_by_a_missed_source():
    typed = problem({**LINE, "h": 0.1}, reaction=SPIKE)
    found = rd.verify(typed, run(typed))
    assert not found.reliable
    assert found.error > 0.5
    assert rd.solve(typed, progress=False, accuracy=1e-2).integral("u") == pytest.approx(
        1, rel=1e-2
    )


@pytest.mark.parametrize("start", [0, 1e-136, 1e-12, 1e-10, 1e-9])
def test_a_species_that_a_switch_lifts_from_next_to_nothing(start):
    species = {
        "u": {"diffusion": 1, "reaction": 1},
        "w": {"reaction": "u > 0.4321", "initial": start},
    }
    result = run(rd.Problem(domain=LINE, species=species, time={"end": 1}))
    assert result.integral("w") == pytest.approx(1 - 0.4321, rel=1e-3)


def test_logistic_growth_from_1e_136():
    result = run(problem(LINE, 136 * np.log(10), reaction="u*(1 - u)", initial=1e-136))
    assert result.integral("u") == pytest.approx(0.5, rel=5e-3)
