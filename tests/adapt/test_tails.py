"""Fronts that invade an unstable state have the speed of theory, or the run warns."""

import numpy as np
import pytest

import rdlab as rd

LINE = {"shape": "interval", "x": [0, 320]}
FISHER = rd.Problem(
    domain=LINE,
    species={"u": {"diffusion": 1, "reaction": "u*(1 - u)", "initial": "x < 5"}},
    time={"end": 100, "save_every": 50, "track_error": False},
    front={"species": "u", "level": 0.5, "start": [0], "end": [320]},
)
# From t = 50 to 100, by the expansion 2t - 1.5 ln t - 3 sqrt(pi/t) of Ebert and van Saarloos.
WAY = 100 - 1.5 * np.log(2) - 3 * np.pi**0.5 * (100**-0.5 - 50**-0.5)
OF_ONE = {"species.u.reaction": "-u*(1 - u)", "species.u.initial": "x > 5"}


def run(problem):
    return rd.Simulation(problem, warn=False).run()


def way(result):
    return result.front(100) - result.front(50)


@pytest.mark.parametrize(
    "changes",
    [
        OF_ONE,
        {**OF_ONE, "domain.h": 1.5},
        {
            "species.u.reaction": "-(u + 0.1)*(1.1 - u)/1.2",
            "species.u.initial": "1.1 - 1.2*(x < 5)",
        },
        {
            "species.u.initial": 0,
            "stimulus": [{"species": "u", "amount": "x < 5", "start": 0.2, "duration": 0.5}],
        },
        {"species.u.initial": 0, "species.u.boundary.left.value": 1},
        {"species.u.reaction": "(t > 0.5)*u*(1 - u)"},
        {
            "species.u.reaction": "u*v",
            "species.v": {"diffusion": 1, "reaction": "-u*v", "initial": "x > 5"},
        },
    ],
    ids=["of one", "fixed mesh", "of 1.1", "stimulus", "wall", "late growth", "two species"],
)
def test_the_speed_of_a_pulled_front(changes):
    result = run(FISHER.replace(changes))
    assert way(result) == pytest.approx(WAY, rel=2e-3)
    assert not result.warnings


def test_a_shallow_tail_makes_a_faster_front():
    result = run(FISHER.replace({"species.u.initial": "1/(1 + exp(x/2))"}))
    assert way(result) == pytest.approx(2.5 * 50, rel=1e-3)


def test_a_faint_background_is_not_cut_off():
    result = run(FISHER.replace({"species.u.initial": f"(x < 5) + {np.exp(-100)}"}))
    assert result.sample("u", [300]) == pytest.approx(0.5, rel=0.01)


@pytest.mark.parametrize("changes", [{}, OF_ONE])
def test_a_fixed_mesh_that_is_too_coarse_warns_and_its_advice_helps(changes):
    with pytest.warns(rd.AccuracyWarning, match="wrong speed") as caught:
        rd.Simulation(FISHER.replace({**changes, "domain.h": 5})).run(10)
    size = float(str(caught[0].message).rpartition("domain.h = ")[2].rstrip("."))
    assert way(run(FISHER.replace({**changes, "domain.h": size}))) == pytest.approx(WAY, rel=2e-3)


def test_an_excitable_wave_is_not_held_to_the_steps_of_a_pulled_front():
    """Those would shorten with the length of the run."""
    short, long = (
        rd.Simulation(rd.preset("barkley").replace({"time.end": end})) for end in (4, 400)
    )
    steps = [len(simulation.run(until=3).column("t")) for simulation in (short, long)]
    assert steps[1] <= steps[0]


def test_verify_is_not_fooled_when_every_run_fills_the_domain():
    coarse = FISHER.replace(
        {"domain.h": 40, "time.end": 150, "time.step": 0.5, "time.save_every": 10}
    )
    result = run(coarse)
    assert result.integral("u") == pytest.approx(320)  # the true front is at 297
    found = rd.verify(coarse, result)
    assert not found.reliable
    assert found.error > 0.2
    assert "domain.h" in found.advice


def test_a_numerical_blow_up_is_not_blamed_on_the_signs():
    coarse = FISHER.replace({**OF_ONE, "domain.h": 40})
    with pytest.raises(rd.SolverError, match=r"cause is numerical.*domain\.h = 20") as caught:
        run(coarse)
    assert "signs" not in str(caught.value)
    assert "time.step" not in str(caught.value)
