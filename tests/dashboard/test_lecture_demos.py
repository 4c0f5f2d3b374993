"""The table "In a lecture" of docs/teaching.md, played as the dashboard plays it."""

import math
import re
import time
from pathlib import Path

import numpy as np
import panel as pn
import pytest

import rdlab as rd
from rdlab.dashboard.tabs.method_tab import MethodTab
from rdlab.dashboard.widgets.components import Slider

PAGE = Path(__file__).parents[2] / "docs" / "teaching.md"


class Lecturer:
    """Uses a dashboard's own controls. The error is tracked only where it is the point."""

    def __init__(self, preset, tracked=False):
        problem = rd.preset(preset)
        self.dashboard = rd.explore(
            problem if tracked else problem.replace({"time.track_error": False})
        )
        self.session = self.dashboard._session
        self.session.player.speed = math.inf
        self.settle()

    def settle(self):
        self.session.player.wait()
        self.dashboard._refresh()
        while self.dashboard._stage.is_behind:
            time.sleep(0.02)
            self.dashboard._refresh()
        assert not self.session.refusal

    def play_until(self, t):
        self.session.change({"time.end": t})
        self.dashboard._playback._told("play", True)
        while self.session.player.active:
            time.sleep(0.02)
        self.settle()
        return self.dashboard.result

    def slide(self, label, value):
        method = MethodTab(self.session)
        method.refresh()
        sliders = [*self.dashboard.layout.select(Slider), *method.layout.select(Slider)]
        [slider] = [each for each in sliders if each.shown["label"].startswith(label)]
        assert slider.shown["low"] <= value <= slider.shown["high"]
        slider.sent = {"value": value, "count": slider.sent.get("count", 0) + 1}
        self.settle()

    def choose(self, label, option):
        method = MethodTab(self.session)
        method.refresh()
        [menu] = [m for m in method.layout.select(pn.widgets.Select) if m.label.startswith(label)]
        menu.value = menu.options[option]
        self.settle()

    def press(self, button):
        self.dashboard._playback._told(button, True)
        self.settle()

    def title(self, plot):
        return self.dashboard._stage._board.plots[plot].spec["title"]

    def error_so_far(self):
        return float(self.dashboard._playback._progress.shown["entries"][1][1].strip("<% ")) / 100


def test_every_demo_has_a_test():
    table = PAGE.read_text("utf-8").partition("## In a lecture")[2].partition("\n## ")[0]
    presets = re.findall(r"^\|[^|]+\| `(\w+)` \|", table, re.MULTILINE)
    assert len(presets) == table.count("\n|") - 2
    assert [
        n for n in presets if not any(name.startswith(f"test_{n}_") for name in globals())
    ] == []


def test_nagumo_has_one_front_which_stops_and_retreats():
    lecturer, x = Lecturer("nagumo"), np.linspace(-30, 50, 801)
    lecturer.play_until(30)
    for a, end in ((0.5, 40), (0.75, 110), (0.05, 150)):
        lecturer.slide("Threshold", a)
        result = lecturer.play_until(end)
        speed = float(lecturer.title("front").removeprefix("Front: speed "))
        assert speed == pytest.approx(math.sqrt(2) * (0.5 - a), abs=2e-3)
    for t in result.times:
        assert np.diff(result.sample("u", x, t)).max() < 1e-4  # so no front comes from a wall


@pytest.mark.extra
def test_schnakenberg_makes_spots_which_fade_below_turings_threshold():
    lecturer = Lecturer("schnakenberg")
    lecturer.session.look(page="theory")
    points = np.random.default_rng(0).uniform(0, 50, (500, 2))
    assert np.ptp(lecturer.play_until(30).sample("u", points)) > 2
    assert lecturer.title("dispersion") == "Growth of waves: Turing instability"
    lecturer.slide("Diffusivity of v", 5)
    assert lecturer.title("dispersion") == "Growth of waves: stable"
    assert lecturer.play_until(70).sample("u", points) == pytest.approx(1, abs=0.05)


@pytest.mark.extra
def test_cyclic_has_its_high_orders_on_the_arms():
    result = Lecturer("cyclic").play_until(12)
    centres = result.mesh.points[result.mesh.elements].mean(axis=1)
    leader = result.sample("max(m1, m2, m3)", centres)
    on_an_arm, inside = result.orders()[leader < 0.5], result.orders()[leader > 0.99]
    assert on_an_arm.mean() > inside.mean() + 1
    assert (inside == 2).mean() > 0.9


@pytest.mark.extra
def test_invasion_gathers_its_elements_and_is_worse_on_a_fixed_mesh():
    lecturer = Lecturer("invasion", tracked=True)
    result, adapted = lecturer.play_until(6), lecturer.error_so_far()
    mesh = result.mesh_at()
    u = result.sample("u", mesh.points[mesh.elements].mean(axis=1))
    assert np.median(mesh.volumes[abs(u - 0.5) < 0.4]) < np.median(mesh.volumes[u < 1e-4]) / 4
    lecturer.choose("Mesh", "fixed, of size h")
    lecturer.play_until(6)
    assert lecturer.error_so_far() > 5 * adapted


def test_checkerboard_gives_two_answers_without_its_graded_corners():
    lecturer = Lecturer("checkerboard")
    lecturer.slide("Halvings at corners", 0)
    mixed = lecturer.play_until(6).sample("m", [0.8, 0.8])
    lecturer.choose("Formulation", "standard")
    lecturer.press("reset")
    standard = lecturer.play_until(6).sample("m", [0.8, 0.8])
    true = 0.42  # on which both close in as the corners are halved: see docs/validation.md
    assert mixed < true / 2 < 1.5 * true < standard


def test_wave_blows_up_with_a_scheme_of_third_order():
    lecturer = Lecturer("wave")
    lecturer.choose("Scheme", "centred3")
    assert lecturer.play_until(12).times[-1] < 3
    assert "Paused on the last good frame" in lecturer.dashboard._notices.layout.shown["text"]


@pytest.mark.extra
def test_reentry_needs_its_second_stimulus_in_a_window():
    lecturer = Lecturer("reentry")
    lecturer.play_until(590)
    ahead, behind, spread = [75, 80], [75, 56], {}
    for start in (600, 740, 670):
        lecturer.dashboard._playback._scrub(580)
        lecturer.slide("Time of the second stimulus", start)
        result = lecturer.play_until(start + 120)
        spread[start] = (result.sample("m", [ahead, behind]) > 0.5).tolist()
    assert spread == {600: [False, False], 670: [False, True], 740: [True, True]}
    result = lecturer.play_until(1080)  # by when the free end has come round to the same place
    is_excited = [result.sample("m", behind, t)[0] > 0.5 for t in result.times if t > 670]
    assert np.diff(np.array(is_excited, int)).tolist().count(1) == 2
