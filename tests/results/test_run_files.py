"""Run files hold a whole run, and resume to the numbers of one that never stopped."""

import pickle
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from cases import DISK, DOMAINS, solve
from stored_runs import FISHER, assert_same_frames, assert_same_run

import rdlab as rd

DATA = Path(__file__).parents[1] / "data"
pytestmark = pytest.mark.filterwarnings("ignore::rdlab.AccuracyWarning")

PLANE = {"adapt": None, "front": None, "space.order": 2, "time.end": 0.75}
VARIANTS = {
    "multistep, adaptive orders": {},
    "four levels": {"time.scheme": "sbdf4"},
    "three levels": {"time.scheme": "sbdf3", "adapt.every": 3},
    "adaptive steps and orders": {
        "time.step": None,
        "time.scheme": "ark3",
        "time.save_every": None,
        "adapt.tolerance": 1e-4,
    },
    "nonlinear diffusion, stimulus, stiff species": {
        "species.u.diffusion": "0.01 + 0.02*u",
        "species.v": {"reaction": "200*(u - v)", "stiff": True},
        "stimulus": [{"species": "u", "amount": "x/4", "start": 0.3, "duration": 0.3}],
    },
    "standard": {"space.formulation": "standard", "time.scheme": "cnab"},
    "curved": {**PLANE, "domain": DISK},
    "periodic": {**PLANE, "domain": {**DOMAINS[2], "periodic": ["y"]}},
    "solid": {**PLANE, "domain": DOMAINS[3]},
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run é.h5"


@pytest.mark.parametrize("variant", VARIANTS)
def test_resuming_gives_the_uninterrupted_numbers(variant, path):
    problem = FISHER.replace(VARIANTS[variant])
    whole, simulation = solve(problem), rd.Simulation(problem, path)
    while simulation.t < 0.6:
        simulation.step()
    del simulation  # as if killed: the steps after its last frame are lost
    resumed = rd.Simulation.resume(path)
    assert 0 < resumed.t < problem.time.end
    assert_same_run(resumed.run(), whole)
    assert_same_run(rd.open(path), whole)
    assert rd.open(path).problem == problem


def test_a_pause_can_be_read_and_resumed_but_is_no_saved_time(path):
    rd.Simulation(FISHER, path).run(until=0.35)
    twin = rd.Simulation(FISHER)
    assert_same_run(rd.open(path), twin.run(until=0.35), rounding=0)
    assert rd.open(path).times == pytest.approx([0, 0.25, 0.35])
    rd.Simulation.resume(path).run()
    assert rd.open(path).times == pytest.approx([0, 0.25, 0.5, 0.75, 1])
    assert_same_run(rd.open(path), twin.run())


def test_changes_are_kept_with_the_frames_they_hold_for(path):
    twin, simulation = rd.Simulation(FISHER), rd.Simulation(FISHER, path)
    for each in (twin, simulation):
        each.run(until=0.5)
        each.set({"parameters.r": 1})
        each.paint("u", [1.5], 0.2, 0.8)
    assert rd.open(path).sample("u", [1.5]) == pytest.approx(0.8)
    assert_same_run(rd.Simulation.resume(path).run(), twin.run())
    result = rd.open(path)
    assert [result.sample("r", [1], t)[0] for t in result.times] == [3, 3, 3, 1, 1]
    assert len(result.changes) == 2


def test_a_failed_run_is_kept_to_its_last_good_step(path):
    with pytest.raises(rd.SolverError) as failure:
        rd.solve(FISHER.replace({"species.u.reaction": "4*u^2"}), path, progress=False)
    assert 0 < failure.value.result.times[-1] < 1
    assert_same_run(rd.open(path), failure.value.result)


def test_it_opens_alone_elsewhere(tmp_path, monkeypatch):
    home, away = tmp_path / "home", tmp_path / "away.h5"
    (home / "meshes").mkdir(parents=True)
    shutil.copy(DATA / "plate-41.msh", home / "meshes")
    monkeypatch.chdir(home)
    species = {"é": {"diffusion": 1, "initial": lambda x, y: x}, "v": {"initial": np.eye(2)}}
    problem = rd.Problem(
        domain={"file": "meshes/plate-41.msh"},
        species=species,
        space={"order": 1},
        time={"end": 0.2, "step": 0.1},
    )
    rd.Simulation(problem, "run.h5").run(until=0.1)
    monkeypatch.chdir(tmp_path)
    shutil.move(home / "run.h5", away)
    shutil.rmtree(home)
    result, whole = rd.Simulation.resume(away).run(), solve(problem)
    assert_same_run(result, whole)
    assert result.mesh.region_names == whole.mesh.region_names
    assert list(result.mesh.boundaries) == list(whole.mesh.boundaries)


def test_plain_hdf5_reads_it_and_finds_only_numbers_and_text(path):
    result = rd.solve(FISHER, path, progress=False)
    assert path.read_bytes().startswith(b"\x89HDF")
    with h5py.File(path) as file:
        assert file.attrs["format_version"] == 1
        assert file["times"][:].tolist() == result.times.tolist()
        assert list(file["history"].attrs["columns"]) == list(result.history)
        assert np.array_equal(file["frames/2/orders"], result.orders(0.5))
        assert 'reaction = "r*u*(1 - u)"' in file["problems/0/toml"].asstr()[()]
        items = []
        file.visititems(lambda _, item: items.append(item))
        assert {item.dtype.kind for item in items if isinstance(item, h5py.Dataset)} <= set("fiuS")


def test_the_file_is_little_larger_than_its_frames(path):
    changes = {"domain.h": 0.002, "adapt": None, "time.save_every": 0.05}
    result = rd.solve(FISHER.replace(changes), path, progress=False)
    frame = result.frame()
    each = frame.coefficients.nbytes + sum(values.nbytes for values in frame.estimates.values())
    assert path.stat().st_size < 1.3 * each * len(result.times)


def test_damage_to_one_frame_is_found_when_it_is_read(path):
    whole = rd.solve(FISHER, path, progress=False)
    content = bytearray(path.read_bytes())
    content[content.index(whole.frame(0.25).coefficients.tobytes()) + 100] ^= 1
    path.write_bytes(content)
    result = rd.open(path)
    assert_same_frames(result, solve(FISHER), [0, 0.5, 1])
    with pytest.raises(rd.ProblemError, match="damaged"):
        result.frame(0.25)


def test_a_file_is_not_overwritten_unasked(path):
    first = rd.solve(FISHER, path, progress=False)
    before = path.read_bytes()
    for write in (lambda: rd.Simulation(FISHER, path), lambda: first.export(path)):
        with pytest.raises(rd.ProblemError, match=r"exists.*overwrite"):
            write()
    with pytest.raises(rd.ProblemError, match="reaction"):
        rd.Simulation(FISHER.replace({"species.u.reaction": "log(-u)"}), path, overwrite=True)
    assert path.read_bytes() == before
    rd.solve(FISHER.replace({"time.end": 0.5}), path, progress=False, overwrite=True)
    assert rd.open(path).times[-1] == 0.5
    assert list(path.parent.iterdir()) == [path]
    with pytest.raises(rd.ProblemError, match="another run"):
        first.frame(0.25)


def test_a_run_stops_rather_than_write_into_another(path):
    first = rd.Simulation(FISHER, path)
    rd.Simulation.resume(path).run()
    with pytest.raises(rd.SolverError, match="something else"):
        first.run()
    assert_same_run(rd.open(path), solve(FISHER))


@pytest.mark.parametrize(
    ("name", "words"), [("absent/run.h5", "no folder"), (".", "not a file"), ("", "file name")]
)
def test_bad_places_are_refused(name, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(rd.ProblemError, match=words):
        rd.Simulation(FISHER, name, overwrite=True)


@pytest.mark.parametrize("opener", [rd.open, rd.Simulation.resume])
def test_other_files_are_refused_and_left_alone(opener, path):
    def refused(words):
        before = path.read_bytes()
        with pytest.raises(rd.ProblemError, match=words):
            opener(path)
        assert path.read_bytes() == before

    with pytest.raises(rd.ProblemError, match="No such file"):
        opener(path)
    rd.Simulation(FISHER, path)
    whole = path.read_bytes()
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 3
    refused("Upgrade")
    for content in (b"", b"[time]\nend = 1\n", whole[: len(whole) // 2]):
        path.write_bytes(content)
        refused("not a run file")
    h5py.File(path, "w").close()
    refused("other HDF5 file")


def test_a_result_in_memory_is_saved_and_resumed(path, tmp_path):
    problem = FISHER.replace({"time.save_every": 0.05, "time.step": 0.025})
    twin = rd.Simulation(problem)
    part = twin.run(until=0.725)
    assert_same_run(rd.open(part.export(path)), part, rounding=0)
    assert_same_run(rd.Simulation.resume(path).run(), twin.run())
    copy = rd.open(path).export(tmp_path / "copy.h5")
    assert_same_run(pickle.loads(pickle.dumps(rd.open(copy))), twin.result)


def test_a_file_of_version_1_still_opens_and_resumes(path):
    """Never write this file again. It is a paused run on the unit disk.

    u = exp(-t) (2 + sin(2x + y)). v starts from an image of ones, and rises at the rate 1 until
    t = 0.1, when that was set to 2.
    """
    shutil.copy(Path(__file__).with_name("run-version-1.h5"), path)
    points = np.array([[0, 0], [0.3, -0.5], [-0.6, 0.2], [0.7, 0.7], [-0.1, -0.99]])
    phase = points @ [2, 1]

    def check(result, times):
        assert result.times == pytest.approx(times)
        for t in result.times:
            u, flux = np.exp(-t) * (2 + np.sin(phase)), -0.2 * np.exp(-t) * np.cos(phase)
            assert result.sample("u", points, t) == pytest.approx(u, abs=2e-3)
            assert result.flux("u", points, t) == pytest.approx(np.outer(flux, [2, 1]), abs=1e-2)
            assert result.sample("v", points, t) == pytest.approx(1 + t + max(t - 0.1, 0))
        masses = 2 * np.pi * np.exp(-result.history["t"].to_numpy())
        assert result.history["mass.u"].to_numpy() == pytest.approx(masses, rel=1e-4)
        assert result.activation(points) == pytest.approx(0.125)
        assert result.changes == ((0.1, "parameters.k = 2"),)

    check(rd.open(path), [0, 0.2, 0.3])
    assert set(rd.open(path).orders()) == {4, 5}
    check(rd.Simulation.resume(path).run(), [0, 0.2, 0.4, 0.5])


def test_a_cell_model_travels_with_its_run(path):
    problem = rd.Problem(
        domain=DOMAINS[1],
        cell={"file": DATA / "toy.cellml"},
        species={"V": {"diffusion": 0.01}},
        space={"order": 1},
        time={"end": 0.2, "step": 0.02, "save_every": 0.1},
    )
    rd.Simulation(problem, path).run(until=0.1)
    assert (DATA / "toy.cellml").read_bytes() in path.read_bytes()
    assert_same_run(rd.Simulation.resume(path).run(), solve(problem))
