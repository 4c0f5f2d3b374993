"""Traced rings of points become smooth arcs between corners. Lengths here are in grid cells."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rdlab.model import polygons

_FRAME = {(0, 0): "left", (0, 1): "right", (1, 0): "bottom", (1, 1): "top"}  # by axis and end
_CLOSEST = 0.3  # two traced points
_WORST = 4  # times the usual misfit that any one point may have
_POINTS_PER_SPAN = 6  # of the fitted spline, through which the mesher lays its own
_SHARP = 0.1  # radians: less of a turn from one cell to the next is no corner
_LONGEST_TIP = 40  # how far a corner may lie beyond the last cells that see it


class Arc(NamedTuple):
    """The spline through `points`. It is closed if they end where they begin."""

    name: str
    points: np.ndarray
    dense: np.ndarray  # close enough together to stand for it


Ring = tuple[Arc, ...]


def polygon(ring: Ring) -> np.ndarray:
    return np.vstack([arc.dense[:-1] for arc in ring])


def smoothed(
    points: np.ndarray, name: str, frame: np.ndarray, misfit: float, setback: float | None
) -> Ring:
    """Of a ring whose last point is its first. Where it follows the frame, it is straight.

    Other corners are sought only if there is a `setback`, and stop so far short of their tips.
    """
    points = _thinned(points[:-1], frame)
    following = np.roll(points, -1, axis=0)
    names = np.full(len(points), name, object)
    for (axis, end), side in _FRAME.items():
        names[(points[:, axis] == frame[axis, end]) & (following[:, axis] == frame[axis, end])] = (
            side
        )
    is_corner = names != np.roll(names, 1)
    if setback is not None:
        points, names, is_corner = _with_corners(points, names, is_corner, setback)
    if not is_corner.any():
        return (Arc(name, *_fitted(np.vstack([points, points[:1]]), misfit)),)
    corners = np.flatnonzero(is_corner)
    if len(corners) == 1:  # no arc may end where it begins, unless it is smooth there
        corners = np.append(corners, corners[0] + len(points) // 2)
    arcs = []
    for start, stop in itertools.pairwise([*corners, corners[0] + len(points)]):
        along = points[np.arange(start, stop + 1) % len(points)]
        arcs.append(Arc(names[start % len(points)], *_fitted(along, misfit)))
    return tuple(arcs)


def _thinned(points: np.ndarray, frame: np.ndarray) -> np.ndarray:
    """Of two points that all but coincide, that on more sides of the frame stays."""
    sides = (points[:, :, None] == frame).sum(axis=(1, 2)).tolist()
    places, kept = points @ [1, 1j], [int(np.argmax(sides))]
    for number in (*range(kept[0] + 1, len(points)), *range(kept[0] + 1)):
        if abs(places[number] - places[kept[-1]]) > _CLOSEST:
            kept.append(number)
        elif number == kept[0] or sides[number] > sides[kept[-1]]:
            kept[-1] = number
    return points[kept[:-1]]


def _with_corners(
    points: np.ndarray, names: np.ndarray, is_corner: np.ndarray, setback: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A grid cuts each corner off. It is put back where the sides before and after it meet."""
    places, count = points @ [1, 1j], len(points)
    steps = np.roll(places, -1) - places
    turns = np.angle(steps / np.roll(steps, 1))
    nearby = np.array([abs(np.roll(turns, shift)) for shift in (-4, -3, -2, 2, 3, 4)])
    is_sharp = (abs(turns) > _SHARP) & (abs(turns) > 6 * np.median(nearby, axis=0))
    points, is_corner, kept = points.copy(), is_corner.copy(), np.ones(count, bool)
    for first in np.flatnonzero(is_sharp & ~np.roll(is_sharp, 1)):
        cut = [first]
        while is_sharp[after := (cut[-1] + 1) % count]:
            cut.append(after)
        before, after = (first - 1) % count, (cut[-1] + 1) % count
        if is_corner[[before, *cut, after]].any():
            continue
        # The points at the cut may lie on either side, so those next to them give the directions.
        incoming, outgoing = steps[before - 1], steps[after]
        sine = (outgoing.conjugate() * incoming).imag
        reach = (outgoing.conjugate() * (places[after] - places[before])).imag / (sine or np.nan)
        tip = places[before] + reach * incoming
        if (
            reach > 0
            and abs(tip - places[first]) < _LONGEST_TIP
            and ((places[after] - tip) / outgoing).real > 0
        ):
            inward = outgoing / abs(outgoing) - incoming / abs(incoming)
            tip += setback * inward / abs(inward)
            points[first], is_corner[first], kept[cut[1:]] = (tip.real, tip.imag), True, False
        else:
            is_corner[cut] = True
    return points[kept], names[kept], is_corner[kept]


def _fitted(points: np.ndarray, misfit: float) -> tuple[np.ndarray, np.ndarray]:
    """Few points and many of the smoothest spline that misses these by so much on average."""
    from scipy.interpolate import splev, splprep

    is_closed = np.array_equal(points[0], points[-1])
    chord, offsets = (points[-1] - points[0]) @ [1, 1j], (points - points[0]) @ [1, 1j]
    if not is_closed and abs((offsets / chord).imag).max() * abs(chord) <= misfit:
        return points[[0, -1]], np.linspace(points[0], points[-1], int(abs(chord)) + 2)
    if len(points) < 5:
        return points, points
    lengths = np.append(0, np.cumsum(abs(np.diff(offsets))))
    weights = np.ones(len(points))
    weights[[0, -1]] = 1 if is_closed else 1e3
    for keenness in 0.5 ** np.arange(8):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # it doubts its own fit, which is checked here
            allowed = len(points) * (keenness * misfit) ** 2
            spline = splprep(points.T.copy(), weights, lengths, s=allowed, per=is_closed)[0]
        misses = np.linalg.norm(np.transpose(splev(lengths, spline)) - points, axis=1)
        if misses.max() < _WORST * misfit:
            break
    knots = spline[0][3:-3]
    few = np.append(np.linspace(knots[:-1], knots[1:], _POINTS_PER_SPAN, False).T, knots[-1])
    found = [np.transpose(splev(along, spline)) for along in (few, lengths)]
    for each in found:
        each[[0, -1]] = each[0] if is_closed else points[[0, -1]]
    return found[0], found[1]


def crossing(rings: Sequence[Ring]) -> np.ndarray | None:
    """A place where two of them cross, or one crosses itself."""
    from scipy.spatial import KDTree

    outlines = list(map(polygon, rings))
    starts, ends = np.vstack(outlines), np.vstack([np.roll(each, -1, axis=0) for each in outlines])
    reach = min(np.linalg.norm(ends - starts, axis=1).max(), 4)
    one, other = KDTree((starts + ends) / 2).query_pairs(reach, output_type="ndarray").T

    def straddles(side: np.ndarray, line: np.ndarray) -> np.ndarray:
        along = ends[line] - starts[line]
        heights = [polygons.cross(along, each[side] - starts[line]) for each in (starts, ends)]
        return heights[0] * heights[1] < -1e-18

    found = starts[one[straddles(one, other) & straddles(other, one)]]
    return found[0] if len(found) else None
