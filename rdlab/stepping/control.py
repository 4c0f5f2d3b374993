"""Where a step ends, and how long the next one is."""

from __future__ import annotations

import math
from collections.abc import Iterable

_ROUNDING = 1e-12  # times this close, relative to their size, are the same time
_SAFETY = 0.8
_WORTH_REFACTORING, _WORTH_IT_IF_EAGER = 1.5, 1.2
_LARGEST_GROWTH = 5.0


def same_time(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=_ROUNDING)


def is_after(a: float, b: float) -> bool:
    return a > b and not same_time(a, b)


def next_multiple(t: float, interval: float) -> float:
    """
    >>> next_multiple(0.2, 0.1)
    0.3
    """
    number = math.floor(t / interval * (1 + _ROUNDING)) + 1
    return float(f"{number * interval:.15g}")


def next_stop(t: float, stops: Iterable[float]) -> float:
    """The first stop after t. Of stops that differ by rounding, the one listed first."""
    ahead = [stop for stop in stops if is_after(stop, t)]
    return next((stop for stop in ahead if same_time(stop, min(ahead))), math.inf)


def land(t: float, dt: float, stop: float) -> float:
    """The end of the next step, if equal steps of at most dt are to end exactly on `stop`.

    >>> land(0, 0.3, 1)
    0.25
    """
    if stop == math.inf:
        return t + dt
    steps = math.ceil((stop - t) / dt * (1 - 1e-9))
    return stop if steps <= 1 else t + (stop - t) / steps


def smooth_window(t: float, end: float, breaks: Iterable[float]) -> tuple[float, float]:
    """The span without breaks that holds the step from t to `end`, less a hair at each break."""
    times, hair = list(breaks), 4 * _ROUNDING
    last = max((time for time in times if not is_after(time, t)), default=-math.inf)
    return last + hair * (abs(last) or end) if last >= 0 else last, next_stop(t, times) * (1 - hair)


def next_step(
    proposed: float, taken: float, error: float, order: int, eager: bool = False
) -> float:
    """The step after one whose error was `error` times the tolerance; above 1 it is rejected.

    A new step costs a factorisation, so small gains are passed over, unless it is `eager`.
    """
    factor = _SAFETY * max(error, 1e-12) ** (-1 / order) if math.isfinite(error) else 0
    if not error <= 1:
        return taken * max(factor, 0.2)
    if taken * factor < (_WORTH_IT_IF_EAGER if eager else _WORTH_REFACTORING) * proposed:
        return proposed
    return min(taken * factor, _LARGEST_GROWTH * proposed)
