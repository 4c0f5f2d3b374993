"""The outcome of a run."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from rdlab.errors import ProblemError, suggest
from rdlab.frames import norms
from rdlab.frames.frame import Frame, State
from rdlab.frames.front import FrontTracker
from rdlab.frames.history import WHOLE_NUMBERS
from rdlab.frames.record import Record
from rdlab.frames.sampling import Fluxes, Sampler
from rdlab.geometry.mesh import Mesh
from rdlab.geometry.refined import finest_of
from rdlab.model.problem import Problem
from rdlab.results.exporting import Exporting
from rdlab.results.plotting import Plotting
from rdlab.space.gridfunction import flux_gridfunction, gridfunction

if TYPE_CHECKING:
    import ngsolve
    import pandas


class Result(Plotting, Exporting):
    """Saved frames and a history. `t` is one of `times`; None is the last.

    `warnings` are the doubts that the run had about itself. `changes` lists what was set or
    painted during it, as (time, description). `verification` is filled by `solve(accuracy=...)`.
    """

    def __init__(self, record: Record, last: Frame, state: State) -> None:
        times, self._saved = record.frames()
        self.times = np.array([*(t for t in times if t < last.t), last.t])
        self.times.flags.writeable = False
        self.problem: Problem = last.problem
        self._doubts = dict(record.warnings)  # by kind
        self.warnings: Sequence[str] = tuple(self._doubts.values())
        self.changes: Sequence[tuple[float, str]] = tuple(record.changes)
        self.verification: Any = None
        self._last, self._state = last, state
        self._columns, self._rows = record.columns, record.rows(state.steps + 1)
        if "elements" not in self._columns:  # a run file of version 1
            later = np.broadcast_to([len(last.mesh.first), np.nan], (len(self._rows), 2))
            self._columns = (*self._columns, "elements", "total_estimate")
            self._rows = np.hstack([self._rows, later])
        self._fluxes = Fluxes()
        self._last_sampler: tuple[np.ndarray, Sampler] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_fluxes": Fluxes(), "_last_sampler": None}

    def __repr__(self) -> str:
        return (
            f"<Result of {self.problem.title or 'a problem'!r}: {', '.join(self.problem.species)} "
            f"to t = {self.times[-1]:g}, {len(self._rows) - 1} steps, {len(self.times)} frames>"
        )

    @cached_property
    def mesh(self) -> Mesh:
        """Fine enough for every frame. `orders` and `estimate` pair with it at any time."""
        last = self._last.mesh
        if not (last.refinement or np.ptp(self.column("elements"))):
            return last
        return finest_of([*(self._saved[n].mesh for n in range(len(self.times) - 1)), last])

    def mesh_at(self, t: float | None = None) -> Mesh:
        """The elements in use at that time."""
        return self.frame(t).mesh

    @cached_property
    def history(self) -> pandas.DataFrame:
        """A row for the start and one for each step."""
        import pandas

        table = pandas.DataFrame(self._rows, columns=list(self._columns))
        return table.astype(dict.fromkeys(WHOLE_NUMBERS, int))

    def column(self, name: str) -> np.ndarray:
        """One column of the history, without the cost of pandas."""
        if name not in self._columns:
            raise ProblemError(f"Unknown column {name!r}. {suggest(name, self._columns)}")
        return self._rows[:, self._columns.index(name)].copy()

    def frame(self, t: float | None = None) -> Frame:
        if t is None:
            return self._last
        if not isinstance(t, numbers.Real):
            raise ProblemError(f"{t!r:.60} is not a time. Give one number from result.times.", "t")
        number = int(np.argmin(abs(self.times - t)))
        if not abs(self.times[number] - t) <= 1e-9 * self.times[-1]:
            raise ProblemError(
                f"No frame was saved at t = {t:g}; the nearest is at {self.times[number]:.10g}. "
                "Take a time from result.times, or set time.save_every so that it is saved."
            )
        return self._last if number == len(self.times) - 1 else self._saved[number]

    def sample(self, species: str, points: Any, t: float | None = None) -> np.ndarray:
        """A species, or an expression in them, at (n, dimension) points. NaN outside."""
        return self._sampler(points).field(self.frame(t), species)

    def flux(self, species: str, points: Any, t: float | None = None) -> np.ndarray:
        """-D grad u, or minus all inside div(...), at (n, dimension) points: (n, dimension)."""
        return self._sampler(points).flux(self.frame(t), species, self._fluxes)

    def integral(self, species: str, t: float | None = None, *, region: str | None = None) -> float:
        """Of a species, or an expression in them, over the domain or one of its regions."""
        return norms.integral(self.frame(t), species, region)

    def norm(self, species: str, t: float | None = None) -> float:
        """The L2 norm."""
        return norms.l2_norm(self.frame(t), species)

    def error(self, species: str, t: float | None = None, norm: str = "l2") -> float:
        """The absolute error against the species' `exact`.

        "l2" is that of the concentration and "flux" that of the flux. "energy" is their sum, with
        the flux in the H(div) norm if the formulation is mixed.
        """
        return norms.error(self.frame(t), species, norm, self._fluxes)

    def orders(self, t: float | None = None) -> np.ndarray:
        """The order of the concentration on each element of `mesh`."""
        frame = self.frame(t)
        return frame.orders.astype(int)[self.mesh.leaves.holders_in(frame.mesh.leaves)]

    def estimate(self, name: str = "estimate", t: float | None = None) -> np.ndarray:
        """An estimator on each element of `mesh`, by the name of its column in the history."""
        estimates = self.frame(t).estimates_on(self.mesh)
        if name not in estimates:
            raise ProblemError(f"Unknown estimate {name!r}. {suggest(name, estimates)}")
        return estimates[name].astype(float)

    def front(self, t: float | None = None) -> float:
        """The front's distance from `front.start`; NaN where there is none."""
        frame = self.frame(t)
        if not frame.problem.front:
            raise ProblemError("The problem follows no front. Add this table.", "front")
        return FrontTracker(frame.problem, frame.mesh.first).position(
            frame.layout, frame.coefficients
        )

    def activation(self, points: Any) -> np.ndarray:
        """When each point first reached `activation.level`; NaN if it never did."""
        if self._state.activation is None:
            raise ProblemError("The run recorded no such times. Add this table.", "activation")
        return self._state.activation.at(self._sampler(points))

    def gridfunction(
        self, species: str, t: float | None = None, *, flux: bool = False
    ) -> ngsolve.GridFunction:
        """The species in NGSolve's L2 space, or its flux in HDiv, on `mesh_at(t)` at its orders."""
        frame = self.frame(t)
        if not flux:
            return gridfunction(frame.layout, frame.coefficients[frame.number(species)], species)
        if frame.problem.space.formulation != "mixed":
            message = "Only the mixed formulation has a flux in HDiv. Use it, or result.flux."
            raise ProblemError(message, "space.formulation")
        return flux_gridfunction(
            frame.layout, self._fluxes.of(frame, species), f"flux of {species}"
        )

    def _sampler(self, points: Any) -> Sampler:
        kept = self._last_sampler
        if kept is None or not np.array_equal(kept[0], points):
            sampler = Sampler(self._last.mesh.first, points)
            kept = self._last_sampler = np.array(points), sampler
        return kept[1]
