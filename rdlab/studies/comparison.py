"""One problem by the mixed and by the standard formulation."""

from __future__ import annotations

import time
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING, Any

from rdlab.model.problem import Problem
from rdlab.results.plotting import Plane
from rdlab.results.result import Result
from rdlab.run.simulation import Simulation
from rdlab.studies.differences import checked_problem, diffuses, distance

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Both runs, and a `table` of their last frames with a row for each.

    `difference` is, for each species, the L2 distance between the two over the larger L2 norm.
    """

    mixed: Result
    standard: Result
    table: pandas.DataFrame
    difference: dict[str, float]

    def plot(self, field: str | None = None, t: float | None = None, *, plane: Plane = None) -> Any:
        """Side by side on one colour scale. The arguments are those of `Result.plot`."""
        from rdlab.drawing.plots import studies

        return studies.comparison(self.mixed, self.standard, field, t, plane)

    def __repr__(self) -> str:
        return f"{self.table.to_string()}\n{self._summary()}"

    def _repr_html_(self) -> str:
        return f"{self.table.to_html()}<p>{escape(self._summary())}</p>"

    def _summary(self) -> str:
        parts = ", ".join(f"{value:.2g} in {name}" for name, value in self.difference.items())
        return f"Relative L2 difference at t = {self.mixed.times[-1]:g}: {parts}."


def compare(
    problem: Problem, *, standard_order: int | None = None, progress: bool = False
) -> Comparison:
    """Solve by both formulations, on one fixed mesh and with the same settings.

    With `standard_order` the standard run has that order everywhere, and does not adapt.
    """
    import pandas

    if checked_problem(problem).numerics.adapts_mesh:
        problem = problem.replace({"adapt.mesh": False})
    mixed = problem.replace({"space.formulation": "mixed"})
    fixed = (
        {} if standard_order is None else {"space.order": standard_order, "adapt": {"mesh": False}}
    )
    standard = problem.replace({"space.formulation": "standard", **fixed})
    results, rows, mesh = [], {}, None
    for each in (mixed, standard):
        start = time.process_time()
        result = Simulation(each, mesh=mesh).run(progress=progress)
        rows[each.space.formulation] = _row(result, time.process_time() - start)
        results.append(result)
        mesh = result.mesh
    first, second = results
    difference = {
        name: distance(second, first, name) / (max(first.norm(name), second.norm(name)) or 1)
        for name in problem.species
    }
    return Comparison(first, second, pandas.DataFrame.from_dict(rows, orient="index"), difference)


def _row(result: Result, seconds: float) -> dict[str, float]:
    problem = result.problem
    row = {
        "mean_order": result.orders().mean(),
        "dofs": result.history.dofs.iloc[-1],
        "seconds": seconds,
    }
    if problem.front:
        row["front"] = result.front()
    for name, species in problem.species.items():
        row[f"mass.{name}"] = result.integral(name)
        if species.exact is not None:
            row[f"error.{name}"] = result.error(name)
            if diffuses(problem, name):
                row[f"flux_error.{name}"] = result.error(name, norm="flux")
    return row
