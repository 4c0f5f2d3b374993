"""Equations found in data from solvers that share no code with rdlab."""

from functools import cache

import numpy as np
import pytest
from questioned import HELD, on_a_line

import rdlab as rd
from benchmarks.questions import references
from benchmarks.questions.references import FISHER, FISHER_TERMS, noisy

pytestmark = pytest.mark.filterwarnings("error::rdlab.AccuracyWarning")
LINE = on_a_line({"u": {}}, 30, domain={"h": 1}).replace({"time.step": 0.2})
fisher = cache(references.fisher)


def discover(data, terms=FISHER_TERMS, problem=LINE):
    return rd.discover(problem, data, terms, progress=False)


def test_fishers_equation_from_noisy_data_with_gaps():
    found = discover(noisy(fisher(), 0.02).sample(frac=0.9, random_state=0))
    assert found.terms["u"] == pytest.approx(FISHER, rel=0.05)
    assert all(abs(found.terms["u"][t] - c) < 4 * found.errors["u"][t] for t, c in FISHER.items())
    exact = fisher().query("t == 8")
    run = rd.Simulation(found.problem, warn=False).run(8)
    assert np.std(run.sample("u", exact["x"]) - exact["u"]) < 0.03
    assert found.noise["u"] < found.mismatch["u"] < 0.1


def test_a_spiral_of_two_species():
    problem = rd.Problem(
        domain={"shape": "rectangle", "x": [-4, 4], "y": [-4, 4], "h": 1.3},
        species={"u": {}, "v": {}},
        time={"end": 2, "step": 0.125},
    )
    found = discover(noisy(references.spiral(28, 8, 2), 0.02), references.SPIRAL_TERMS, problem)
    for name, terms in references.SPIRAL.items():
        assert found.terms[name] == pytest.approx(terms, rel=0.05)


def test_terms_as_given_with_derivatives_inside():
    t, x = np.linspace(0, 2, 21), np.linspace(0, 2 * np.pi, 60)
    ripple = np.exp(-0.3 * t[:, None])  # Burgers' equation, by Cole and Hopf
    data = references.table(
        {"t": t, "x": x}, u=0.6 * ripple * np.sin(x) / (1.3 + ripple * np.cos(x))
    )
    problem = on_a_line({"u": {"diffusion": 1, "boundary": HELD}}, 2 * np.pi, domain={"h": 0.3})
    found = discover(data, ["u - u^2", "dx(u)", "u * dx(u)", "dx(dx(u))/2"], problem)
    assert found.terms["u"] == pytest.approx({"u * dx(u)": -1, "dx(dx(u))/2": 0.6}, rel=0.01)
    assert found.mismatch["u"] < 0.01


@pytest.mark.parametrize(
    ("times", "noise", "terms", "cause"),
    [
        (5, 0.02, FISHER_TERMS, "too sparse"),
        (21, 0.5, FISHER_TERMS, "noise"),
        (21, 0.02, ["1", "u", "u^2"], "unexplained"),
        (21, 0.02, [*FISHER, "u*u"], "cannot tell"),
    ],
)
def test_data_that_cannot_decide(times, noise, terms, cause):
    with pytest.warns(rd.AccuracyWarning, match=cause):
        found = discover(noisy(fisher(times, 10), noise), terms)
    assert (found.decided, found.terms, found.problem) == (False, {"u": {}}, None)


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ("u", "Give a list"),
        (["w"], "'w'"),
        (["mean(u)"], "not local"),
        (["__import__('os')"], "terms"),
    ],
)
def test_bad_terms(terms, cause):
    with pytest.raises(rd.ProblemError, match=cause):
        discover(fisher(5, 10), terms)
