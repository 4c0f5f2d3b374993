"""How typed equations are sorted, and which are refused."""

import numpy as np
import pytest

import rdlab as rd
from rdlab.model.formulas import Formulas
from rdlab.model.terms.sorting import sorted_terms
from rdlab.model.terms.waves import Waves
from rdlab.space.batched.engine import BatchedEngine

SQUARE = {"shape": "rectangle", "x": [0, 1], "y": [0, 1], "h": 0.5}


def problem(u, v=None, **tables):
    given = {"u": u, "v": v} if v else {"u": u}
    species = {n: {"equation": s} if isinstance(s, str) else s for n, s in given.items()}
    return rd.Problem(**{"domain": SQUARE, "time": {"end": 1}, **tables}, species=species)


@pytest.mark.parametrize(
    ("equation", "diffusion"),
    [
        ("2*laplacian(u) + u*(1 - u)", 2),
        ("u + (div((1 + x)*grad(u)) - 2*u^2)/2", "(1 + x)/2"),
        ("dx(dx(u)) + 3*dy(dy(u)) + u - u^2", [[1, 0], [0, 3]]),
    ],
)
def test_plain_equations_take_the_fast_path(equation, diffusion):
    typed = problem({"equation": equation, "initial": "x*y"}, time={"end": 0.1, "step": 0.05})
    plain = typed.replace(
        {"species.u": {"diffusion": diffusion, "reaction": "u*(1 - u)", "initial": "x*y"}}
    )
    simulation = rd.Simulation(typed)
    assert isinstance(simulation._setup.engine, BatchedEngine)
    expected = rd.Simulation(plain).run().frame().coefficients
    assert simulation.run().frame().coefficients == pytest.approx(expected, abs=1e-13)


@pytest.mark.parametrize(
    ("preset", "state", "wavenumber", "growth"),
    [
        ("keller_segel", {"u": 1, "v": 10}, 2 * np.pi / 9.96, 0.051),
        ("skt", {"u": 13 / 8, "v": 1 / 8}, 2 * np.pi, 0.414),
        ("cahn_hilliard", {"u": 0}, np.sqrt(0.25 / 1.6), 0.25**2 / 3.2),
        ("swift_hohenberg", {"u": 0}, 1, 0.1),
        ("kuramoto_sivashinsky", {"u": 0}, np.sqrt(0.5), 0.22),
    ],
)
def test_the_sorted_terms_give_the_growth_of_linear_theory(preset, state, wavenumber, growth):
    model = rd.preset(preset)
    terms = sorted_terms(model, Formulas(model, dimension=model.domain.dimension))
    [symbol] = Waves(terms).symbols(state, 1)
    assert symbol.growth(np.array([wavenumber]))[0, 0] == pytest.approx(growth, rel=0.01)


@pytest.mark.parametrize(
    ("u", "v", "key", "words"),
    [
        ("-laplacian(u)", None, "u.equation", "ill-posed"),
        ("laplacian(u) + laplacian(laplacian(u))", None, "u.equation", "ill-posed"),
        ("dx(dx(u)) - dy(dy(u))", None, "u.equation", "ill-posed"),
        ("laplacian(u) + 4*laplacian(v)", "laplacian(u + v)", "u.equation", "ill-posed"),
        ("dx(v)", "-dx(u)", ".equation", "ill-posed"),
        ("laplacian(u^3 - u)", None, "u.equation", "not positive"),
        ("laplacian(u^3 - u + v/9)", "laplacian(v)", "u.equation", "ill-posed near"),
        ("v", {"capacity": 0, "equation": "u - 1"}, "v.equation", "no constraint fixes 'v'"),
        ("v", {"capacity": 0, "equation": "laplacian(v) + u"}, "v.equation", "up to a constant"),
        ("v", {"capacity": 0, "equation": "v^2 + 1", "initial": 2}, "v.equation", "No solution"),
        ({"capacity": -1, "diffusion": 1}, None, "u.capacity", "negative"),
        ({"capacity": "x - 0.5", "diffusion": 1}, None, "u.capacity", "0 or more"),
        ({"equation": "u", "reaction": "u"}, None, "u.equation", "Remove reaction"),
        ("u_xx", None, "u.equation", r"dx\(dx\(u\)\)"),
        ("Δu", None, "u.equation", r"laplacian\(u\)"),
        ("laplacian(u) - dx(u)/u", None, "u.equation", "not a finite number"),
        ({"initial": "mean(x)"}, None, "u.initial", "a mean"),
        ({"diffusion": 1, "boundary": {"left": {"value": "u"}}}, None, ".value", "depends on u"),
        (
            {"equation": "x*dx(u)", "boundary": {"left": {"inflow": 1}}},
            None,
            ".left",
            "no such term",
        ),
        (
            {"diffusion": 1, "boundary": {"top": {"outflow": True, "value": 0}}},
            None,
            ".top",
            "one of",
        ),
    ],
)
def test_bad_equations_are_refused_before_any_step(u, v, key, words):
    with pytest.raises(rd.ProblemError, match=words) as caught:
        rd.Simulation(problem(u, v))
    assert caught.value.key.endswith(key)


def test_the_standard_formulation_says_what_it_cannot_run():
    with pytest.raises(rd.ProblemError, match="Use the mixed one"):
        problem("laplacian(u) - dx(u)", space={"formulation": "standard"})


def test_a_users_own_names_stay_theirs():
    own = {"grad": 2, "dx": 3, "u_x": 5}
    typed = problem({"equation": "grad*u_x - dx*dx(u)", "initial": "x"}, parameters=own)
    result = rd.Simulation(typed).run(0.01)
    assert result.sample("u", [[0.5, 0.5]]) == pytest.approx(0.5 + 0.01 * (10 - 3))


def test_an_equation_replaces_diffusion_and_reaction_and_is_saved():
    old = problem({"diffusion": 1, "reaction": "u", "boundary": {"top": {"value": 1}}})
    new = old.replace(
        {
            "species.u.equation": "div(grad(u) - u*vector(0, 1))",
            "species.u.boundary.top.outflow": True,
        }
    )
    assert set(new.to_dict()["species"]["u"]) == {"equation", "boundary"}
    assert rd.model.loading.loads(new.to_toml()) == new
