"""Coupled problems as they are typed, against what is known of them."""

import numpy as np
import pytest
from scipy.optimize import brentq

import rdlab as rd
from rdlab.model.loading import loads
from tests.typed_problems import COUPLED

pytestmark = pytest.mark.filterwarnings("error::rdlab.AccuracyWarning")
X = np.linspace(0, 1, 201)
LINE = {"shape": "interval", "x": [0, 1], "h": 0.1}


def solve(problem):
    return rd.solve(problem, progress=False)


def on_line(species, end, domain=LINE, **tables):
    return solve(rd.Problem(domain=domain, species=species, time={"end": end}, **tables))


def test_cross_diffusion_without_eigenvectors():
    result = solve(loads(COUPLED["cross_diffusion"]))
    v = np.cos(np.pi * X) * np.exp(-(np.pi**2) * 0.1)
    assert result.sample("u", X) == pytest.approx(-0.05 * np.pi**2 * v, abs=2e-5)
    assert result.sample("dx(v)", X) == pytest.approx(np.gradient(v, X, edge_order=2), abs=3e-3)
    assert result.integral("v*laplacian(v)") == pytest.approx(-(np.pi**2) * v[0] ** 2 / 2, rel=1e-2)
    assert result.sample("mean(v^2) + integral(x)", [0.3]) == pytest.approx(
        v[0] ** 2 / 2 + 0.5, rel=1e-4
    )


def test_drift_and_its_gathered_error():
    result = solve(loads(COUPLED["drift"]))
    exact = np.cos(2 * np.pi * (X - 3)) * np.exp(-12e-4 * np.pi**2)
    error = np.linalg.norm(result.sample("u", X) - exact) / np.linalg.norm(exact)
    assert error < 2e-3
    assert 0.3 < result.column("total_estimate")[-1] / error < 3


def test_keller_segel():
    result = solve(loads(COUPLED["keller_segel"]))
    u = result.sample("u", 20 * X)
    assert [u.min(), u.max(), result.integral("u")] == pytest.approx(
        [0.079, 1.488, 8.037], rel=2e-3
    )


def test_a_wall_that_recombines():
    assert solve(loads(COUPLED["recombination"])).sample("c", [9]) == pytest.approx(
        3.333e-4, rel=1e-3
    )


def test_the_spinodal_benchmark_starts_with_its_energy():
    """`python -m benchmarks.equations spinodal` runs it to the end."""
    problem = loads(COUPLED["spinodal"]).replace({"domain.h": 25, "space.order": 6})
    assert rd.Simulation(problem, warn=False).result.integral("energy") == pytest.approx(
        319.04, rel=1e-3
    )


@pytest.mark.parametrize(
    "equation",
    [
        "div(0.01*grad(u) - u*vector(1 + y, x))",
        "laplacian(u^3 - u - 0.05*laplacian(u))",
        "div(0.1*(1 + u^2)*grad(u) - u*grad(u*x))",
    ],
)
def test_what_is_inside_div_is_conserved_to_rounding(equation):
    disk = {"shape": "disk", "radius": 1, "h": 0.6}
    species = {"u": {"equation": equation, "initial": "0.05 + 0.03*sin(3*x + y)"}}
    problem = rd.Problem(
        domain=disk,
        species=species,
        time={"end": 0.05, "save_every": 1},
        adapt={"max_order": 4, "every": 9},
    )
    result = rd.Simulation(problem, warn=False).run(0.02)
    assert np.ptp(result.column("mass.u")) < 1e-13 * result.integral("u")


def test_what_the_flow_carries_piles_up_at_a_closed_wall_and_leaves_an_open_one():
    def steady(**walls):
        species = {"equation": "div(0.2*grad(u) - u*vector(1))", "initial": 1, "boundary": walls}
        return on_line({"u": species}, 30)

    assert steady().sample("u", X) == pytest.approx(5 * np.exp(5 * X) / np.expm1(5), rel=1e-3)
    through = steady(left={"inflow": 2}, right={"outflow": True})
    assert through.sample("u", X) == pytest.approx(2, rel=1e-5)
    assert through.flux("u", X)[:, 0] == pytest.approx(2, rel=1e-5)


def test_a_front_without_diffusion_is_upwinded_and_keeps_its_speed():
    walls = {"left": {"value": 1}, "right": {"outflow": True}}
    species = {"u": {"equation": "-div(vector(u^2/2))", "initial": "x < 0.2", "boundary": walls}}
    problem = rd.Problem(
        domain={**LINE, "h": 0.02},
        species=species,
        time={"end": 1, "step": 0.01},
        space={"order": 0},
    )
    result = rd.Simulation(problem, warn=False).run()
    u = result.sample("u", X)
    assert -1e-3 < u.min() < u.max() < 1 + 1e-3
    assert X[np.argmax(u < 0.5)] == pytest.approx(0.7, abs=0.02)


def test_a_wall_may_turn_one_species_into_another():
    a = {"diffusion": 1, "initial": 1, "boundary": {"right": {"inflow": "-2*a"}}}
    b = {"diffusion": 3, "boundary": {"right": {"inflow": "2*a"}}}
    result = on_line({"a": a, "b": b}, 2)
    assert result.column("mass.a") + result.column("mass.b") == pytest.approx(1, abs=1e-12)
    rate = np.log(result.integral("a", 1) / result.integral("a"))
    assert rate == pytest.approx(brentq(lambda k: k * np.tan(k) - 2, 0, 1.5) ** 2, rel=1e-3)


def test_a_constraint_that_leaves_a_constant_free_gets_the_mean_zero():
    species = {
        "u": {"diffusion": 1, "initial": "3 + cos(pi*x)"},
        "v": {"capacity": 0, "equation": "laplacian(v) + u - mean(u)"},
    }
    result = on_line(species, 0.1)
    for t in (0, 0.1):
        exact = np.cos(np.pi * X) * np.exp(-(np.pi**2) * t) / np.pi**2
        assert result.sample("v", X, t) == pytest.approx(exact, abs=2e-5)


def test_the_first_frame_resolves_a_thin_layer_of_a_constraint():
    screened = {
        "capacity": 0,
        "equation": "1e-6*laplacian(v) + 1 - v",
        "boundary": {"left": {"value": 0}},
    }
    problem = rd.Problem(
        domain={"shape": "interval", "x": [0, 1]}, species={"v": screened}, time={"end": 1}
    )
    found = rd.Simulation(problem).result.sample("v", X / 100)
    assert found == pytest.approx(-np.expm1(-10 * X), abs=3e-3)


def test_a_soliton_keeps_its_shape():
    soliton = "0.5*sech((x - t)/2)^2"
    species = {"equation": "-6*u*dx(u) - dx(dx(dx(u)))", "initial": soliton, "exact": soliton}
    result = on_line({"u": species}, 2, {"shape": "interval", "x": [-20, 20], "periodic": ["x"]})
    assert result.error("u") < 1e-3 * result.norm("u")


def test_a_factor_that_jumps_stays_outside_the_divergence():
    """(1 or 5) u_xx is at rest on a straight line, whereas div((1 or 5) grad u) has a kink."""
    walls = {"left": {"value": 0}, "right": {"value": 1}}
    species = {"u": {"equation": "where(x < 0.5, 1, 5)*laplacian(u)", "boundary": walls}}
    assert on_line(species, 3).sample("u", X) == pytest.approx(X, abs=1e-4)


def test_equations_and_capacities_by_region():
    domain = {**LINE, "regions": {"rock": {"x": [0.5, 1]}}}
    species = {
        "equation": {"rock": "3*laplacian(u)", "default": "laplacian(u) - u"},
        "capacity": {"rock": 0, "default": 2},
        "boundary": {"right": {"value": 1}},
    }
    u = on_line({"u": species}, 20, domain).sample("u", X[:101])
    assert u == pytest.approx(np.cosh(X[:101]) / (np.cosh(0.5) + np.sinh(0.5) / 6), rel=1e-4)


def test_an_invasion_in_a_flow_is_the_same_invasion_moved_along():
    def front(flow):
        species = {
            "u": {"equation": f"laplacian(u) - {flow}*dx(u) + u*(1 - u)", "initial": "abs(x) < 5"}
        }
        way = {"species": "u", "level": 0.5, "start": [0], "end": [200]}
        domain = {"shape": "interval", "x": [-100, 200]}
        problem = rd.Problem(
            domain=domain, species=species, time={"end": 40, "track_error": False}, front=way
        )
        return solve(problem).front()

    assert front(1) - 40 == pytest.approx(front(0), rel=3e-3)


def test_diffusion_that_turns_backward_stops_the_run():
    species = {
        "u": {"equation": "laplacian(u - u^2*v) + 1", "initial": "0.1*cos(pi*x)"},
        "v": {"initial": 1},
    }
    with pytest.raises(rd.SolverError, match="ill-posed"):
        rd.Simulation(rd.Problem(domain=LINE, species=species, time={"end": 1}), warn=False).run()


def test_run_files_and_accuracy(tmp_path):
    problem = loads(COUPLED["cross_diffusion"]).replace({"species.u.capacity": 2})
    rd.Simulation(problem, tmp_path / "run.h5").run(0.05)
    resumed = rd.Simulation.resume(tmp_path / "run.h5").run()
    verified = rd.solve(problem, accuracy=1e-4, progress=False)
    exact = 0.5 * (np.exp(-(np.pi**2) * 0.1) - np.exp(-(np.pi**2) * 0.05)) * np.cos(np.pi * X)
    for result in (resumed, verified):
        assert result.sample("u", X) == pytest.approx(exact, abs=1e-5)
