"""Checks on a polygon with holes. The mesher can hang on an outline that crosses itself."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rdlab.errors import ProblemError

Outline = Sequence[Sequence[float]]


def moment(outline: Outline) -> float:
    """The integral of x, with the sign of the area."""
    (x, y), (next_x, next_y) = np.transpose(outline), np.roll(outline, -1, axis=0).T
    return float((x + next_x) @ (x * next_y - next_x * y) / 6)


def corners(outline: Outline) -> np.ndarray:
    """The outline without a last point that repeats the first."""
    points = np.array(outline, float)
    return points[:-1] if len(points) > 1 and np.array_equal(points[0], points[-1]) else points


def area(outline: Outline) -> float:
    """Positive if the outline runs anticlockwise."""
    points = corners(outline) - outline[0]
    return float(cross(points, np.roll(points, -1, axis=0)).sum() / 2)


def contains(outline: Outline, point: Sequence[float]) -> bool:
    rays = corners(outline) - point
    following = np.roll(rays, -1, axis=0)
    return bool(abs(np.atan2(cross(rays, following), (rays * following).sum(1)).sum()) > np.pi)


def distance(outline: Outline, point: Sequence[float]) -> float:
    starts = corners(outline)
    sides = np.roll(starts, -1, axis=0) - starts
    along = np.clip(((point - starts) * sides).sum(1) / (sides**2).sum(1), 0, 1)
    return float(np.linalg.norm(starts + along[:, None] * sides - point, axis=1).min())


def check(outer: Outline, holes: Sequence[Outline]) -> None:
    keys = ["points", *(f"holes.{i}" for i in range(len(holes)))]
    outlines = [outer, *holes]
    for key, outline in zip(keys, outlines, strict=True):
        if any(len(point) != 2 for point in outline) or len(corners(outline)) < 3:
            nesting = " One hole is [[[x, y], ...]]." if key != "points" else ""
            raise ProblemError(f"Give at least three points, each as [x, y].{nesting}", key)
    _check_crossings([corners(outline) for outline in outlines], keys)
    for key, outline in zip(keys, outlines, strict=True):
        if abs(area(outline)) <= 1e-9 * np.ptp(outline, axis=0).max() ** 2:
            raise ProblemError("The points lie on one line. Move one off it.", key)
    for key, hole in zip(keys[1:], holes, strict=True):
        others = [other for other in holes if other is not hole]
        if not contains(outer, hole[0]) or any(contains(other, hole[0]) for other in others):
            raise ProblemError("A hole must lie inside the polygon and outside other holes.", key)


def _check_crossings(outlines: list[np.ndarray], keys: list[str]) -> None:
    starts = np.concatenate(outlines)
    ends = np.concatenate([np.roll(outline, -1, axis=0) for outline in outlines])
    owner = np.repeat(np.arange(len(outlines)), [len(outline) for outline in outlines])
    low, high = np.minimum(starts, ends), np.maximum(starts, ends)
    for i, (a, b) in enumerate(zip(starts, ends, strict=True)):
        meets = (
            (cross(b - a, starts - a) * cross(b - a, ends - a) <= 0)
            & (cross(ends - starts, a - starts) * cross(ends - starts, b - starts) <= 0)
            & ((low <= high[i]) & (high >= low[i])).all(axis=1)
        )
        if meets.sum() > 3 or np.array_equal(a, b):  # a side meets itself and its two neighbours
            raise ProblemError(
                f"The side from {a.tolist()} to {b.tolist()} crosses or touches another. "
                "List each point once, in order around the outline.",
                keys[owner[meets].max()],
            )


def cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
