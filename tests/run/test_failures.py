"""A run that goes wrong says when, where and why, and keeps what it had."""

import numpy as np
import pytest
from cases import DOMAINS, solve

import rdlab as rd
from rdlab.space.batched.system import BatchedSystem


def line(time=None, **species):
    time = {"end": 2, **(time or {})}
    return rd.Problem(domain=DOMAINS[1], species={"u": {"diffusion": 1, **species}}, time=time)


def failure(problem, words):
    with pytest.raises(rd.SolverError, match=words) as caught:
        rd.Simulation(problem, warn=False).run()
    result = caught.value.result
    assert np.isfinite(result.frame().coefficients).all()
    assert result.times[-1] == result.history.t.iloc[-1] < problem.time.end
    return caught.value


@pytest.mark.parametrize("step", [0.01, None])
def test_a_true_blow_up_is_found_at_its_time(step):
    error = failure(
        line({"step": step}, reaction="u^2", initial=1), "'u' blew up at t = .*themselves"
    )
    assert error.result.times[-1] == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("scheme", ["euler", "sbdf2", "ark3"])
def test_too_long_a_step_is_named_and_its_remedy_works(scheme):
    problem = line({"step": 0.1, "scheme": scheme}, reaction="50*(1 - u)", initial=2)
    error = failure(problem, r"'u' blew up at t = .*the step, 0\.1.*time\.step")
    assert solve(problem.replace(error.remedy)).integral("u") == pytest.approx(1)


def test_a_bounded_instability_warns():
    problem = line({"end": 100, "step": 2.5, "scheme": "euler"}, reaction="u*(1 - u)", initial=0.9)
    with pytest.warns(rd.AccuracyWarning, match="too long") as caught:
        result = solve(problem)
    assert caught[0].filename.endswith("cases.py")
    assert "too long" in result.warnings[0]


@pytest.mark.parametrize("step", [0.1, None])
def test_a_formula_that_leaves_its_range(step):
    failure(line({"step": step}, reaction="sqrt(1 - t)"), "'u' became undefined at t = 1.*root")


def test_slow_growth_from_zero_beside_a_fast_decay_is_no_blow_up():
    species = {
        "fast": {"reaction": "-100*fast", "initial": 1},
        "slow": {"reaction": "t^3", "exact": "t^4/4"},
    }
    result = solve(rd.Problem(domain=DOMAINS[1], species=species, time={"end": 5}))
    assert result.error("slow") < 1e-4 * result.norm("slow")


@pytest.mark.parametrize(
    ("species", "words"),
    [
        ({"initial": "log(x - 0.5)"}, r"species\.u\.initial.*nan"),
        ({"reaction": "1/u"}, r"species\.u\.reaction.*division by zero"),
        ({"diffusion": "x - 0.5"}, r"species\.u\.diffusion.*not positive at .*x = "),
        ({"diffusion": "u", "initial": -1}, r"not positive at .*u = -1"),
        ({"boundary": {"left": {"value": "1/x"}}}, r"boundary\.left.*inf"),
        ({"boundary": {"left": {"transfer": "x - 1"}}}, r"transfer.*0 or more"),
    ],
)
def test_unusable_data_is_refused_before_the_first_step(species, words):
    with pytest.raises(rd.ProblemError, match=words):
        rd.Simulation(line(**species))


@pytest.mark.parametrize(
    ("tensor", "words"),
    [([[1, "3*x"], ["3*x", 1]], "not positive definite"), ([[1, "x/2"], [0, 1]], "not symmetric")],
)
def test_a_bad_tensor_is_refused(tensor, words):
    with pytest.raises(rd.ProblemError, match=words):
        rd.Simulation(
            rd.Problem(domain=DOMAINS[2], species={"u": {"diffusion": tensor}}, time={"end": 1})
        )


@pytest.mark.parametrize("step", [0.1, None])
def test_a_diffusivity_that_turns_negative_stops_the_run(step):
    error = failure(line({"step": step}, diffusion="1 - u", reaction=1), "not positive at")
    assert error.result.times[-1] == pytest.approx(1, abs=0.11)


def test_a_nonlinear_solve_that_does_not_converge_says_so():
    problem = line({"step": 1, "scheme": "euler"}, diffusion="1e-3 + (sin(300*u) > 0)", initial="x")
    assert failure(problem, "did not converge").remedy == {"time.step": 0.3}


def test_ctrl_c_keeps_the_last_whole_step_and_the_run_goes_on(monkeypatch):
    problem = line({"step": 0.1}, reaction="u*(1 - u)", initial="x")
    calls, reaction = iter(range(10**6)), BatchedSystem.reaction

    def interrupted(*arguments):
        if next(calls) == 20:
            raise KeyboardInterrupt
        return reaction(*arguments)

    monkeypatch.setattr(BatchedSystem, "reaction", interrupted)
    simulation = rd.Simulation(problem)
    with pytest.raises(rd.SolverError, match=r"Interrupted at t = 0\.4") as caught:
        simulation.run()
    assert caught.value.result.times[-1] == pytest.approx(0.4)
    assert simulation.run().integral("u") == solve(problem).integral("u")


def test_a_species_that_may_be_negative_is_not_guarded():
    exact = "1/(1 - 11*exp(-t))"
    result = solve(line({"end": 1}, reaction="u*(1 - u)", initial=-0.1, exact=exact))
    assert result.error("u") < 1e-5
    drained = line({"end": 1}, reaction="-1 - u^2", initial=0, exact="-tan(t)")
    assert solve(drained).error("u") < 1e-3


@pytest.mark.parametrize("formulation", ["mixed", "standard"])
@pytest.mark.parametrize("diffusion", [1e3, 1e6, 1e14])
def test_rounding_does_not_change_a_total(formulation, diffusion):
    problem = rd.Problem(
        domain=DOMAINS[2],
        species={"u": {"diffusion": diffusion, "initial": "1 + cos(pi*x)"}},
        time={"end": 2, "step": 0.1, "scheme": "sbdf2"},
        space={"formulation": formulation},
    )
    result = rd.Simulation(problem, warn=False).run()
    assert result.column("mass.u") == pytest.approx(1, abs=1e-12)
    assert result.sample("u", [[0.1, 0.2], [0.9, 0.6]]) == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize(
    ("scheme", "rate"), [("ark2", 2), ("ark2", 2.4), ("ark2", 3.2), ("ark3", 2.93), ("ars222", 3.2)]
)
def test_a_false_steady_state_of_too_long_a_step_warns(scheme, rate):
    time = {"end": 100, "step": 1, "scheme": scheme}
    problem = line(time, reaction=f"{rate}*u*(1 - u)", initial=0.1)
    with pytest.warns(rd.AccuracyWarning, match="too long for the reaction"):
        result = rd.solve(problem, progress=False)
    assert result.integral("u") < 0.97  # the true one is 1


def test_growth_too_fast_for_the_step_is_not_blamed_on_the_equations():
    time = {"end": 0.5, "step": 0.05, "scheme": "ark2"}
    problem = line(time, reaction="200*u*(1 - u)", initial="0.5*exp(-20*x)", diffusion=0.01)
    with pytest.raises(rd.SolverError, match=r"cause is the step.*grow at the rate 200") as caught:
        rd.Simulation(problem, warn=False).run()
    mended = rd.Simulation(problem.replace(caught.value.remedy), warn=False).run()
    assert mended.integral("u") == pytest.approx(1, abs=1e-6)
