"""The problems that a visitor has had, for Undo and for the browser's Back."""

from __future__ import annotations

import time
from typing import NamedTuple

from rdlab.dashboard.models.problem_text import ProblemText
from rdlab.dashboard.session import Session
from rdlab.live import controls
from rdlab.model.problem import Problem

_MOST_STEPS = 100
_ONE_DRAG = 1.0  # seconds between two changes of the same number


class _Entry(NamedTuple):
    problem: Problem
    text: ProblemText
    was_replaced: bool = False  # by another model, as opposed to being changed


class Past:
    """`steps` counts the changes that deserve a place in the browser's history."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._earlier: list[_Entry] = []
        self._later: list[_Entry] = []
        self._now, self._loads = _Entry(session.problem, session.text), session.loads
        self._last_change: tuple[set[str], float] = set(), 0.0
        self.steps = 0

    @property
    def can_undo(self) -> bool:
        return bool(self._earlier)

    @property
    def can_redo(self) -> bool:
        return bool(self._later)

    def forget(self) -> None:
        self.note()
        self._earlier.clear()

    def note(self, is_a_step: bool = True) -> None:
        """Take note of the present problem. One that the solver has refused leaves no trace."""
        session, old = self._session, self._now
        was_replaced, self._loads = session.loads != self._loads, session.loads
        self._now = _Entry(session.problem, session.text)
        if session.problem is old.problem:
            return
        if self._earlier and session.problem is self._earlier[-1].problem:
            self._now = self._earlier.pop()
            session.text = self._now.text
            return
        changed = controls.differences(old.problem.to_dict(), session.problem.to_dict())
        if not changed:
            return
        (keys, when), now = self._last_change, time.monotonic()
        are_numbers = not was_replaced and all(map(_is_setting, changed))
        self._last_change = set(changed) if are_numbers else set(), now
        if not (are_numbers and keys & set(changed) and now - when < _ONE_DRAG):
            self._earlier = [*self._earlier[-_MOST_STEPS:], old._replace(was_replaced=was_replaced)]
            self.steps += is_a_step and not are_numbers
        self._later.clear()

    def undo(self) -> None:
        self.note()
        self._move(self._earlier, self._later)

    def redo(self) -> None:
        self.note()
        self._move(self._later, self._earlier)

    def _move(self, source: list[_Entry], target: list[_Entry]) -> None:
        if not source:
            return
        session, wanted = self._session, source[-1]
        if wanted.was_replaced:
            is_taken = session.load(lambda: wanted.problem)
        else:
            is_taken = session.attempt(lambda: session.player.apply(wanted.problem))
        if is_taken:
            target.append(self._now._replace(was_replaced=source.pop().was_replaced))
            session.text = wanted.text
            self._now, self._loads = _Entry(session.problem, wanted.text), session.loads
            self._last_change = set(), 0.0


def _is_setting(key: str) -> bool:
    """As opposed to a part of the model."""
    return key.startswith(("parameters.", "time.", "space", "adapt", "domain.h"))
