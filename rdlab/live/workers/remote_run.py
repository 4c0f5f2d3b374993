"""A `LiveRun` in a worker process, with the same methods."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import TYPE_CHECKING, Any

from rdlab.errors import ProblemError, SolverError
from rdlab.live.live_run import LiveRun, Played, Snapshot
from rdlab.live.workers.worker import TooMuchMemory, Worker, WorkerLost
from rdlab.model.problem import Problem
from rdlab.results.result import Result

if TYPE_CHECKING:
    from rdlab.studies.verification import Verification


class RemoteRun:
    """If the worker is lost, the next call goes on in a new one from the last snapshot.

    `unwanted` says whether another run waits to start, for which a long call is abandoned.
    """

    def __init__(self, make: Callable[..., LiveRun], unwanted: Callable[[], bool]) -> None:
        self.problem: Problem | None = None
        self._make, self._unwanted = make, unwanted
        self._worker = Worker(make)
        self._helpers: list[Worker] = []
        self._last = Snapshot()
        self._last_problem: Problem | None = None  # that of the last snapshot
        self._holds_run = self._closed = False

    def turn(self, wanted: Callable[[], bool]) -> AbstractContextManager[None]:
        return nullcontext()  # the system shares out the cores

    def take_up(self, problem: Problem, restart: bool) -> None:
        is_new = restart or self._last.result is None
        try:
            try:
                self._take_up(problem, is_new)
            except TooMuchMemory:
                if not (is_new and self._holds_run):
                    raise
                self._take_up(problem, is_new)  # without the old run beside it
        except WorkerLost as loss:
            raise ProblemError(str(loss)) from None
        self.problem = problem

    def play(self, seconds: float, speed: float, repeat: bool) -> Played:
        played = self._call("play", seconds, speed, repeat)
        self._keep(played.snapshot)
        return played

    def step(self) -> None:
        self._call("step")

    def paint(self, species: str, points: Any, radius: float, value: float) -> None:
        self._call("paint", species, points, radius, value)

    def rewind(self, t: float) -> None:
        self._call("rewind", t)

    def present(self) -> float:
        return self._call("present")

    def snapshot(self) -> Snapshot:
        if self._holds_run and not self._worker.closed:
            self._keep(self._worker.call("snapshot"))
        return self._last

    def verify(self, result: Result, stop: Callable[[], bool]) -> Verification:
        return self._aside("The check runs two orders higher, and failed.", "verify", result, None)

    def export(self, result: Result, suffix: str, options: Mapping[str, Any]) -> bytes:
        return self._aside("The file could not be made.", "export", result, suffix, options)

    def close(self) -> None:
        self._closed = True
        for worker in (self._worker, *self._helpers):
            worker.close()

    def _aside(self, failure: str, method: str, *arguments: Any) -> Any:
        """In another worker, which has the memory that the tab's others leave it."""

        def taken() -> int:
            return sum(one.memory for one in (self._worker, *self._helpers) if one is not helper)

        helper = Worker(self._make, taken)
        self._helpers.append(helper)
        try:
            if self._closed:
                helper.close()
            return helper.call(method, *arguments)
        except WorkerLost as loss:
            raise SolverError(f"{failure} {loss}") from None
        finally:
            self._helpers.remove(helper)
            helper.close()

    def _take_up(self, problem: Problem, restart: bool) -> None:
        if restart:
            self._live_worker().call("take_up", problem, True, unwanted=self._unwanted)
            self._holds_run = True
        else:
            self._call("take_up", problem, False)

    def _call(self, method: str, *arguments: Any) -> Any:
        worker = self._live_worker()
        if not self._holds_run and self._last.result:
            worker.call("go_on_from", self._last.result, self._last_problem)
            self._holds_run = True
            if self.problem is not self._last_problem:  # changed since that snapshot
                worker.call("take_up", self.problem, False)
        return worker.call(method, *arguments, unwanted=self._unwanted)

    def _live_worker(self) -> Worker:
        if self._worker.is_gone:
            self._worker, self._holds_run = Worker(partial(self._make, runs=self._last.run)), False
            if self._closed:
                self._worker.close()
        return self._worker

    def _keep(self, snapshot: Snapshot | None) -> None:
        if snapshot:
            self._last, self._last_problem = snapshot, self.problem
