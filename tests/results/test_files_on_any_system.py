"""Locks, syncs and encodings. What only macOS or Windows does is imitated."""

import builtins
import fcntl
import os
import stat
import sys
from contextlib import contextmanager
from pathlib import Path

import h5py
import meshio
import psutil
import pytest
from cases import solve
from stored_runs import FISHER, assert_same_run, start_python

import rdlab as rd

pytestmark = pytest.mark.filterwarnings("ignore::rdlab.AccuracyWarning")
SHORT = FISHER.replace({"time.end": 0.2, "time.save_every": 0.1})
RIVAL = """
import fcntl, sys
file = open(sys.argv[1], "r+b")
try:
    if sys.argv[2] == "linux":
        fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    else:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
except OSError:
    sys.exit()
print("taken", flush=True)
input()
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.h5"


@pytest.fixture(params=["linux", "darwin"])
def system(request, monkeypatch):
    if request.param == "linux" and sys.platform != "linux":
        pytest.skip("It needs the locks of Linux.")
    monkeypatch.setattr(sys, "platform", request.param)
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)


@contextmanager
def rival(path):
    """Whether another process could lock the file. It then keeps the lock."""
    with start_python("-S", "-c", RIVAL, path, sys.platform, stdin=-1) as process:
        yield process.stdout.readline() == "taken\n"


def is_free(path):
    with rival(path) as taken:
        return taken


def test_reading_a_run_leaves_it_locked_until_it_pauses(path, system):
    simulation = rd.Simulation(SHORT, path)
    simulation.result.frame(0)
    rd.open(path)
    path.read_bytes()
    assert not is_free(path)
    simulation.run(until=0.1)
    assert is_free(path)


def test_the_lock_passes_to_a_run_that_is_resumed_in_the_same_process(path, system):
    first = rd.Simulation(SHORT, path)
    second = rd.Simulation.resume(path)
    second.step()
    second.step()
    with pytest.raises(rd.SolverError, match="something else"):
        first.run()
    assert not is_free(path)
    second.run()
    assert is_free(path)


def test_a_run_does_not_write_to_a_file_taken_during_its_pause(path, system):
    simulation = rd.Simulation(SHORT, path)
    simulation.run(until=0.1)
    before = path.read_bytes()
    with rival(path), pytest.raises(rd.SolverError, match="another run is writing"):
        simulation.run()
    assert path.read_bytes() == before
    simulation.run()
    assert_same_run(rd.open(path), solve(SHORT))


def test_a_forked_child_does_not_keep_the_lock(path):
    simulation, (listening, telling) = rd.Simulation(SHORT, path), os.pipe()
    if not (child := os.fork()):
        os.read(listening, 1)
        os._exit(0)
    try:
        assert not is_free(path)
        simulation.run()
        assert is_free(path)
    finally:
        os.write(telling, b".")
        os.waitpid(child, 0)


@pytest.mark.skipif(sys.platform != "linux", reason="Elsewhere HDF5 wants the same lock.")
def test_plain_hdf5_may_look_at_a_run_between_its_steps(path):
    simulation = rd.Simulation(SHORT, path)
    with h5py.File(path) as file:
        assert file["times"][:].tolist() == [simulation.t]


def test_on_windows_a_waiting_run_keeps_no_file_open(path, monkeypatch):
    """Windows cannot replace an open file."""
    process = psutil.Process()
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        simulation = rd.Simulation(SHORT, path)
        simulation.step()
    assert str(path) not in [file.path for file in process.open_files()]


@pytest.mark.parametrize(
    ("text", "damaged"),
    [
        (b"r = 3", b"r = 2"),
        (b"parameters.r = 5", b"parameters.r = 4"),
        (b"mass.u", b"mass.t"),
        (b"meadow\0", b"leadow\0"),
        (b"right\0", b"sight\0"),
    ],
)
def test_one_flipped_bit_in_any_text_is_found(text, damaged, path):
    meadow = {"meadow": {"x": [0, 1]}}
    simulation = rd.Simulation(SHORT.replace({"domain.regions": meadow}), path)
    simulation.set({"parameters.r": 5})
    simulation.run()
    assert text in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(text, damaged))
    with pytest.raises(rd.ProblemError, match="damaged"):
        rd.open(path).frame(0)


@pytest.mark.parametrize("name", ["copy.h5", "history.csv", "series.pvd", None])
def test_a_file_is_on_the_disk_before_its_new_name_and_the_name_after(name, path, monkeypatch):
    result, events, replace = solve(SHORT), [], Path.replace

    def renaming(draft, target):
        events.append((draft.stat().st_ino, target.parent.stat().st_ino))
        return replace(draft, target)

    monkeypatch.setattr(os, "fsync", lambda file: events.append(os.fstat(file).st_ino))
    monkeypatch.setattr(Path, "replace", renaming)
    result.export(path.with_name(name)) if name else rd.Simulation(SHORT, path)
    renames = [(n, *event) for n, event in enumerate(events) if isinstance(event, tuple)]
    assert renames
    for number, file, folder in renames:
        assert file in events[:number]
        assert folder in events[number:]


@pytest.mark.parametrize("supported", [True, False])
def test_on_macos_the_drive_is_told_to_empty_its_cache(supported, path, monkeypatch):
    full, plain, control = [], [], fcntl.fcntl

    def imitation(file, command, *arguments):
        if command != fcntl.F_FULLFSYNC:
            return control(file, command, *arguments)
        full.append(stat.S_ISREG(os.fstat(file).st_mode))
        if not supported:
            raise OSError("as on a network drive")

    simulation = rd.Simulation(SHORT, path)
    monkeypatch.setattr(sys, "platform", "darwin")
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", imitation)
    monkeypatch.setattr(os, "fsync", plain.append)
    simulation.run()
    assert any(full)
    assert len(plain) == (0 if supported else len(full))


@pytest.mark.parametrize("name", ["φ", "é"])
def test_paraview_files_do_not_depend_on_the_locale(name, tmp_path, monkeypatch):
    def open_in_cp1252(file, mode="r", *arguments, **options):
        legacy = {} if "b" in mode or arguments else {"encoding": "cp1252"}
        return real_open(file, mode, *arguments, **legacy | options)

    species = {name: {"diffusion": 1, "initial": 7}}
    result = solve(rd.Problem(domain=SHORT.domain, species=species, time=SHORT.time))
    real_open = open
    with monkeypatch.context() as patch:
        patch.setattr(builtins, "open", open_in_cp1252)
        result.export(tmp_path / "last.vtu", flux=True)
    arrays = meshio.read(tmp_path / "last.vtu").point_data
    assert list(arrays) == [name, f"flux.{name}"]
    assert arrays[name] == pytest.approx(7)
