"""Cell models, against Myokit's own evaluation of the same files."""

import pickle
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

from rdlab.errors import AccuracyWarning, ProblemError
from rdlab.model.formulas import Formulas
from rdlab.model.loading import load, loads, pack
from rdlab.model.problem import Problem

myokit = pytest.importorskip("myokit")
formats = pytest.importorskip("myokit.formats")

DATA = Path(__file__).parents[1] / "data"
PUBLIC = sorted((Path(__file__).parents[3] / "shared/data/cellml").glob("*.cellml"))
TOY = (DATA / "toy.mmt").read_text("utf-8")


def exported(path, *changes, version="1.0"):
    text = TOY
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    formats.exporter("cellml").model(str(path), myokit.parse_model(text), version=version)
    return path


@pytest.fixture(scope="module")
def toy():
    return tissue(DATA / "toy.cellml")


def tissue(path, **cell):
    domain = {"shape": "interval", "x": [0, 1], "h": 0.5}
    return Problem(domain=domain, cell={"file": path, **cell}, time={"end": 1})


def rates(problem, t=0.0, **state):
    program = Formulas(problem).program(*(s.reaction for s in problem.species.values()))
    initial = {name: species.initial for name, species in problem.species.items()}
    return dict(zip(problem.species, program({**initial, **state, "t": t}), strict=True))


def myokit_model(path):
    with warnings.catch_warnings(action="ignore"):
        return formats.importer("cellml").model(str(path))


@pytest.mark.parametrize("path", [DATA / "toy.cellml", *PUBLIC], ids=lambda path: path.stem)
def test_rates_are_myokits_between_its_stimuli(path):
    problem, model = tissue(path), myokit_model(path)
    rest = np.array(model.initial_values(True))
    assert [species.initial for species in problem.species.values()] == rest.tolist()
    assert not Formulas(problem).program(*(s.reaction for s in problem.species.values())).uses("t")
    rng = np.random.default_rng(0)
    for _ in range(8):
        state = rest * rng.uniform(0.5, 1, len(rest)) + (rest == 0) * rng.random(len(rest))
        state[0] = rng.uniform(-100, 50) if rest[0] < -1 else rng.uniform(0, 1)
        theirs = model.evaluate_derivatives(state=state.tolist(), inputs={"time": 5.0})
        ours = rates(problem, **dict(zip(problem.species, state, strict=True)))
        assert list(ours.values()) == pytest.approx(theirs, rel=1e-11, abs=1e-300)


@pytest.mark.parametrize("path", [DATA / "toy.cellml", *PUBLIC], ids=lambda path: path.stem)
def test_rates_are_finite_at_every_round_voltage(path):
    problem = tissue(path)
    low, high = (-100, 60) if problem.species["V"].initial < -1 else (0, 1)
    voltages = np.arange(100 * low, 100 * high) / 100
    assert all(np.isfinite(rate).all() for rate in rates(problem, V=voltages).values())


@pytest.mark.parametrize("shift", [0, 3.5])
def test_a_rate_takes_its_limit_where_it_is_zero_over_zero(toy, shift):
    problem = toy.replace({"parameters.half": -40 + shift})
    offsets = np.concatenate([[0], np.logspace(-15, -4, 50), -np.logspace(-15, -4, 50)])
    opening = rates(problem, V=-40 + shift + offsets, n=0.0)["n"]
    assert opening == pytest.approx(0.1 * (1 + offsets / 20), rel=1e-6)
    inflow = rates(problem, V=offsets, Ca=0.0)["Ca"]
    assert inflow == pytest.approx(1e-3 * (1 + offsets / 50), rel=1e-6)


def test_the_model_becomes_tables_but_is_saved_as_written(toy, tmp_path):
    assert {name: s.stiff for name, s in toy.species.items()} == {
        "V": False,
        "n": True,
        "pool_y": True,
        "Ca": False,
    }
    assert not any(species.guard_undershoots for species in toy.species.values())
    assert set(toy.parameters) == {"C", "g_K", "half", "leak_E", "potassium_E"}
    assert toy.kinetics == "nodal"
    assert set(toy.to_dict()) == {"domain", "cell", "time"}
    toy.save(tmp_path / "a.toml")
    assert load(tmp_path / "a.toml") == toy == loads(*pack(toy)) == Problem(**toy.to_dict())


def test_own_entries_lie_over_the_model(toy):
    changes = {
        "species.V": {"diffusion": "D", "initial": -50, "boundary": {"left": {"value": 0}}},
        "species.n.diffusion": 0.1,
        "species.dye.reaction": "Ca",
        "parameters.D": 0.1,
        "parameters.g_K": {"value": 0, "range": [0, 9]},
    }
    problem = toy.replace(changes)
    assert rates(problem)["V"] == pytest.approx(-0.3 * (-50 + 65) / 2)
    assert (problem.species["n"].stiff, problem.species["n"].initial) == (False, 0.1)
    assert problem.parameters["g_K"].label == "g_K [mS/uF]"
    assert problem.to_dict()["parameters"] == {"D": 0.1, "g_K": {"value": 0, "range": [0, 9]}}
    assert problem.replace({"parameters.g_K": None}).parameters["g_K"].value == 4
    varying = toy.replace({"definitions.g_K": "4*x", "definitions.i_stim": "-2*t"})
    assert rates(varying, x=1.0, t=3.0)["V"] == pytest.approx(rates(toy)["V"] + 3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"parameters.gK": 1}, "parameters.gK: No formula uses this name. Did you mean 'g_K'"),
        ({"definitions.gK": "4*x"}, "definitions.gK: No formula uses"),
        ({"parameters.amplitude": 1}, "parameters.amplitude: No formula uses"),
        ({"parameters.n": 1}, "parameters.n: In the cell model 'n' is a state"),
        ({"parameters.alpha": 1}, "parameters.alpha: .* is computed"),
        ({"species.v.diffusion": 1}, "species.v: .*no such state. Did you mean 'V'"),
        ({"cell.voltage": "leak.i"}, "cell.voltage: 'leak.i' is not one state.*membrane.V"),
        ({"cell.file": "absent.cellml"}, "cell.file: Cannot read .*absent.cellml"),
        ({"cell.file": DATA / "plate-41.msh"}, "cell.file: .*valid CellML"),
    ],
)
def test_mistakes_are_named(toy, changes, message):
    with pytest.raises(ProblemError, match=message):
        toy.replace(changes)


def test_the_voltage_is_found_by_its_pacing_or_may_be_named(tmp_path):
    renamed = (".V", ".w"), ("dot(V)", "dot(w)")
    paced = tissue(exported(tmp_path / "a.cellml", *renamed, version="2.0"))
    assert paced.species["V"].initial == -70
    unpaced = exported(tmp_path / "b.cellml", *renamed, ("-(i_stim + ", "-("))
    assert set(tissue(unpaced).species) == {"w", "n", "pool_y", "Ca"}
    assert rates(tissue(unpaced, voltage="membrane.w")) == rates(paced)


def test_time_that_is_not_pacing_is_kept_with_a_warning(tmp_path, toy):
    path = exported(tmp_path / "a.cellml", ("i = 0.3 *", "i = sin(environment.time) + 0.3 *"))
    with pytest.warns(AccuracyWarning, match="'leak_i' of the cell model depends on time"):
        problem = tissue(path)
    assert rates(problem, t=1.0)["V"] == pytest.approx(rates(toy)["V"] - np.sin(1) / 2)


def test_a_missing_value_is_not_taken_for_zero(tmp_path):
    text = (DATA / "toy.cellml").read_text("utf-8")
    (tmp_path / "a.cellml").write_text(text.replace(' initial_value="4.0"', ""))
    with pytest.raises(ProblemError, match=r"parameters\.g_K: .*Give it a value"):
        tissue(tmp_path / "a.cellml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "iso-8859-1"])
def test_encodings(tmp_path, toy, encoding):
    body = (DATA / "toy.cellml").read_text("utf-8").partition("?>")[2].replace("\n", "\r\n")
    text = f'<?xml version="1.0" encoding="{encoding.removesuffix("-sig")}"?><!-- µM -->{body}'
    (tmp_path / "a.cellml").write_bytes(text.encode(encoding))
    assert tissue(tmp_path / "a.cellml").species == toy.species


def test_without_myokit_a_copy_works_and_a_file_says_what_to_install(toy, monkeypatch):
    monkeypatch.setitem(sys.modules, "myokit", None)
    assert pickle.loads(pickle.dumps(toy)).replace({"time.end": 2}).species == toy.species
    with pytest.raises(ProblemError, match=r'pip install "\.\[cell\]"'):
        tissue(DATA / "toy.cellml")


def test_an_unusable_home_folder_is_explained(tmp_path, monkeypatch):
    (tmp_path / "home").write_text("a file, in which not even root can make a folder")
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    monkeypatch.delitem(sys.modules, "myokit")
    with pytest.raises(ProblemError, match=r"Myokit cannot start.*HOME"):
        tissue(DATA / "toy.cellml")
