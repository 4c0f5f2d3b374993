"""rd.solve(problem, accuracy=...) against true errors."""

import math

import pytest

import rdlab as rd
from benchmarks.accuracy.problems import CASES
from benchmarks.as_typed.cases import case as generated
from benchmarks.as_typed.finite_volumes import reference
from benchmarks.as_typed.trials import true_error
from rdlab.studies import promising

FRONT = CASES["Nagumo front, 1D"]


@pytest.mark.parametrize(
    ("name", "accuracy"),
    [
        ("Nagumo front, 1D", 1e-2),
        ("Nagumo front, 1D", 1e-4),
        ("Front under a tensor, 2D", 1e-2),
        ("Turing stripes, 1D", 1e-3),
    ],
)
def test_the_true_error_is_no_larger_than_asked(name, accuracy):
    case = CASES[name]
    result = rd.solve(case.problem, progress=False, accuracy=accuracy)
    assert accuracy / 300 < case.error(result) <= accuracy
    assert result.verification.error == pytest.approx(case.error(result), rel=0.3)


def test_a_mesh_that_is_too_coarse_is_refined():
    result = rd.solve(FRONT.problem.replace({"domain.h": 20}), progress=False, accuracy=1e-3)
    assert len(result.mesh) > 2
    assert FRONT.error(result) <= 1e-3


def test_an_accuracy_that_cannot_be_reached_is_said_plainly(tmp_path):
    """A jump inside an element, which nothing smooths."""
    problem = rd.Problem(
        domain={"shape": "interval", "x": [0, 1], "h": 0.25},
        species={"u": {"initial": "x < 1/pi"}},
        time={"end": 1},
    )
    with pytest.raises(rd.SolverError, match=r"accuracy 1e-06 could not be reached") as caught:
        rd.solve(problem, tmp_path / "run.h5", progress=False, accuracy=1e-6)
    assert caught.value.result.verification.error > 1e-6
    assert rd.open(tmp_path / "run.h5").times[-1] == 1


@pytest.mark.parametrize("accuracy", [0, -1e-3, 1, 1e-15, float("nan"), "1e-3", True])
def test_a_senseless_accuracy_is_refused(accuracy):
    with pytest.raises(rd.ProblemError, match="between 1e-10 and"):
        rd.solve(FRONT.problem, accuracy=accuracy)


def test_an_existing_file_is_kept(tmp_path):
    path = tmp_path / "run.h5"
    path.write_text("precious")
    with pytest.raises(rd.ProblemError, match="overwrite"):
        rd.solve(FRONT.problem, path, accuracy=1e-2)
    assert path.read_text() == "precious"


def test_a_singular_corner_is_graded():
    exact = "hypot(x, y)^(2/3)*sin(2/3*mod(atan2(y, x) + 0.5, 2*pi) - 1/3)"
    corners = [[0, 0], [1, 0], [1, 1], [-1, 1], [-1, -1], [0, -1]]
    species = {"diffusion": 1, "initial": exact, "exact": exact}
    problem = rd.Problem(
        domain={"shape": "polygon", "points": corners, "h": 0.7},
        species={"u": species | {"boundary": {"all": {"value": exact}}}},
        time={"end": 1},
    )
    result = rd.solve(problem, progress=False, accuracy=1e-3)
    assert result.problem.domain.grade > 0
    assert result.error("u") < 1e-3 * result.norm("u")


TRAVELLING = "1/(1 + exp((x - 0.8*t/sqrt(2))/sqrt(2)))"


@pytest.mark.parametrize("accuracy", [1e-2, 1e-4, 1e-6])
def test_an_accuracy_with_no_settings_and_its_frames_between_steps(accuracy):
    species = {"diffusion": 1, "reaction": "u*(1 - u)*(u - 0.1)", "initial": TRAVELLING}
    problem = rd.Problem(
        domain={"shape": "interval", "x": [-30, 50]},
        species={"u": {**species, "exact": TRAVELLING}},
        time={"end": 30},
    )
    result = rd.solve(problem, progress=False, accuracy=accuracy)
    assert result.times.tolist() == list(range(31))
    errors = [result.error("u", t) / result.norm("u", t) for t in result.times]
    assert max(errors) < accuracy
    assert errors[-1] / 2 < result.verification.error < min(accuracy, 8 * errors[-1])
    if accuracy == 1e-2:
        assert len(result.column("t")) < 30
        parts = result.verification.space + result.verification.time
        assert 0.8 < parts / errors[-1] < 2.5  # the two parts may cancel


def test_verify_on_a_mesh_that_adapts():
    kernel = "0.002/(0.002 + t)*exp(-(x^2 + (y - 0.1)^2)/(4*(0.002 + t)))"
    problem = rd.Problem(
        domain={"shape": "rectangle", "x": [-1, 1], "y": [-1, 1]},
        species={"u": {"diffusion": 1, "initial": kernel, "exact": kernel}},
        time={"end": 0.01, "step": 1e-3, "track_error": False},
        adapt={"tolerance": 0.01, "max_order": 3},
    )
    result = rd.solve(problem, progress=False)
    found = rd.verify(problem, result)
    assert found.reliable
    assert found.error == pytest.approx(result.error("u") / result.norm("u"), rel=0.15)
    assert found.map.shape == (len(result.mesh),)
    assert "adapt.tolerance = 0.001" in found.advice


@pytest.mark.parametrize("accuracy", [1e-2, 1e-3])
def test_a_front_in_the_plane_takes_one_run_at_one_order(accuracy, monkeypatch):
    slanted = "1/(1 + exp((0.6*x + 0.8*y + 8 - 0.8*t/sqrt(2))/sqrt(2)))"
    species = {"diffusion": 1, "reaction": "u*(1 - u)*(u - 0.1)", "initial": slanted}
    problem = rd.Problem(
        domain={"shape": "rectangle", "x": [-30, 30], "y": [-30, 30]},
        species={"u": {**species, "exact": slanted, "boundary": {"all": {"value": slanted}}}},
        time={"end": 20},
    )
    monkeypatch.setattr(promising, "ROUNDS", 1)
    result = rd.solve(problem, progress=False, accuracy=accuracy)
    error = result.error("u") / result.norm("u")
    assert accuracy / 100 < error < accuracy
    assert error / 1.5 < result.verification.error < 3 * error
    assert set(result.orders()) == {8}


def test_orders_stay_mixed_where_most_elements_are_tiny():
    disk = {"diffusion": 1, "initial": "hypot(x, y) < 0.3"}
    domain = {"shape": "rectangle", "x": [-2, 2], "y": [-2, 2]}
    problem = rd.Problem(domain=domain, species={"u": disk}, time={"end": 0.02})
    result = rd.solve(problem, progress=False, accuracy=1e-2)
    assert result.orders().min() < 4 < result.orders().max()
    assert result.sample("u", [[0, 0]])[0] == pytest.approx(-math.expm1(-0.09 / 0.08), rel=1e-2)


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(4315, id="an error that stays level for some rounds"),
        pytest.param(4423, id="a thin layer that one probe of a whole element meets"),
    ],
)
def test_generated_cases_against_finite_volumes(seed):
    typed = generated(seed)
    result = rd.solve(typed.problem(), progress=False, accuracy=1e-2)
    assert true_error(typed, reference(typed), result) < 1e-2
