"""Features in pairs, since that is where they break."""

from pathlib import Path

import holoviews as hv
import meshio
import numpy as np
import pytest
from cases import DISK, DOMAINS, manufactured, solve, t, u, x, y
from stored_runs import FISHER, assert_same_run
from sympy import Rational, cos, exp, pi

import rdlab as rd

DATA = Path(__file__).parent / "data"
RULES = {"thetas": {"theta_min": 0.1, "theta_max": 0.5}, "tolerance": {"tolerance": 2e-3}}
PULSE = exp(3 * cos(2 * pi * (x - t)) - 3)
STRIP = {"shape": "rectangle", "x": [0, 1], "y": [0, 0.15], "h": 0.15}
ANNULUS = {"shape": "annulus", "radius": 1, "inner_radius": 0.4, "h": 0.5}
MOVING = {
    "1D": (DOMAINS[1], PULSE),
    "periodic": ({**STRIP, "periodic": ["x"]}, PULSE),
    "curved": (DISK, exp(-6 * ((x - 3 * t + 0.5) ** 2 + y**2))),
    "3D": ({**STRIP, "shape": "box", "z": [0, 0.15], "h": 0.2}, PULSE),
}
both_rules = pytest.mark.parametrize("rule", RULES)
both_formulations = pytest.mark.parametrize("formulation", ["mixed", "standard"])


def relative_error(result, species="u"):
    return result.error(species) / result.norm(species)


def assert_adapted(result):
    assert (result.column("mean_order") % 1).any()  # elements differ
    assert np.ptp(result.column("dofs"))


@both_rules
@both_formulations
@pytest.mark.parametrize("place", MOVING)
def test_adaptivity_follows_a_pulse(place, formulation, rule):
    problem = manufactured(
        *MOVING[place],
        Rational(1, 50),
        boundary={} if place == "periodic" else None,
        time={"end": 0.4, "step": 0.05, "scheme": "ark4", "save_every": 0.4, "estimate_every": 1},
        space={"formulation": formulation},
        adapt={**RULES[rule], "max_order": 5},
    )
    result = solve(problem)
    assert_adapted(result)
    assert relative_error(result) < 3e-3


@both_rules
@both_formulations
@pytest.mark.parametrize("domain", [ANNULUS, {"file": "ball-quadratic.msh"}], ids=["2D", "3D"])
def test_adaptivity_keeps_the_mass_in_curved_elements(domain, formulation, rule, monkeypatch):
    monkeypatch.chdir(DATA)
    problem = rd.Problem(
        domain=domain,
        species={"u": {"diffusion": 1, "initial": "5 + max(x - 0.5, 0)^3*8"}},
        time={"end": 2, "step": 0.4, "scheme": "sbdf2"},
        space={"formulation": formulation},
        adapt={**RULES[rule], "max_order": 3},
    )
    result = solve(problem)
    assert np.ptp(result.column("dofs"))
    np.testing.assert_allclose(result.column("mass.u"), result.integral("u", 0), rtol=1e-11)


def porous_wave(**tables):
    """u_t = (u u_x)_x + u (1 - u) has a sharp front at the speed 1/sqrt(2) (Aronson, 1980)."""
    exact = "max(1 - exp((x - t/sqrt(2))/sqrt(2)), 0)"
    species = {"diffusion": "u", "reaction": "u*(1 - u)", "initial": exact, "exact": exact}
    return rd.Problem(
        domain={"shape": "interval", "x": [-2, 2], "h": 0.2},
        species={"u": {**species, "boundary": {"left": {"value": exact}}}},
        **tables,
    )


@both_formulations
def test_nonlinear_diffusion_with_step_control(formulation):
    exact = 1 + exp(-3 * t) * (x - x**2) * cos(9 * t)
    errors, steps = [], []
    for tolerance in (1e-4, 1e-6):
        time = {"end": 20, "tolerance": tolerance}  # far off, as no step exceeds a fiftieth of it
        space = {"order": 4, "formulation": formulation}
        line = {**DOMAINS[1], "h": 0.5}
        result = rd.Simulation(manufactured(line, exact, u**2 / 10, time=time, space=space)).run(
            0.4
        )
        errors.append(relative_error(result))
        steps.append(len(result.column("t")))
        assert errors[-1] < 10 * tolerance
    assert errors[1] < errors[0] / 5
    assert steps[1] > steps[0]


@pytest.mark.parametrize("order", [2, 4, 6])
def test_a_front_does_not_wait_at_a_dry_element(order):
    time = {"end": 0.3, "step": 0.025, "scheme": "sbdf2", "estimate_every": 1}
    assert relative_error(solve(porous_wave(time=time, space={"order": order}))) < 1e-2


@both_rules
@both_formulations
def test_a_vanishing_diffusivity_with_adaptive_orders(formulation, rule):
    time, space = {"end": 0.6, "step": 0.025, "scheme": "sbdf2"}, {"formulation": formulation}
    result = solve(porous_wave(time=time, space=space, adapt={**RULES[rule], "max_order": 4}))
    assert_adapted(result)
    assert relative_error(result) < 1e-2


@both_formulations
def test_a_vanishing_diffusivity_with_adaptive_steps_and_orders(formulation):
    time, space = {"end": 5, "tolerance": 1e-3}, {"formulation": formulation}
    adapt = {"tolerance": 2e-3, "max_order": 4}
    result = rd.Simulation(porous_wave(time=time, space=space, adapt=adapt)).run(0.5)
    assert_adapted(result)
    assert relative_error(result) < 5e-3


@both_rules
@both_formulations
@pytest.mark.parametrize("place", ["1D", "curved"])
def test_a_stiff_species_with_adaptive_orders(place, formulation, rule):
    """v follows u at the rate 1e4, about 100 times what the step would allow explicitly."""
    domain, exact = MOVING[place]
    problem = manufactured(
        domain,
        exact,
        Rational(1, 50),
        time={"end": 0.4, "step": 0.04, "scheme": "ark4", "save_every": 0.4, "estimate_every": 1},
        space={"formulation": formulation},
        adapt=RULES[rule],
    )
    square = {"initial": str(exact**2), "exact": str(exact**2), "stiff": True}
    reaction = f"1e4*(u^2 - v) + {(exact**2).diff(t)}"
    result = solve(problem.replace({"species.v": {**square, "reaction": reaction}}))
    assert_adapted(result)
    assert relative_error(result, "v") < 4e-3


@pytest.mark.parametrize("time", [{}, {"step": 0.3, "scheme": "sbdf2"}], ids=["ark3", "sbdf2"])
@pytest.mark.parametrize(
    ("pulse", "each"), [("mod(t, 2) < 0.2", 0.2), ("sin(pi*t) > 0.95", 2 * np.arccos(0.95) / np.pi)]
)
def test_boundary_pulses_shorter_than_the_step(pulse, each, time):
    problem = rd.Problem(
        domain=DOMAINS[1],
        species={"u": {"diffusion": 0.1, "boundary": {"left": {"inflow": pulse}}}},
        time={"end": 100, **time},
    )
    assert rd.Simulation(problem).run(6).integral("u") == pytest.approx(3 * each, rel=1e-9)


def test_step_control_on_a_species_that_is_zero_until_its_pulse():
    pulse = "exp(-((t - 5)/0.02)^2)*(abs(t - 5) < 0.1)"
    species = {"diffusion": 0.1, "boundary": {"left": {"inflow": pulse}}}
    problem = rd.Problem(domain=DOMAINS[1], species={"u": species}, time={"end": 100})
    mass = rd.Simulation(problem, warn=False).run(6).integral("u")
    assert mass == pytest.approx(0.02 * np.sqrt(np.pi), rel=1e-3)


CHANGES = {
    "painting": lambda run: run.paint("u", [1.5], 0.2, 0.8),
    "painting below zero": lambda run: run.paint("u", [1.5], 0.2, -0.05),
    "a parameter": lambda run: run.set({"parameters.r": 1}),
    "the formulation": lambda run: run.set({"space.formulation": "standard"}),
    "the scheme": lambda run: run.set({"time.scheme": "ark4", "time.step": None}),
    "the adaptivity": lambda run: run.set({"adapt": None, "space.order": 2}),
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("pause", [0, 0.25, 0.35], ids=["start", "saved time", "between"])
def test_resuming_straight_after_a_change(change, pause, tmp_path):
    whole, stopped = rd.Simulation(FISHER), rd.Simulation(FISHER, tmp_path / "run.h5")
    for run in (whole, stopped):
        run.run(pause)
        CHANGES[change](run)
    del run, stopped
    resumed = rd.Simulation.resume(tmp_path / "run.h5")
    assert resumed.t == pause
    assert_same_run(resumed.run(0.6), whole.run(0.6))
    assert_same_run(rd.open(tmp_path / "run.h5"), whole.result)


@pytest.fixture(scope="module", params=[1, 2, 3], ids=["1D", "2D", "3D"])
def standard(request):
    """u = t + x^2/2, which the standard formulation holds exactly."""
    rest = [0.5] * (request.param - 1)
    problem = manufactured(
        DOMAINS[request.param],
        t + x**2 / 2,
        time={"end": 0.4, "step": 0.1, "save_every": 0.2},
        space={"formulation": "standard"},
        adapt={"min_order": 2, "max_order": 3},
        front={"species": "u", "level": 0.45, "start": [0, *rest], "end": [1, *rest]},
        activation={"species": "u", "level": 0.45},
    )
    return solve(problem)


def test_the_standard_formulation_with_each_plot(standard):
    names = {name for name in dir(standard) if name.startswith("plot")} - {"plot_3d"}
    plots = {name: getattr(standard, name)() for name in names}
    for plot in plots.values():
        assert hv.render(plot, backend="bokeh").references()
    profile = standard.plot_profile(t=0.4).traverse(lambda curve: curve.array(), [hv.Curve])[0]
    np.testing.assert_allclose(profile[:, 1], 0.4 + profile[:, 0] ** 2 / 2, atol=1e-6)
    front = plots["plot_front"].traverse(lambda curve: curve.array(), [hv.Curve])[0]
    np.testing.assert_allclose(front[:, 1], np.sqrt(0.9 - 2 * front[:, 0]), atol=1e-4)


def test_the_standard_formulation_with_each_export(standard, tmp_path):
    frame = meshio.read(standard.export(tmp_path / "last.vtu", flux=True))
    np.testing.assert_allclose(frame.point_data["u"], 0.4 + frame.points[:, 0] ** 2 / 2, atol=1e-6)
    np.testing.assert_allclose(frame.point_data["flux.u"][:, 0], -frame.points[:, 0], atol=1e-6)
    assert rd.open(standard.export(tmp_path / "run.h5")).error("u", norm="energy") < 1e-9
    signatures = {"png": b"\x89PNG", "gif": b"GIF8", "mp4": b"ftyp", "html": b"<html"}
    for suffix, signature in signatures.items():
        path = standard.export(tmp_path / f"run.{suffix}", field="u", resolution=64)
        assert signature in path.read_bytes()[:100]


def assert_verified(result):
    found = rd.verify(result.problem, result)
    assert found.reliable
    assert found.error == pytest.approx(relative_error(result), rel=0.3)


def test_verifying_a_run_file_whose_mesh_file_is_gone(tmp_path):
    mesh = tmp_path / "plate.msh"
    mesh.write_bytes((DATA / "plate-41.msh").read_bytes())
    tables = {"time": {"end": 0.5, "step": 0.1}, "space": {"order": 2}}
    problem = manufactured(DOMAINS[2], cos(2 * x + y - t), Rational(1, 10), **tables)
    rd.solve(problem.replace({"domain.file": str(mesh)}), tmp_path / "run.h5", progress=False)
    mesh.unlink()
    assert_verified(rd.open(tmp_path / "run.h5"))


@both_formulations
def test_verifying_a_curved_adaptive_run_file(formulation, tmp_path):
    problem = manufactured(
        DISK,
        cos(3 * x + y - t),
        Rational(1, 10),
        time={"end": 0.3, "step": 0.1},
        space={"formulation": formulation},
        adapt={"max_order": 3},
    )
    rd.solve(problem, tmp_path / "run.h5", progress=False)
    assert_verified(rd.open(tmp_path / "run.h5"))


def test_verifying_a_cell_model(tmp_path):
    pytest.importorskip("myokit")
    problem = rd.Problem(
        domain={"shape": "interval", "x": [0, 1], "h": 0.25},
        cell={"file": str(DATA / "toy.cellml")},
        species={"V": {"diffusion": 0.1}},
        stimulus=[{"species": "V", "amount": "10*(1 + cos(pi*x))", "duration": 1}],
        time={"end": 2, "step": 0.1, "scheme": "ars222"},
        space={"order": 2},
    )
    rd.solve(problem, tmp_path / "run.h5", progress=False)
    result, points = rd.open(tmp_path / "run.h5"), np.linspace(0, 1, 1001)[:, None]
    finer = solve(problem.replace({"time.step": 0.02, "time.scheme": "ark4", "space.order": 7}))
    for name, error in rd.verify(problem, result).species.items():
        values = finer.sample(name, points)
        true = np.linalg.norm(result.sample(name, points) - values) / np.linalg.norm(values)
        assert error == pytest.approx(true, rel=0.3)
