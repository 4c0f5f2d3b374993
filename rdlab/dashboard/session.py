"""What the parts of one dashboard share: the player, and what the visitor is looking at."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from typing import Any

from rdlab import limits
from rdlab.dashboard.choices import ViewChoices
from rdlab.dashboard.models.problem_text import ProblemText
from rdlab.errors import ProblemError
from rdlab.live import visitor_limits
from rdlab.live.player import Player, Snapshot
from rdlab.model import loading
from rdlab.model.problem import Problem

Report = Callable[[str], None]  # is given the reason for a refusal, or "" once all is well
_MOST_UNSEEN = 3


class Session:
    """Used only from the page's callbacks, which never overlap. `wake` asks for a redraw."""

    def __init__(self, problem: Problem, served: bool, wake: Callable[[], None]) -> None:
        self.served, self.wake = served, wake
        self.view = ViewChoices()
        self.text = ProblemText()
        self.refusal = ""
        self.loads = 0  # how many times another problem has replaced this one
        self._pending: list[tuple[Future[Any], Report]] = []
        self._started: Future[None] | None = None
        self._rewound: Future[None] | None = None
        restrictions: dict[str, Any] = {}
        if served:
            problem = visitor_limits.sealed(problem)
            restrictions = {
                "check": visitor_limits.check,
                "max_steps": limits.SERVED_STEPS.value,
                "max_dofs": limits.SERVED_DOFS.value,
                "apart": _can_travel(problem),
            }
        frames = int(limits.SERVED_FRAMES.value)
        self._unseen: deque[Snapshot] = deque(maxlen=_MOST_UNSEEN)
        self.player = Player(
            problem, self._unseen.append, max_frames=frames, track_error=True, **restrictions
        )

    @property
    def problem(self) -> Problem:
        return self.player.problem

    @property
    def waiting(self) -> bool:
        return bool(self._pending)

    @property
    def loading(self) -> bool:
        """Whether the player's snapshot is still of the problem before."""
        return self._started is not None and not self._started.done()

    @property
    def rewinding(self) -> bool:
        """Whether the player's snapshot still reaches beyond the time gone back to."""
        return self._rewound is not None and not self._rewound.done()

    def next_snapshot(self) -> Snapshot:
        """Steps come in bursts, so while a run plays the last few are shown one after another."""
        latest = self.player.snapshot
        while self._unseen:
            snapshot = self._unseen.popleft()
            if self.player.playing and snapshot.run == latest.run:
                return snapshot
        return self.player.snapshot

    def go_on(self, **choices: Any) -> None:
        """Make the time on show the present, so that the run goes on from what is seen."""
        t, result = self.view.time, self.player.snapshot.result
        if t is not None and result:
            shown = float(result.times[abs(result.times - t).argmin()])
            if shown < result.times[-1]:
                self._rewound = self.player.rewind(shown)
                self.attempt(lambda: self._rewound)
        self.look(time=None, **choices)

    def keep_comments(self, written: str) -> None:
        """Those of the file from which the present problem was read."""
        self.text = ProblemText.of(written, self.problem)

    def look(self, **choices: Any) -> None:
        self.view = ViewChoices(**vars(self.view) | choices)
        self.wake()

    def attempt(
        self, action: Callable[[], Future[Any] | None], report: Report | None = None
    ) -> bool:
        """Do what may be refused, now or later by the solver. False if it is refused now."""
        report = report or self._refuse
        try:
            future = action()
        except ProblemError as error:
            report(str(error))
            return False
        finally:
            self.wake()
        if future:
            self._pending.append((future, report))
        return True

    def change(self, settings: Mapping[str, Any], report: Report | None = None) -> bool:
        return self.attempt(lambda: self.player.change(settings), report)

    def load(self, read: Callable[[], Problem | None], report: Report | None = None) -> bool:
        """Play another problem from its start."""

        def start() -> Future[None] | None:
            if (problem := read()) is None:
                return None
            started = self.player.load(visitor_limits.sealed(problem) if self.served else problem)
            self._started = started
            self.view, self.text = self.view.for_another_problem(), ProblemText()
            self.loads += 1
            self.player.play()
            started.add_done_callback(keep_old_run_paused)
            return started

        def keep_old_run_paused(started: Future[None]) -> None:
            if started.exception() and not was_playing:
                self.player.pause()

        def settled(refusal: str) -> None:
            if refusal and self.loads == loads + 1:
                self.view, self.text, self.loads = view, text, self.loads + 1
            (report or self._refuse)(refusal)

        view, text, loads, was_playing = self.view, self.text, self.loads, self.player.playing
        return self.attempt(start, settled)

    def close(self) -> None:
        self.player.stop()

    def settle(self) -> None:
        """Report on what the solver has finished."""
        while self._pending and self._pending[0][0].done():
            future, report = self._pending.pop(0)
            error = future.exception()
            report(str(error) if isinstance(error, ProblemError) else "")

    def _refuse(self, reason: str) -> None:
        self.refusal = reason


def _can_travel(problem: Problem) -> bool:
    """To another process. A Python function, which only the host's script can give, cannot."""
    try:
        loading.pack(problem)
    except ProblemError:
        return False
    return True
