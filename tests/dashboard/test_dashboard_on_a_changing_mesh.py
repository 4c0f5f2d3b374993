"""The dashboard's parts, when rdlab chooses the mesh and tracks the error."""

import math
from types import SimpleNamespace

import moving_front
import numpy as np
import panel as pn
import pytest
from moving_front import TIMES, exact

import rdlab as rd
from rdlab.dashboard.choices import ViewChoices
from rdlab.dashboard.panels.board import Board
from rdlab.dashboard.scene import SceneMaker
from rdlab.dashboard.session import Session
from rdlab.dashboard.tabs.method_tab import MethodTab
from rdlab.dashboard.tabs.share_tab import ShareTab
from rdlab.live import controls
from rdlab.live.player import Player, Snapshot

LINE = moving_front.problem(1)
# Euler's ten steps give 0.9^10 for exp(-1), which is 5.2% off.
DECAY = rd.Problem(
    domain={"shape": "interval", "x": [0, 1], "h": 0.5},
    parameters={"k": 1},
    species={"u": {"diffusion": 1, "reaction": "-k*u", "initial": 1}},
    time={"end": 1, "step": 0.1, "scheme": "euler"},
)


def draw(board, result, **view):
    scene = SceneMaker().scene(Snapshot(result), ViewChoices(**view))
    assert board.suits(scene)
    board.draw_field(scene)
    board.draw_others(board.behind)


def curve(board, name, layer="curves"):
    return board.plots[name].spec[layer][0]


def shown_values(board):
    spec = board.plots["field"].spec
    low, high = spec["bar"]["limits"]
    return low + (spec["image"] - 0.5) / 255 * (high - low)


def test_one_board_shows_every_frame_with_its_own_mesh():
    result = moving_front.run()
    board = Board(result.mesh_at(0))
    for t in TIMES:
        draw(board, result, time=t, probe=(16, 5))
        assert abs(shown_values(board) - exact(board.raster.centres[0], t)).max() < 0.03
        edges = curve(board, "field", "backdrop")
        assert np.isnan(edges["x"]).sum() == len(result.mesh_at(t).facet_sides)
        profile = curve(board, "profile")
        assert profile["y"] == pytest.approx(exact(profile["x"], t), abs=0.03)
    assert curve(board, "probe")["y"] == pytest.approx([0, 0.5, 1], abs=0.03)
    draw(board, result, mesh=False)
    assert not board.plots["field"].spec["backdrop"]


def test_in_one_dimension_the_vertices_are_drawn_and_a_pinned_run_is_subtracted():
    result, pinned = moving_front.run(1), rd.solve(LINE.replace({"domain.h": 1}), progress=False)
    board = Board(result.mesh_at(0))
    for t in TIMES:
        draw(board, result, time=t, pinned=pinned, difference=True)
        assert abs(curve(board, "field")["y"]).max() < 0.01
        vertices = np.unique(curve(board, "field", "backdrop")["x"])
        assert vertices == pytest.approx(np.sort(result.mesh_at(t).points[:, 0]))


def test_the_checked_error_is_mapped_on_its_own_mesh():
    result = moving_front.run(1)
    sizes = SimpleNamespace(mesh=result.mesh, map=result.mesh.volumes)
    board = Board(result.mesh_at(0))
    draw(board, result, verified=(result, sizes), estimate="verified")
    stairs = curve(board, "estimator")
    assert len(result.mesh) > len(result.mesh_at(60))
    assert stairs["y"][::2] == pytest.approx(np.diff(stairs["x"])[::2])


def played(problem):
    dashboard = rd.explore(problem)
    for _ in range(10):
        dashboard._session.player.step().result()
    dashboard._refresh()
    return dashboard, dashboard._playback._progress.shown["entries"][1][1:]


def test_the_headline_is_the_gathered_error_and_the_problem_stays_the_visitors():
    dashboard, (figure, words) = played(DECAY)
    assert float(figure.removesuffix("%")) == pytest.approx(100 * (1 - 0.9**10 * math.e), rel=0.05)
    assert words == "error so far"
    assert dashboard._notices.layout.shown["kind"] == "warning"
    session = dashboard._session
    session.player.change({"parameters.k": 2}).result()
    assert [what for _, what in dashboard.result.changes] == ["parameters.k = 2.0"]
    assert session.player.change({"species.u.reaction": "log(u - 9)"}).exception()
    assert dashboard.problem == DECAY.replace({"parameters.k": 2})
    assert b"track_error" not in ShareTab(session)._problem_file().read()


def test_tracking_can_be_declined_and_taking_it_up_starts_again():
    dashboard, (_, words) = played(DECAY.replace({"time.track_error": False}))
    assert words == "one step's error only"
    assert np.isnan(dashboard.result.column("total_estimate")).all()
    choose(MethodTab(dashboard._session), "Error so far", "tracked (restarts)")
    assert dashboard.problem == DECAY
    assert dashboard.result.column("total_estimate") == pytest.approx([0], abs=1e-12)


def choose(tab, label, option):
    tab.refresh()
    [select] = [s for s in tab.layout.select(pn.widgets.Select) if s.label.startswith(label)]
    select.value = select.options[option]
    tab.session.player.wait()
    tab.refresh()
    assert not tab.session.refusal
    return tab.session.problem


def test_the_method_tab_changes_only_what_it_is_asked_to():
    tab = MethodTab(Session(LINE, False, lambda: None))
    tab.refresh()
    assert tab.session.problem is LINE
    assert choose(tab, "Scheme", "ark4") == LINE.replace({"time.scheme": "ark4"})
    assert choose(tab, "Orders", "by tolerance").numerics == LINE.numerics
    assert choose(tab, "Mesh", "refined from h").numerics == LINE.numerics
    assert choose(tab, "Orders", "uniform").numerics[:2] == (True, "fixed")
    assert choose(tab, "Mesh", "fixed, of size h").numerics[:2] == (False, "fixed")
    assert choose(tab, "Orders", "by thresholds θ").numerics[:2] == (False, "fractions")
    assert choose(tab, "Mesh", "rdlab chooses").numerics[:2] == (True, "fractions")
    problem = choose(tab, "Orders", "rdlab chooses")
    assert (problem.numerics, problem.adapt, problem.domain.h) == (LINE.numerics, None, None)


@pytest.mark.parametrize(
    ("settings", "expected"), [({"adapt.min_order": 4}, (4, 7)), ({"adapt.max_order": 5}, (3, 5))]
)
def test_one_limit_of_the_orders_leaves_the_other_as_rdlab_chose_it(settings, expected):
    assert LINE.replace(controls.completed(LINE, settings)).order_range == expected


def test_a_restart_meshes_the_jumps_anew():
    player = Player(LINE.replace({"species.u.initial": "x < 10.1"}))
    player.change({"species.u.initial": "x < 13.7"}).result()
    assert abs(player.result.mesh_at(0).first.points - 13.7).min() < 1e-9


def test_a_served_mesh_grows_only_to_the_limit_even_under_the_brush(monkeypatch):
    monkeypatch.setenv("RDLAB_SERVE_DOFS", "600")
    dofs = {}
    for served in (False, True):
        player = Session(LINE.replace({"species.u.initial": "sin(9*x)^2"}), served, print).player
        player.paint("u", [[20.0]], 0.01, 1).result()
        player.step().result()
        dofs[served] = player.result.column("dofs").max()
    assert dofs[True] <= 600 < dofs[False]
