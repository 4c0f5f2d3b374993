"""The tab that pins a run for comparison, and checks a run's accuracy."""

from __future__ import annotations

from concurrent.futures import Future
from typing import Any

import panel as pn

from rdlab.dashboard.session import Session
from rdlab.dashboard.widgets.form import Form, button, row, styled, text
from rdlab.live import controls
from rdlab.model.problem import Problem
from rdlab.results.result import Result

_MOST_DIFFERENCES = 6


class CompareTab(Form):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._pinned_note, self._verdict = text(), text()
        self._check: Future[tuple[Result, Any]] | None = None
        self._checked_run = 0

    @property
    def checking(self) -> bool:
        return self._check is not None

    def shape(self, problem: Problem) -> Any:
        view = self.session.view
        return self.session.loads, view.pinned, self.checking

    def build(self, problem: Problem) -> list[Any]:
        session, view = self.session, self.session.view
        difference = styled(
            pn.widgets.Toggle,
            label="Show the difference",
            value=view.difference,
            disabled=not view.pinned,
        )
        self.follow(lambda problem: self._pinned_note.say(_about(view.pinned, problem), "body"))
        unpin = button(
            "Unpin", lambda: session.look(pinned=None, difference=False), disabled=not view.pinned
        )
        return [
            text("Two runs", "heading"),
            text(
                "Pin this run, change the scheme, a threshold or the formulation, and play. "
                "The pinned run is drawn dashed."
            ),
            row(button("Pin this run", self._pin), unpin),
            self.watch(difference, lambda shown: session.look(difference=shown)),
            self._pinned_note,
            text("Accuracy", "heading"),
            text(
                "The top bar estimates the error so far. To check it, and to see where it lies, "
                "this solves the problem again, more finely, which takes about ten times as long."
            ),
            button("Check accuracy", self._start_check, disabled=self.checking),
            self._verdict,
        ]

    def settle(self) -> None:
        """Show the check's outcome. Its map lasts for one frame, and its verdict for one run."""
        verified, present = self.session.view.verified, self.session.player.snapshot.frame
        if verified and verified[0].frame() is not present:
            self.session.look(verified=None, estimate="estimate")
        outdated = self.session.player.snapshot.run != self._checked_run
        if outdated:
            self._verdict.say("")
        if self._check and self._check.done():
            check, self._check = self._check, None
            if outdated:
                return
            if error := check.exception():
                self._verdict.say(str(error), "error")
                return
            result, found = check.result()
            self._verdict.say(f"At t = {result.times[-1]:.6g}: {found}", "body")
            if result.frame() is present:
                self.session.look(
                    verified=(result, found), estimate="verified", time=None, stepping=True
                )

    def _pin(self) -> None:
        player = self.session.player
        player.pause()
        result = player.snapshot.result
        if result is None or len(result.times) < 2:
            self._pinned_note.say("There is nothing to pin yet. Play the run first.", "error")
            return
        self.session.look(pinned=result, time=None)
        self.session.attempt(player.reset)

    def _start_check(self) -> None:
        if self.checking:
            return
        self._verdict.say("Checking…", "body")
        self._checked_run = self.session.player.snapshot.run
        self._check = self.session.player.verify()
        self.session.wake()


def _about(pinned: Result | None, problem: Problem) -> str:
    if pinned is None:
        return ""
    settings = controls.differences(controls.tracking(problem).to_dict(), pinned.problem.to_dict())
    listed = []
    for key, value in list(settings.items())[:_MOST_DIFFERENCES]:
        if value is None:  # left out, so perhaps at its default
            value = pinned.problem
            for name in key.split("."):
                value = getattr(value, name, None)
        listed.append(f"no {key}" if value is None else f"{key} = {value!s:.40}")
    had = ", ".join(listed) or "the same settings as now"
    midway = " It was changed on the way." if pinned.changes else ""
    return f"Pinned up to t = {pinned.times[-1]:.6g}, with {had}.{midway}"
