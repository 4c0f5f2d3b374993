"""The loop that joins the layers: step, examine, estimate, adapt, record."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from rdlab.adapt.estimates import Estimates
from rdlab.errors import Interrupted, ProblemError, SolverError, warn_user
from rdlab.frames import history
from rdlab.frames.activation import followed_level
from rdlab.frames.frame import Frame, State
from rdlab.frames.record import Record
from rdlab.geometry.build import build_mesh, check_on_mesh
from rdlab.geometry.mesh import Mesh
from rdlab.model.problem import Problem
from rdlab.model.schemes import SCHEMES
from rdlab.results.result import Result
from rdlab.run import adapting, attempt, changes, stiffness, twin, watch
from rdlab.run.pace import Pace
from rdlab.run.progress import progress_bar
from rdlab.run.setup import Setup
from rdlab.run.start import start
from rdlab.space.threads import computing
from rdlab.stepping.control import is_after, same_time


class Simulation:
    """A run that is stepped by hand, and may go on past `time.end`.

    `out` names a run file to write. Otherwise frames are kept in memory, at most `max_frames`.
    `mesh` reuses the mesh of another run of this domain, and `orders` are the starting orders.
    Without `warn`, doubts about the run go only into `result.warnings`.
    """

    _warns = True
    _scheme_is_ours = False  # though the problem names it, so that stiffness is still looked for
    _most_dofs = math.inf  # to which the mesh may grow; a shared server sets fewer
    _promises = False  # an accuracy

    def __init__(
        self,
        problem: Problem,
        out: str | os.PathLike[str] | None = None,
        *,
        overwrite: bool = False,
        max_frames: int | None = None,
        mesh: Mesh | None = None,
        orders: np.ndarray | None = None,
        warn: bool = True,
    ) -> None:
        if not isinstance(problem, Problem):
            raise ProblemError(f"{problem!r:.60} is not a Problem. Use rd.preset or rd.load first.")
        self._warns = warn
        with computing():
            mesh = mesh or build_mesh(problem)
            check_on_mesh(problem, mesh)
            setup, state, estimates, doubts = start(
                problem, mesh, orders, self._most_dofs, self._promises
            )
            self._use(setup)
        self._record = Record(history.columns(problem), max_frames)
        if out is not None:
            from rdlab.results import runfile

            self._record = runfile.create(out, problem, mesh.first, self._record.columns, overwrite)
        self._warn_of_scheme()
        self._warn(doubts)
        row = self._observer.row(state, estimates)
        self._record.add_row(0, {**row, "t": 0, "dt": 0, "rejected": 0})
        self._now = _Now(state, self._frame_of(state, estimates), None)
        self._record.add_frame(self.frame, state)

    @classmethod
    def resume(cls, path: str | os.PathLike[str]) -> Simulation:
        """The run in a run file, at its last frame. It goes on writing to that file."""
        from rdlab.results import runfile

        self = cls.__new__(cls)
        self._record, frame, state = runfile.reopen(path)
        self._use(Setup(frame.problem, frame.mesh, state.unsigned))
        self._now = _Now(state, frame, None)
        return self

    @property
    def t(self) -> float:
        return self._now.state.t

    @property
    def problem(self) -> Problem:
        """With the changes that `set` has made."""
        return self._setup.problem

    @property
    def mesh(self) -> Mesh:
        """As `result.mesh`: fine enough for every frame so far."""
        return self.result.mesh if self._now.state.steps else self._now.frame.mesh

    @property
    def finished(self) -> bool:
        return not is_after(self.problem.time.end, self.t)

    @property
    def frame(self) -> Frame:
        """The present solution, with its estimates."""
        state, frame, pending = self._now
        if pending:
            with computing():
                frame = replace(frame, estimates=pending.maps())
            self._now = _Now(state, frame, None)
        return frame

    @property
    def result(self) -> Result:
        """Everything so far. Its last frame is the present."""
        return Result(self._record, self.frame, self._now.state)

    def step(self, until: float | None = None) -> None:
        """Take one step, shortened if need be so that steps will land on `until`."""
        until = math.inf if until is None else self._checked_time(until)
        if is_after(until, self.t):
            self._step(until)

    def run(self, until: float | None = None, progress: bool = False) -> Result:
        """Step to exactly this time: by default `time.end`."""
        until = max(self.problem.time.end, self.t) if until is None else self._checked_time(until)
        try:
            with computing(), progress_bar(self.t, until, progress) as reached:
                while is_after(until, self.t):
                    self._step(until)
                    reached(self.t)
        except KeyboardInterrupt:
            error = Interrupted(f"Interrupted at t = {self.t:.6g}. The run is whole up to there.")
            raise self._stopped(error) from None
        self._record.close(self.frame, self._now.state)
        return self.result

    def set(self, settings: Mapping[str, Any]) -> None:
        """Change dotted keys, as in `Problem.replace`, from now on."""
        problem = self.problem.replace(settings)
        with computing():
            changed = changes.with_problem(self._setup, self._now.state, problem)
            doubts = changes.data_doubts(*changed)
        self._change(
            *changed, ", ".join(f"{key} = {value!r:.80}" for key, value in settings.items())
        )
        self._warn_of_scheme()
        self._warn(doubts)

    def paint(self, species: str, points: Any, radius: float, value: float) -> None:
        """Set a species to `value` within `radius` of a point, or of (n, dimension) points."""
        number = self._now.frame.number(species)
        with computing():
            changed = changes.with_stroke(
                self._setup, self._now.state, number, points, radius, value
            )
        self._change(*changed, f"painted {species} = {value:g}")

    def _checked_time(self, until: float) -> float:
        if not math.isfinite(until) or is_after(self.t, until):
            raise ProblemError(f"{until:g} is not a time after the present, {self.t:g}.", "until")
        return float(until)

    def _step(self, until: float) -> None:
        try:
            with computing():
                self._advance(until)
        except SolverError as error:
            raise self._stopped(error) from None

    def _advance(self, until: float) -> None:
        setup, old, began = self._setup, self._now.state, time.thread_time()
        step = attempt.take_step(setup, old, until)
        span, dt = (old.t, step.after.t), step.after.t - old.t
        estimating = setup.clock.estimates(*span)
        state, doubts = watch.examined(setup, step, thorough=estimating)
        if state.activation:
            species, level = self._activation_level
            ends = [step.before.coefficients[species], state.coefficients[species]]
            activation = state.activation.after_step(state.layout, level, span, ends)
            state = replace(state, activation=activation)
        if state.twin:
            state = replace(state, twin=twin.followed(setup, state, dt, same_time(state.t, until)))
            doubts.update(watch.gathered_doubts(setup, state))

        due = adapting.is_due(setup, old)
        maps = {"sharp_estimate": step.estimates.relative} if due else {}
        passed = list(setup.clock.passed_over(*span))
        if estimating or passed or (due and setup.numerics.order_rule == "fractions"):
            maps = step.estimates.maps()
        row = {**self._observer.row(state, maps), "t": state.t, "dt": dt, "rejected": step.rejected}
        frame = self._frame_of(state, maps)
        state = adapting.adapted(setup, step, state)

        self._record.add_row(state.steps, row)
        self._now = _Now(state, frame, None if "estimate" in maps else step.estimates)
        self._warn(doubts | self._pace.doubts(setup, step, time.thread_time() - began))
        for t in passed:
            assert step.between
            values = step.system.conform(t, step.between((t - old.t) / dt))
            self._record.add_frame(replace(frame, t=t, coefficients=values), state)
        if setup.clock.saves(*span):
            self._record.add_frame(frame, state)
        stiff = stiffness.stiff_species(setup, step, self._scheme_is_ours)
        if stiff != setup.equations.found_stiff:
            self._now = self._now._replace(state=attempt.without_reactions(state))
            self._use(setup.with_stiff(stiff, state.unsigned))

    def _use(self, setup: Setup) -> None:
        self._observer, self._setup = history.Observer(setup.engine), setup
        self._pace = Pace()
        if setup.problem.activation:
            self._activation_level = followed_level(setup.problem)

    def _change(self, setup: Setup, state: State, description: str) -> None:
        estimates = self.frame.estimates_on(state.layout.mesh)
        self._use(setup)
        self._now = _Now(state, self._frame_of(state, estimates), None)
        self._record.changes.append((self.t, description))
        self._record.close(self.frame, state)

    def _frame_of(self, state: State, maps: Mapping[str, np.ndarray]) -> Frame:
        orders, values = state.layout.orders.astype(np.uint8), state.coefficients
        return Frame(state.t, self.problem, state.layout.mesh, orders, values, state.unsigned, maps)

    def _stopped(self, error: SolverError) -> SolverError:
        error.result = self.result
        self._record.close(self.frame, self._now.state)
        return error

    def _warn_of_scheme(self) -> None:
        scheme = SCHEMES[self.problem.numerics.scheme]
        if scheme.warning:
            advice = "It is kept for teaching; for answers use 'ark3' or 'sbdf2'."
            self._warn(
                {scheme.name: f"The scheme '{scheme.name}' fails: {scheme.warning}. {advice}"}
            )

    def _warn(self, doubts: Mapping[str, str]) -> None:
        for kind, message in doubts.items():
            if kind not in self._record.warnings:
                self._record.warnings[kind] = message
                if self._warns:
                    warn_user(message)


class _Now(NamedTuple):
    """Replaced in one assignment, so that Ctrl-C never leaves half a step."""

    state: State
    frame: Frame
    pending: Estimates | None  # of the frame, if nothing has needed them yet
