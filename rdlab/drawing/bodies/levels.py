"""Isosurfaces in a solid, by marching through small tetrahedra."""

from __future__ import annotations

import itertools
import math
import numbers
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from rdlab.drawing.bodies.skins import Body, normals_of
from rdlab.drawing.colours import Limits, extremes
from rdlab.drawing.raster import broken_line
from rdlab.errors import ProblemError
from rdlab.geometry import simplex
from rdlab.geometry.mesh import Mesh
from rdlab.space.points import Points

Level = float | Sequence[float] | None

_MOST_PARTS = 10
_MOST_LEVELS = 8
_FLAT = 1e-9  # of the values: a smaller variation is rounding


def _crossed_edges() -> np.ndarray:
    """For each way that corners can lie above a level: (way, triangle, edge, end), or -1."""
    table = np.full((16, 2, 3, 2), -1)
    for way in range(1, 15):
        above = [corner for corner in range(4) if way >> corner & 1]
        edges = list(itertools.product(above, sorted({0, 1, 2, 3} - set(above))))
        table[way, : len(edges) - 2] = [edges[:3], edges[-3:]][: len(edges) - 2]
    return table


_CROSSED_EDGES = _crossed_edges()


class Lattice:
    """Points all through a solid, which cut it into about so many `tetrahedra`."""

    def __init__(self, mesh: Mesh, tetrahedra: int) -> None:
        parts = int(np.clip(round((tetrahedra / len(mesh)) ** (1 / 3)), 1, _MOST_PARTS))
        local, cells = simplex.subdivision(3, parts)
        self.points = Points(mesh, np.arange(len(mesh)), local)
        # A point is known by its weights on the mesh's vertices, whichever element it is seen from.
        weights = (parts * simplex.barycentric(local)).round().astype(np.uint64)
        marks = np.random.default_rng(0).integers(2**63, size=len(mesh.points), dtype=np.uint64)
        keys = (marks[mesh.elements] @ weights.T).ravel()
        _, firsts, self._numbers = np.unique(keys, return_index=True, return_inverse=True)
        self._cells = self._numbers.reshape(len(mesh), -1)[:, cells].reshape(-1, 4)
        self.positions = self.points.positions.reshape(-1, 3)[firsts]

    def joined(self, values: np.ndarray) -> np.ndarray:
        """From `points` to `positions`. Jumps between elements would tear a surface open."""
        return np.bincount(self._numbers, values) / np.bincount(self._numbers)

    def extent(self, values: np.ndarray) -> Limits | None:
        """At the middles of the small tetrahedra, since a polynomial strays most at a corner."""
        return extremes([values[self._cells].mean(axis=1)])

    def isosurface(self, values: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
        """Points, and triangles that face one way. It ends where the values are not finite."""
        ways = (values > level)[self._cells] @ [1, 2, 4, 8]
        crossed = np.flatnonzero((ways > 0) & (ways < 15))
        crossed = crossed[np.isfinite(values[self._cells[crossed]]).all(axis=1)]
        own = _CROSSED_EDGES[ways[crossed]]
        ends = self._cells[crossed[:, None, None, None], own][own[:, :, 0, 0] >= 0]
        edges, triangles = np.unique(ends[..., 0] * len(values) + ends[..., 1], return_inverse=True)
        high, low = np.divmod(edges, len(values))
        shares = (level - values[low]) / (values[high] - values[low])
        start, end = self.positions[low], self.positions[high]
        points, triangles = start + shares[:, None] * (end - start), triangles.reshape(-1, 3)
        is_reversed = np.vecdot(normals_of(points[triangles]), (end - start)[triangles[:, 0]]) < 0
        triangles[is_reversed] = triangles[is_reversed, ::-1]
        return points, triangles


def contour_on(body: Body, values: np.ndarray, level: float) -> np.ndarray:
    """Where the values at its points cross a level on the patches: a line that NaN breaks."""
    corners = body.triangles[: len(body.triangles) - len(body.inner)]
    corners = corners[np.isfinite(values[corners]).all(axis=1)]
    following = np.roll(corners, 1, axis=1)
    is_crossed = (values[corners] > level) != (values[following] > level)
    start, end = corners[is_crossed], following[is_crossed]
    shares = (level - values[start]) / (values[end] - values[start])
    points = body.points[start] + shares[:, None] * (body.points[end] - body.points[start])
    return broken_line(points.reshape(-1, 2, 3))


def usual_levels(extent: Limits | None, preferred: Limits | None) -> tuple[float, ...]:
    """The middle of the preferred scale if the values cross it, or else a round one of theirs.

    >>> usual_levels((0.013, 0.872), None), usual_levels((2.0, 2.0), None)
    ((0.4,), ())
    """
    low, high = extent or (0.0, 0.0)
    if high - low <= _FLAT * max(abs(low), abs(high)):
        return ()
    if preferred and low < sum(preferred) / 2 < high:
        return (sum(preferred) / 2,)
    return (round((low + high) / 2, -math.floor(math.log10((high - low) / 4))) + 0.0,)


def checked_levels(level: Any) -> tuple[float, ...] | None:
    if level is None:
        return None
    levels = list(level) if isinstance(level, list | tuple | range | np.ndarray) else [level]
    if len(levels) > _MOST_LEVELS or not all(map(is_number, levels)):
        message = f"{level!r:.60} is not a number, or a list of up to {_MOST_LEVELS}."
        raise ProblemError(message, "level")
    return tuple(map(float, levels))


def typed_levels(text: str) -> tuple[float, ...] | None:
    """
    >>> typed_levels("0.2, 0.8"), typed_levels("none"), typed_levels("")
    ((0.2, 0.8), (), None)
    """
    words = [word for word in re.split(r"[;\s]|,(?!\d)", text.lower()) if word]
    try:
        return () if words == ["none"] else checked_levels(list(map(float, words)) or None)
    except ValueError:
        message = f"{text!r:.60} is not a few numbers, such as 0.2, 0.8. Give those, or none."
        raise ProblemError(message, "level") from None


def as_typed(levels: tuple[float, ...] | None) -> str:
    return "none" if levels == () else ", ".join(f"{level:.12g}" for level in levels or ())


def is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)
