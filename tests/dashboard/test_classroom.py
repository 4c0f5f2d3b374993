"""A server that many share: what a class is sent, and what one page may cost the others."""

import asyncio
import json
import socket
import threading
import zlib
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

import rdlab as rd
from rdlab.dashboard.addresses import Addresses, pages_for_others
from rdlab.dashboard.choices import ViewChoices
from rdlab.dashboard.classroom import broadcast as broadcasting
from rdlab.dashboard.classroom.feed import Feed
from rdlab.dashboard.link import Link
from rdlab.dashboard.mouse import Mouse
from rdlab.dashboard.panels.board import Board
from rdlab.dashboard.scene import SceneMaker
from rdlab.dashboard.session import Session
from rdlab.dashboard.stage import Stage
from rdlab.dashboard.tabs.share_tab import ShareTab
from rdlab.live import links
from rdlab.live.player import Snapshot

# Without diffusion, u = x + k t.
RISING = rd.Problem(
    title="Rising",
    domain={"shape": "rectangle", "x": [0, 1], "y": [0, 1], "h": 0.5},
    parameters={"k": {"value": 1, "label": "Rate"}},
    species={"u": {"reaction": "k", "initial": "x"}},
    time={"end": 1, "step": 0.1, "save_every": 0.1},
    view={"range": [0, 4]},
)


class Student:
    """Reads messages by the description in the manual, and adds them up as the page does."""

    def __init__(self, broadcast):
        self.is_ready, self.sizes, self.words, self.field = True, [], {}, {}
        broadcast.join(self)

    def show(self, message):
        self.sizes.append(len(message))
        plain = np.frombuffer(zlib.decompress(message), "u1").cumsum(dtype="u1").tobytes()
        words, rest = split(plain)
        self.words |= words
        if rest:
            board, arrays = split(rest)
            self.field |= (changes := board["plots"].get("field", {}))
            if image := changes.get("image"):
                self.shades = np.frombuffer(arrays, "u1", image["count"], image["at"])

    def close(self):
        self.is_ready = False

    @property
    def mean(self):
        low, high = self.field["bar"]["limits"]
        return low + (self.shades.mean() - 0.5) / 255 * (high - low)


def split(data):
    end = 4 + int.from_bytes(data[:4], "little")
    return json.loads(data[4:end]), data[end:]


@pytest.fixture
def lecture(monkeypatch):
    clock = SimpleNamespace(start=lambda: None, stop=lambda: None, is_running=lambda: False)
    monkeypatch.setattr(broadcasting, "PeriodicCallback", lambda *_: clock)
    monkeypatch.setattr(broadcasting, "broadcasts", {})
    session = Session(RISING, False, lambda: None)
    session.look(page="picture")
    session.player.wait()
    broadcast = broadcasting.broadcast_for("key")
    broadcast.start(Feed(session), "")

    def step():
        session.player.step().result()
        asyncio.run(broadcast.send())

    yield SimpleNamespace(session=session, broadcast=broadcast, step=step)
    session.close()


def test_students_follow_the_run_its_parameters_and_the_lecturers_view(lecture):
    student = Student(lecture.broadcast)
    lecture.step()
    assert student.mean == pytest.approx(0.6, abs=0.01)
    lecture.session.change({"parameters.k": 3})
    lecture.step()
    assert student.mean == pytest.approx(0.9, abs=0.01)
    assert (student.words["time"], student.words["parameters"]) == ("t = 0.2", [["Rate (k)", "3"]])
    lecture.session.look(time=0, field="2*u", window=((0.5, 1), (0, 1)))
    asyncio.run(lecture.broadcast.send())
    assert student.mean == pytest.approx(1.5, abs=0.01)
    assert student.words["parameters"] == [["Rate (k)", "1"]]


def test_thirty_share_one_drawing_and_are_sent_nothing_while_nothing_changes(lecture, monkeypatch):
    students, drawings, draw = [Student(lecture.broadcast) for _ in range(30)], [], Feed._draw
    monkeypatch.setattr(Feed, "_draw", lambda *arguments: drawings.append(draw(*arguments)))
    lecture.step()
    lecture.step()
    asyncio.run(lecture.broadcast.send())
    assert len(drawings) == 2
    assert {len(student.sizes) for student in students} == {2}


def test_one_who_stalls_is_skipped_and_then_shown_the_present(lecture):
    quick, slow = Student(lecture.broadcast), Student(lecture.broadcast)
    lecture.step()
    slow.is_ready = False
    lecture.session.change({"title": "Later", "view.range": [0, 2]})
    for _ in range(4):
        lecture.step()
    assert (len(quick.sizes), len(slow.sizes)) == (5, 1)
    slow.is_ready = True
    asyncio.run(lecture.broadcast.send())
    assert (len(quick.sizes), len(slow.sizes)) == (5, 2)
    assert slow.words == quick.words
    assert (slow.words["title"], slow.mean) == ("Later", pytest.approx(1, abs=0.01))


def test_students_are_told_of_a_blow_up(lecture):
    student = Student(lecture.broadcast)
    lecture.session.change({"species.u.reaction": "exp(50*u)"})
    for _ in range(10):
        lecture.session.player.step().exception()
    asyncio.run(lecture.broadcast.send())
    assert student.words["notices"][0][1].startswith("Paused on the last good frame")


def test_a_picture_that_cannot_be_drawn_is_not_passed_off_as_the_present(lecture, monkeypatch):
    def refuse(*_):
        raise rd.ProblemError("No.")

    student = Student(lecture.broadcast)
    lecture.step()
    with monkeypatch.context() as patch:
        patch.setattr(Board, "draw_field", refuse)
        lecture.step()
    assert student.words["time"] == "t = 0.1"
    assert student.words["notices"] == [["error", "The picture is out of date. No."]]
    lecture.step()
    assert (student.words["notices"], student.mean) == ([], pytest.approx(0.8, abs=0.01))


def test_after_the_end_the_last_picture_and_the_copy_stay_but_later_changes_are_private(lecture):
    lecture.session.look(colour_map="magma")
    Student(lecture.broadcast)
    lecture.step()
    lecture.broadcast.feed.close()
    lecture.session.change({"parameters.k": 2})
    lecture.step()
    late = Student(lecture.broadcast)
    assert late.words["state"] == "ended"
    assert late.mean == pytest.approx(0.6, abs=0.01)
    assert links.decode(lecture.broadcast.copy().fragment) == RISING
    assert lecture.broadcast.copy().fragment.endswith("&colours=magma")


def test_only_the_lecturers_key_takes_a_class_over(lecture, monkeypatch):
    assert broadcasting.broadcast_for("key") is lecture.broadcast
    assert broadcasting.broadcast_for(lecture.broadcast.code) is not lecture.broadcast
    monkeypatch.setattr(broadcasting, "code_of", lambda key: lecture.broadcast.code)
    with pytest.raises(rd.ProblemError, match="Another class"):
        broadcasting.broadcast_for("another key")


@pytest.mark.parametrize(
    ("opened", "listening", "allowed", "expected"),
    [
        ("http://localhost:5006/", "localhost", [], []),
        ("http://127.0.0.1:5006/", "0.0.0.0", [], ["http://192.0.2.7:5006/"]),
        ("http://localhost:5006/", "localhost", ["https://lab.example"], ["https://lab.example/"]),
        ("https://lab.example/rd/", "localhost", [], ["https://lab.example/rd/"]),
        ("http://localhost:5006/app", "0.0.0.0", None, ["http://192.0.2.7:5006/app"]),
        ("http://localhost:5006/app", "127.0.0.1", None, []),
    ],
)
def test_the_link_is_at_an_address_that_others_can_reach(
    opened, listening, allowed, expected, monkeypatch
):
    """`allowed` is None under `panel serve`. Nothing here listens."""
    card = SimpleNamespace(family=socket.AF_INET, address="192.0.2.7")
    own = SimpleNamespace(status=psutil.CONN_LISTEN, laddr=SimpleNamespace(ip=listening, port=5006))
    monkeypatch.setattr(psutil, "net_if_addrs", lambda: {"wifi": [card]})
    monkeypatch.setattr(psutil, "net_if_stats", lambda: {"wifi": SimpleNamespace(isup=True)})
    monkeypatch.setattr(psutil.Process, "net_connections", lambda *_: [own])
    known = None if allowed is None else Addresses(listening, 5006, allowed)
    assert pages_for_others(opened, known) == expected


def test_a_page_is_sent_the_files_of_its_link_only_when_they_change():
    image = np.random.default_rng(0).random((120, 120))
    session = Session(RISING.replace({"species.u.initial": image}), False, lambda: None)
    link, share, sizes = Link(session), ShareTab(session), []

    def refresh():
        link.refresh(1, 0)
        share.refresh()

    refresh()
    for part in (link.address, share._sharing):
        part.param.watch(lambda event: sizes.append(len(repr(event.new))), ["shown", "files"])
    session.change({"parameters.k": 2})
    session.look(colour_map="magma")
    refresh()
    refresh()
    session.close()
    assert len(sizes) == 2
    assert max(sizes) < 1000
    shown, files = share._sharing.shown, share._sharing.files["text"]
    assert (links.decode(shown["head"] + files), shown["keys"]) == (
        session.problem,
        "colours=magma",
    )


def test_a_slow_drawing_does_not_hold_the_server_and_the_page_then_catches_up(monkeypatch):
    session, gate, draw = Session(RISING, True, lambda: None), threading.Event(), Board.draw_field
    monkeypatch.setattr(Board, "draw_field", lambda *arguments: gate.wait() and draw(*arguments))
    stage = Stage(session, Mouse(session), threading.Lock())
    session.player.wait()
    stage.refresh(False)
    assert (stage.scene, stage.is_behind) == (None, True)
    session.player.step().result()
    gate.set()
    while stage.is_behind:
        stage.refresh(False)
    session.close()
    assert stage.scene.frame.t == 0.1


@pytest.mark.parametrize(("served", "shown"), [(True, "u"), (False, "flux of u")])
def test_a_server_draws_no_flux_of_a_large_run(served, shown, monkeypatch):
    monkeypatch.setenv("RDLAB_SERVE_FLUX_DOFS", "10")
    snapshot = Snapshot(rd.Simulation(RISING.replace({"species.u.diffusion": 1})).result)
    scene = SceneMaker(served).scene(snapshot, ViewChoices(field="flux of u"))
    assert (scene.quantity.name, "RDLAB_SERVE_FLUX_DOFS" in scene.fault) == (shown, served)
