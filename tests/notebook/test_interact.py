"""The widgets, worked from Python. tests/notebooks works them in a browser."""

import math

import pytest
from jupyter_lab import until

import rdlab as rd

DECAY = rd.Problem(
    domain={"shape": "interval", "x": [0, 1], "h": 0.5},
    parameters={"k": {"value": 1, "range": [0, 4]}, "start": 1},
    species={"u": {"diffusion": 1, "reaction": "-k*u", "initial": "start"}},
    time={"end": 1, "step": 0.125, "scheme": "ark4"},
    space={"order": 1},
)


@pytest.fixture
def interact():
    made = []

    def make(*args, **options):
        made.append(rd.interact(*args, **options))
        return made[-1]

    yield make
    for live in made:
        live.close()


def button(live, label):
    return next(w for w in live.children[0].children if w.description == label)


def until_ended(live, mass):
    until(lambda: live.result.integral("u") == pytest.approx(mass, rel=1e-4))
    until(lambda: live.children[0].children[0].description == "Play")
    assert live.result.times[-1] == 1


def test_it_plays_and_a_slider_starts_it_again(interact):
    live = interact(DECAY)
    until_ended(live, math.exp(-1))
    picture = live.children[2].value
    live.controls["parameters.k"].value = 2
    until_ended(live, math.exp(-2))
    assert live.problem == DECAY.replace({"parameters.k": 2})
    assert live.children[2].value != picture


def test_a_slider_acts_on_the_paused_run(interact):
    live = interact(DECAY, play=False)
    button(live, "Step").click()
    live.controls["parameters.k"].value = 3
    button(live, "Step").click()
    assert live.result.times[-1] == 0.25
    assert live.result.integral("u") == pytest.approx(math.exp(-0.5), rel=1e-4)
    live.controls["parameters.start"].value = 0.5  # only a new run can show it
    assert (live.result.times[-1], live.result.integral("u")) == (0, pytest.approx(0.5))


def test_controls_of_ones_own_push_each_other(interact):
    controls = {"adapt.theta_min": None, "adapt.theta_max": None, "domain.h": [0.25], "k": (0, 9)}
    live = interact(DECAY.replace({"adapt": {}}), controls, field="orders", play=False)
    live.pause()
    live.controls["adapt.theta_min"].value = 0.8
    assert live.controls["adapt.theta_max"].value == live.problem.adapt.theta_max > 0.8
    live.controls["domain.h"].value = 0.25
    assert len(live.result.mesh) == 4
    assert live.controls["parameters.k"].max == 9


def test_the_step_on_a_slider_is_the_one_taken(interact):
    live = interact(DECAY.replace({"time.step": None}), {"time.step": (0.001, 0.05)}, play=False)
    button(live, "Step").click()
    assert live.result.times[-1] == pytest.approx(live.controls["time.step"].value)


def test_a_refused_value_is_explained_and_taken_back(interact):
    live = interact(DECAY, {"time.step": (-1, 1)}, play=False)
    live.controls["time.step"].value = -0.5
    assert "time.step" in live.children[3].value
    assert live.controls["time.step"].value == 0.125
    assert live.problem == DECAY


@pytest.mark.filterwarnings("ignore::rdlab.AccuracyWarning")
def test_a_failed_run_offers_its_remedy(interact):
    live = interact(DECAY.replace({"parameters.k": 400}), ["time.step"])
    remedy = live.children[4]
    until(lambda: remedy.layout.display is None)
    assert "time.step" in remedy.description
    remedy.click()
    assert live.controls["time.step"].value == live.problem.time.step < 4.23 / 400


def test_a_stopped_run_keeps_its_result(interact):
    live = interact(DECAY, play=False)
    button(live, "Step").click()
    assert live.result.times[-1] == 0.125
    live.stop()
    live.play()
    assert live.result.times[-1] == 0.125
    assert button(live, "Play").disabled


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"problem": "cyclic"}, "not a Problem"),
        ({"controls": ["strat"]}, "Did you mean 'start'"),
        ({"controls": {"k": (2, 1)}}, "neither a range"),
        ({"controls": {"time.stp": [1, 2]}}, "Did you mean 'step'"),
        ({"controls": ["adapt.theta_min"]}, "Set it there first"),
        ({"field": "v"}, "Unknown species 'v'"),
    ],
)
def test_bad_requests_raise_in_the_cell(options, message):
    with pytest.raises(rd.ProblemError, match=message):
        rd.interact(**{"problem": DECAY} | options)
