"""Problem files, the files that they name, and the page that describes them."""

import contextlib
import pickle
import re
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st

from rdlab import limits
from rdlab.errors import ProblemError
from rdlab.formulas.tree import FUNCTIONS
from rdlab.model.loading import load, loads, pack, preset
from rdlab.model.problem import Problem
from rdlab.model.table import Table

DATA = Path(__file__).parents[1] / "data"
PAGE = Path(__file__).parents[2] / "docs/problem-file.md"
QUICK = settings(max_examples=100, deadline=None, derandomize=True)
TEXT = """title = "Réaction"
[domain]
shape = "disk"
radius = 1.5
[parameters]
"é" = 2
[species.u]
reaction = "é*u"
[time]
end = 1
"""
ON_A_MESH = TEXT.replace('shape = "disk"\nradius = 1.5', 'file = "meshes/plate.msh"')


@pytest.fixture
def project(tmp_path):
    (tmp_path / "project/meshes").mkdir(parents=True)
    shutil.copy(DATA / "plate-41.msh", tmp_path / "project/meshes/plate.msh")
    shutil.copy(DATA / "ball-quadratic.msh", tmp_path / "project/meshes/ball.msh")
    (tmp_path / "project/a.toml").write_text(ON_A_MESH, "utf-8")
    return tmp_path / "project"


@pytest.mark.parametrize("end", ["\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
def test_encodings_and_line_ends(tmp_path, encoding, end):
    (tmp_path / "a.toml").write_bytes(TEXT.replace("\n", end).encode(encoding))
    assert load(tmp_path / "a.toml") == loads(TEXT)


def test_accents_typed_either_way_are_one_name():
    assert loads(TEXT.replace("é*u", "e\u0301*u")).parameters["é"].value == 2
    assert loads(TEXT.replace('"é" =', '"e\u0301" =')).parameters["é"].value == 2


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        (TEXT.encode("cp1252"), "Line 1 has the byte 0xe9.*UTF-8"),
        (TEXT.replace("1.5", "1,5"), "radius = 1,5.*with a point"),
        (TEXT.replace('"disk"', "“disk”"), "straight quotes"),
        (TEXT.replace('"é" =', "é ="), "accented letters in quotes"),
        (TEXT.replace('"é*u"', "2*u"), "go in quotes"),
        (TEXT.replace("= 2", "= \u22122"), "minus"),
        (TEXT.replace("end = 1", "end\u00a0= 1"), "no-break space"),
        (ON_A_MESH.replace("meshes/", "C:\\meshes\\"), "Write a path with /"),
        ("format = 2\n" + TEXT, "format: .*Upgrade"),
        ("self = 2\n" + TEXT, "self: Unknown key"),
        ("cls = 2\n" + TEXT, "cls: Unknown key"),
        ("", "domain: This is required"),
    ],
    ids=lambda case: case if len(case) < 40 else "",
)
def test_faults_of_form_come_with_advice(content, advice):
    with pytest.raises(ProblemError, match=advice):
        loads(content)


def test_files_are_found_from_the_problem_file_and_read_once(project):
    problem = load(project / "a.toml")
    assert problem.replace({"domain.file": "meshes\\ball.msh"}).domain.dimension == 3
    shutil.rmtree(project)
    copy = pickle.loads(pickle.dumps(problem)).replace({"time.end": 2})
    assert loads(*pack(copy)) == copy == Problem(**copy.to_dict())
    assert copy.domain.measure == pytest.approx(2)


def test_saving_in_place_copies_nothing(project):
    before = set(project.rglob("*"))
    load(project / "a.toml").save(project / "a.toml")
    assert set(project.rglob("*")) == before
    assert 'file = "meshes/plate.msh"' in (project / "a.toml").read_text("utf-8")


def test_saving_elsewhere_keeps_it_whole_and_overwrites_no_mesh(project, tmp_path):
    problem = load(project / "a.toml")
    shutil.rmtree(project)
    (tmp_path / "plate.msh").write_text("another mesh")
    problem.save(tmp_path / "b.toml")
    assert load(tmp_path / "b.toml") == problem
    assert (tmp_path / "plate.msh").read_text() == "another mesh"
    with pytest.raises(ProblemError, match="Cannot write"):
        problem.save(tmp_path / "absent/b.toml")


def test_a_packed_problem_tells_nothing_of_this_machine(project):
    problem = load(project / "a.toml").replace({"domain.file": project / "meshes/plate.msh"})
    text, files = pack(problem)
    assert (tomllib.loads(text)["domain"], list(files)) == ({"file": "plate.msh"}, ["plate.msh"])


def test_given_files_the_disk_is_never_read(project, monkeypatch):
    monkeypatch.chdir(project)
    np.save("image.npy", np.eye(2))
    assert loads(ON_A_MESH).replace({"species.u.initial": "image.npy"}).domain.dimension == 2
    with pytest.raises(ProblemError, match=r"domain\.file: .*not among the files"):
        loads(ON_A_MESH, {})
    sealed = loads(ON_A_MESH, {"plate.msh": (DATA / "plate-22.msh").read_bytes()})
    sealed = pickle.loads(pickle.dumps(sealed.replace({"time.end": 2})))
    for key, name in [
        ("domain.file", "meshes/ball.msh"),
        ("domain.file", project / "meshes/ball.msh"),
        ("cell.file", DATA / "toy.cellml"),
        ("species.u.initial", "image.npy"),
    ]:
        with pytest.raises(ProblemError, match=rf"{key}: .*not among the files"):
            sealed.replace({key: name})


POSITIVE = st.floats(1e-3, 1e3)
FORMULAS = st.floats(-1e9, 1e9) | st.sampled_from(["κ*x", "x² \u2212 1", "where(x < 0,\n 1, κ)"])
REGIONAL = FORMULAS | st.fixed_dictionaries({"a.b c": FORMULAS, "default": FORMULAS})
SPECIES = st.fixed_dictionaries(
    {"diffusion": POSITIVE | st.just([[2, "1"], [1, 2]])},
    optional={
        "reaction": REGIONAL,
        "initial": REGIONAL | st.builds(np.full, st.just((2, 3)), POSITIVE),
        "boundary": st.dictionaries(
            st.sampled_from(["outer", "all"]), st.fixed_dictionaries({"inflow": FORMULAS})
        ),
    },
)
ENTRIES = st.fixed_dictionaries(
    {
        "domain": st.fixed_dictionaries(
            {
                "shape": st.just("disk"),
                "radius": POSITIVE,
                "regions": st.just({"a.b c": {"x": [0, 1]}}),
            }
        ),
        "parameters": st.fixed_dictionaries(
            {"κ": POSITIVE | st.fixed_dictionaries({"value": POSITIVE, "label": st.text()})}
        ),
        "species": st.dictionaries(st.sampled_from(["u", "v", "θ"]), SPECIES, min_size=1),
        "time": st.fixed_dictionaries({"end": POSITIVE}, optional={"step": POSITIVE}),
    },
    optional={"title": st.text(), "seed": st.integers(-(2**70), 2**70), "adapt": st.just({})},
)


@QUICK
@given(ENTRIES)
def test_a_problem_survives_its_file(entries):
    problem = Problem(**entries)
    text, files = pack(problem)
    again = loads(text.encode(), files)
    assert again == problem == pickle.loads(pickle.dumps(problem))
    assert list(again.species) == list(problem.species)
    assert pack(again) == (text, files)


def tables(table=Table):
    return [table, *(each for child in table.__subclasses__() for each in tables(child))]


KEYS = sorted({key for table in tables() for key in table.model_fields})
PLACES = ["", "domain.", "time.", "space.", "adapt.", "species.u.", "parameters.é.", "cell."]
ANYTHING = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(KEYS), inner),
    max_leaves=5,
)


@settings(QUICK, max_examples=400)
@given(st.sampled_from(PLACES), st.sampled_from(KEYS), ANYTHING)
def test_any_change_is_refused_or_gives_a_problem_that_can_be_saved(place, key, value):
    problem = loads(TEXT, {})
    with contextlib.suppress(ProblemError):
        problem = problem.replace({place + key: value})
    assert loads(*pack(problem)) == problem


def test_the_examples_of_the_reference_load():
    pytest.importorskip("myokit")
    picture = (PAGE.parents[1] / "rdlab/model/presets/island.png").read_bytes()
    files = {
        "plate.msh": (DATA / "plate-41.msh").read_bytes(),
        **dict.fromkeys(("island.png", "habitat.png"), picture),
        **dict.fromkeys(("survey.csv", "first-day.csv"), b"x,Depth (m)\n0,1\n1,2\n"),
    }
    rest = {
        "domain": {"shape": "rectangle", "x": [0, 1], "y": [0, 1]},
        "definitions": {"fibre": "vector(1, y)"},
        "species": {"u": {}},
        "time": {"end": 1},
    }
    text = PAGE.read_text("utf-8") + PAGE.with_name("data.md").read_text("utf-8")
    examples = map(tomllib.loads, re.findall(r"```toml\n(.*?)```", text, re.DOTALL))
    assert len([loads(tomli_w.dumps(rest | example), files) for example in examples]) >= 5


def test_the_reference_names_every_key_function_and_limit():
    words = set(re.findall(r"\w+", " ".join(re.findall("`([^`\n]+)`", PAGE.read_text("utf-8")))))
    variables = [each.variable for each in vars(limits).values() if isinstance(each, limits.Limit)]
    assert {*KEYS, *FUNCTIONS, *variables} - words == set()


def test_a_problem_pickled_before_a_key_existed_takes_its_default():
    problem = preset("smooth").model_copy(deep=True)
    del problem.domain.__dict__["structured"]
    assert pickle.loads(pickle.dumps(problem)).domain.structured is False
