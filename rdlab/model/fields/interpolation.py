"""Functions through given values: linear between them, and the nearest value beyond them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from functools import cached_property, reduce
from typing import Any

import numpy as np

from rdlab.errors import ProblemError
from rdlab.formulas.tree import Field

_BLOCKS_ACROSS = 6  # a box whose bounds are sought
_FULLNESS = 1 / 3  # of a grid's nodes, for points to count as that grid with gaps


def through(points: np.ndarray, values: np.ndarray, axes: Sequence[str]) -> Field:
    """Of distinct points (point, axis)."""
    is_rough = len(set(axes) - {"t"}) > 1
    ticks, indices = zip(
        *(np.unique(along, return_inverse=True) for along in points.T), strict=True
    )
    if len(values) < _FULLNESS * math.prod(map(len, ticks)) or len(values) < 2 ** len(axes) - 1:
        return Scattered(points, values, "t" in axes)
    grid = np.full(tuple(map(len, ticks)), np.nan)
    grid[indices] = values
    return Grid(ticks, grid, is_rough)


class Linear(Field):
    """Piecewise, so that it has slopes but no second derivatives."""

    is_continuous = True

    def __call__(self, *variables: Any) -> np.ndarray:
        return self.at(variables, None)

    def at(self, variables: Sequence[Any], by: int | None) -> np.ndarray:
        """Its values, or its derivative by one of the variables."""
        raise NotImplementedError

    def slope(self, variable: int) -> Field | None:
        return self._slopes[variable]

    @cached_property
    def _slopes(self) -> list[Field]:
        return [_Slope(self, variable) for variable in range(4)]


class _Slope(Field):
    is_continuous = True  # so that a second derivative is refused, and not taken for 0

    def __init__(self, of: Linear, by: int) -> None:
        self._of, self._by = of, by
        self.is_rough, self.needs_element = not of.needs_element, of.needs_element

    def __call__(self, *variables: Any) -> np.ndarray:
        return self._of.at(variables, self._by)

    def slope(self, variable: int) -> Field | None:
        return _Curvature()


class _Curvature(Field):
    """Inside div(...) it is written down, but never needed."""

    def slope(self, variable: int) -> Field | None:
        return self

    def __call__(self, *variables: Any) -> np.ndarray:
        raise ProblemError(
            "A field from a picture, a table or a mesh is linear between its points, and has no "
            "second derivative. Use it inside div(...), or give that derivative as a field."
        )


class Pixels(Field):
    """Constant on each of the equal parts of a box."""

    def __init__(self, box: Sequence[tuple[float, float]], values: np.ndarray) -> None:
        self._box, self._values = box, values

    def __call__(self, *position: Any) -> np.ndarray:
        index = tuple(
            np.clip((x - low) / (high - low) * size, 0, size - 1).astype(int)
            for x, (low, high), size in zip(position, self._box, self._values.shape, strict=True)
        )
        return self._values[index].astype(float)


class Grid(Linear):
    """`values` has an axis for each list of `ticks`, and NaN where there is a gap."""

    has_bounds = True

    def __init__(self, ticks: Sequence[np.ndarray], values: np.ndarray, is_rough: bool) -> None:
        values = _without_gaps(ticks, values) if np.isnan(values).any() else values
        doubled = [max(size, 2) for size in values.shape]
        self._ticks = [
            along if len(along) > 1 else np.append(along, 1 + 2 * abs(along)) for along in ticks
        ]
        self._values = np.ascontiguousarray(np.broadcast_to(values, doubled), float)
        self.low, self.high, self.is_rough = float(values.min()), float(values.max()), is_rough

    def at(self, variables: Sequence[Any], by: int | None) -> np.ndarray:
        first, shares = 0, []
        for axis, (x, ticks) in enumerate(zip(variables, self._ticks, strict=True)):
            cell = np.clip(np.searchsorted(ticks, x) - 1, 0, len(ticks) - 2)
            width = ticks[cell + 1] - ticks[cell]
            share = (x - ticks[cell]) / width
            first = first * len(ticks) + cell
            is_within = (share >= 0) & (share <= 1)
            shares.append(is_within / width if axis == by else np.clip(share, 0, 1))
        strides = np.array(self._values.strides) // self._values.itemsize
        corners = itertools.product((0, 1), repeat=len(strides))
        found = [self._values.ravel()[first + strides @ corner] for corner in corners]
        for axis, share in reversed(list(enumerate(shares))):
            pairs = zip(found[::2], found[1::2], strict=True)
            found = [(b - a) * share + (0 if axis == by else a) for a, b in pairs]
        return found[0]

    def bounds(self, *ranges: tuple[Any, Any]) -> tuple[Any, Any]:
        """From the extremes of blocks of nodes, and in a small box from the steepest slope."""
        ends = np.broadcast_arrays(
            *(
                np.clip(end, t[0], t[-1])
                for t, span in zip(self._ticks, ranges, strict=True)
                for end in span
            )
        )
        starts, stops = np.array(ends[::2]), np.array(ends[1::2])
        first = np.array(
            [t.searchsorted(x, "right") - 1 for t, x in zip(self._ticks, starts, strict=True)]
        )
        last = np.array([t.searchsorted(x) for t, x in zip(self._ticks, stops, strict=True)])
        spans = np.maximum((last - first).max(axis=0) / _BLOCKS_ACROSS, 1)
        levels = np.ceil(np.log2(spans)).astype(int)
        low, high = np.empty(levels.shape), np.empty(levels.shape)
        steps = np.array(list(itertools.product(range(_BLOCKS_ACROSS + 1), repeat=len(first)))).T
        for level in np.unique(levels):
            here, (lows, highs) = levels == level, self._extremes[level]
            blocks = (first[:, here][..., None] >> level) + steps[:, None]
            blocks = np.minimum(blocks, last[:, here][..., None] >> level)
            low[here], high[here] = lows[*blocks].min(axis=1), highs[*blocks].max(axis=1)
        cells = sum(
            (stop - start) / np.diff(ticks).min()
            for ticks, start, stop in zip(self._ticks, starts, stops, strict=True)
        )
        middle, reach = self(*(starts + stops) / 2), (high - low) * cells / 2
        return np.maximum(low, middle - reach), np.minimum(high, middle + reach)

    @cached_property
    def _extremes(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """The lowest and highest values in blocks of 1, 2, 4, ... nodes a side."""
        found = [(self._values, self._values)]
        while found[-1][0].size > 1:
            found.append((_halved(found[-1][0], np.minimum), _halved(found[-1][1], np.maximum)))
        return found


def _halved(values: np.ndarray, extreme: np.ufunc) -> np.ndarray:
    return reduce(
        lambda part, axis: extreme.reduceat(part, np.arange(0, part.shape[axis], 2), axis),
        range(values.ndim),
        values,
    )


def _without_gaps(ticks: Sequence[np.ndarray], values: np.ndarray) -> np.ndarray:
    from scipy.ndimage import binary_dilation

    gaps = np.isnan(values)
    around = binary_dilation(gaps, np.ones((3,) * gaps.ndim, bool)) & ~gaps
    known, wanted = (
        [along[index] for along, index in zip(ticks, nodes.nonzero(), strict=True)]
        for nodes in (around, gaps)
    )
    filled = values.copy()
    filled[gaps] = Scattered(np.column_stack(known), values[around], True)(*wanted)
    return filled


class Scattered(Linear):
    """On the Delaunay simplices of its points. `rescales` if its axes differ in their units."""

    def __init__(self, points: np.ndarray, values: np.ndarray, rescales: bool) -> None:
        from scipy.spatial import Delaunay, KDTree

        sides = np.ptp(points, axis=0)
        scales = (
            np.where(sides > 0, sides, 1) if rescales else np.full(len(sides), sides.max() or 1)
        )
        self._origin, self._values = points.mean(axis=0), values
        self.low, self.high = float(values.min()), float(values.max())
        # Points on a line or in a plane have simplices only there.
        _, spreads, axes = np.linalg.svd((points - self._origin) / scales, full_matrices=False)
        self._turn = axes[: max((spreads > 1e-6 * spreads[0]).sum(), 1)].T / scales[:, None]
        own = (points - self._origin) @ self._turn
        self._nearest, self._simplices, self._line = KDTree(own), None, None
        if own.shape[1] > 1:
            self._simplices = Delaunay(own)
        else:
            ticks, firsts = np.unique(own, return_index=True)
            self._line = Grid([ticks], values[firsts], False)

    def at(self, variables: Sequence[Any], by: int | None) -> np.ndarray:
        place = np.stack(np.broadcast_arrays(*variables), axis=-1)
        own = np.nan_to_num((place.reshape(-1, len(variables)) - self._origin) @ self._turn)
        if self._line:
            found = (
                self._line(own[:, 0]) if by is None else self._line.at(own.T, 0) * self._turn[by]
            )
            return found.reshape(place.shape[:-1])
        assert self._simplices
        holders = self._simplices.find_simplex(own, tol=1e-9)
        maps, corners = self._simplices.transform[holders], self._simplices.simplices[holders]
        rises = self._values[corners[:, :-1]] - self._values[corners[:, -1:]]
        gradients = np.einsum("pc,pca->pa", rises, maps[:, :-1])
        if by is not None:
            return np.where(holders < 0, 0, gradients @ self._turn[by]).reshape(place.shape[:-1])
        found = self._values[corners[:, -1]] + (gradients * (own - maps[:, -1])).sum(axis=1)
        found[holders < 0] = self._values[self._nearest.query(own[holders < 0])[1]]
        return found.reshape(place.shape[:-1])
