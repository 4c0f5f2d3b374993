"""`rd.branch`: steady states along a parameter, as a table."""

from __future__ import annotations

import itertools
import numbers
from collections.abc import Iterator
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas

from rdlab.errors import Interrupted, ProblemError, SolverError, warn_user
from rdlab.model.problem import Problem
from rdlab.results.exports.options import free_name, whole_number
from rdlab.run.progress import progress_bar
from rdlab.space.threads import computing
from rdlab.studies.questions import Answer, checked_problem, number_pair, parameter_name
from rdlab.studies.steady.continuation import Continuation, EndOfBranchError, Station
from rdlab.studies.steady.search import Search
from rdlab.studies.steady.state import (
    PARTIAL_SPECTRUM,
    Snapshot,
    Steady,
    lattice_values,
    real_shape,
)


class _Asked(NamedTuple):
    problem: Problem
    key: str  # as it was given
    setting: str  # the same, for `replace`
    search: Search
    most_points: int


class Branch(Answer, pandas.DataFrame):
    """A DataFrame with a row for each steady state, in their order along the branch."""

    _metadata: ClassVar[list[str]] = ["_asked", "_stations", "warnings"]
    _asked: _Asked
    _stations: list[Station]

    def result(self, row: int) -> Steady:
        """The state in the row with this label."""
        station = self._station(row)
        problem = self._asked.problem.replace({self._asked.setting: float(station.point.value)})
        with computing():
            snapshot = Snapshot.of(station.system, station.point)
        return Steady(*snapshot.recorded(problem, self._asked.search.doubts))

    def switch(self, row: int, side: int = 1, progress: bool = True) -> Branch:
        """The branch that crosses at a branch point. `side` is 1 or -1, for its two halves."""
        station = self._station(row)
        if station.kind != "branch":
            rows = [n for n, each in enumerate(self._stations) if each.kind == "branch"]
            remedy = f"Give one of {rows}." if rows else "This branch has none."
            raise ProblemError(f"{row} is not a branch point. {remedy}", "row")
        if side not in (1, -1):
            raise ProblemError(f"{side!r:.40} is not allowed. Give 1 or -1.", "side")
        shape = side * real_shape(station.system, station.spectrum.modes[station.crossing])
        continuation = Continuation(self._asked.search, station.system)
        return _followed(self._asked, continuation.from_branch_point(station, shape), progress)

    def plot(self, *others: Branch, y: str | None = None) -> Any:  # type: ignore[override]
        """The column `y` against the parameter, dashed where unstable, with other branches."""
        from rdlab.drawing.plots import questions

        return questions.branches(
            [self, *others], y or f"max.{next(iter(self._asked.problem.species))}"
        )

    def _words(self) -> str:
        special = self[self["kind"] != ""].iloc[:, :5]
        found = special.to_string() if len(special) else "No fold, branch point or Hopf point."
        return f"{len(self)} steady states along {self._asked.key}.\n{found}"

    def _station(self, row: int) -> Station:
        if isinstance(row, numbers.Integral) and -len(self._stations) <= row < 0:
            return self._stations[row]
        return self._stations[whole_number(row, "row", 0, len(self._stations) - 1)]


def branch(
    problem: Problem,
    key: str,
    span: tuple[float, float],
    *,
    max_points: int = 200,
    progress: bool = True,
) -> Branch:
    """Follow the steady state that the initial data lead to, as `key` goes through `span`.

    It starts at the first number of `span`, goes round folds, and ends on leaving the span.
    """
    wanted = "Give where to start and where to stop, such as (0.5, 3)."
    first, last = number_pair(span, "span", wanted)
    if first == last or not np.isfinite([first, last]).all():
        raise ProblemError(f"{span!r} is empty or endless. {wanted}", "span")
    most_points = whole_number(max_points, "max_points", 2, 100_000)
    named, name, setting = _with_parameter(checked_problem(problem), key, first)
    named.replace({f"parameters.{name}": last})  # refuses, say, a negative diffusivity
    with computing():
        search = Search(named, name, (first, last))
        _check_matters(search, key)
        point, spectrum = search.from_initial_data(modes=6)
    assert spectrum
    search.doubts = search.doubts_about(point)
    search.doubts.pop("loose", None)  # true of the first point at most
    stations = Continuation(search, search.system).from_end(point, spectrum)
    return _followed(_Asked(problem, key, setting, search, most_points), stations, progress)


def _with_parameter(problem: Problem, key: str, value: float) -> tuple[Problem, str, str]:
    """The problem in which the key is a parameter of this value, its name, and the full key."""
    if str(key).startswith(("species.", "definitions.")):
        name = free_name("varied", {*problem.parameters, *problem.definitions, *problem.species})
        return problem.replace({f"parameters.{name}": value, key: name}), name, key
    if str(key).startswith("domain."):
        message = "The domain cannot vary along a branch. Divide the diffusivities by L^2 instead."
        raise ProblemError(message, key)
    name = parameter_name(problem, key)
    return problem.replace({f"parameters.{name}": value}), name, f"parameters.{name}"


def _check_matters(search: Search, key: str) -> None:
    terms = search.system.equations.terms
    sets_a_total = search.has_varying_start and len(search.system.laws)
    if "t" not in terms.names_in(*terms.trees()) and not sets_a_total:
        raise ProblemError("No equation, boundary or conserved total uses it. Vary another.", key)


def _followed(asked: _Asked, coming: Iterator[Station], progress: bool) -> Branch:
    stations: list[Station] = []
    (first, last), ending, farthest = asked.search.system.values, "", 0.0
    try:
        with computing(), progress_bar(0, 1, progress, f"along {asked.key}") as reached:
            for station in itertools.islice(coming, asked.most_points):
                stations.append(station)
                farthest = max(farthest, (station.point.value - first) / (last - first))
                reached(farthest)
                if _closes_a_loop(stations):
                    break
            reached(1)
        if len(stations) == asked.most_points:
            ending = "it has max_points rows. Raise that to go on"
    except (EndOfBranchError, SolverError) as error:
        ending = str(error).rstrip(".")
    except KeyboardInterrupt:
        interruption = Interrupted(f"Interrupted after {len(stations)} points of the branch.")
        interruption.result = _table(asked, stations, [])
        raise interruption from None
    doubts = list(asked.search.doubts.values())
    if ending:
        value = stations[-1].point.value
        doubts.append(f"The branch ends at {asked.key} = {value:.6g}, as {ending}.")
    if not all(station.spectrum.is_whole for station in stations):
        doubts.append(PARTIAL_SPECTRUM)
    for doubt in doubts:
        warn_user(doubt)
    return _table(asked, stations, doubts)


def _closes_a_loop(stations: list[Station]) -> bool:
    """Whether the latest is a special point that was met before."""
    latest = stations[-1]
    if not latest.kind:
        return False
    figures = np.array([_figures(each) for each in stations if each.kind == latest.kind])
    sizes = abs(figures).max(axis=0) + 1e-300
    return bool((abs(figures[:-1] - figures[-1]) < 1e-5 * sizes).all(axis=1).any())


def _figures(station: Station) -> np.ndarray:
    system = station.system
    return np.append(system.layout.norms(system.species(station.point.vector)), station.point.value)


def _table(asked: _Asked, stations: list[Station], doubts: list[str]) -> Branch:
    table = Branch([_row(asked, station) for station in stations])
    table._asked, table._stations, table.warnings = asked, stations, tuple(doubts)
    return table


def _row(asked: _Asked, station: Station) -> dict[str, Any]:
    system, spectrum = station.system, station.spectrum
    layout, state = system.layout, system.species(station.point.vector)
    eigenvalues = np.append(spectrum.eigenvalues, np.nan)
    unstable = min(spectrum.unstable, station.crossing) if station.kind else spectrum.unstable
    row = {
        asked.key: float(station.point.value),
        "stable": not (unstable or station.kind),
        "kind": station.kind,
        "growth": eigenvalues[0].real,
        "frequency": abs(eigenvalues[station.crossing].imag),
        "unstable_modes": unstable,
    }
    each = zip(asked.problem.species, state, lattice_values(layout, state), strict=True)
    for name, own, values in each:
        row[f"mass.{name}"] = own @ layout.integrals
        row[f"min.{name}"], row[f"max.{name}"] = values.min(), values.max()
    return row | {"dofs": system.engine.dofs(layout)}
