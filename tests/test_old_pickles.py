"""Problems that an earlier release pickled still load and run."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from netgen.geom2d import unit_square

import rdlab as rd

DATA = Path(__file__).parent / "data"
RECTANGLE = {"shape": "rectangle", "x": [0, 2], "y": [0, 1], "h": 0.5}
TIME = {"end": 0.2, "step": 0.1}


def growing(domain, species=(), **more):
    u = {"diffusion": 0.1, "reaction": "1", "initial": "2"} | dict(species)
    return rd.Problem(domain=domain, species={"u": u}, time=TIME, **more)


PROBLEMS = {
    "plain": lambda: growing(RECTANGLE, adapt={}, view={"field": "u"}),
    "regions": lambda: growing(
        RECTANGLE | {"regions": {"left": {"x": [0, 1]}}}, {"diffusion": {"left": 1, "default": 2}}
    ),
    "mesh-file": lambda: growing({"file": DATA / "plate-41.msh"}),
    "image": lambda: growing(RECTANGLE, {"initial": np.array([[1.0, 3.0]])}),
    "geometry": lambda: growing({"geometry": unit_square, "h": 0.5}),
    "cell": lambda: rd.Problem(
        domain={"shape": "interval", "x": [0, 1], "h": 0.5},
        cell={"file": DATA / "toy.cellml"},
        time=TIME,
    ),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_it_runs_like_the_same_problem_made_today(name):
    old = pickle.loads((DATA / "pickles" / f"{name}.pickle").read_bytes())
    changed = pickle.loads(pickle.dumps(old.replace({"time.end": 0.3})))
    new = PROBLEMS[name]().replace({"time.end": 0.3})
    ran, expected = (rd.solve(problem, progress=False) for problem in (changed, new))
    for species in new.species:
        assert ran.integral(species) == pytest.approx(expected.integral(species))


def test_they_load_before_rdlab_is_imported():
    script = "import pickle, sys\nfor f in sys.argv[1:]: print(pickle.load(open(f, 'rb')).time.end)"
    files = sorted((DATA / "pickles").iterdir())
    printed = subprocess.check_output([sys.executable, "-c", script, *files], text=True)
    assert printed.split() == ["0.2"] * len(PROBLEMS)
