"""Whatever stops a run, its file opens to a whole frame and goes on from there."""

import errno
import itertools
import os
import signal

import h5py
import numpy as np
import pytest
from cases import solve
from stored_runs import (
    FISHER,
    assert_close,
    assert_same_frames,
    assert_same_run,
    start_python,
    wait_until,
)

import rdlab as rd
from rdlab.results.runfile import journal
from rdlab.signals import uninterrupted

pytestmark = [
    pytest.mark.filterwarnings("ignore::rdlab.AccuracyWarning"),
    pytest.mark.skipif(os.name != "posix", reason="It needs POSIX signals and limits."),
]
SHORT = FISHER.replace({"time.end": 0.3, "time.save_every": 0.1})
SYNC = None


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """The file at its first frame, and every later write, cut and sync."""
    path, operations = tmp_path_factory.mktemp("recorded") / "run.h5", []
    simulation = rd.Simulation(SHORT, path)
    first, put, cut = path.read_bytes(), journal._put, journal._cut
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(journal, "_put", lambda f, *a: (operations.append(a), put(f, *a)))
        patch.setattr(journal, "_cut", lambda f, n: (operations.append((n, None)), cut(f, n)))
        patch.setattr(os, "fsync", lambda _: operations.append(SYNC))
        simulation.run(until=0.15)
        simulation.run()
    assert applied(first, operations) == path.read_bytes()
    return first, operations, solve(SHORT)


def applied(content, operations):
    content = bytearray(content)
    for offset, data in filter(None, operations):
        content += bytes(max(offset - len(content), 0))
        content[offset : None if data is None else offset + len(data)] = data or b""
    return content


def opened_time(path, content, whole):
    path.write_bytes(content)
    result = rd.open(path)
    assert_close(result.history, whole.history[: len(result.history)], 1e-9)
    assert result.history["t"].iloc[-1] == result.times[-1]
    assert_same_frames(result, whole, [t for t in result.times if t in whole.times])
    return result.times[-1]


@pytest.mark.extra
def test_a_kill_after_any_write_or_within_it(recorded, tmp_path):
    (first, operations, whole), path, reached = recorded, tmp_path / "run.h5", []
    writes = list(filter(None, operations))
    for count, (offset, data) in enumerate(writes):
        before = applied(first, writes[:count])
        for torn in [[], [(offset, data[: len(data) // 2])]] if data else [[]]:
            reached.append(opened_time(path, applied(before, torn), whole))
        if count % 19 == 0 or data is None:
            rd.Simulation.resume(path).run()
            assert_same_run(rd.open(path), whole)
            with h5py.File(path) as file:
                assert len(file["frames"]) == 4
    assert reached == sorted(reached)
    assert np.unique(reached) == pytest.approx([0, 0.1, 0.15, 0.2, 0.3])


def test_a_power_cut_that_loses_any_of_the_unsynced_writes(recorded, tmp_path):
    (first, operations, whole), random = recorded, np.random.default_rng(0)
    syncs = [0, *(n for n, operation in enumerate(operations) if operation is SYNC)]
    for start, stop in itertools.pairwise(syncs):
        safe = applied(first, operations[:start])
        promised = opened_time(tmp_path / "run.h5", safe, whole)
        for _ in range(3):
            kept = [operation for operation in operations[start:stop] if random.random() < 0.6]
            assert opened_time(tmp_path / "run.h5", applied(safe, kept), whole) >= promised


@pytest.mark.parametrize("allowed", [0, 1, 4, 12, 20, 28, 36, 44])
def test_a_full_disk_stops_the_run_and_loses_nothing(allowed, recorded, tmp_path, monkeypatch):
    path, whole, put, calls = tmp_path / "run.h5", recorded[2], journal._put, itertools.count()
    simulation = rd.Simulation(SHORT, path)

    def filling(file, offset, content):
        if next(calls) >= allowed:
            put(file, offset, content[: len(content) // 2])
            raise OSError(errno.ENOSPC, "No space left on device")
        put(file, offset, content)

    with monkeypatch.context() as patch:
        patch.setattr(journal, "_put", filling)
        with pytest.raises(rd.SolverError, match=r"No space left.*rdlab resume") as failure:
            simulation.run()
    kept = failure.value.result
    assert_same_frames(kept, whole, kept.times)
    assert opened_time(tmp_path / "copy.h5", path.read_bytes(), whole) >= kept.times[-2]
    assert_same_run(rd.Simulation.resume(tmp_path / "copy.h5").run(), whole)
    simulation.run()  # with room again, the same run catches up
    assert_same_run(rd.open(path), whole)


def test_a_disk_that_is_full_from_the_start_keeps_the_old_file(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    path, result = tmp_path / "run.h5", solve(SHORT)
    path.write_text("precious")
    monkeypatch.setattr(journal, "_put", full)
    with pytest.raises(rd.SolverError, match="No space left"):
        rd.Simulation(SHORT, path, overwrite=True)
    with pytest.raises(rd.SolverError, match="No space left") as failure:
        result.export(path, overwrite=True)
    assert failure.value.result is result
    assert [file.read_text() for file in tmp_path.iterdir()] == ["precious"]


def test_ctrl_c_in_the_middle_of_a_write(recorded, tmp_path, monkeypatch):
    path, write = tmp_path / "run.h5", journal.JournalledFile.write
    simulation = rd.Simulation(SHORT, path)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    with monkeypatch.context() as patch:
        patch.setattr(
            journal.JournalledFile,
            "write",
            lambda *a: signal.raise_signal(signal.SIGINT) or write(*a),
        )
        with pytest.raises(KeyboardInterrupt, match=r"t = 0\.1"):
            simulation.run()
    signal.signal(signal.SIGINT, previous)
    assert rd.open(path).times == pytest.approx([0, 0.1])
    assert_same_run(rd.Simulation.resume(path).run(), recorded[2])


def test_a_reader_starts_again_if_the_file_changes_under_it(tmp_path, monkeypatch):
    path, readinto, calls = tmp_path / "run.h5", journal.JournalledFile.readinto, itertools.count(1)
    simulation, versions = rd.Simulation(SHORT, path), []
    for t in (0.1, 0.15, 0.2, 0.3):
        simulation.run(until=t)
        versions.append(path.read_bytes())
    path.write_bytes(versions.pop(0))

    def overtaken(view, buffer):
        if next(calls) % 15 == 0 and versions:
            path.write_bytes(versions.pop(0))
        return readinto(view, buffer)

    monkeypatch.setattr(journal.JournalledFile, "readinto", overtaken)
    assert_same_run(rd.open(path), solve(SHORT))


@pytest.mark.long
def test_real_kills_while_another_process_reads(tmp_path):
    """Every step is saved, so most kills land in a write."""
    path, file = tmp_path / "run.h5", tmp_path / "long.toml"
    problem = FISHER.replace({"time.end": 1000, "time.save_every": 0.05, "parameters.r": 0.5})
    problem.save(file)
    command, seen = ["run", file, "--out", path], []

    def has_frames(count):
        if path.exists():
            seen.append(rd.open(path))
            assert seen[-1].times == pytest.approx(seen[-1].history["t"].tolist())
        return seen and len(seen[-1].times) >= count

    for _ in range(3):
        wanted = 8 + (len(rd.open(path).times) if seen else 0)
        with start_python("-m", "rdlab", *command) as process:
            try:
                wait_until(lambda wanted=wanted: has_frames(wanted), process)
                with pytest.raises(rd.ProblemError, match="still writing"):
                    rd.Simulation.resume(path)
            finally:
                process.kill()
        command = ["resume", path]
    resumed = rd.Simulation.resume(path)
    until = resumed.t + 0.5
    whole = rd.Simulation(problem).run(until)
    assert_same_run(resumed.run(until), whole)
    assert_same_frames(seen[-1], whole, seen[-1].times)


def test_a_real_limit_on_file_size(tmp_path):
    import resource

    path, file = tmp_path / "run.h5", tmp_path / "problem.toml"
    problem = FISHER.replace({"time.save_every": 0.05})
    problem.save(file)
    whole = rd.solve(problem, tmp_path / "whole.h5", progress=False)
    limit = int(0.8 * (tmp_path / "whole.h5").stat().st_size)
    script = (
        f"import resource; resource.setrlimit({resource.RLIMIT_FSIZE}, ({limit}, {limit}))\n"
        "from rdlab.cli import main; main()"
    )
    process = start_python("-B", "-c", script, "run", file, "--out", path)
    _, said = process.communicate(timeout=300)
    assert process.returncode == 1
    assert "File too large" in said
    assert "Traceback" not in said
    assert 0 < rd.open(path).times[-1] < 1
    assert_same_run(rd.Simulation.resume(path).run(), whole)


def test_a_request_to_terminate_waits_for_a_write_where_ctrl_c_is_ignored():
    events = []
    old_interrupt = signal.signal(signal.SIGINT, signal.SIG_IGN)
    old_terminate = signal.signal(signal.SIGTERM, lambda *_: events.append("terminated"))
    try:
        with uninterrupted():
            signal.raise_signal(signal.SIGTERM)
            events.append("written")
    finally:
        signal.signal(signal.SIGINT, old_interrupt)
        signal.signal(signal.SIGTERM, old_terminate)
    assert events == ["written", "terminated"]
