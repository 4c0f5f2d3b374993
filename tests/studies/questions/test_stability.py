"""Uniform states and dispersion relations, against linear theory and against a run."""

import numpy as np
import pytest
from questioned import HELD, on_a_line, one_equation, schnakenberg
from scipy.optimize import brentq
from scipy.special import jnp_zeros

import rdlab as rd


def first(name, **parameters):
    changes = {f"parameters.{key}": value for key, value in parameters.items()}
    return rd.stability(rd.preset(name).replace(changes))[0]


def test_schnakenberg_has_turings_threshold():
    threshold = np.roots([0.64, -5.6, 1]).max()  # (0.8 d - 1)^2 = 4 d
    below, above = (rd.stability(schnakenberg(d=threshold * f)) for f in (0.9999, 1.0001))
    assert (len(below), below[0].kind, above[0].kind) == (1, "stable", "turing")
    assert above[0].values == pytest.approx({"u": 1, "v": 0.9}, rel=1e-12)
    assert above[0].wavelength == pytest.approx(2 * np.pi * threshold**0.25, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "wavelength", "rate"),
    [
        ("cahn_hilliard", 2 * np.pi * (1.6 / 0.25) ** 0.5, 0.25**2 / 3.2),
        ("swift_hohenberg", 2 * np.pi, 0.1),
        ("kuramoto_sivashinsky", 2 * np.pi * 2**0.5, 0.22),
    ],
)
def test_nested_operators(name, wavelength, rate):
    state = rd.stability(rd.preset(name).replace({"species.u.initial": 0}))[0]
    assert state.kind == "turing"
    assert (state.wavelength, state.growth_rate) == pytest.approx((wavelength, rate), rel=1e-5)


def test_chemotaxis_and_cross_diffusion():
    onset = brentq(lambda c: first("keller_segel", c=c).growth(0.1**0.25), 3, 4, xtol=1e-8)
    assert onset == pytest.approx(2 * (1 + 0.1**0.5) ** 2)
    assert first("keller_segel").wavelength == pytest.approx(9.96, rel=2e-3)
    assert [first("cross_diffusion", b=b).kind for b in (1, 2.5)] == ["turing", "stable"]
    assert first("skt", d=0.03).growth(np.pi) == pytest.approx(0.028, abs=5e-4)
    assert first("skt", d=0.01).modes["growth"][2] == pytest.approx(0.414, abs=5e-4)
    assert len(rd.stability(rd.preset("skt"))) == 4


def test_the_kinds():
    names = ("klausmeier", "ginzburg_landau", "allen_cahn")
    assert [first(name).kind for name in names] == ["wave", "oscillating", "unstable"]


def test_growth_is_that_of_a_run():
    problem = schnakenberg(domain={"h": 1}).replace(
        {"species.u.initial": "1 + 1e-6*cos(pi*x/5)", "time.step": 0.2, "time.save_every": 10}
    )
    result = rd.Simulation(problem).run(20)
    early, late = (np.ptp(result.sample("u", [0, 5], t)) for t in (10, 20))
    predicted = rd.stability(problem)[0].growth(np.pi / 5)
    assert np.log(late / early) / 10 == pytest.approx(predicted, rel=0.01)


@pytest.mark.parametrize(
    ("equation", "speed"),
    [
        ("3*laplacian(u) + 2*u*(1 - u)", 2 * 6**0.5),
        ("laplacian(u) - 5*dx(u) + u*(1 - u)", 7),
        (
            "-laplacian(u) - laplacian(laplacian(u))",
            (7**0.5 + 2) * (7**0.5 - 1) ** 0.5 / 1.5**0.5 / 3,
        ),
        ("div(u*grad(u)) + u*(1 - u)", np.nan),
        ("laplacian(u) - u", np.nan),
    ],
)
def test_the_speed_of_a_pulled_front(equation, speed):
    state = rd.stability(one_equation(equation))[0]
    assert state.front_speed == pytest.approx(speed, rel=1e-6, nan_ok=True)


def test_a_resident_that_spreads_fast_does_not_speed_its_invader():
    species = {
        "u": {"diffusion": 50, "reaction": "u*(1 - u - 2*v)", "initial": 1},
        "v": {"diffusion": 1, "reaction": "v*(1 - v - 0.75*u)"},
    }
    assert rd.stability(on_a_line(species))[0].front_speed == pytest.approx(1)


def test_totals_constraints_and_means():
    species = {
        "u": {"equation": "laplacian(u) - div(5*u*grad(v))", "initial": "8*(x < 0.25)"},
        "v": {"capacity": 0, "equation": "laplacian(v) + u - mean(u)"},
    }
    [state] = rd.stability(on_a_line(species))
    assert state.values == pytest.approx({"u": 2, "v": 0})
    assert state.growth([0, 1, 3]) == pytest.approx([0, 9, 1])


@pytest.mark.parametrize(
    ("rate", "roots"),
    [("u*(1 - u/1e9)", [0, 1e9]), ("u^2*(1 - u)", [0, 1]), ("u*log(5/u)", [5])],
)
def test_all_roots_are_found_once(rate, roots):
    found = [state.values["u"] for state in rd.stability(one_equation(rate, 0.3))]
    assert found == pytest.approx(roots)


def test_growth_is_largest_along_a_slanting_fibre():
    species = {"u": {"diffusion": [[2, 0.7], [0.7, 1]], "reaction": "u"}}
    problem = rd.preset("schnakenberg").replace({"species": species})
    least = np.linalg.eigvalsh([[2, 0.7], [0.7, 1]])[0]
    assert rd.stability(problem)[0].growth(2) == pytest.approx(1 - 4 * least)


def test_the_modes_follow_the_walls_and_the_shape():
    def wavenumbers(problem):
        return rd.stability(problem)[0].modes["wavenumber"].to_numpy()[:3]

    def line(walls, **settings):
        return wavenumbers(one_equation("laplacian(u) + u", 0, walls, **settings)) / np.pi

    assert line(HELD) == pytest.approx([1, 2, 3])
    assert line({"left": {"value": 0}}) == pytest.approx([0.5, 1.5, 2.5])
    assert line({}, domain={"periodic": ["x"]}) == pytest.approx([0, 2, 4])
    assert not len(line({"left": {"value": 1}}))
    disk = one_equation("laplacian(u) + u").replace(
        {"domain": {"shape": "disk", "radius": 1, "h": 0.5}}
    )
    assert wavenumbers(disk) == pytest.approx([0, *[jnp_zeros(1, 1)[0]] * 2], rel=1e-5)


@pytest.mark.parametrize(
    ("rate", "cause"),
    [("exp(u)", "No uniform"), ("1 + u^2", "No uniform"), ("x - u", "place"), ("t - u", "with t")],
)
def test_no_uniform_state_is_said(rate, cause):
    with pytest.raises(rd.ProblemError, match=cause):
        rd.stability(one_equation(f"laplacian(u) + {rate}"))


def test_the_map_of_kinds():
    grid = {"parameters.b": [0.5, 0.9], "parameters.d": [8, 9]}
    table = rd.stability_map(schnakenberg(), grid, progress=False)
    assert list(table["kind"]) == ["oscillating", "oscillating", "stable", "turing"]
    assert len(table.plot().Rectangles.I) == 1


def test_nullclines_lie_where_the_rates_vanish():
    states = rd.stability(schnakenberg())
    curves = {curve.label: curve.dframe().dropna() for curve in states.plot_phase_plane()}
    u, v = curves["dv/dt = 0"].to_numpy().T
    assert u**2 * v == pytest.approx(0.9, rel=1e-3)
    with pytest.raises(rd.ProblemError, match="Unknown species"):
        states.plot_phase_plane("w")
