"""Threads. NGSolve and BLAS get one each, so that many simulations can run side by side.

A large simulation that runs alone spreads its element work and its facet solves over the cores
instead. That changes no arithmetic, so the numbers do not depend on the threads.
"""

from __future__ import annotations

import itertools
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

import ngsolve
import numpy as np
from threadpoolctl import ThreadpoolController

from rdlab import limits

Item = TypeVar("Item")
Value = TypeVar("Value")

_WORTH_SHARING = 16  # items, each of about a tenth of a millisecond or more
_MOST_THREADS = 4  # memory, not arithmetic, limits these products
_may_share = ContextVar("may_share", default=True)


class _Computing:
    """A context for numerical work. The last to leave gives BLAS and NGSolve their threads back."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._entered: dict[int, list[Any]] = {}
        self._blas = ThreadpoolController().select(user_api="blas")
        self._limit: Any = None
        self._ngsolve_threads = 1

    def __call__(self) -> _Computing:
        return self

    @property
    def alone(self) -> bool:
        return list(self._entered) == [threading.get_ident()]

    def find_libraries(self) -> None:
        """After an import that brought a BLAS of its own, as SciPy does."""
        with self._lock:
            if self._entered:
                self._limit.restore_original_limits()
            self._blas = ThreadpoolController().select(user_api="blas")
            if self._entered:
                self._limit = self._blas.limit(limits=1)

    def __enter__(self) -> None:
        errors = np.errstate(all="ignore")  # overflow is found and explained after the step
        errors.__enter__()
        with self._lock:
            if not self._entered:
                # Two Python threads inside NGSolve hang or go wrong with any other number.
                self._ngsolve_threads = ngsolve.ngsglobals.numthreads
                _set_ngsolve_threads(1)
                self._limit = self._blas.limit(limits=1)
            self._entered.setdefault(threading.get_ident(), []).append(errors)

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            stack = self._entered[threading.get_ident()]
            stack.pop().__exit__(None, None, None)
            if not stack:
                del self._entered[threading.get_ident()]
            if not self._entered:
                self._limit.restore_original_limits()
                if ngsolve.ngsglobals.numthreads == 1:  # or else the user has chosen anew
                    _set_ngsolve_threads(self._ngsolve_threads)


computing = _Computing()


@contextmanager
def one_core() -> Iterator[None]:
    """For a run whose neighbours are in other processes, where `computing` cannot see them."""
    before = _may_share.set(False)
    try:
        yield
    finally:
        _may_share.reset(before)


def each(work: Callable[[Item], Value], items: Sequence[Item], large: bool = False) -> list[Value]:
    """Do independent pieces of work, on the free cores if they are many or large.

    Large ones must not use NGSolve. Of the others only the first may, to fill tables.
    """
    worthwhile = len(items) >= (2 if large else _WORTH_SHARING)
    count = min(_thread_count(), len(items)) if worthwhile and computing.alone else 1
    if count == 1:
        return [work(item) for item in items]
    values = {} if large else {0: work(items[0])}
    # Taken one by one, so that a core that others keep busy holds nothing up.
    waiting = iter(range(len(values), len(items)))

    def run() -> None:
        with np.errstate(all="ignore"):
            for number in waiting:
                values[number] = work(items[number])

    helpers: list[Future[None]] = []
    with suppress(RuntimeError):  # the pool takes no work once the main thread has ended
        helpers.extend(_pool(os.getpid()).submit(run) for _ in range(count - 1))
    try:
        run()
    finally:
        for helper in helpers:
            if not helper.cancel():
                helper.result()
    return [values[number] for number in range(len(items))]


def shares(count: int) -> list[slice]:
    """Equal parts of this many rows, as many as there can be threads."""
    ends = [count * number // _MOST_THREADS for number in range(_MOST_THREADS + 1)]
    return [slice(*pair) for pair in itertools.pairwise(ends)]


def _set_ngsolve_threads(count: int) -> None:
    if ngsolve.GetNumThreads() == 1:  # inside the user's TaskManager it would only complain
        ngsolve.SetNumThreads(count)


def _thread_count() -> int:
    if not _may_share.get():
        return 1
    wanted = limits.THREADS.text
    if wanted.isdecimal():
        return min(max(int(wanted), 1), _MOST_THREADS)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_THREADS)


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One for each process, as threads do not survive a fork."""
    return ThreadPoolExecutor(_MOST_THREADS - 1, "rdlab-numerics")
