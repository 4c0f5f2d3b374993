"""One problem over a grid of settings."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np
import pandas
from tqdm.auto import tqdm

from rdlab.drawing.sample_points import Moment
from rdlab.errors import Interrupted, ProblemError, SolverError
from rdlab.geometry import simplex
from rdlab.model.problem import Problem
from rdlab.results.destination import Place
from rdlab.results.exports.options import require, whole_number
from rdlab.results.result import Result
from rdlab.space import reference
from rdlab.studies import sweep_cluster
from rdlab.studies.sweep_cases import Case, CaseFolder, Outcome, cases_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Measure = Callable[[Result], Any]

_MOST_TILES = 400
_MOST_TILES_UNASKED = 64
_CLOSING_COLUMNS = ("seconds", "warnings", "message", "file")


class Tile(NamedTuple):
    """What the picture needs of a case."""

    settings: dict[str, Any]
    status: str
    last: Moment | None = None
    warned: bool = False


class Sweep(pandas.DataFrame):
    """A DataFrame with a row for each case, which can also draw their last frames."""

    _metadata: ClassVar[list[str]] = ["_tiles"]
    _tiles: list[Tile]

    def picture(self, field: str | None = None, plane: Mapping[str, float] | None = None) -> Figure:
        """A Matplotlib figure with a tile for each case, all on one scale."""
        from rdlab.studies.contact_sheet import contact_sheet

        return contact_sheet(self._tiles[:_MOST_TILES], len(self._tiles), field, plane)

    def _repr_html_(self) -> str:
        from rdlab.studies.contact_sheet import as_html

        is_quick = len(self._tiles) <= _MOST_TILES_UNASKED
        return (super()._repr_html_() or "") + (as_html(self.picture()) if is_quick else "")


def sweep(
    problem: Problem,
    grid: Mapping[str, Iterable[Any]],
    client: Any = None,
    *,
    out: Place | None = None,
    workers: int | None = None,
    measure: Measure | None = None,
    progress: bool = True,
) -> Sweep:
    """Solve every combination of the values in `grid`, whose keys are those of `replace`.

    Cases run in `workers` local processes, or on the Dask `client` or scheduler address. Each is
    kept in the folder `out`, where the same call finds it again and runs only what is missing.
    `measure(result)` gives more columns, as a dict. A case that fails is a row that says why.
    """
    cases = cases_of(problem, grid)
    require("distributed", "sweep")
    if workers is not None:
        workers = whole_number(workers, "workers", 1, 1024)
        if client is not None:
            raise ProblemError("A cluster has its own workers. Leave this out.", "workers")
    if measure is not None and not callable(measure):
        raise ProblemError("Give a function that takes a Result and gives a dict.", "measure")
    case_folder, table = None if out is None else CaseFolder(out), _Table(cases, measure)
    try:
        with tqdm(total=len(cases), unit="case", disable=not progress) as bar:
            waiting, paths = {}, {}
            for number, case in enumerate(cases):
                if isinstance(case.problem, ProblemError):
                    table.add(number, Outcome(None, str(case.problem)))
                    continue
                if case_folder:
                    paths[number] = case_folder.path(case.problem)
                if kept := case_folder and case_folder.get(paths[number]):
                    table.add(number, kept, paths[number])
                else:
                    waiting[number] = case.problem
            bar.update(len(cases) - len(waiting))
            if not waiting:
                return table.finished()
            with (
                sweep_cluster.connected(client, workers, len(waiting)) as dask,
                closing(
                    sweep_cluster.outcomes(dask, waiting, bool(case_folder or measure))
                ) as arrivals,
            ):
                bar.set_postfix_str("" if dask.nthreads() else "waiting for workers")
                for number, outcome in arrivals:
                    if case_folder:
                        case_folder.put(paths[number], outcome)
                    table.add(number, outcome, paths.get(number))
                    bar.set_postfix_str("", refresh=False)
                    bar.update()
    except KeyboardInterrupt:
        advice = "Run it again to go on." if case_folder else "With out=FOLDER a sweep can go on."
        error = Interrupted(f"Interrupted after {table.count} of {len(cases)} cases. {advice}")
        error.result = table.finished()
        raise error from None
    except SolverError as failure:
        failure.result = table.finished()
        raise
    return table.finished()


class _Table:
    """Only a row and a last frame stay in memory of each result."""

    def __init__(self, cases: list[Case], measure: Measure | None) -> None:
        self.count, self._measure = 0, measure
        self._rows = [{**case.settings, "status": "not run", "message": ""} for case in cases]
        self._tiles = [Tile(case.settings, "not run") for case in cases]

    def add(self, number: int, outcome: Outcome, path: Path | None = None) -> None:
        result, message, seconds = outcome
        row, tile = dict(self._rows[number], seconds=seconds), self._tiles[number]
        if result is not None:
            row |= {**_summary(result), "warnings": " ".join(result.warnings)}
            row |= {"file": str(path)} if path else {}
        if result is not None and not message:
            if number < _MOST_TILES:
                tile = tile._replace(last=Moment.of(result), warned=bool(result.warnings))
            try:
                row |= _figures(result) | _measured(self._measure, result, tile.settings)
            except Exception as error:
                message = f"It ran, but measuring it raised {type(error).__name__}: {error}"
        status = "failed" if message else "ok"
        self._rows[number] = {**row, "status": status, "message": message}
        self._tiles[number] = tile._replace(status=status)
        self.count += 1

    def finished(self) -> Sweep:
        table = pandas.DataFrame(self._rows)
        first = [name for name in table if name not in _CLOSING_COLUMNS]
        table = table[first + [name for name in _CLOSING_COLUMNS if name in table]]
        outcomes = Sweep(table.fillna({"warnings": "", "file": ""}))
        outcomes._tiles = self._tiles
        return outcomes


def _summary(result: Result) -> dict[str, Any]:
    """How far the run got."""
    history = result.history
    return {"t": result.times[-1], "steps": len(history) - 1, "dofs": history["dofs"].iloc[-1]}


def _figures(result: Result) -> dict[str, Any]:
    """Of the last frame. The extremes are over a lattice of points in each element."""
    frame, problem = result.frame(), result.problem
    layout = frame.layout
    lattice = simplex.lattice(frame.mesh.dimension, 2 * layout.highest)
    basis = reference.basis(layout.highest, lattice).T
    figures = {"sharp_estimate": float(np.linalg.norm(frame.estimates["sharp_estimate"]))}
    if problem.numerics.tracks_error:
        figures["total_estimate"] = result.column("total_estimate")[-1]
    figures |= {"front": result.front()} if problem.front else {}
    for (name, species), vector in zip(problem.species.items(), frame.coefficients, strict=True):
        values = layout.padded(vector) @ basis
        figures[f"mass.{name}"] = result.integral(name)
        figures[f"min.{name}"], figures[f"max.{name}"] = values.min(), values.max()
        if species.exact is not None:
            figures[f"error.{name}"] = result.error(name)
    return figures


def _measured(measure: Measure | None, result: Result, keys: Iterable[str]) -> dict[str, Any]:
    found = measure(result) if measure else {}
    if isinstance(found, numbers.Number):
        return {"measure": found}
    if not isinstance(found, Mapping):
        raise TypeError(f"{found!r:.60} is not a number or a dict.")
    for name in found.keys() & {*keys, "status", *_CLOSING_COLUMNS}:
        raise ValueError(f"the table has a column {name!r} already. Choose another name.")
    return dict(found)
