"""Problems with no numerical setting give their right values, and know their error."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

import rdlab as rd
from benchmarks.as_typed import cases, finite_volumes, trials

TYPED = Path(__file__).parents[1] / "data" / "as-typed"


def run(problem):
    return rd.Simulation(problem, warn=False).run()


def along_x(result, end):
    x = np.linspace(0, end, 4001)
    points = np.pad(x[:, None], ((0, 0), (0, result.mesh_at().dimension - 1)))
    return x, result.sample("u", points)


def half_way_and_far_end(result):
    x, u = along_x(result, 199)
    return x[abs(u - 0.5).argmin()], u[-1]


def ring_and_centre(result):
    x, u = along_x(result, 20)
    return x[u.argmin()], u.min(), u[0]


def close_to(value):
    return approx(value, rel=0.01, abs=0)


RIGHT = {
    "decay_then_regrow": (lambda r: r.sample("u", [0.3])[0], close_to(0.5)),
    "gray_scott_square": (lambda r: r.integral("v"), approx(0.082, rel=0.05)),
    "invasion_1d": (lambda r: r.front(), approx(800, abs=3)),
    "invasion_2d": (lambda r: r.integral("u"), close_to(4435)),
    "invasion_long": (lambda r: (r.integral("u"), r.sample("u", [3500])[0]), close_to((3000, 0))),
    "invasion_of_one": (half_way_and_far_end, close_to((121.6, 1))),
    "point_release": (lambda r: (r.integral("u"), r.sample("u", [0, 0])[0]), close_to((1, 0.0795))),
    "ring_of_three": (ring_and_centre, close_to((8.9, -0.784, 1.081))),
    "switched_on": (lambda r: r.sample("u", [0])[0], close_to(np.exp(-0.223 * np.pi**2))),
    "thin_layer": (lambda r: r.flux("u", [0.3])[0, 0], close_to(0.33336)),
    "thin_source": (lambda r: r.sample("c", [5e-4])[0], close_to(1.265e20)),
    "tiny_start": (lambda r: r.integral("w"), close_to(0.5)),
}


LONG = {"gray_scott_square", "invasion_2d", "invasion_long", "ring_of_three"}
FILES = [
    pytest.param(path.stem, marks=[pytest.mark.extra] if path.stem in LONG else [])
    for path in sorted(TYPED.glob("*.toml"))
]


@pytest.mark.parametrize("name", FILES)
def test_a_typed_file_gives_its_right_value(name):
    measure, right = RIGHT[name]
    result = run(rd.load(TYPED / f"{name}.toml"))
    assert measure(result) == right
    assert not result.warnings


@pytest.mark.parametrize("seed", [*range(5, 8), 12, 15, 18, 24, 27, 29, 34])
def test_a_sample_of_the_generated_cases(seed):
    case = cases.case(seed)
    found = trials.trial(case, finite_volumes.reference(case))
    assert found.error < 2e-3
    assert not found.warned
    assert 1 / 3 < max(found.estimate, 1e-5) / max(found.error, 1e-5) < 3


@pytest.mark.parametrize("seed", [2, 4, 7, 16, 24, 27])
def test_the_gathered_error_of_coarse_settings(seed):
    case = cases.case(seed)
    found = trials.trial(case, finite_volumes.reference(case), trials.coarse_settings(case, seed))
    assert found.error > 1e-4
    assert 0.2 < found.estimate / found.error < 5
    assert found.warned or found.error < 0.05


def test_the_checkerboard_grades_its_own_corners():
    settings = {"domain.h": None, "domain.grade": None, "time.track_error": False}
    assert run(rd.preset("checkerboard").replace(settings)).integral("m") == close_to(2.25)


def test_a_re_entrant_corner_grades_itself():
    """The integral of the torsion function of an L of three unit squares is 0.2140758."""
    outline = [[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]]
    species = {"diffusion": 1, "reaction": 1, "boundary": {"all": {"value": 0}}}
    result = run(
        rd.Problem(
            domain={"shape": "polygon", "points": outline}, species={"u": species}, time={"end": 3}
        )
    )
    assert result.integral("u") == approx(0.2140758, rel=2e-4)


def test_a_thin_ring_needs_few_more_unknowns_in_a_far_larger_domain():
    def unknowns(side):
        ring = {
            "diffusion": 1,
            "reaction": "u*(1 - u)*(u - 0.1)",
            "initial": "1/(1 + exp(hypot(x, y) - 20))",
        }
        square = {"shape": "rectangle", "x": [-side, side], "y": [-side, side]}
        problem = rd.Problem(
            domain=square, species={"u": ring}, time={"end": 20, "track_error": False}
        )
        return run(problem).column("dofs").sum()

    assert unknowns(500) < 2 * unknowns(50)


@pytest.mark.long
def test_nothing_grows_ahead_of_a_front_whose_diffusivity_vanishes():
    """Newman's sharp wave (1980). A trace that leaked ahead would grow by exp(20)."""
    wave = "max(1 - exp((x - 3 - t/sqrt(2))/sqrt(2)), 0)"
    species = {"diffusion": "max(u, 0)", "reaction": "u*(1 - u)", "initial": wave, "exact": wave}
    problem = rd.Problem(
        domain={"shape": "interval", "x": [-15, 27]},
        species={"u": species},
        time={"end": 20, "tolerance": 1e-3},
        adapt={"tolerance": 1e-3},
    )
    result = rd.solve(problem, progress=False)
    assert result.error("u") < 5e-3 * result.norm("u")
