import math
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

import rdlab as rd
from rdlab.live import controls
from rdlab.live.player import Player

DECAY = rd.Problem(
    domain={"shape": "rectangle", "x": [0, 1], "y": [0, 1], "h": 0.25},
    parameters={"k": 1, "height": 1},
    species={"u": {"diffusion": 0.01, "reaction": "-k*u", "initial": "height + cos(pi*x)"}},
    time={"end": 1, "step": 0.05, "save_every": 0.25},
    adapt={"min_order": 2, "max_order": 4},
)


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def play_out(*players):
    for player in players:
        player.speed = math.inf
        player.play()
    until(lambda: not any(player.active for player in players))
    return players[0].result


def test_eight_players_at_once_give_the_numbers_of_lone_runs():
    problems = [DECAY.replace({"parameters.k": k}) for k in range(8)]
    players = [Player(problem) for problem in problems]
    play_out(*players)
    for problem, player in zip(problems, players, strict=True):
        assert player.result.history.equals(rd.solve(problem, progress=False).history)


def test_play_pauses_at_the_end_and_then_goes_on_past_it():
    player = Player(DECAY)
    assert play_out(player).times[-1] == 1
    player.play()
    until(lambda: player.snapshot.frame.t > 1.5)
    player.stop()
    until(lambda: not player.active)
    player.play()
    assert not player.active


def test_a_slow_run_does_not_hold_up_another():
    stuck, gate = threading.Event(), threading.Event()

    def dawdle(snapshot):
        if snapshot.frame.t:
            stuck.set()
            gate.wait()

    slow = Player(DECAY, dawdle)
    slow.play()
    try:
        until(stuck.is_set)
        assert play_out(Player(DECAY)).times[-1] == 1
    finally:
        slow.stop()
        gate.set()


def test_a_loop_starts_again():
    player = Player(DECAY)
    player.at_end, player.speed = "repeat", math.inf
    player.play()
    until(lambda: player.snapshot.run > 2)
    player.stop()
    assert player.snapshot.frame.t <= 1


def test_a_parameter_acts_at_once_unless_only_the_initial_data_uses_it():
    player = Player(DECAY)
    player.step()
    player.change({"parameters.k": 3})
    assert play_out(player).integral("u") == pytest.approx(math.exp(-0.05 - 3 * 0.95), rel=1e-3)
    player.change({"parameters.height": 2})
    assert player.result.times.tolist() == [0]
    assert player.result.integral("u") == pytest.approx(2, rel=1e-6)


def test_a_burst_of_changes_is_taken_up_as_one():
    player, gate = Player(DECAY), threading.Event()
    player.step().result()
    player.change_at_present(lambda problem, t: gate.wait(60) and {})
    for k in range(50):
        player.change({"parameters.k": k})
    gate.set()
    assert player.result.changes == ((0.05, "parameters.k = 49.0"),)


def test_refused_changes_leave_the_run_as_it_was():
    player = Player(DECAY)
    player.step().result()
    with pytest.raises(rd.ProblemError, match="Unknown name"):
        player.change({"species.u.reaction": "nothing"})
    for key in ("reaction", "initial"):
        refusal = player.change({f"species.u.{key}": "log(x - 100)"}).exception()
        assert isinstance(refusal, rd.ProblemError)
        assert player.snapshot.error is refusal
    assert player.problem == DECAY
    assert play_out(player).integral("u") == pytest.approx(math.exp(-1), rel=1e-4)


def test_a_blow_up_keeps_the_last_good_frame_and_has_a_remedy():
    player = Player(
        DECAY.replace({"time.scheme": "euler", "parameters": {"k": 100, "height": 0.5}})
    )
    assert np.isfinite(play_out(player).frame().coefficients).all()
    assert isinstance(player.snapshot.error, rd.SolverError)
    player.remedy()
    assert play_out(player).times[-1] == 1
    assert player.snapshot.error is None


def test_frames_and_steps_are_limited():
    player = Player(DECAY.replace({"time.save_every": 0.05}), max_frames=4, max_steps=15)
    assert len(play_out(player).times) <= 5
    assert "limited to 15 steps" in str(player.snapshot.error)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"adapt.theta_min": 0.9}, {"theta_min": 0.9, "theta_max": 0.91}),
        ({"adapt.theta_max": 0.05}, {"theta_min": 0.04, "theta_max": 0.05}),
        ({"adapt.min_order": 5}, {"min_order": 5, "max_order": 5}),
        ({"adapt.max_order": 1}, {"min_order": 1, "max_order": 1}),
    ],
)
def test_limits_push_each_other(settings, expected):
    problem = DECAY.replace({"space.order": 3})
    adapt = problem.replace(controls.completed(problem, settings)).adapt
    assert {key: getattr(adapt, key) for key in expected} == expected


@pytest.mark.parametrize("name", rd.presets())
def test_the_differences_of_two_problems_turn_one_into_the_other(name):
    problem = rd.preset(name)
    assert DECAY.replace(controls.differences(DECAY.to_dict(), problem.to_dict())) == problem


@pytest.mark.parametrize("value", [-3, 0, 1e-9, {"value": 9, "range": [1, 2], "log": True}])
def test_a_slider_holds_its_value(value):
    slider = controls.parameter_sliders(DECAY.replace({"parameters.k": value}))[0]
    assert slider.low <= slider.value <= slider.high
    assert 0 < slider.step < slider.high - slider.low


def test_python_exits_cleanly_while_a_run_is_playing():
    code = (
        "import rdlab as rd, threading, atexit;"
        "atexit.register(lambda: print([thread.name for thread in threading.enumerate()]));"
        "from rdlab.live.player import Player;"
        "player = Player(rd.preset('cyclic')); player.step().result(); player.play()"
    )
    assert "rdlab-player" not in subprocess.check_output([sys.executable, "-c", code], text=True)
