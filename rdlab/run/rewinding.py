"""A run that can go back to any of its saved times, and on from there."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

from rdlab.errors import ProblemError
from rdlab.frames.frame import Frame, State
from rdlab.frames.record import Record
from rdlab.model.problem import Problem
from rdlab.results.result import Result
from rdlab.run import changes
from rdlab.run.attempt import without_reactions
from rdlab.run.setup import Setup
from rdlab.run.simulation import Simulation, _Now
from rdlab.space.layout import Layout
from rdlab.space.threads import computing


class _Bookmark(NamedTuple):
    """The run at the end of a step that saved a frame."""

    state: State
    frame: Frame
    stiff: frozenset[int]
    warnings: dict[str, str]
    changes: int


class RewindableSimulation(Simulation):
    """It keeps a state beside each frame, which takes two to four times the frame's memory."""

    def __init__(self, problem: Problem, **options: Any) -> None:
        super().__init__(problem, **options)
        self._bookmarks: dict[float, _Bookmark | None] = {0.0: self._bookmark()}

    def rewind(self, t: float) -> None:
        """Forget what came after the step that saved this time. The present problem stays."""
        saved = self.result.frame(t).t
        if saved == self.t:
            return
        if (mark := self._bookmarks.get(saved)) is None:
            raise ProblemError(f"The run cannot go on from t = {t:g}. Reset it.", "t")
        wanted, first = self.problem, self._setup.equations.first_mesh
        state = _without_caches(mark.state)
        with computing():
            setup = Setup(
                mark.frame.problem, first, state.unsigned, self._most_dofs, None, mark.stiff
            )
            changed = wanted != setup.problem and changes.with_problem(setup, state, wanted)
        self._use(setup)
        self._now = _Now(state, mark.frame, None)
        self._record.forget_after(state.t)
        self._record.warnings = dict(mark.warnings)
        del self._record.changes[mark.changes :]
        if changed:
            self._change(*changed, "went on with the later settings")
            self._warn_of_scheme()

    def _take_over(self, result: Result) -> None:
        """In place of `__init__`: go on from the end of a result. There is no way back from it."""
        frame, state = result.frame(), without_reactions(result._state)
        with computing():
            self._use(Setup(frame.problem, frame.mesh, state.unsigned, self._most_dofs))
        self._now, self._bookmarks = _Now(state, frame, None), {}
        self._record = record = Record(result._columns)
        record.warnings, record.changes = dict(result._doubts), list(result.changes)
        for number, row in enumerate(result._rows):
            record.add_row(number, dict(zip(record.columns, row, strict=True)))
        for saved in result._saved:
            record.add_frame(saved, state)

    def _step(self, until: float) -> None:
        before = self.t
        super()._step(until)
        times = self._record.frames()[0]
        if times and times[-1] > before:
            new, old = self._bookmark(), self._bookmarks
            self._bookmarks = {t: new if t > before else old.get(t) for t in times}

    def _bookmark(self) -> _Bookmark:
        state, record = _without_caches(self._now.state), self._record
        stiff = self._setup.equations.found_stiff
        return _Bookmark(state, self.frame, stiff, dict(record.warnings), len(record.changes))


def _without_caches(state: State) -> State:
    """A layout in use holds its quadrature points, which are far larger than a solution."""

    def bare(layout: Layout) -> Layout:
        return Layout(layout.mesh, layout.orders)

    twin = state.twin and state.twin._replace(layout=bare(state.twin.layout))
    return replace(without_reactions(state), layout=bare(state.layout), twin=twin)
