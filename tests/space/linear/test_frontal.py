"""The multifrontal Cholesky factorisation, against dense LAPACK and NGSolve's."""

import subprocess
import sys

import numpy as np
import pytest
from cases import DISK, DOMAINS

import rdlab as rd
from rdlab.geometry.build import build_mesh
from rdlab.space import threads
from rdlab.space.batched.mixed import Mixed
from rdlab.space.batched.standard import Standard
from rdlab.space.layout import Layout
from rdlab.space.linear import facet_solvers, sparse

pytest.importorskip("numba")
from rdlab.space.linear.frontal import cholesky, compiling, dense


def heat(domain, **tables):
    walls = {} if "periodic" in domain else {"all": {"transfer": "1 + x^2", "ambient": 1}}
    species = {"u": {"diffusion": 0.1, "initial": "sin(3*x)", "boundary": walls}}
    return rd.Problem(domain=domain, species=species, time={"end": 0.2, "step": 0.1}, **tables)


def random_system(domain, formulation, seed=0):
    random, mesh = np.random.default_rng(seed), build_mesh(heat(domain))
    skeleton = formulation.skeleton(Layout(mesh, random.integers(1, 4, len(mesh))))
    pieces = []
    for part in skeleton.parts:
        root = random.normal(size=(*part.dofs.shape, part.dofs.shape[1]))
        pieces.append((part.dofs, root @ root.swapaxes(1, 2) + np.eye(root.shape[1])))
    free = np.append(random.random(skeleton.size) > 0.1, False)
    return pieces, free, mesh, [part.block.elements for part in skeleton.parts]


def solver_of(simulation):
    return simulation._setup.engine.groups[0].operator._factored[True].system


@pytest.mark.parametrize(("size", "count"), [(1, 1), (7, 0), (13, 6), (39, 39), (500, 123)])
def test_dense_elimination(size, count):
    root = np.random.default_rng(size).normal(size=(size, size))
    matrix, stride = root @ root.T + np.eye(size), (size // 8 + 1) * 8
    padded = np.pad(np.triu(matrix), (0, stride - size))
    assert dense.eliminate(padded.ravel(), stride, count)
    rows = np.linalg.cholesky(matrix).T[:count]
    found = np.triu(padded[:size, :size])
    assert found[:count] == pytest.approx(rows, abs=1e-10)
    assert found[count:] == pytest.approx(np.triu(matrix - rows.T @ rows)[count:], abs=1e-10)


@pytest.mark.parametrize("size", [8, 504])
def test_a_negative_pivot_is_reported(size):
    assert not dense.eliminate(np.diag(2.5 - np.arange(size)).ravel(), size, 5)


@pytest.mark.parametrize("formulation", [Mixed(), Standard()], ids=["mixed", "standard"])
@pytest.mark.parametrize(
    "domain",
    [
        {**DOMAINS[1], "h": 1},
        {**DOMAINS[1], "h": 0.01, "periodic": ["x"]},
        {**DOMAINS[2], "h": 1},
        {**DOMAINS[2], "h": 0.1, "periodic": ["x", "y"]},
        {**DOMAINS[2], "grade": 6},
        DISK,
        DOMAINS[3],
    ],
)
def test_random_systems_against_lapack(domain, formulation):
    pieces, free, mesh, owners = random_system(domain, formulation)
    matrix = np.zeros((len(free), len(free)))
    for dofs, matrices in pieces:
        np.add.at(matrix, (dofs[:, :, None], dofs[:, None]), matrices)
    loads = np.random.default_rng(1).normal(size=(2, len(free)))
    expected = np.zeros(loads.shape)
    expected[:, free] = np.linalg.solve(matrix[free][:, free], loads[:, free].T).T
    found = cholesky.Frontal(pieces, free, mesh, owners).solve(loads)
    assert found == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("formulation", ["mixed", "standard"])
def test_a_run_changes_solver_once_it_has_factored_enough(monkeypatch, formulation):
    adapt = {"theta_min": 0.1, "theta_max": 0.6, "min_order": 1, "max_order": 4}
    problem = heat(DOMAINS[2], adapt=adapt, space={"formulation": formulation})
    runs = []
    for work in (np.inf, 1000):
        monkeypatch.setattr(facet_solvers, "WORTH_COMPILED", work)
        runs.append(rd.Simulation(problem))
        assert isinstance(solver_of(runs[-1]), sparse.Cholesky)
        runs[-1].run(3)
    assert [type(solver_of(run)) for run in runs] == [sparse.Cholesky, cholesky.Frontal]
    assert runs[1].frame.coefficients == pytest.approx(runs[0].frame.coefficients, abs=1e-10)


@pytest.mark.parametrize(
    ("wanted", "work", "kind"),
    [("compiled", np.inf, cholesky.Frontal), ("ngsolve", 0, sparse.Cholesky)],
)
def test_the_environment_overrules_the_choice(monkeypatch, wanted, work, kind):
    monkeypatch.setattr(facet_solvers, "WORTH_COMPILED", work)
    monkeypatch.setenv("RDLAB_SOLVER", wanted)
    assert isinstance(solver_of(rd.Simulation(heat(DOMAINS[2]))), kind)


@pytest.mark.parametrize(
    ("wanted", "message"), [("fast", "not one of auto, compiled"), ("compiled", "needs Numba")]
)
def test_a_solver_that_is_not_there_is_refused(monkeypatch, wanted, message):
    monkeypatch.setattr(facet_solvers, "load_compiled", lambda: None)
    monkeypatch.setenv("RDLAB_SOLVER", wanted)
    with pytest.raises(rd.ProblemError, match=f"RDLAB_SOLVER.*{message}"):
        rd.Simulation(heat(DOMAINS[2]))


def test_an_indefinite_system_goes_to_ngsolve(monkeypatch):
    monkeypatch.setenv("RDLAB_SOLVER", "compiled")
    pieces, free, mesh, owners = random_system(DOMAINS[2], Mixed())
    pieces = [(dofs, -matrices) for dofs, matrices in pieces]
    skeleton = Mixed().skeleton(Layout(mesh, np.ones(len(mesh))))
    with threads.computing():
        solver = facet_solvers.Choice().solver(skeleton, pieces, owners, free, True)
        solution = solver.solve(free[None] * 1.0)
    assert sparse.times(pieces, solution)[0, free] == pytest.approx(1)


def decay_in_own_process(before, solving="result = simulation.run()"):
    code = f"""
import sys
import rdlab as rd, rdlab.space.linear.facet_solvers as solvers
{before}
solvers.WORTH_COMPILED = 1000
u = {{"diffusion": "1 + 0*t", "initial": "cos(pi*x)"}}
line = {{"shape": "interval", "x": [0, 1]}}
simulation = rd.Simulation(rd.Problem(domain=line, species={{"u": u}}, time={{"end": 0.1}}))
{solving}
print(result.sample("u", [0])[0], bool(solvers.load_compiled()))
"""
    value, compiled = subprocess.check_output([sys.executable, "-W", "error", "-c", code]).split()
    assert float(value) == pytest.approx(np.exp(-0.1 * np.pi**2), rel=1e-3)
    return compiled == b"True"


@pytest.mark.parametrize(
    "before", ['sys.modules["numba"] = None', 'import os; os.environ["NUMBA_DISABLE_JIT"] = "1"']
)
def test_rdlab_works_without_numba(before):
    assert not decay_in_own_process(before)


def test_ctrl_c_while_the_kernels_load_loses_nothing():
    before = """
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)
def interrupt(event, arguments):
    if event == "import" and arguments[0] == "numba.core.types":
        signal.raise_signal(signal.SIGINT)
sys.addaudithook(interrupt)
"""
    solving = """
try:
    simulation.run()
except (rd.SolverError, KeyboardInterrupt):
    result = simulation.run()
"""
    assert decay_in_own_process(before, solving)


def test_a_damaged_cache_of_kernels_is_made_anew(tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))

    def double(values):
        values *= 2

    compiling.kernel(compiling.FLOATS)(double)
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(b"")
    values = np.ones(1)
    compiling.kernel(compiling.FLOATS)(double)(values)
    assert values[0] == 2
    assert index.stat().st_size
