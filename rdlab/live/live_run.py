"""The solver's side of a player: one simulation after another, used from one thread."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from rdlab.errors import ProblemError, SolverError
from rdlab.frames.frame import Frame
from rdlab.geometry.build import build_mesh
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


class LiveRun:
    """Whatever fails here leaves the simulation as it was."""

    def __init__(
        self, max_frames: int, max_steps: float, check: Callable[..., None] | None
    ) -> None:
        self.simulation: Simulation | None = None
        self._max_frames, self._max_steps, self._check = max_frames, max_steps, check
        self._meshed_for: object = None
        self._runs = self._steps = 0
        self._step_seconds = math.nan

    def take_up(self, problem: Problem, restart: bool) -> None:
        old = self.simulation
        if old is None or controls.restarts(old.problem, problem):
            self.start(problem)
        elif not (self._steps or old.result.changes):
            if old.problem is not problem:  # nothing is lost, and the run stays repeatable
                self.start(problem)
        elif restart:
            self.start(problem)
        elif settings := controls.differences(old.problem.to_dict(), problem.to_dict()):
            old.set(settings)

    def start(self, problem: Problem) -> None:
        # Curved boundaries depend on the highest order too.
        old, meshed_for = self.simulation, (problem.domain, problem.order_range[1])
        with computing():
            mesh = old.mesh if old and meshed_for == self._meshed_for else build_mesh(problem)
        if self._check:
            self._check(problem, len(mesh))
        self.simulation = Simulation(problem, max_frames=self._max_frames, mesh=mesh, warn=False)
        self._runs, self._steps, self._step_seconds = self._runs + 1, 0, math.nan
        self._meshed_for = meshed_for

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
