"""Cell models against an independent integration of the same file.

    python -m benchmarks.cell_models FILE END [STATE=INITIAL ...]

rdlab runs a uniform cell with no numerical setting. The reference is libRoadRunner for SBML
(`pip install libroadrunner`), and otherwise Myokit's Python for the rates, under SciPy's
LSODA. The figure is the largest difference at 21 times, relative to each state's largest value.
"""

from __future__ import annotations

import math
import re
import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

import rdlab as rd

_FRAMES = 20


def largest_difference(path: Path, end: float, initial: dict[str, float]) -> float:
    problem = rd.Problem(
        domain={"shape": "interval", "x": [0, 1]},
        cell={"file": path},
        species={name: {"initial": value} for name, value in initial.items()},
        time={"end": end, "save_every": end / _FRAMES},
    )
    result = rd.solve(problem, progress=False)
    ours = np.array(
        [[result.integral(name, t=t) for name in problem.species] for t in result.times]
    )
    integrate = _by_roadrunner if b"<sbml" in path.read_bytes() else _by_myokit
    theirs = integrate(path, problem, result.times, initial)
    return float((abs(ours - theirs).max(axis=0) / (abs(theirs).max(axis=0) + 1e-12)).max())


def _by_roadrunner(
    path: Path, problem: rd.Problem, times: np.ndarray, initial: dict[str, float]
) -> np.ndarray:
    import roadrunner

    model = roadrunner.RoadRunner(str(path))
    model.integrator.relative_tolerance, model.integrator.absolute_tolerance = 1e-10, 1e-14
    columns = {name: f"[{name.rstrip('_')}]" for name in problem.species}
    for name, value in initial.items():
        model[columns[name]] = value
    return np.array(model.simulate(times=times.tolist(), selections=list(columns.values())))


def _by_myokit(
    path: Path, problem: rd.Problem, times: np.ndarray, initial: dict[str, float]
) -> np.ndarray:
    model = _myokit_model(path)
    start = model.initial_values(True)
    for name, value in initial.items():
        start[list(problem.species).index(name)] = value
    # With a voltage the model's pacing is off.
    is_paced = "V" in problem.species
    for variable in list(model.variables(deep=True)):
        if is_paced and re.fullmatch("i_?st(im)?", variable.name(), re.IGNORECASE):
            variable.set_rhs(0)

    if (pace := model.binding("pace")) is not None:
        pace.set_rhs(0)
    rates = _compiled(model)
    span = times[0], times[-1]
    return solve_ivp(rates, span, start, "LSODA", times, rtol=1e-8, atol=1e-13).y.T


def _compiled(model: Any) -> Any:
    """By Myokit's own writer of Python. It writes only names that it has made up itself."""
    from myokit.formats.python import PythonExpressionWriter

    numbers = {variable: n for n, variable in enumerate(model.variables(deep=True))}
    writer = PythonExpressionWriter()
    writer.set_lhs_function(
        lambda lhs: f"{'d' if lhs.is_derivative() else 'v'}{numbers[lhs.var()]}"
    )
    equations = [each for part in model.solvable_order().values() for each in part]
    lines = [
        f"{', '.join(f'v{numbers[state]}' for state in model.states())}, = state.tolist()",
        f"v{numbers[model.time()]} = t",
        *(writer.eq(each) for each in equations if each.lhs.var() is not model.time()),
        f"return [{', '.join(f'd{numbers[state]}' for state in model.states())}]",
    ]
    names = {"math": math}
    exec("def rates(t, state):\n    " + "\n    ".join(lines), names)
    return names["rates"]


def _myokit_model(path: Path) -> Any:
    """Myokit itself refuses a file with slips, so those are mended first."""
    import myokit
    from lxml import etree
    from myokit.formats.cellml import v1, v2

    from rdlab.readers.cells import slips

    if path.suffix == ".mmt":
        return myokit.load_model(str(path))
    root = etree.parse(path, etree.XMLParser(remove_comments=True)).getroot()
    slips.mend(root)
    with warnings.catch_warnings(action="ignore"):
        return (v2 if "2.0" in root.tag else v1).CellMLParser().parse(root).myokit_model()


if __name__ == "__main__":
    file, end, *settings = sys.argv[1:]
    given = {name: float(value) for name, value in (text.split("=") for text in settings)}
    print(f"{Path(file).name}: {largest_difference(Path(file), float(end), given):.1e}")
