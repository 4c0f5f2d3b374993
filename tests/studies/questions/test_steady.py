"""Steady states and branches, against exact solutions and linear theory."""

import numpy as np
import pytest
from questioned import HELD, bratu, on_a_line, one_equation, schnakenberg
from scipy.optimize import brentq

import rdlab as rd

pytestmark = pytest.mark.filterwarnings("error::rdlab.AccuracyWarning")


def steady(problem):
    return rd.steady(problem, progress=False)


def branch(*arguments, **options):
    return rd.branch(*arguments, progress=False, **options)


def special(table, kind):
    return table[table["kind"] == kind].iloc[:, 0]


@pytest.mark.parametrize("engine", ["batched", "native"])
def test_bratus_lower_solution(engine):
    theta, x = brentq(lambda a: a - 2**0.5 * np.cosh(a / 4), 0, 4), np.linspace(0, 1, 9)
    exact = -2 * np.log(np.cosh((x - 0.5) * theta / 2) / np.cosh(theta / 4))
    state = steady(bratu().replace({"space.engine": engine}))
    assert len(state.times) == 1
    assert state.sample("u", x) == pytest.approx(exact, abs=1e-7)


def test_the_mesh_finds_a_thin_layer():
    walls = {"left": {"value": 0}, "right": {"value": 1}}
    state = steady(one_equation("1e-4*laplacian(u) - dx(u)", boundary=walls))
    assert state.sample("u", [0.5, 1 - 1e-4]) == pytest.approx([0, np.exp(-1)], abs=1e-4)
    assert len(state.mesh) < 60


def test_a_corner_is_graded_and_has_its_known_eigenvalue():
    corners = [[-1, -1], [0, -1], [0, 0], [1, 0], [1, 1], [-1, 1]]
    problem = one_equation("laplacian(u) + 1", boundary=HELD)
    state = steady(problem.replace({"domain": {"shape": "polygon", "points": corners}}))
    assert state.eigenvalues[0] == pytest.approx(-9.6397238, rel=1e-4)  # Fox, Henrici and Moler


def test_a_total_is_kept_and_brings_no_eigenvalue():
    species = {
        "a": {"diffusion": 1, "reaction": "b - 2*a", "initial": "3*(x < 0.3)"},
        "b": {"diffusion": 1, "reaction": "2*a - b"},
    }
    state = steady(on_a_line(species))
    assert state.sample("b", [0, 1]) == pytest.approx(0.6, rel=1e-10)
    assert state.eigenvalues[:3] == pytest.approx([-3, -(np.pi**2), -3 - np.pi**2])
    assert abs(state.mode(1).sample("b", [0, 0.5, 1])) == pytest.approx([1, 0, 1], abs=1e-5)


def test_pseudo_time_goes_where_newton_cannot():
    state = steady(one_equation("laplacian(u) - u^3 + 2*u - 2"))  # Newton cycles between 0 and 1
    assert state.sample("u", [0.5]) == pytest.approx(np.roots([1, 0, -2, 2]).real.min())


def test_an_unstable_state_starts_a_run_that_leaves_it():
    state = steady(one_equation("laplacian(u) + 12*u*(1 - u)", boundary=HELD, end=0.2))
    assert not state.stable
    result = rd.solve(state.restart(1e-6).replace({"domain.h": 0.25}), progress=False)
    assert result.sample("u", [0.5]) == pytest.approx(1e-6 * np.exp(0.2 * (12 - np.pi**2)), 1e-3)


def test_what_has_no_steady_state_says_so():
    with pytest.raises(rd.SolverError, match="No steady state"):
        steady(bratu().replace({"parameters.q": 4, "domain.h": 0.5}))
    with pytest.raises(rd.ProblemError, match="changes with t"):
        steady(one_equation("sin(t) - u"))
    with pytest.raises(rd.ProblemError, match="no run to repeat"):
        rd.verify(bratu(), steady(bratu()))


def test_doubts():
    with pytest.warns(rd.AccuracyWarning, match="smaller domain.h"):
        steady(one_equation("1e-4*laplacian(u) + 1 - u", boundary=HELD, domain={"h": 0.25}))
    with pytest.warns(rd.AccuracyWarning, match="front can rest anywhere"):
        steady(one_equation("laplacian(u) + u - u^3", "tanh(x - 15)", length=30))


def test_bratus_fold():
    table = branch(bratu(), "parameters.q", (2, 4))
    [(row, fold)] = special(table, "fold").items()
    assert fold == pytest.approx(3.513830719, abs=1e-7)
    assert list(table["stable"]) == list(table.index < row)
    assert table["parameters.q"].iloc[-1] == 2
    assert table.result(row).sample("u", [0.5]) == pytest.approx(1.186842, abs=1e-5)
    with pytest.raises(rd.ProblemError, match="not a branch point"):
        table.switch(row)


@pytest.mark.parametrize("periodic", [False, True])
def test_a_turing_branch_meets_the_pattern_of_a_run(periodic):
    domain = {"h": 1.25, "periodic": ["x"] * periodic}
    problem, square = schnakenberg(5 + 5 * periodic, 15, domain), (np.pi / 5) ** 2
    uniform = branch(problem, "parameters.d", (8, 15))
    [(row, onset)] = special(uniform, "branch").items()
    assert onset == pytest.approx((1 + square) / (square * (0.8 - square)), rel=1e-6)
    patterned = uniform.switch(row, progress=False)
    assert patterned["stable"][1:].all()
    seeded = {"species.u.initial": "1 + 0.3*cos(pi*x/5)", "time.step": 0.25}
    settled = rd.Simulation(problem.replace(seeded)).run(60)
    assert patterned.result(-1).norm("u") == pytest.approx(settled.norm("u"), rel=1e-4)
    assert patterned["max.u"].iloc[-1] == pytest.approx(settled.sample("u", [0])[0], rel=1e-3)


def test_the_brusselators_hopf_point():
    species = {
        "u": {"diffusion": 1, "reaction": "2 - (B + 1)*u + u^2*v", "initial": 2},
        "v": {"diffusion": 1, "reaction": "B*u - u^2*v", "initial": 1},
    }
    table = branch(on_a_line(species, B=3), "B", (7, 4))
    [row] = table.index[table["kind"] != ""]
    assert table.loc[row, "kind"] == "hopf"
    assert list(table.loc[row, ["B", "frequency"]]) == pytest.approx([5, 2])
    assert {curve.label for curve in table.plot()} == {"stable", "unstable", "hopf"}


def test_a_branch_along_a_conserved_mass():
    problem = one_equation("laplacian(u^3 - u - 0.05*laplacian(u))", "m", m=0)
    table = branch(problem, "m", (0.1, 0.9))
    assert list(special(table, "branch")) == pytest.approx([((1 - 0.05 * np.pi**2) / 3) ** 0.5])


def test_a_branch_point_with_a_constraint_and_a_mean():
    species = {
        "u": {"equation": "laplacian(u) - div(c*u*grad(v))", "initial": 1},
        "v": {"capacity": 0, "equation": "laplacian(v) + u - mean(u)"},
    }
    table = branch(on_a_line(species, c=5), "c", (5, 12))
    assert list(special(table, "branch")) == pytest.approx([np.pi**2], rel=1e-5)


def test_a_branch_along_a_boundary_value_stops_when_told():
    with pytest.warns(rd.AccuracyWarning, match="max_points"):
        table = branch(bratu(), "species.u.boundary.all.value", (0, 1), max_points=4)
    assert list(table["min.u"]) == pytest.approx(list(table.iloc[:, 0]), abs=1e-6)


@pytest.mark.parametrize(
    ("key", "span", "cause"),
    [("Q", (0, 1), "Did you mean"), ("q", (1, 1), "empty"), ("q", 3, "two"), ("z", (0, 1), "uses")],
)
def test_bad_branches(key, span, cause):
    problem = one_equation("laplacian(u) + q - u", q=1, **{"zeta": 1})
    with pytest.raises(rd.ProblemError, match=cause):
        branch(problem, key.replace("z", "zeta"), span)
