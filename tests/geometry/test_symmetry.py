"""Solids, and domains that stand for them. The series are those in Crank's book on diffusion."""

import numpy as np
import pytest
from scipy.special import j0, j1, jn_zeros

import rdlab as rd
from rdlab.geometry.build import build_mesh
from rdlab.geometry.locate import locate
from rdlab.space.boundary import Facets
from rdlab.space.layout import Layout

pytestmark = pytest.mark.filterwarnings("error::rdlab.AccuracyWarning")

RADIUS = {"shape": "interval", "x": [0, 1], "symmetry": "spherical"}
SOAKING = {"diffusion": 1, "boundary": {"all": {"value": 1}}}
N, ROOTS = np.arange(1, 200)[:, None], jn_zeros(0, 200)[:, None]


def problem(domain, end, tables=None, **species):
    tables = {"time": {"end": end}, **(tables or {})}
    return rd.Problem(domain=domain, species={"u": species}, **tables)


def solve(*arguments, **species):
    return rd.solve(problem(*arguments, **species), progress=False)


def in_a_sphere(r, t):
    return 1 + 2 * np.sum((-1) ** N * np.sinc(N * r) * np.exp(-((N * np.pi) ** 2) * t), axis=0)


def taken_up_by_a_sphere(t):
    return 4 / 3 * np.pi * (1 - 6 / np.pi**2 * np.sum(np.exp(-((N * np.pi) ** 2) * t) / N**2))


def in_a_cylinder(r, t):
    return 1 - 2 * np.sum(np.exp(-(ROOTS**2) * t) * j0(r * ROOTS) / (ROOTS * j1(ROOTS)), axis=0)


@pytest.mark.parametrize("space", [{}, {"formulation": "standard"}], ids=str)
def test_a_sphere_soaks_as_in_cranks_series(space):
    result, r = solve(RADIUS, 0.1, {"space": space}, **SOAKING), np.linspace(0, 1)
    assert result.sample("u", r) == pytest.approx(in_a_sphere(r, 0.1), abs=2e-4)
    assert result.integral("u") == pytest.approx(taken_up_by_a_sphere(0.1), rel=2e-5)
    slopes = (in_a_sphere(r + 1e-5, 0.1) - in_a_sphere(r - 1e-5, 0.1)) / 2e-5
    assert result.flux("u", r)[:, 0] == pytest.approx(-slopes, abs=5e-3)


@pytest.mark.extra
def test_a_cylinder_soaks_as_in_cranks_series(tmp_path):
    typed, r = problem({**RADIUS, "symmetry": "cylindrical"}, 0.1, **SOAKING), np.linspace(0, 1)
    rd.Simulation(typed, tmp_path / "run.h5").run(until=0.05)
    rd.Simulation.resume(tmp_path / "run.h5").run()
    result = rd.open(tmp_path / "run.h5")
    assert result.sample("u", r) == pytest.approx(in_a_cylinder(r, 0.1), abs=1e-4)
    taken_up = np.pi * (1 - np.sum(4 * np.exp(-(ROOTS**2) * 0.1) / ROOTS**2))
    assert result.integral("u") == pytest.approx(taken_up, rel=2e-5)


@pytest.mark.parametrize("order", [1, 3])
def test_the_full_order_in_a_shell_and_down_to_the_centre(order):
    exact = "sin(pi*x)/x*exp(-pi^2*t)"
    species = {
        "diffusion": 1,
        "initial": exact,
        "exact": exact,
        "boundary": {"all": {"value": exact}},
    }
    tables = {"space": {"order": order}, "time": {"end": 0.02, "step": 0.001, "scheme": "ark4"}}
    for x in ([0, 1], [0.5, 1.5]):
        coarse, fine = (solve({**RADIUS, "x": x, "h": h}, 1, tables, **species) for h in (0.2, 0.1))
        assert np.log2(coarse.error("u") / fine.error("u")) > order + 0.8


@pytest.mark.parametrize(
    ("equation", "exact"),
    [
        ("laplacian(u)", "exp(-x^2/(4*t + 0.001))/(4*t + 0.001)^1.5"),
        ("dx(dx(u)) + 2*dx(u)/x", "exp(-x^2/(4*t + 0.1))/(4*t + 0.1)^1.5"),
        ("-div(x*u)", "exp(-3*t - 20*(x*exp(-t))^2)"),
        ("-dx(x*u)", "exp(-t - 20*(x*exp(-t))^2)"),
        ("mean(u)", "x^2 + 0.6*16*(exp(t) - 1)"),
    ],
)
def test_operators_are_those_of_the_solid(equation, exact):
    result = solve({**RADIUS, "x": [0, 4]}, 0.1, equation=equation, initial=exact, exact=exact)
    assert result.error("u") < 3e-4 * result.norm("u")


def test_sampled_derivatives_are_those_of_the_solid():
    def start(initial):
        return rd.Simulation(problem({**RADIUS, "h": 0.25}, 1, initial=initial)).result

    r = np.array([0, 1e-6, 1e-3, 0.1, 1])
    expected = (4 * r**2 - 6) * np.exp(-(r**2))
    assert start("exp(-x^2)").sample("laplacian(u)", r) == pytest.approx(expected, abs=0.02)
    assert start("x").sample("dx(u)", r) == pytest.approx(1)


@pytest.mark.parametrize("flow", ["", " - dy(u)"])
def test_an_axial_run_is_a_cylinder(flow):
    exact = f"exp(-(x^2 + (y - {'t' if flow else 0})^2)/(4*t + 0.4))/(4*t + 0.4)^1.5"
    cone = {"shape": "polygon", "points": [[0, -1], [1, -1], [0, 1]], "symmetry": "axial", "h": 0.5}
    species = {"initial": exact, "exact": exact, "boundary": {"outer": {"value": exact}}}
    tables = {"space": {"order": 5}, "time": {"end": 0.05, "step": 0.005, "scheme": "ark4"}}
    result = solve(cone, 1, tables, equation=f"laplacian(u){flow}", **species)
    assert result.error("u") < 2e-4 * result.norm("u")
    assert result.integral("1") == pytest.approx(2 * np.pi / 3)
    assert result.problem.domain.volume == pytest.approx(2 * np.pi / 3)


@pytest.mark.extra
def test_an_unstable_state_other_than_zero_rests_ahead_of_a_front():
    def invaded(reaction, initial):
        domain, r = {**RADIUS, "x": [0, 100]}, np.linspace(0, 100)
        return solve(domain, 40, diffusion=1, reaction=reaction, initial=initial).sample("u", r)

    mirrored = 1 - invaded("-u*(1 - u)", "1 - exp(-x^2)")
    assert abs(mirrored[-1]) < 1e-12
    assert mirrored == pytest.approx(invaded("u*(1 - u)", "exp(-x^2)"), abs=2e-3)


def test_the_modes_of_a_ball():
    walls = {"all": {"value": 0}}
    [state] = rd.stability(problem(RADIUS, 1, diffusion=1, reaction="u", boundary=walls))
    assert state.modes.iloc[:3, 0].tolist() == pytest.approx(np.pi * np.arange(1, 4))


@pytest.mark.parametrize(
    ("domain", "volume", "areas"),
    [
        ({"shape": "ball"}, 4 / 3, {"outer": 4}),
        ({"shape": "cylinder", "z": [3, 5]}, 2, {"outer": 4, "bottom": 1, "top": 1}),
        ({"shape": "cylinder", "z": [0, 1], "inner_radius": 0.5}, 0.75, {"inner": 1, "top": 0.75}),
    ],
)
def test_solids_have_their_volumes_and_walls(domain, volume, areas):
    mesh = build_mesh(problem({**domain, "radius": 1}, 1, diffusion=1))
    assert Layout(mesh, np.zeros(len(mesh))).integrals.sum() == pytest.approx(np.pi * volume, 1e-4)
    for name, area in areas.items():
        found = Facets(mesh, mesh.boundary_sides[name], 8).weights.sum()
        assert found == pytest.approx(np.pi * area, rel=1e-4)


def test_points_are_found_in_strongly_curved_elements():
    mesh = build_mesh(problem({"shape": "ball", "radius": 1, "h": 1}, 1, diffusion=1))
    points = np.random.default_rng(0).uniform(-1, 1, (2000, 3))
    elements, local = locate(mesh, points)
    radii, inside = np.linalg.norm(points, axis=1), elements >= 0
    assert radii[inside].max() < 1.002
    assert radii[~inside].min() > 0.998
    found = mesh.map(elements[inside], local[inside, None])[0][:, 0]
    assert found == pytest.approx(points[inside], abs=1e-6)


@pytest.mark.extra
def test_a_ball_begins_to_soak_on_its_first_mesh():
    simulation = rd.Simulation(problem({"shape": "ball", "radius": 1}, 0.1, **SOAKING), warn=False)
    simulation.step()
    assert simulation.mesh is simulation.mesh.first


@pytest.mark.extra
def test_a_radial_run_is_the_ball():
    species = {"diffusion": 1, "reaction": "-3*u^2", "boundary": {"all": {"value": 1}}}
    ball = solve({"shape": "ball", "radius": 1}, 0.1, **species, initial="x^2 + y^2 + z^2")
    radial = solve(RADIUS, 0.1, **species, initial="x^2")
    points = np.random.default_rng(0).uniform(-0.57, 0.57, (200, 3))
    expected = radial.sample("u", np.linalg.norm(points, axis=1))
    assert ball.sample("u", points) == pytest.approx(expected, abs=0.01)
    assert ball.integral("u") == pytest.approx(radial.integral("u"), rel=1e-3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"x": [-1, 1]}, "x is the radius"),
        ({"periodic": "x"}, "cannot be periodic"),
        ({"symmetry": "axial"}, "An interval takes"),
        ({"symmetry": "radial"}, "spherical"),
    ],
)
def test_bad_symmetries(change, message):
    with pytest.raises(rd.ProblemError, match=message):
        problem({**RADIUS, **change}, 1, diffusion=1)


def test_dividing_by_a_radius_suggests_a_symmetry():
    with pytest.raises(rd.ProblemError, match=r"set domain\.symmetry"):
        solve({**RADIUS, "symmetry": ""}, 1, equation="dx(dx(u)) + 2*dx(u)/x", initial="x^2")


def test_the_centre_takes_no_condition():
    assert problem(RADIUS, 1, diffusion=1, boundary={"left": {"inflow": 0}})
    with pytest.raises(rd.ProblemError, match="inside the solid"):
        problem(RADIUS, 1, diffusion=1, boundary={"left": {"value": 1}})
