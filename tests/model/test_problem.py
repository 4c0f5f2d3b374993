"""Making and changing a problem, and what bad input is told."""

import math
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from rdlab.errors import ProblemError
from rdlab.formulas.tree import REGION
from rdlab.model.formulas import Formulas
from rdlab.model.loading import load, loads, pack, preset
from rdlab.model.problem import Problem

BASE = Problem(
    domain={"shape": "rectangle", "x": [0, 3], "y": [0, 2], "regions": {"a": {"x": [0, 1]}}},
    parameters={"r": {"value": 1, "range": [0, 2]}},
    species={"u": {"diffusion": 0.1, "reaction": "r*u*(1 - u)"}},
    time={"end": 1},
)
BOWTIE = {"shape": "polygon", "points": [[0, 0], [1, 1], [1, 0], [0, 2]]}
PULSE = {"species": "u", "amount": 1, "duration": 0.1}


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("time.stepp", 1, "time.stepp: Unknown key. Did you mean 'step'"),
        ("time.end", None, "time.end: This is required"),
        ("time.end", "1,5", "time.end: '1,5' is not a number"),
        ("time.end", math.nan, "time.end: nan is not allowed"),
        ("time.end", True, "time.end: True is not a number"),
        ("time.scheme", "sbdf", "time.scheme: Unknown scheme 'sbdf'"),
        ("time.scheme", "euler", "time.step: .*cannot choose its own step"),
        ("space.order", 2.5, "space.order: 2.5 is not allowed"),
        ("space.kinetics", "exact", "space.kinetics: 'exact' .*'projected' or 'nodal'"),
        ("adapt.theta_min", 0.9, "adapt.theta_min: 0.9 must be smaller"),
        ("domain.shape", "disc", "domain.shape: .*Did you mean 'disk'"),
        ("domain.x", [1, 0], r"domain.x: \[1, 0\] is empty"),
        ("domain.radius", 1, "domain.radius: This does not belong"),
        ("domain.periodic", "z", "domain.periodic: .*no z axis"),
        ("domain.regions.b", {"x": [5, 6]}, "domain.regions.b: .*outside the domain"),
        ("domain.file", 3, "domain.file: 3 is not a file name"),
        ("domain.file", "..", "domain.file: .*not a file"),
        ("domain.geometry", "disk", "domain.geometry: 'disk' is not a Netgen geometry"),
        ("domain", BOWTIE, "domain.points: .*crosses"),
        ("species", {}, "species: Give at least one"),
        ("species.x", {}, "species.x: .*meaning of its own"),
        ("species.u.reaction", "ru", r"reaction: Unknown name 'ru'.*write r\*u"),
        ("species.u.reaction", "random()", "reaction: .*only for initial data"),
        ("species.u.reaction", abs, "reaction: .*Give a number, or an expression"),
        ("species.u.initial", "u", "initial: 'u' depends on u"),
        ("species.u.initial", {"b": 1}, "initial.b: Unknown region"),
        ("species.u.diffusion", "-r", "diffusion: -1 is not positive"),
        ("species.u.diffusion", [[1, 2], [2, 1]], "diffusion: .*not positive definite"),
        ("species.u.diffusion", [[1, 0.5], [0, 1]], "diffusion: .*not symmetric"),
        ("species.u.diffusion", {"a": -1, "default": 1}, "diffusion.a: -1 is not positive"),
        ("species.u.capacity", -1, "species.u.capacity: -1 is negative"),
        ("species.u.boundary.lft.value", 1, "boundary.lft: .*Did you mean 'left'"),
        ("species.u.boundary.left", {"value": 1, "inflow": 1}, "boundary.left: Give exactly one"),
        ("parameters.rr", 1, "parameters.rr: No formula uses this name. Did you mean 'r'"),
        ("definitions", {"p": "q", "q": "p"}, "definitions: They depend on themselves"),
        ("stimulus", [{**PULSE, "species": "v"}], "stimulus.0.species: Unknown species"),
        ("stimulus", [{**PULSE, "period": 0.01}], "stimulus.0.period: .*shorter"),
        ("activation", {"species": "v", "level": 0}, "activation.species: Unknown species"),
        ("activation", {"species": "u", "level": "t"}, "activation.level: 't' depends on t"),
        ("front", {"species": "u", "level": 0, "start": [0], "end": [1, 1]}, "front.start: "),
        ("domain.h", 1e-9, "domain.h: .*RDLAB_MAX_DOFS"),
        ("domain.h", 1e-320, "domain.h: .*RDLAB_MAX_DOFS"),
        ("time.step", 1e-12, "time.step: .*RDLAB_MAX_STEPS"),
        ("time.save_every", 1e-9, "time.save_every: .*RDLAB_MAX_FRAMES"),
        ("species.u.initial", "9^9^9^9", "initial: .*comes to inf"),
        ("species.u.reaction", "u*9^9^9^9", "reaction: Part of .*comes to inf"),
        ("species.u.reaction", "u + sqrt(-r)", "reaction: Part of .*comes to nan"),
    ],
)
def test_bad_input_is_refused_at_once_by_its_key(key, value, message):
    start = time.process_time()
    with pytest.raises(ProblemError, match=message):
        BASE.replace({key: value})
    assert time.process_time() - start < 1


def test_a_guarded_division_by_zero_is_no_fault():
    problem = BASE.replace({"parameters.r": 0, "species.u.reaction": "where(r > 0, u*(1/r), u)"})
    assert Formulas(problem).program(problem.species["u"].reaction)({"u": 2.0}) == [2]


def test_limits_are_set_by_the_environment(monkeypatch):
    monkeypatch.setenv("RDLAB_MAX_DOFS", "1e12")
    assert BASE.replace({"domain.h": 1e-4}).domain.expected_elements > 1e9
    monkeypatch.setenv("RDLAB_MAX_FILE_MB", "0.001")
    with pytest.raises(ProblemError, match=r"domain\.file: .*RDLAB_MAX_FILE_MB"):
        BASE.replace({"domain.file": Path(__file__).parents[1] / "data/plate-41.msh"})


def test_replace_makes_a_new_problem():
    changed = BASE.replace({"parameters.r": 2, "adapt.theta_max": 0.5})
    assert (changed.parameters["r"].value, changed.parameters["r"].range) == (2, (0, 2))
    assert changed.replace({"adapt.tolerance": 1e-3}).to_dict()["adapt"] == {"tolerance": 1e-3}
    restored = changed.replace({"parameters.r": 1, "adapt": None})
    assert restored == BASE != changed
    assert hash(restored) == hash(BASE)
    with pytest.raises(TypeError, match="replace"):
        BASE.species["v"] = BASE.species["u"]


def test_kinetics_are_nodal_by_default_only_with_a_stiff_species():
    stiff = BASE.replace({"species.w": {"reaction": "u - w", "stiff": True}})
    assert (BASE.kinetics, stiff.kinetics) == ("projected", "nodal")
    assert stiff.replace({"space.kinetics": "projected"}).kinetics == "projected"


def test_a_problem_needs_no_heavy_library():
    code = (
        "import sys; from rdlab.model.problem import Problem;"
        "Problem(domain={'shape': 'disk', 'radius': 1}, species={'u': {}}, time={'end': 1});"
        "print(*{'meshio', 'myokit', 'sympy', 'scipy', 'h5py'} & set(sys.modules))"
    )
    root = Path(__file__).parents[2]
    assert subprocess.check_output([sys.executable, "-c", code], cwd=root).strip() == b""


def initial_program(problem):
    formulas = Formulas(problem, problem.domain.region_names, problem.domain.dimension)
    return formulas.program(problem.species["u"].initial)


@pytest.mark.parametrize(
    "function", [lambda x, y: np.sin(x) * (y > 1), lambda x, y: math.sin(x) if y > 1 else 0]
)
def test_a_function_as_initial_data(function):
    x, y = np.linspace(0, 3, 4)[:, None], np.linspace(0, 2, 5)
    program = initial_program(BASE.replace({"species.u.initial": function}))
    assert program({"x": x, "y": y})[0] == pytest.approx(np.sin(x) * (y > 1))
    program = initial_program(BASE.replace({"species.u.initial": {"a": 7, "default": function}}))
    place = {"x": np.array([0.5, 2]), "y": 2.0, REGION: np.array([1, 0])}
    assert program(place)[0] == pytest.approx([7, np.sin(2)])


def test_a_function_is_never_dropped_in_silence(tmp_path):
    problem = BASE.replace({"species.u.initial": np.hypot})
    for keep in (pack, lambda problem: problem.save(tmp_path / "a.toml")):
        with pytest.raises(ProblemError, match=r"species\.u\.initial: .*cannot keep .*hypot"):
            keep(problem)
    assert not list(tmp_path.iterdir())
    without = loads(*pack(problem, strict=False))
    with pytest.raises(ProblemError, match=r"was <Python function hypot>.*Give it again"):
        initial_program(without)({"x": 0.0, "y": 0.0})
    assert without.replace({"species.u.initial": np.hypot}) == problem


def test_an_image_lies_as_it_is_drawn_and_is_saved(tmp_path):
    image = np.array([[1, 2, 3], [4, 5, 6]], np.uint8)
    problem = BASE.replace({"species.u.initial": image})
    image[:] = 0
    problem.save(tmp_path / "a.toml")
    place = {"x": np.array([0, 1.1, 3, 0.9, 2.1]), "y": np.array([2, 1.1, 1.5, 0.9, 0])}
    for copy in (problem, load(tmp_path / "a.toml"), loads(*pack(problem))):
        assert initial_program(copy)(place)[0].tolist() == [1, 2, 3, 4, 6]
        assert initial_program(copy).discontinuous
        assert copy == problem != problem.replace({"species.u.initial": image})


def test_images_in_one_and_three_dimensions():
    line = BASE.replace({"domain.shape": "interval", "domain.y": None})
    line = line.replace({"species.u.initial": np.array([5.0, 6, 7])})
    assert initial_program(line)({"x": 0.5}) == [5]
    box = BASE.replace({"domain.shape": "box", "domain.z": [0, 4]})
    box = box.replace({"species.u.initial": np.arange(24).reshape(4, 2, 3)})
    assert initial_program(box)({"x": 2.5, "y": 1.5, "z": 1.5}) == [8]


@pytest.mark.parametrize(
    ("initial", "message"),
    [
        (lambda x: x, r"must take \(x, y\)"),
        (lambda x, y: [x, y], "one real number for each"),
        (lambda x, y: None, "one real number for each"),
        (lambda x, y: 1j * x, "complex"),
        (np.zeros((4, 4, 3)), r"shape \(4, 4, 3\).*colour"),
        (np.full((2, 2), np.nan), "NaN"),
        (np.array([["a"]]), "real numbers"),
        ("absent.npy", "Cannot read"),
    ],
)
def test_bad_initial_data(initial, message):
    with pytest.raises(ProblemError, match=rf"species\.u\.initial: .*{message}"):
        BASE.replace({"species.u.initial": initial})


def test_one_kind_of_boundary_replaces_another():
    side = "species.u.boundary.left"
    problem = Problem(
        domain={"shape": "interval", "x": [0, 1]},
        species={"u": {"diffusion": 1, "boundary": {"left": {"transfer": 1, "ambient": 2}}}},
        time={"end": 1},
    )
    assert problem.replace({f"{side}.transfer": 3}).species["u"].boundary["left"].ambient == 2
    assert problem.replace({f"{side}.value": 3}) == problem.replace({side: {"value": 3}})
    with pytest.raises(ProblemError, match="value, inflow or transfer"):
        problem.replace({side: 3})


def test_a_bare_name_is_told_its_place():
    with pytest.raises(ProblemError, match=r"rd\.preset\('wave'\)"):
        load("wave")
    with pytest.raises(ProblemError, match=r"'parameters\.r'"):
        preset("wave").replace({"r": 2})
