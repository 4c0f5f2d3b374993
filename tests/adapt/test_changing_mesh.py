"""Runs whose mesh adapts, against exact solutions."""

import numpy as np
import pytest

import rdlab as rd

SQUARE = {"shape": "rectangle", "x": [-1, 1], "y": [-1, 1]}
LINE = {"shape": "interval", "x": [-1, 1]}
FRONT = "1/(1 + exp((x - 10 - 0.8*t/sqrt(2))/sqrt(2)))"
NAGUMO = rd.Problem(
    domain={"shape": "interval", "x": [-20, 200]},
    parameters={"a": 0.1},
    species={
        "u": {"diffusion": 1, "reaction": "u*(1 - u)*(u - a)", "initial": FRONT, "exact": FRONT}
    },
    time={"end": 100},
    front={"species": "u", "level": 0.5, "start": [0], "end": [200]},
    activation={"species": "u", "level": 0.5},
)
SOLID = {"time.step": 1e-3, "adapt.tolerance": 0.05}
SPEED = 0.8 / 2**0.5


def run(problem):
    return rd.Simulation(problem, warn=False).run()


def spreading(domain, axes, end=0.01, **tables):
    squares = " + ".join(f"({axis} - 0.1)^2" for axis in axes)
    kernel = f"(0.002/(0.002 + t))^({len(axes)}/2)*exp(-({squares})/(4*(0.002 + t)))"
    species = {"u": {"diffusion": 1, "initial": kernel, "exact": kernel}}
    return rd.Problem(domain=domain, species=species, time={"end": end}).replace(tables)


def relative_error(result, t=None):
    return result.error("u", t) / result.norm("u", t)


@pytest.fixture(scope="module")
def nagumo():
    return run(NAGUMO)


@pytest.mark.parametrize(
    ("problem", "allowed"),
    [
        (spreading(LINE, "x"), 1e-4),
        (spreading(SQUARE, "xy"), 1e-3),
        (spreading(SQUARE, "xy", **{"space.formulation": "standard"}), 1e-3),
        (spreading(SQUARE, "xy", **{"time.scheme": "sbdf3", "time.step": 1e-4}), 1e-3),
        (spreading(SQUARE, "xy", **{"space.order": 2}), 3e-3),
        (spreading(SQUARE, "xy", **{"adapt.theta_max": 0.5}), 1e-3),
        (spreading({**SQUARE, "h": 0.8}, "xy", **{"adapt.mesh": True}), 1e-3),
        (spreading({"shape": "disk", "radius": 1.1}, "xy"), 1e-3),
        (
            spreading({**SQUARE, "shape": "box", "z": [-1, 1]}, "xyz", 0.003, **SOLID),
            2e-2,
        ),
    ],
    ids=["1D", "2D", "standard", "multistep", "one order", "thetas", "from h", "curved", "3D"],
)
def test_a_spreading_peak(problem, allowed):
    result = run(problem)
    assert relative_error(result) < allowed
    assert result.column("elements").max() > len(result.mesh.first)
    assert result.column("mass.u") == pytest.approx(result.integral("u"), rel=2e-12)
    assert 0.2 < (result.column("total_estimate")[-1] + 1e-6) / (relative_error(result) + 1e-6) < 5


def test_a_peak_spreads_across_periodic_corners_and_the_mesh_coarsens_again():
    bump = "exp(-(sin(pi*(x - 0.95)/2)^2 + sin(pi*(y + 0.97)/2)^2)/0.002)"
    domain = {**SQUARE, "periodic": ["x", "y"]}
    result = run(
        rd.Problem(
            domain=domain, species={"u": {"diffusion": 1, "initial": bump}}, time={"end": 0.05}
        )
    )
    around = result.sample("u", [[0.75, -0.97], [-0.85, -0.97], [0.95, -0.77], [0.95, 0.83]])
    assert around == pytest.approx(around[0], rel=2e-3)
    assert result.mesh_at().sizes.min() > result.mesh_at(0).sizes.min()
    assert result.column("mass.u") == pytest.approx(result.integral("u"), rel=2e-12)


def test_the_mesh_follows_a_front(nagumo):
    for t in (20, 100):
        mesh = nagumo.mesh_at(t)
        assert mesh.centres[mesh.sizes.argmin(), 0] == pytest.approx(10 + SPEED * t, abs=25)
        assert nagumo.front(t) == pytest.approx(10 + SPEED * t, abs=0.01)
    x = np.linspace(12, 58, 200)
    assert nagumo.activation(x) == pytest.approx((x - 10) / SPEED, abs=0.05)


def test_orders_and_estimates_pair_with_one_mesh_at_any_time(nagumo):
    mesh = nagumo.mesh
    for t in nagumo.times[::7]:
        assert len(mesh) >= len(nagumo.mesh_at(t))
        assert nagumo.orders(t).shape == nagumo.estimate("sharp_estimate", t).shape == (len(mesh),)
        row = abs(nagumo.column("t") - t).argmin()
        total = np.linalg.norm(nagumo.estimate("sharp_estimate", t))
        assert total == pytest.approx(nagumo.column("sharp_estimate")[row])
    again = rd.Simulation(NAGUMO, mesh=mesh, orders=nagumo.orders())
    assert again.mesh is mesh
    assert np.array_equal(again.result.orders(), nagumo.orders())


def test_tracking_the_error_does_not_change_the_run(nagumo):
    untracked = run(NAGUMO.replace({"time.track_error": False}))
    assert np.array_equal(untracked.column("mass.u"), nagumo.column("mass.u"))
    assert np.isnan(untracked.column("total_estimate")).all()


@pytest.mark.parametrize("time", [{}, {"time.scheme": "sbdf3", "time.step": 0.25}])
def test_a_run_file_opens_and_resumes(time, tmp_path):
    problem, path = (
        NAGUMO.replace({"time.end": 50, "time.save_every": 10, **time}),
        tmp_path / "run.h5",
    )
    whole = rd.Simulation(problem)
    whole.run(25)
    rd.Simulation(problem, path).run(25)
    rd.Simulation.resume(path).run()
    kept, expected, x = rd.open(path), whole.run(), np.linspace(0, 60, 50)
    assert np.array_equal(kept.mesh.points, expected.mesh.points)
    for name in ("elements", "mass.u", "total_estimate"):
        assert kept.column(name) == pytest.approx(expected.column(name), rel=1e-5)
    for t in expected.times:
        assert kept.sample("u", x, t) == pytest.approx(expected.sample("u", x, t), abs=1e-10)
    assert kept.activation(x) == pytest.approx(expected.activation(x), nan_ok=True)


def test_the_gathered_error_goes_on_through_set_and_paint():
    def played(settings):
        simulation = rd.Simulation(NAGUMO.replace({"time.end": 40, **settings}), warn=False)
        simulation.run(10)
        simulation.set({"parameters.a": 0.2})
        simulation.run(20)
        simulation.paint("u", [100], radius=8, value=1)
        return simulation.run()

    coarse = played({"time.scheme": "euler", "time.step": 0.25})
    fine, x = played({"adapt.tolerance": 1e-6}), np.linspace(-20, 200, 3000)
    error = np.linalg.norm(coarse.sample("u", x) - fine.sample("u", x)) / np.linalg.norm(
        fine.sample("u", x)
    )
    assert error > 1e-3
    assert coarse.column("total_estimate")[-1] == pytest.approx(error, rel=0.3)


def test_a_small_stroke_is_painted_whole():
    simulation = rd.Simulation(
        rd.Problem(domain=SQUARE, species={"u": {"diffusion": 1}}, time={"end": 1})
    )
    simulation.paint("u", [0.31, 0.27], radius=0.004, value=1)
    assert simulation.result.integral("u") == pytest.approx(
        np.pi * 0.004**2 * (1 + 1 / 80), rel=0.01
    )


def test_integrals_of_expressions_and_regions():
    domain = {**SQUARE, "regions": {"scar": {"y": [0.2, 1]}}}
    result = rd.Simulation(
        rd.Problem(domain=domain, species={"u": {"initial": "x^2"}}, time={"end": 1})
    ).result
    assert result.integral("u", region="scar") == pytest.approx(0.8 * 2 / 3)
    assert result.integral("u*(x > 0.37)", region="scar") == pytest.approx(
        0.8 * (1 - 0.37**3) / 3, rel=1e-3
    )
    assert result.integral("exp(-(x^2 + (y - 0.4)^2)/1e-8)") == pytest.approx(
        np.pi * 1e-8, rel=1e-4
    )
    with pytest.raises(rd.ProblemError, match="Did you mean 'scar'"):
        result.integral("u", region="scars")


def test_mass_does_not_drift_on_a_very_fine_mesh():
    domain = {"shape": "interval", "x": [0, 1], "h": 1e-4}
    time = {"end": 100, "step": 10, "scheme": "ars222"}
    result = run(
        rd.Problem(domain=domain, species={"u": {"diffusion": 1, "initial": "x"}}, time=time)
    )
    assert result.column("mass.u") == pytest.approx(0.5, abs=1e-13)


def test_the_mesh_stops_at_its_limit_and_says_so(monkeypatch):
    monkeypatch.setenv("RDLAB_MAX_ELEMENTS", "4")
    result = run(NAGUMO.replace({"domain.x": [-20, 5000]}))
    assert result.column("elements").max() < 20
    assert any("RDLAB_MAX_ELEMENTS" in warning for warning in result.warnings)
