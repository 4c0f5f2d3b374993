"""The solver's side of a player: one simulation after another, used from one thread."""

from __future__ import annotations

import logging
import math
import tempfile
import time
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from rdlab.errors import ProblemError, SolverError
from rdlab.frames.frame import Frame
from rdlab.geometry.build import build_mesh
from rdlab.geometry.mesh import Mesh
from rdlab.live import controls
from rdlab.live.bounded import BoundedSimulation, Bounds
from rdlab.live.solver_queue import playing_solvers
from rdlab.model.problem import Problem
from rdlab.results.result import Result
from rdlab.space.threads import computing

if TYPE_CHECKING:
    from rdlab.studies.verification import Verification

_RUN_SECONDS = 10.0  # at speed 1, a run to time.end takes no less, so that it can be watched
_LONGEST_WAIT = 0.15  # seconds between two steps, at speed 1
_SNAPSHOT_SHARE = 0.2  # of the solver's time
_log = logging.getLogger(__name__)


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


class Played(NamedTuple):
    seconds: float  # that these steps should take on the screen
    has_ended: bool  # the last of them reached time.end
    snapshot: Snapshot | None  # unless it would take too much of the solver's time


class LiveRun:
    """Whatever fails here leaves the simulation as it was.

    `problem` is the one that runs, as it was asked for, so without what `track_error` adds.
    """

    def __init__(
        self,
        bounds: Bounds,
        check: Callable[..., None] | None = None,
        track_error: bool = False,
        runs: int = 0,
    ) -> None:
        self.problem: Problem | None = None
        self._simulation: BoundedSimulation | None = None
        self._bounds, self._check, self._track_error = bounds, check, track_error
        self._meshed_for: object = None
        self._runs, self._step_seconds, self._snapshot_due = runs, math.nan, 0.0

    def turn(self, wanted: Callable[[], bool]) -> AbstractContextManager[None]:
        return playing_solvers.turn(wanted)

    def take_up(self, problem: Problem, restart: bool) -> None:
        old, wanted = self._simulation, self._as_run(problem)
        if old is None or controls.restarts(old.problem, wanted):
            self.start(problem)
        elif not (old.steps or old.result.changes):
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
        meshed_for = _meshed_for(problem)
        with computing():
            mesh = self._first_mesh if meshed_for == self._meshed_for else build_mesh(problem)
        if self._check:
            self._check(problem, len(mesh))
        self._simulation = BoundedSimulation(self._as_run(problem), mesh, self._bounds)
        self._runs, self._step_seconds = self._runs + 1, math.nan
        self.problem, self._meshed_for = problem, meshed_for
        self._first_mesh: Mesh = mesh

    def go_on_from(self, result: Result, problem: Problem) -> None:
        """Take over a run from another process."""
        self._simulation = BoundedSimulation.going_on(result, self._bounds)
        self.problem = problem

    def play(self, seconds: float, speed: float, repeat: bool) -> Played:
        """One step, and more while they fit into this time, on the clock and on the screen."""
        simulation, begun = self._running(), time.monotonic()
        was_finished, shown_for = simulation.finished, 0.0
        if was_finished and repeat:
            assert self.problem
            self.start(self.problem)
            return Played(0.0, False, self.snapshot())
        while True:
            before = simulation.t
            self.step()
            share = (simulation.t - before) / simulation.problem.time.end
            pace = min(share * _RUN_SECONDS, _LONGEST_WAIT) / speed
            shown_for, now = shown_for + pace, time.monotonic()
            has_ended = simulation.finished and not was_finished
            if has_ended or max(shown_for + pace, now - begun + self._step_seconds) > seconds:
                snapshot = self.snapshot() if now >= self._snapshot_due else None
                return Played(shown_for, has_ended, snapshot)

    def step(self) -> None:
        simulation, begun = self._running(), time.monotonic()
        simulation.step()
        taken, mean = time.monotonic() - begun, self._step_seconds
        self._step_seconds = taken if math.isnan(mean) else mean + 0.1 * (taken - mean)

    def paint(self, species: str, points: Any, radius: float, value: float) -> None:
        self._running().paint(species, points, radius, value)

    def rewind(self, t: float) -> None:
        simulation = self._running()
        present = simulation.t
        simulation.rewind(t)
        self._runs += simulation.t != present

    def present(self) -> float:
        return self._running().t

    def snapshot(self) -> Snapshot:
        begun = time.monotonic()
        result = self._simulation.result if self._simulation else None
        self._snapshot_due = begun + (time.monotonic() - begun) / _SNAPSHOT_SHARE
        return Snapshot(result, self._runs, None, self._step_seconds)

    def verify(self, result: Result, stop: Callable[[], bool] | None) -> Verification:
        """It leaves the run alone, so another thread may call it."""
        from rdlab.studies.verification import verify

        self._bounds.check_companions(result)
        return verify(result.problem, result, stop=stop)

    def export(self, result: Result, suffix: str, options: Mapping[str, Any]) -> bytes:
        """Likewise."""
        try:
            with tempfile.TemporaryDirectory() as folder:
                return result.export(Path(folder, f"run.{suffix}"), **options).read_bytes()
        except OSError as error:
            raise ProblemError(f"The file could not be made: {error}") from None

    def close(self) -> None:
        """Nothing here outlives its player."""

    def _running(self) -> BoundedSimulation:
        if self._simulation is None:
            raise SolverError("No run has started.")
        return self._simulation

    def _as_run(self, problem: Problem) -> Problem:
        return controls.tracking(problem) if self._track_error else problem


def explained(fault: Exception) -> ProblemError | SolverError:
    """As an error that a visitor can be shown. Call it while the fault is being handled."""
    if isinstance(fault, ProblemError | SolverError):
        return fault
    _log.exception("The solver failed")
    return SolverError(f"The solver failed with {type(fault).__name__}. Reset the run.")


def _meshed_for(problem: Problem) -> object:
    """What the first mesh depends on."""
    domain = problem.domain
    if problem.numerics.adapts_mesh and not (domain.h or domain.file):
        return object()  # equal to nothing, as that mesh follows the jumps in the formulas
    return domain, problem.order_range[1]  # curved boundaries depend on the highest order
