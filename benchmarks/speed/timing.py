"""Measuring, and printing what was measured."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np


class Point(NamedTuple):
    error: float
    seconds: float
    settings: str


def timed(action: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The least CPU time of several calls, and the last one's value."""
    best = np.inf
    for _ in range(repeats):
        start = time.process_time()
        value = action()
        best = min(best, time.process_time() - start)
    return best, value


def in_turns(actions: Sequence[Callable[[], Any]], rounds: int) -> list[float]:
    """The median CPU time of each action. Taking turns, all of them meet the same machine."""
    return np.median(
        [[timed(action)[0] for action in actions] for _ in range(rounds)], axis=0
    ).tolist()


def median(tries: Sequence[Point]) -> Point:
    return sorted(tries, key=lambda point: point.seconds)[len(tries) // 2]


def cheapest(points: Iterable[Point], error: float) -> Point | None:
    return min((p for p in points if p.error <= error), key=lambda p: p.seconds, default=None)


def frontier(points: Iterable[Point]) -> list[Point]:
    """The points that no other beats in both error and time."""
    kept: list[Point] = []
    for point in sorted(points, key=lambda p: p.seconds):
        if not kept or point.error < kept[-1].error:
            kept.append(point)
    return kept


def at_error(points: Sequence[Point], error: float) -> Point:
    """The time at exactly this error, on the line through the two nearest points in log-log.

    No code is charged for overshooting the error. Beyond the last point it is extrapolated.
    """
    best = frontier(points)
    reached = next((n for n, point in enumerate(best) if point.error <= error), None)
    if reached == 0:
        return best[0]
    a, b = best[-2:] if reached is None else best[reached - 1 : reached + 1]
    power = np.log(b.seconds / a.seconds) / np.log(b.error / a.error)
    how = "extrapolated from" if reached is None else "interpolated to"
    return Point(error, b.seconds * (error / b.error) ** power, f"{how} {b.settings}")


def show(label: str, point: Point) -> Point:
    print(
        f"  {label}: {point.seconds:.3g} s, error {point.error:.2g} ({point.settings})", flush=True
    )
    return point
