"""The cheap parts of docs/validation.md, against references computed without rdlab."""

import warnings

import numpy as np
import pytest

import rdlab as rd

COARSE_ON_PURPOSE = pytest.mark.usefixtures("without_warnings")
pytestmark = pytest.mark.filterwarnings("error::rdlab.AccuracyWarning")


@pytest.fixture
def without_warnings():
    with warnings.catch_warnings(action="ignore", category=rd.AccuracyWarning):
        yield


# With the source of t > 1, one Euler step of this length lands on the steady state.
STEADY = {
    "definitions.ramp": 1,
    "stimulus": None,
    "time": {"end": 1e12, "step": 1e12, "scheme": "euler"},
}


def run(name, changes=None):
    return rd.solve(rd.preset(name).replace(changes or {}), progress=False)


def shares(result, t=None):
    """(species, element) at the elements' centres."""
    return np.array([result.sample(name, result.mesh.centres, t) for name in ("m1", "m2", "m3")])


def on_circle(result, centre, radius, t=None):
    """The dominant species at each degree."""
    angle = np.radians(np.arange(360))
    points = centre + radius * np.column_stack([np.cos(angle), np.sin(angle)])
    return np.argmax([result.sample(name, points, t) for name in ("m1", "m2", "m3")], axis=0)


@pytest.mark.parametrize("name", ["smooth", "bump"])
@pytest.mark.parametrize("d", [0.001, 1])
def test_manufactured_sources_are_right_for_any_diffusivity(name, d):
    result = run(name, {"parameters.d": d, "adapt": None, "space.order": 6, "time.end": 1.5})
    assert result.error("m", 0.5) < 1e-3
    assert result.error("m") < 1e-3


@COARSE_ON_PURPOSE
@pytest.mark.parametrize(
    ("name", "order", "least", "most"), [("bump", 7, 0, 0.5), ("smooth", 4, 0.8, 1.2)]
)
def test_unknowns_that_adaptivity_needs_to_match_a_uniform_order(name, order, least, most):
    uniform = run(name, {**STEADY, "adapt": None, "space.order": order})
    target = uniform.error("m", norm="energy")
    simulation = rd.Simulation(rd.preset(name).replace(STEADY))
    for _ in range(60):
        simulation.step()
        if simulation.result.error("m", norm="energy") <= target:
            break
    else:
        pytest.fail("Adaptivity did not reach the error of the uniform order.")
    assert least < simulation.result.history.dofs.iloc[-1] / uniform.history.dofs.iloc[-1] <= most


@COARSE_ON_PURPOSE
@pytest.mark.extra
def test_the_formulations_close_in_on_the_checkerboard_from_both_sides():
    masses = []
    for grade in (0, 20):
        both = rd.compare(
            rd.preset("checkerboard").replace({"domain.grade": grade}), standard_order=3
        )
        masses.append(both.table["mass.m"].tolist())
    # From a separate program on NGSolve's own spaces, whose runs converge to 2.250.
    assert masses[0] == pytest.approx([1.558, 2.873], abs=0.04)
    assert masses[1] == pytest.approx([2.230, 2.271], abs=0.015)
    for x, converged in ((0.4, 0.790), (0.8, 0.418)):
        low, high = (result.sample("m", [[x, x]])[0] for result in (both.mixed, both.standard))
        assert converged - 0.015 < low < converged < high < converged + 0.015


def test_the_wave_keeps_up_with_finite_volumes():
    result = run("wave", {"time.end": 10})
    fronts = [result.front(t) for t in (2, 4, 6, 8, 10)]
    assert fronts[:4] == pytest.approx([0.2761, 0.4502, 0.5929, 1.0605], abs=0.002)
    assert fronts[4] == pytest.approx(2.927, rel=0.01)


@pytest.mark.extra
def test_segregation_has_a_triple_junction_and_high_orders_on_its_borders():
    result = run("segregation")
    x, y = np.meshgrid(*[np.linspace(-0.7, 0.7, 141)] * 2)
    points = np.column_stack([x.ravel(), y.ravel()])
    weakest = np.min([result.sample(name, points) for name in ("m1", "m2", "m3")], axis=0)
    angles = np.bincount(on_circle(result, points[weakest.argmax()], 0.2))
    assert angles.tolist() == pytest.approx([120] * 3, abs=12)
    border = shares(result).max(axis=0) < 0.9
    assert result.orders()[border].mean() > result.orders()[~border].mean() + 0.3


@COARSE_ON_PURPOSE
def test_cyclic_competition_winds_into_a_spiral():
    result = run("cyclic", {"domain.h": 0.16, "adapt.every": 3})
    for name in ("m1", "m2", "m3"):
        assert 1.04 < result.integral(name) < 1.11
    # A pinwheel's sectors lie at the same angles on every circle; a spiral's arms wind.
    arm = [on_circle(result, np.zeros(2), r) == 0 for r in np.linspace(0.1, 0.95, 18)]
    middle = np.unwrap(np.angle(arm @ np.exp(1j * np.radians(np.arange(360)))))
    assert np.degrees(middle[-1] - middle[0]) > 180
    before, after = (on_circle(result, np.zeros(2), 0.4, t) for t in (56, 60))
    turned = max(range(-90, 90), key=lambda degrees: (np.roll(before, degrees) == after).sum())
    assert turned < -10  # clockwise


def test_the_plane_wave_of_reentry():
    result = run("reentry", {"time.end": 160})
    assert result.front() == pytest.approx(40.3, abs=1.5)  # finite differences, h = 1/3 mm
    millivolts = result.sample(result.problem.view.field, [[25, 35], [25, 60]])
    assert millivolts == pytest.approx([20, -80], abs=2)
