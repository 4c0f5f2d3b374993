import threading

import numpy as np
import pytest

import rdlab as rd
from rdlab.dashboard import gallery, thumbnails
from rdlab.dashboard.choices import ViewChoices
from rdlab.dashboard.models import editing
from rdlab.dashboard.panels.board import Board
from rdlab.dashboard.panels.figures import Chart, Curve, dominant_shades
from rdlab.dashboard.panels.method_plots import front_speed
from rdlab.dashboard.panels.scales import Scale
from rdlab.dashboard.scene import SceneMaker
from rdlab.dashboard.session import Session
from rdlab.dashboard.tabs.compare_tab import CompareTab
from rdlab.dashboard.tabs.model_tab import ModelTab
from rdlab.drawing import colours
from rdlab.live.player import Snapshot

RAMP = rd.Problem(
    domain={"shape": "rectangle", "x": [0, 2], "y": [0, 1], "h": 0.5},
    parameters={"a": 2},
    species={"u": {"reaction": "a", "initial": "x + 3*y^2"}},
    time={"end": 1, "step": 0.125, "save_every": 0.25},
)


def drawn(result, **view):
    board = Board(result.mesh)
    board.draw_field(SceneMaker().scene(Snapshot(result), ViewChoices(**view)))
    board.draw_others(0)
    return board


def read_off_the_colour_bar(board, name="field"):
    spec = board.plots[name].spec
    low, high = spec["bar"]["limits"]
    return low + (spec["image"] - 0.5) / (len(spec["palette"]) / 4 - 1) * (high - low)


@pytest.mark.parametrize(
    ("typed", "words"), [("u_x", r"dx\(u\)"), ("ux - u", r"u\*x"), ("Δu", "laplacian")]
)
def test_shorthand_never_becomes_a_slider(typed, words):
    with pytest.raises(rd.ProblemError, match=words):
        editing.edited(RAMP, {"species.u.reaction": typed}, [typed])


def test_diffusion_and_reaction_are_rewritten_as_one_equation():
    problem = RAMP.replace({"species.u.diffusion": "1 + x", "species.u.reaction": "u - u^2"})
    rewritten = editing.as_equation(problem, "u").species["u"]
    assert rewritten.equation == "div((1 + x)*grad(u)) + (u - u^2)"


def test_the_picture_and_its_colour_bar_give_back_the_field():
    board = drawn(rd.solve(RAMP, progress=False), time=0.52)
    x, y = np.meshgrid(*board.raster.centres)
    assert read_off_the_colour_bar(board) == pytest.approx(x + 3 * y**2 + 1, abs=0.02)


def test_runs_on_different_meshes_are_compared_at_one_time():
    pinned = rd.solve(RAMP.replace({"parameters.a": 1, "domain.h": 0.3}), progress=False)
    board = drawn(rd.Simulation(RAMP).run(0.625), pinned=pinned, difference=True)
    assert read_off_the_colour_bar(board) == pytest.approx(0.5, abs=0.01)


def test_the_measured_front_speed_is_that_of_theory():
    board = drawn(rd.Simulation(rd.preset("nagumo")).run(10))
    front = board.plots["front"].spec
    assert front["title"] == f"Front: speed {2**0.5 / 4:.3g}"
    assert front["legend"][0]["label"] == f"theory: {2**0.5 / 4:.3g}"


def test_no_speed_is_given_across_a_jump_to_another_front():
    t = np.linspace(0, 10, 101)
    assert front_speed(t, 0.3 * t, window=1) == pytest.approx(0.3)
    assert np.isnan(front_speed(t, 0.3 * t - 2 * (t > 9.5), window=1))


def test_the_dominant_species_has_the_colours_of_other_plots():
    values = np.random.default_rng(0).random((3, 20, 20))
    values[:, 0, 0] = np.nan
    numbers, palette = dominant_shades(values)
    assert np.isnan(numbers[0, 0])
    rgb = np.array([list(bytes.fromhex(colour[1:])) for colour in palette])
    assert abs(rgb[numbers[1:].astype(int)] - colours.dominant(values)[1:, :, :3]).max() <= 4


def test_a_scale_holds_still_but_never_hides_an_overshoot():
    scale = Scale((0, 1))
    assert scale.fit([[0.2, 0.3, np.nan]]) == scale.fit([[-0.01, 1.01]]) == (0, 1)
    assert scale.fit([[-0.3, 1]])[0] <= -0.3
    assert Scale().fit([[5, 5]]) == (0, 10)


def test_a_long_curve_is_thinned_without_losing_a_spike():
    chart, y = Chart("chart"), np.zeros(100_001)
    y[54_321] = 7
    chart.draw([Curve(np.arange(len(y)), y)], (0, 1), (0, 1))
    sent = chart.spec["curves"][0]["y"]
    assert len(sent) < 1500
    assert sent.max() == 7


def test_a_new_name_becomes_a_parameter_and_a_dropped_one_goes():
    problem = editing.edited(RAMP, {"species.u.reaction": "b*sin(pi*x*t)"}, ["b*sin(pi*x*t)"])
    assert {name: p.value for name, p in problem.parameters.items()} == {"b": 1}
    problem = editing.with_species(problem, "b")
    assert (list(problem.species), problem.species["b"].initial) == (["u", "b"], 1)
    with pytest.raises(rd.ProblemError, match="Unknown name 'b'"):
        editing.without_species(problem, "b")


@pytest.mark.parametrize("value", [0.1, 2.0, "a*u", ((1.0, 0.0), (0.0, "2*a"))])
def test_typed_text_gives_back_its_value(value):
    assert editing.as_value(editing.as_text(value)) == value


def test_a_preset_without_a_picture_has_a_card_until_one_is_made(tmp_path, monkeypatch):
    for module in (gallery, thumbnails):
        monkeypatch.setattr(module, "THUMBNAILS", tmp_path)
    thumbnails.main(["nagumo"])
    cards = {card["name"]: card["picture"] for card in gallery.cards.__wrapped__()}
    assert sorted(cards) == rd.presets()
    assert [name for name in cards if cards[name]] == ["nagumo"]


def test_the_dashboard_hands_back_its_problem_and_result():
    dashboard = rd.explore(RAMP)
    assert dashboard.problem == RAMP
    assert dashboard.result.integral("u") == pytest.approx(4)
    with pytest.raises(rd.ProblemError, match="not a Problem"):
        rd.explore(3)


@pytest.mark.parametrize(("served", "verdict"), [(True, "RDLAB_SERVE_DOFS"), (False, "At t = 1:")])
def test_the_finer_runs_of_a_check_keep_to_the_servers_limit(monkeypatch, served, verdict):
    monkeypatch.setenv("RDLAB_SERVE_DOFS", "200")  # order 2 has 6 to an element, and order 4 has 15
    session = Session(RAMP.replace({"space.order": 2}), served, lambda: None)
    for _ in range(8):
        session.player.step().result()
    tab = CompareTab(session)
    tab._start_check()
    tab._check.exception()
    tab.settle()
    assert verdict in tab._verdict.shown["text"]


def test_a_problem_that_the_solver_refuses_leaves_the_run_and_its_pin_alone():
    session = Session(RAMP, False, lambda: None)
    pinned = rd.solve(RAMP, progress=False)
    session.look(pinned=pinned)
    assert session.load(lambda: RAMP.replace({"species.u.reaction": "log(u - 100)"}))
    assert session.player.result.times[-1] == 0
    session.settle()
    assert "not a finite number" in session.refusal
    assert session.view.pinned is pinned
    assert not session.player.playing


def test_while_a_problem_loads_the_old_figures_are_not_passed_off_as_its_own():
    dashboard, release = rd.explore(RAMP), threading.Event()
    session = dashboard._session
    session.player.wait()
    dashboard._refresh()
    session.player._submit(release.wait)
    session.load(lambda: RAMP.replace({"time.end": 2}))
    dashboard._refresh()
    during = (
        dashboard._playback._progress.shown["entries"][0],
        dashboard._stage.plots.shown["dimmed"],
    )
    release.set()
    session.player.wait()
    dashboard._refresh()
    dashboard.close()
    assert during == (("time", "Starting…", ""), True)
    assert dashboard._playback._progress.shown["entries"][0][2].startswith("of 2")
    assert not dashboard._stage.plots.shown["dimmed"]


def test_a_hidden_tab_keeps_no_widgets_of_the_problem_before():
    session = Session(RAMP, False, lambda: None)
    tab = ModelTab(session)
    tab.refresh()
    session.change({"parameters.a": 3})
    tab.drop_if_outdated()
    assert tab.layout.objects
    session.load(lambda: RAMP)
    session.player.stop()
    tab.drop_if_outdated()
    assert not tab.layout.objects
    assert tab.refresh()


def test_the_checked_error_is_mapped_though_the_pinned_run_has_no_frame_at_its_time():
    pinned, result = rd.solve(RAMP, progress=False), rd.Simulation(RAMP).run(0.625)
    verified = result, rd.verify(RAMP, result)
    board = drawn(result, pinned=pinned, difference=True, verified=verified, estimate="verified")
    assert board.plots["estimator"].spec["title"] == "Checked error"


def test_a_few_stray_pixels_are_named_and_do_not_widen_the_colour_bar():
    values = np.linspace(0, 1, 10_000)
    values[:3] = 1.6, np.nan, -0.01
    assert Scale((0, 1)).fit_most(values) == ((0, 1), [1.6])
    values[:100] = 1.6
    (_, high), strays = Scale((0, 1)).fit_most(values)
    assert (high, strays) == (pytest.approx(1.6), [])
