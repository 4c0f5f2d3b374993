"""The solver's side of a player: one simulation after another, used from one thread."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from rdlab.errors import ProblemError, SolverError
from rdlab.frames.frame import Frame
from rdlab.geometry.build import build_mesh
from rdlab.geometry.mesh import Mesh
from rdlab.live import controls
from rdlab.model.problem import Problem
from rdlab.results.result import Result
from rdlab.run.simulation import Simulation
from rdlab.space.threads import computing


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The run at one moment. It never changes, so any thread may read it.

    `result` is None until a run has started, and `run` counts the starts. `error` is what paused
    the run (a SolverError, perhaps with a `remedy`) or refused the last change (a ProblemError).
    """

    result: Result | None = None
    run: int = 0
    error: ProblemError | SolverError | None = None
    step_seconds: float = math.nan  # the solver's, averaged over the last few steps

    @property
    def frame(self) -> Frame | None:
        return self.result.frame() if self.result else None


class _BoundedSimulation(Simulation):
    def __init__(self, problem: Problem, most_dofs: float, **options: Any) -> None:
        self._most_dofs = most_dofs
        super().__init__(problem, **options)


class LiveRun:
    """Whatever fails here leaves the simulation as it was.

    `problem` is the one that runs, as it was asked for, so without what `track_error` adds.
    """

    def __init__(
        self,
        max_frames: int,
        max_steps: float,
        max_dofs: float,
        check: Callable[..., None] | None,
        track_error: bool,
    ) -> None:
        self.simulation: Simulation | None = None
        self.problem: Problem
        self._max_frames, self._max_steps, self._max_dofs = max_frames, max_steps, max_dofs
        self._check, self._track_error = check, track_error
        self._meshed_for: object = None
        self._runs = self._steps = 0
        self._step_seconds = math.nan

    def take_up(self, problem: Problem, restart: bool) -> None:
        old, wanted = self.simulation, self._as_run(problem)
        if old is None or controls.restarts(old.problem, wanted):
            self.start(problem)
        elif not (self._steps or old.result.changes):
            if self.problem is not problem:  # nothing is lost, and the run stays repeatable
                self.start(problem)
        elif restart:
            self.start(problem)
        else:
            if self._check and problem.order_range[1] > old.problem.order_range[1]:
                self._check(problem, len(old.frame.mesh))  # which may have grown
            if settings := controls.differences(old.problem.to_dict(), wanted.to_dict()):
                old.set(settings)
            self.problem = problem

    def start(self, problem: Problem) -> None:
        old, meshed_for = self.simulation, _meshed_for(problem)
        with computing():
            is_same = old and meshed_for == self._meshed_for
            mesh = self._first_mesh if is_same else build_mesh(problem)
        if self._check:
            self._check(problem, len(mesh))
        options = {"max_frames": self._max_frames, "mesh": mesh, "warn": False}
        self.simulation = _BoundedSimulation(self._as_run(problem), self._max_dofs, **options)
        self._runs, self._steps, self._step_seconds = self._runs + 1, 0, math.nan
        self.problem, self._meshed_for = problem, meshed_for
        self._first_mesh: Mesh = mesh

    def _as_run(self, problem: Problem) -> Problem:
        return controls.tracking(problem) if self._track_error else problem

    def step(self) -> None:
        assert self.simulation
        if self._steps >= self._max_steps:
            raise SolverError(f"A run here is limited to {self._steps:,} steps. Reset it.")
        begun = time.monotonic()
        self.simulation.step()
        taken, mean = time.monotonic() - begun, self._step_seconds
        self._step_seconds = taken if math.isnan(mean) else mean + 0.1 * (taken - mean)
        self._steps += 1

    def snapshot(self, error: ProblemError | SolverError | None) -> Snapshot:
        result = self.simulation.result if self.simulation else None
        return Snapshot(result, self._runs, error, self._step_seconds)


def _meshed_for(problem: Problem) -> object:
    """What the first mesh depends on."""
    domain = problem.domain
    if problem.numerics.adapts_mesh and not (domain.h or domain.file):
        return object()  # equal to nothing, as that mesh follows the jumps in the formulas
    return domain, problem.order_range[1]  # curved boundaries depend on the highest order
