"""Each scheme's order, measured on nonlinear equations with exact solutions."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from cases import DOMAINS, manufactured, rate, solve, t, u, x
from sympy import Rational, cos, lambdify, sin

import rdlab as rd
from rdlab.geometry.build import build_mesh
from rdlab.geometry.refined import mesh_of
from rdlab.model.schemes import SCHEMES, Multistep
from rdlab.run.adapting import moved
from rdlab.run.start import start
from rdlab.space.layout import Layout, Quadrature
from rdlab.space.threads import computing
from rdlab.stepping import multistep
from rdlab.stepping.stepper import advance

pytestmark = pytest.mark.filterwarnings("ignore:The scheme")

# Quadratic in space, so that every order from 2 up has an error in time alone.
EXACT = Rational(1, 2) + sin(2 * t + 1) * (1 + x - x**2 * 2) / 4
LINE = {"shape": "interval", "x": [0, 1], "h": 0.5}
SLOW = Rational(1, 500)
STEPS = np.array([1 / 64, 1 / 128])


def problem_for(scheme, diffusion=SLOW, boundary=None, **tables):
    time = {"end": 1, "step": 0.1, "scheme": scheme, "save_every": 1, "estimate_every": 1}
    tables = {"space": {"order": 2}, **tables}
    return manufactured(LINE, EXACT, diffusion, u * (1 - u), boundary, time=time, **tables)


def measured_order(problem, run=solve, steps=STEPS):
    return rate(steps, [run(problem.replace({"time.step": dt})).error("u") for dt in steps])


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("walls", ["values", "fluxes"])
def test_order_with_boundary_data_that_depends_on_time(scheme, walls):
    slope = EXACT.diff(x) / 500
    fluxes = {
        "left": {"inflow": str(-slope)},
        "right": {"transfer": 0.01, "ambient": str(EXACT + slope * 100)},
    }
    problem = problem_for(scheme, boundary=fluxes if walls == "fluxes" else None)
    # With fluxes, ark3's leading error term nearly cancels, and takes over only at short steps.
    steps = STEPS / 4 if (scheme, walls) == ("ark3", "fluxes") else STEPS
    assert measured_order(problem, steps=steps) == pytest.approx(SCHEMES[scheme].order, abs=0.2)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_order_with_unequal_steps(scheme):
    def unevenly(problem):
        simulation, dt = rd.Simulation(problem), problem.time.step
        for pair in range(round(1 / dt)):
            simulation.step(until=(pair + 0.4) * dt)
            simulation.step(until=(pair + 1) * dt)
        assert simulation.result.history.dt[1:].round(10).nunique() == 2
        return simulation.result

    found = measured_order(problem_for(scheme), unevenly, 2 * STEPS)
    assert found == pytest.approx(SCHEMES[scheme].order, abs=0.2)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("remeshing", [False, True])
def test_order_across_changes_of_layout(scheme, remeshing):
    """Every step moves the whole multistep history to new random orders, or a new mesh too."""

    def shuffling(problem):
        first = build_mesh(problem)
        setup, state, *_ = start(problem, first)
        random, dt = np.random.default_rng(0), problem.time.step
        for number in range(round(1 / dt)):
            mesh = mesh_of(first.leaves.refined(random.integers(0, 2, 2) * remeshing))
            state = moved(setup, state, Layout(mesh, random.integers(2, 5, len(mesh))))
            system = setup.engine.system(state.layout)
            step = advance(SCHEMES[scheme], system, state.levels, (number + 1) * dt)
            state = replace(state, levels=step.levels)
        exact = state.layout.project(
            lambda batch: lambdify(x, EXACT.subs(t, 1))(batch.place["x"]), 1, Quadrature()
        )
        return state.layout.norms(state.coefficients - exact)[0]

    problem = problem_for(scheme, Rational(1, 5000))
    with computing():  # or NGSolve starts threads for each tiny matrix
        errors = [shuffling(problem.replace({"time.step": dt})) for dt in STEPS]
    assert rate(STEPS, errors) == pytest.approx(SCHEMES[scheme].order, abs=0.25)


@pytest.mark.parametrize("scheme", [name for name in SCHEMES if name != "centred3"])
@pytest.mark.parametrize("formulation", ["mixed", "standard"])
@pytest.mark.parametrize("diffusion", [u / 200, (2 + cos(3 * t)) / 500], ids=["of u", "of t"])
def test_order_with_a_diffusivity_that_changes(scheme, formulation, diffusion):
    slope = EXACT.diff(x) * diffusion.subs(u, EXACT)
    walls = {"left": {"inflow": str(-slope)}, "right": {"inflow": str(slope)}}
    problem = problem_for(scheme, diffusion, walls, space={"order": 3, "formulation": formulation})
    steps = STEPS * 4
    errors = [solve(problem.replace({"time.step": dt})).error("u") for dt in steps]
    assert rate(steps, errors) == pytest.approx(SCHEMES[scheme].order, abs=0.3)


@pytest.mark.parametrize("scheme", ["euler", "sbdf2", "sbdf3", "cnab", "ark2", "ars222", "ark3"])
def test_order_on_a_stiff_front(scheme):
    """Nagumo's exact front, on a mesh whose finest modes decay a thousand times faster."""
    front = "1/(1 + exp((x - 0.8*t/sqrt(2))/sqrt(2)))"
    problem = rd.Problem(
        domain={"shape": "interval", "x": [-30, 30], "h": 1},
        species={
            "u": {
                "diffusion": 1,
                "reaction": "u*(1 - u)*(u - 0.1)",
                "initial": front,
                "exact": front,
            }
        },
        time={"end": 2, "step": 0.1, "scheme": scheme},
        space={"order": 8},
    )
    steps = [0.05, 0.025]
    errors = [solve(problem.replace({"time.step": dt})).error("u") for dt in steps]
    assert rate(steps, errors) == pytest.approx(SCHEMES[scheme].order, abs=0.2)


@pytest.mark.parametrize("scheme", ["euler", "sbdf2", "sbdf3", "cnab", "ars222", "ark3", "ark4"])
def test_a_stiff_species_keeps_the_order(scheme):
    problem = rd.Problem(
        domain=LINE,
        species={
            "v": {"diffusion": 1, "reaction": "-w", "initial": 1, "exact": "cos(t)"},
            "w": {"reaction": "v + 2*(sin(t)^3 - w^3)", "exact": "sin(t)", "stiff": True},
        },
        time={"end": 1, "step": 0.1, "scheme": scheme},
    )
    results = [solve(problem.replace({"time.step": dt})) for dt in STEPS]
    errors = [result.error("v") + result.error("w") for result in results]
    assert rate(STEPS, errors) == pytest.approx(SCHEMES[scheme].order, abs=0.25)


def test_a_stiff_species_allows_a_long_step():
    gate = {"reaction": "1e6*(cos(t) - w)", "initial": 1, "exact": "cos(t)", "stiff": True}
    problem = rd.Problem(domain=LINE, species={"w": gate}, time={"end": 2, "step": 0.1})
    assert solve(problem).error("w") < 1e-5


def uniform(reaction, initial, **time):
    species = {"u": {"diffusion": 1, "reaction": reaction, "initial": initial}}
    return rd.Problem(domain=LINE, species=species, time=time, space={"order": 0})


def test_leapfrog_fails_on_the_logistic_equation():
    with pytest.warns(rd.AccuracyWarning, match="unstable for every decaying reaction"):
        history = solve(uniform("u*(1 - u)", 0.5, end=12, step=0.1, scheme="cnlf")).history
    off = abs(history["mass.u"] - 1 / (1 + np.exp(-history.t))) > 0.1
    assert 10 < history.t[off].iloc[0] < 11.5


def test_centred3_grows_by_3_32_a_step_on_stiff_modes():
    problem = uniform(0, "x", end=1500, step=100, scheme="centred3")
    with pytest.warns(rd.AccuracyWarning, match="1.67"):
        simulation = rd.Simulation(problem.replace({"species.u.initial": "1 + 1e-9*x"}))
    result = simulation.run()
    last, before = (result.sample("u - 1", [0.1], t)[0] for t in result.times[:-3:-1])
    assert abs(last / before) == pytest.approx(3.32, abs=0.02)


def test_centred3_blows_up_with_its_reason():
    problem = manufactured(
        DOMAINS[2], 2 + sin(3 * x), time={"end": 5, "step": 0.1, "scheme": "centred3"}
    )
    with pytest.raises(rd.SolverError, match=r"centred3.*1\.67") as caught:
        solve(problem)
    assert caught.value.remedy == {"time.scheme": "ark3"}


@pytest.mark.parametrize("scheme", [name for name in SCHEMES if name != "cnlf"])
@pytest.mark.parametrize(("factor", "stable"), [(0.98, True), (1.02, False)])
def test_reaction_limit_is_where_decay_turns_to_growth(scheme, factor, stable):
    dt = factor * SCHEMES[scheme].reaction_limit
    problem = uniform("-u", 1, end=60 * dt, step=dt, scheme=scheme, save_every=60 * dt)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            result = solve(problem.replace({"species.u.diffusion": 0}))
        except rd.SolverError as error:
            result = error.result
    sizes = abs(result.history["mass.u"].to_numpy())
    assert (sizes[-3:].max() < sizes[-13:-10].max()) == stable


def test_sbdf4_has_the_coefficients_of_ascher_ruuth_and_wetton():
    alpha, beta, gamma = multistep.coefficients(SCHEMES["sbdf4"], (-3, -2, -1, 0, 1))
    assert alpha == pytest.approx([1 / 4, -4 / 3, 3, -4, 25 / 12])
    assert [*beta, *gamma] == pytest.approx([0, 0, 0, 0, 1, -1, 4, -6, 4, 0])


def test_sbdf3_and_centred3_have_their_printed_coefficients():
    alpha, beta, gamma = multistep.coefficients(SCHEMES["sbdf3"], (-2, -1, 0, 1))
    assert alpha == pytest.approx([-1 / 3, 3 / 2, -3, 11 / 6])
    assert [*beta, *gamma] == pytest.approx([0, 0, 0, 1, 1, -3, 3, 0])
    assert multistep.coefficients(SCHEMES["centred3"], (-2, -1, 0, 1))[0][0] == pytest.approx(
        1 / 24
    )


def test_the_starter_errs_in_a_step_no_more_than_any_scheme_in_a_run():
    orders = [scheme.order for scheme in SCHEMES.values() if isinstance(scheme, Multistep)]
    assert multistep.starter().order + 1 >= max(orders)
