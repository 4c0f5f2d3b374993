"""A simulation that keeps within what a player allows it."""

from __future__ import annotations

import math
from typing import NamedTuple, Self

from rdlab import limits
from rdlab.errors import SolverError
from rdlab.geometry.mesh import Mesh
from rdlab.model.problem import Problem
from rdlab.results.result import Result
from rdlab.run.rewinding import RewindableSimulation

# A saved frame has a state and perhaps a mesh beside it, and a copy in the server. With these,
# the frames may take about half of a tab's memory.
_MEMORY_OVER_COEFFICIENTS = 20
_FEWEST_FRAMES = 4


class Bounds(NamedTuple):
    frames: int = 200
    steps: float = math.inf
    dofs: float = math.inf  # to which a mesh may grow
    memory: float = math.inf  # in bytes

    def check_companions(self, result: Result) -> None:
        if math.isfinite(self.dofs):
            from rdlab.studies.verification import finest_dofs

            remedy = "The check runs two orders higher. Use a coarser mesh or a lower order"
            limits.SERVED_DOFS.check(finest_dofs(result), "", remedy)


class BoundedSimulation(RewindableSimulation):
    def __init__(self, problem: Problem, mesh: Mesh, bounds: Bounds) -> None:
        self._bounds, self._most_dofs = bounds, bounds.dofs
        super().__init__(problem, max_frames=bounds.frames, mesh=mesh, warn=False)

    @classmethod
    def going_on(cls, result: Result, bounds: Bounds) -> Self:
        self = cls.__new__(cls)
        self._bounds, self._most_dofs, self._warns = bounds, bounds.dofs, False
        self._take_over(result)
        return self

    @property
    def steps(self) -> int:
        return self._now.state.steps

    def _step(self, until: float) -> None:
        if self.steps >= self._bounds.steps:
            raise SolverError(f"A run here is limited to {self.steps:,} steps. Reset it.")
        if math.isfinite(self._bounds.memory):
            size = _MEMORY_OVER_COEFFICIENTS * self._now.state.coefficients.nbytes
            affordable = max(self._bounds.memory / size, _FEWEST_FRAMES)
            self._record._max_frames = int(min(self._bounds.frames, affordable))
        super()._step(until)
