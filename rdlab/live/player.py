"""A simulation that plays in a thread of its own. It knows no widget toolkit."""

from __future__ import annotations

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

from rdlab import limits
from rdlab.errors import ProblemError, SolverError
from rdlab.live import background, controls
from rdlab.live.bounded import Bounds
from rdlab.live.live_run import LiveRun, Snapshot, explained
from rdlab.live.workers.remote_run import RemoteRun
from rdlab.live.workers.worker import Abandoned, WorkerLost
from rdlab.model.problem import Problem
from rdlab.results.result import Result

if TYPE_CHECKING:
    from rdlab.studies.verification import Verification

__all__ = ["Player", "Snapshot"]

_SNAPSHOT_SECONDS = 0.018  # of steps from one snapshot to the next, unless one step is longer
_SNAPSHOT_SECONDS_AT_FULL_SPEED = 0.06
_CATCHING_UP_SECONDS = 0.1  # a run that is no later than this makes up for it
_log = logging.getLogger(__name__)


@dataclass
class _Request:
    problem: Problem
    restart: bool
    command: Callable[[], None]


class Player:
    """Commands return at once, with a Future for when the solver has carried them out.

    Read `snapshot` to draw, or give `on_snapshot`, which the solver's thread calls with each new
    one. `speed` scales the pace; infinity is as fast as possible. `check` may refuse a problem
    by raising ProblemError, and is asked again with the number of elements. A mesh that adapts
    stays within `max_dofs`. `track_error` tracks it unless the problem says otherwise.
    The thread lives only while there is work to do. If `apart`, it only waits for a worker
    process, whose memory is limited; `check` and the problems must then be fit to pickle.
    """

    def __init__(
        self,
        problem: Problem,
        on_snapshot: Callable[[Snapshot], None] | None = None,
        *,
        max_frames: int = 200,
        max_steps: float = math.inf,
        max_dofs: float = math.inf,
        check: Callable[..., None] | None = None,
        track_error: bool = False,
        apart: bool = False,
    ) -> None:
        self.problem = problem  # as last asked for, which the solver may not have reached yet
        self.snapshot = Snapshot()
        self.playing = False
        self.speed = 1.0
        self.at_end: Literal["pause", "go on", "repeat"] = "pause"
        self._on_snapshot, self._check = on_snapshot, check
        self._restart_waits = threading.Event()
        memory = 1e6 * limits.SERVED_MEMORY.value if apart else math.inf
        make = partial(LiveRun, Bounds(max_frames, max_steps, max_dofs, memory), check, track_error)
        self._run = RemoteRun(make, self._restart_waits.is_set) if apart else make()
        self._commands: deque[tuple[Callable[[], None], Future[None]]] = deque()
        self._request: _Request | None = None  # the latest
        self._wake = threading.Condition()
        self._thread: threading.Thread | None = None
        self._stopped = self._unpublished = False
        self._step_due = 0.0
        self.load(problem)

    @property
    def result(self) -> Result:
        """The run so far, once the commands already given have been carried out."""
        snapshot = self.wait()
        if snapshot.result is None:
            raise snapshot.error or SolverError("The run was stopped before it had started.")
        return snapshot.result

    @property
    def busy(self) -> bool:
        """Whether a command is waiting or under way."""
        return bool(self._commands)

    @property
    def active(self) -> bool:
        """Whether another snapshot may yet come without another command."""
        return self._thread is not None

    @property
    def stopped(self) -> bool:
        return self._stopped

    def play(self) -> None:
        """Step until paused. From `time.end`, this goes on past it."""
        with self._wake:
            if not self._stopped:
                self.playing = True
                self._rouse()

    def pause(self) -> None:
        with self._wake:
            self.playing = False
            self._wake.notify_all()

    def step(self) -> Future[None]:
        """Pause, and take one step."""
        self.pause()
        return self._submit(lambda: self._running().step())

    def reset(self) -> Future[None]:
        """Start the present problem again."""
        return self.load(self.problem)

    def load(self, problem: Problem) -> Future[None]:
        """Start another problem. If it cannot start, the old run stays."""
        return self._ask_for(problem, restart=True)

    def change(self, settings: Mapping[str, Any]) -> Future[None]:
        """Set dotted keys: on the running simulation if they can act there, else by a restart.

        An invalid change raises ProblemError at once. One that only the solver can refuse fails
        the Future and shows in `snapshot.error`. Either way the run is left as it was.
        """
        return self.apply(self.problem.replace(controls.completed(self.problem, settings)))

    def apply(self, problem: Problem) -> Future[None]:
        """As `change`, given the whole problem."""
        return self._ask_for(problem, restart=False)

    def change_at_present(
        self, settings: Callable[[Problem, float], Mapping[str, Any]]
    ) -> Future[None]:
        """As `change`, for settings that depend on the time at which they take effect."""

        def command() -> None:
            changes = settings(self.problem, self._running().present())
            with self._wake:
                problem = self.problem.replace(changes)
                if self._check:
                    self._check(problem)
                self.problem = problem
            self._take_up(problem, restart=False)

        return self._submit(command)

    def paint(self, species: str, points: Any, radius: float, value: float) -> Future[None]:
        """As `Simulation.paint`."""
        return self._submit(lambda: self._running().paint(species, points, radius, value))

    def rewind(self, t: float) -> Future[None]:
        """Go back to a saved time, and forget what came after. The present problem stays."""
        return self._submit(lambda: self._running().rewind(t))

    def verify(self) -> Future[tuple[Result, Verification]]:
        """Pause, and check the run so far as `rd.verify` does. Other commands go on meanwhile."""

        def check() -> tuple[Result, Verification]:
            result = _repeatable(self.result)
            return result, self._run.verify(result, lambda: self._stopped)

        self.pause()
        return self._meanwhile(check)

    def export(self, result: Result, suffix: str, **options: Any) -> Future[bytes]:
        """The file that `result.export` would write. The run goes on meanwhile."""
        return self._meanwhile(lambda: self._run.export(result, suffix, options))

    def remedy(self) -> Future[None]:
        """Start again with the remedy of the error: the last good frame may be spoilt already."""
        started = self.load(self.problem.replace(getattr(self.snapshot.error, "remedy", {})))
        self.play()
        return started

    def wait(self, timeout: float | None = None) -> Snapshot:
        """Block until the commands already given have been carried out."""
        if threading.current_thread() is not self._thread:
            self._submit(None).exception(timeout)
        return self.snapshot

    def stop(self) -> None:
        """End the run for good. The last snapshot stays."""
        with self._wake:
            self._stopped, self.playing, self._on_snapshot = True, False, None
            self._wake.notify_all()
        self._run.close()

    def _ask_for(self, problem: Problem, restart: bool) -> Future[None]:
        if self._check:
            self._check(problem)
        with self._wake:
            self.problem, request = problem, self._request
            if restart:
                self._restart_waits.set()
            # A dragged slider must leave no backlog, so a request that still waits is reused.
            if request and len(self._commands) > 1 and self._commands[-1][0] is request.command:
                request.problem, request.restart = problem, restart or request.restart
                return self._commands[-1][1]

            def command() -> None:
                with self._wake:
                    wanted = self.problem if new is self._request else new.problem
                    if new.restart:
                        self._restart_waits.clear()
                self._take_up(wanted, new.restart)

            new = self._request = _Request(problem, restart, command)
            return self._submit(command)

    def _submit(self, command: Callable[[], None] | None) -> Future[None]:
        future: Future[None] = Future()
        with self._wake:
            if self._stopped:
                future.set_result(None)
            else:
                self._commands.append((command or self._catch_up, future))
                self._rouse()
        return future

    def _meanwhile(self, work: Callable[[], Any]) -> Future[Any]:
        def attempt() -> Any:
            try:
                return work()
            except Exception as fault:
                raise explained(fault) from None

        return background.outcome(attempt, "rdlab-errand", self.stop)

    def _rouse(self) -> None:
        self._wake.notify_all()
        if self._thread is None:
            self._thread = background.start(self._work, self.stop, "rdlab-player")

    # All that follows runs in the solver's thread.

    def _work(self) -> None:
        while True:
            with self._wake:
                while self.playing and not self._commands and time.monotonic() < self._step_due:
                    self._wake.wait(self._step_due - time.monotonic())
                if not (self._commands or self.playing or self._unpublished):
                    self._thread = None
                    return
            if self._commands:
                command, future = self._commands[0]
                error = None if self._stopped else self._attempt(command)
                self._commands.popleft()
                future.set_exception(error) if error else future.set_result(None)
            elif not self.playing:
                self._catch_up()
            else:
                with self._run.turn(self._is_free_to_play):
                    if self._is_free_to_play() and self._attempt(self._play_on):
                        self.playing = False

    def _is_free_to_play(self) -> bool:
        return self.playing and not self._commands

    def _attempt(self, command: Callable[[], None]) -> ProblemError | SolverError | None:
        error: ProblemError | SolverError | None = None
        try:
            command()
        except Abandoned:
            return None
        except Exception as fault:  # the thread must live to say so
            error = None if self._stopped else explained(fault)
        if isinstance(error, SolverError):
            self.playing = False
        if error or command not in (self._play_on, self._catch_up):
            self._publish(error)
        return error

    def _running(self) -> LiveRun | RemoteRun:
        if self._run.problem is None:
            raise self.snapshot.error or SolverError("No run has started.")
        return self._run

    def _take_up(self, problem: Problem, restart: bool) -> None:
        try:
            self._run.take_up(problem, restart)
        except Exception:
            with self._wake:
                if self._run.problem and self.problem is problem:
                    self.problem = self._run.problem
            raise

    def _play_on(self) -> None:
        now, speed = time.monotonic(), self.speed
        begun = self._step_due if now - self._step_due < _CATCHING_UP_SECONDS else now
        seconds = _SNAPSHOT_SECONDS_AT_FULL_SPEED if math.isinf(speed) else _SNAPSHOT_SECONDS
        played = self._running().play(seconds, speed, self.at_end == "repeat")
        self._step_due, self._unpublished = begun + played.seconds, True
        if played.has_ended and self.at_end == "pause":
            self.playing = False
        if played.snapshot:
            self._publish(None, played.snapshot)

    def _catch_up(self) -> None:
        if self._unpublished:
            self._publish(None)

    def _publish(
        self, error: ProblemError | SolverError | None, snapshot: Snapshot | None = None
    ) -> None:
        self._unpublished = False
        try:
            self.snapshot = replace(snapshot or self._run.snapshot(), error=error)
            if isinstance(error, SolverError):
                error.result = self.snapshot.result
            if listener := self._on_snapshot:
                listener(self.snapshot)
            return
        except WorkerLost as loss:
            error = error or (None if self._stopped else loss)
        except Exception:
            _log.exception("A frame could not be shown")
            error = error or SolverError("A frame could not be shown.")
        self.snapshot, self.playing = replace(self.snapshot, error=error), False


def _repeatable(result: Result) -> Result:
    if len(result.times) < 2:
        raise ProblemError("There is nothing to check yet. Play the run first.")
    if result.changes:
        raise ProblemError(
            "This run was changed or painted on the way, so it cannot be repeated. "
            "Reset, play, and check again."
        )
    return result
