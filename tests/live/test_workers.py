"""Runs in worker processes: the same numbers, and a fault in one harms no other."""

import gc
import io
import math
import socket
import subprocess
import sys
import threading
import time

import numpy as np
import psutil
import pytest
from PIL import Image

import rdlab as rd
from rdlab.live.player import Player
from rdlab.live.workers import launching
from rdlab.live.workers.channel import Channel

# On the unit square the total of u is exp(-k t), whatever diffusion does.
DECAY = rd.Problem(
    domain={"shape": "rectangle", "x": [0, 1], "y": [0, 1], "h": 0.25},
    parameters={"k": 1},
    species={"u": {"diffusion": 0.01, "reaction": "-k*u", "initial": "1 + cos(pi*x)"}},
    time={"end": 1, "step": 0.05, "save_every": 0.25},
    adapt={"min_order": 2, "max_order": 4},
)
LARGE = DECAY.replace(
    {"domain.h": 0.02, "domain.structured": True, "adapt": None, "space.order": 8}
)


@pytest.fixture
def apart():
    players = []

    def make(problem=DECAY, **options):
        players.append(Player(problem, apart=True, **options))
        players[-1].speed = math.inf
        return players[-1]

    yield make
    for player in players:
        player.stop()


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def play_out(player):
    player.play()
    until(lambda: not player.active)
    return player.result


def steps(player, count):
    for _ in range(count):
        player.step().result()
    return player.result


def process_of(player):
    player.wait()
    return player._run._worker._process


def test_each_run_has_a_process_and_gives_the_numbers_of_a_lone_run(apart):
    problems = [DECAY.replace({"parameters.k": k}) for k in (1, 2, 3)]
    players = [apart(problem) for problem in problems]
    for player in players:
        player.play()
    until(lambda: not any(player.active for player in players))
    assert len({psutil.Process(), *map(process_of, players)}) == 4
    if launching._FORKS:
        assert process_of(players[0]).parent().num_threads() == 1  # or a fork may hang
    for problem, player in zip(problems, players, strict=True):
        alone = rd.solve(problem, progress=False)
        assert player.result.history.equals(alone.history)
        assert np.array_equal(player.result.frame(0.5).coefficients, alone.frame(0.5).coefficients)


def test_changes_paint_and_a_rewind_reach_the_worker(apart):
    player = apart()
    steps(player, 12)
    player.change({"parameters.k": 3})
    player.rewind(0.25)
    assert play_out(player).integral("u") == pytest.approx(math.exp(-0.25 - 3 * 0.75), rel=1e-3)
    assert player.snapshot.run == 2
    assert player.result.column("t") == pytest.approx(np.arange(21) * 0.05)
    player.paint("u", [[0.5, 0.5]], 5, 2)
    assert player.result.integral("u") == pytest.approx(2)
    refusal = player.change({"species.u.reaction": "log(x - 100)"}).exception()
    assert isinstance(refusal, rd.ProblemError)
    assert player.problem == DECAY.replace({"parameters.k": 3})


def test_a_blow_up_comes_back_with_its_remedy(apart):
    player = apart(DECAY.replace({"time.scheme": "euler", "parameters.k": 100}))
    play_out(player)
    assert player.snapshot.error.remedy
    player.remedy()
    assert play_out(player).times[-1] == 1


def test_a_frozen_worker_holds_up_no_other_and_a_killed_one_loses_nothing(apart):
    victim, other = apart(), apart()
    steps(victim, 7)
    process = process_of(victim)
    process.suspend()
    victim.play()
    assert play_out(other).times[-1] == 1
    process.kill()
    until(lambda: not victim.active)
    assert "ended without warning" in str(victim.snapshot.error)
    assert victim.snapshot.frame.t == pytest.approx(0.35)
    result = play_out(victim)
    assert victim.snapshot.error is None
    assert result.times == pytest.approx([0, 0.25, 0.5, 0.75, 1])
    assert result.column("mass.u") == pytest.approx(np.exp(-0.05 * np.arange(21)), rel=1e-4)


def test_another_problem_need_not_wait_for_an_endless_step(apart):
    player = apart()
    process_of(player).suspend()
    player.step()
    player.load(DECAY.replace({"parameters.k": 2})).result(60)
    assert play_out(player).integral("u") == pytest.approx(math.exp(-2), rel=1e-3)
    assert player.snapshot.error is None


def test_a_problem_that_takes_too_much_memory_is_refused_and_the_run_goes_on(apart, monkeypatch):
    monkeypatch.setenv("RDLAB_SERVE_MEMORY_MB", "60")
    player = apart()
    steps(player, 4)
    refusal = player.load(LARGE).exception()
    assert isinstance(refusal, rd.ProblemError)
    assert "RDLAB_SERVE_MEMORY_MB" in str(refusal)
    assert player.problem == DECAY
    assert player.snapshot.frame.t == pytest.approx(0.2)
    assert play_out(player).integral("u") == pytest.approx(math.exp(-1), rel=1e-4)


def test_the_check_of_accuracy_shares_the_tabs_memory(apart, monkeypatch):
    player = apart(DECAY.replace({"species.u.diffusion": 0, "time.scheme": "euler"}))
    steps(player, 4)
    _, found = player.verify().result()
    assert found.error == pytest.approx(1 - 0.95**4 / math.exp(-0.2), rel=0.05)
    player.load(DECAY.replace({"domain.h": 0.04, "adapt": None, "space.order": 3}))
    steps(player, 1)
    monkeypatch.setenv("RDLAB_SERVE_MEMORY_MB", str(player._run._worker.memory / 1e6 + 15))
    with pytest.raises(rd.SolverError, match=r"The check .* RDLAB_SERVE_MEMORY_MB"):
        player.verify().result()
    assert process_of(player).is_running()


@pytest.mark.extra
def test_a_film_is_made_in_a_worker_too(apart):
    player = apart()
    result = play_out(player)
    assert Image.open(io.BytesIO(player.export(result, "gif").result())).n_frames == 5
    with pytest.raises(rd.ProblemError, match="nothing"):
        player.export(result, "gif", field="nothing").result()


def test_large_frames_are_thinned_to_fit_the_memory(apart, monkeypatch):
    problem = DECAY.replace({"adapt": None, "space.order": 2, "time.save_every": 0.05})
    size = rd.Simulation(problem).frame.coefficients.nbytes
    monkeypatch.setenv("RDLAB_SERVE_MEMORY_MB", str(20 * 8 * size / 1e6))
    player = apart(problem)
    monkeypatch.delenv("RDLAB_SERVE_MEMORY_MB")  # which the process itself would pass
    assert play_out(player).times == pytest.approx([0, 0.2, 0.4, 0.6, 0.8, 1])


def test_stopping_ends_the_process_and_keeps_the_last_snapshot(apart):
    player = apart()
    steps(player, 2)
    process = process_of(player)
    process.suspend()
    player.play()
    player.stop()
    until(lambda: not (player.active or process.is_running()))
    assert (player.snapshot.frame.t, player.snapshot.error) == (0.1, None)


@pytest.mark.extra
def test_where_there_is_no_fork_a_worker_starts_afresh(apart, monkeypatch):
    monkeypatch.setattr(launching, "_FORKS", False)
    player = apart()
    assert play_out(player).integral("u") == pytest.approx(math.exp(-1), rel=1e-4)
    assert process_of(player).parent() == psutil.Process()


@pytest.mark.extra
@pytest.mark.skipif(not launching._FORKS, reason="There is no nursery.")
def test_a_nursery_that_dies_is_replaced_and_its_workers_live_on(apart):
    old = apart()
    process = process_of(old)
    nursery = process.parent()
    nursery.kill()
    until(lambda: nursery.status() == psutil.STATUS_ZOMBIE)
    assert play_out(apart()).times[-1] == play_out(old).times[-1] == 1
    assert process_of(old) == process


@pytest.mark.extra
def test_no_worker_outlives_a_server_that_is_killed():
    code = (
        "import rdlab as rd; from rdlab.live.player import Player;"
        "player = Player(rd.preset('nagumo'), apart=True); player.at_end = 'go on';"
        "player.wait(); player.play(); print(flush=True); input()"
    )
    pipes = dict.fromkeys(("stdin", "stdout"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as server:
        server.stdout.readline()
        family = psutil.Process(server.pid).children(recursive=True)
        server.kill()

    def has_ended(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    assert family
    until(lambda: all(map(has_ended, family)))


class Counting:
    """A socket that counts what it sends."""

    def __init__(self, connection):
        self.connection, self.sent = connection, []

    def sendall(self, data):
        self.sent.append(len(data))
        threading.Thread(target=self.connection.sendall, args=[data]).start()


def test_a_channel_sends_nothing_large_twice_and_keeps_nothing_that_was_dropped():
    image = np.random.default_rng(0).random((300, 300))
    problem = DECAY.replace({"species.u.initial": image, "adapt": None, "time.step": 0.002})
    one, other = socket.socketpair()
    with one, other:
        wire = Counting(one)
        sender, receiver = Channel(wire), Channel(other)

        def passed(message):
            sender.send(message)
            return receiver.receive()

        simulation = rd.Simulation(problem, warn=False)
        first = passed(simulation.run(0.6))
        simulation.set({"parameters.k": 2})
        simulation.step()
        second = passed(simulation.result)
        assert wire.sent[0] > image.nbytes > 30 * wire.sent[1]
        assert second.history.equals(simulation.result.history)
        assert second.frame(0.25) is first.frame(0.25)
        assert second.frame().mesh is first.frame().mesh
        kept = receiver.bytes_kept
        passed(extra := problem.replace({"species.u.initial": image + 1}))
        assert receiver.bytes_kept > kept + image.nbytes
        del extra
        gc.collect()
        passed(None)
        assert receiver.bytes_kept <= kept
