"""Measurements as arrays over a grid of times and places, with their noise."""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.interpolate import Akima1DInterpolator

from rdlab.formulas.tree import COORDINATES
from rdlab.studies.inference.measurements import Measurements

_FEWEST = 8  # along each axis
_MOST_MISSING = 0.3
_SEARCHED_MISSING = 0.85  # beyond this the points are scattered, and not a grid with holes
_DIFFERENCE_ORDER = 6


class UndecidedError(Exception):
    """The data do not determine an equation. The message says why, and what would help."""


class Grid:
    """`values` are (species, t, x, ...). Replicates are averaged, and small gaps filled."""

    def __init__(self, measured: Measurements) -> None:
        self.names = measured.names
        self.axes, self.values = _trimmed(*_tabulated(measured))
        for name, axis in zip(("t", *COORDINATES), self.axes, strict=False):
            if len(axis) < _FEWEST:
                raise UndecidedError(
                    f"The data are too sparse: {len(axis)} values of {name} on a full grid, where "
                    f"derivatives need at least {_FEWEST}. Measure more densely, or use rd.fit."
                )
        self._measured = ~np.isnan(self.values)
        self.values = np.array([_filled(own, self.axes) for own in self.values])

    @cached_property
    def noise(self) -> np.ndarray:
        """Like the noise in size at each point: a high difference, along the smoothest axis."""
        found = []
        for own, measured in zip(self.values, self._measured, strict=True):
            roughness = [along(_roughness(axis), own, n) for n, axis in enumerate(self.axes)]
            squares = [np.mean(each[measured] ** 2) for each in roughness]
            found.append(roughness[int(np.argmin(squares))] / np.sqrt(measured.mean()))
        return np.array(found)

    @cached_property
    def noise_levels(self) -> np.ndarray:
        return np.sqrt((self.noise**2).reshape(len(self.names), -1).mean(axis=1))

    def slope(self, values: np.ndarray, orders: tuple[int, ...]) -> np.ndarray:
        """Of one species, from local polynomials: with an order for each axis of space."""
        for number, order in enumerate(orders, 1):
            values = along(_local_fit(self.axes[number], order), values, number)
        return values

    def first_frame(self) -> np.ndarray:
        """(species, x, ...), smoothed where that changes it by no more than the noise."""
        frames = []
        for own, noise in zip(self.values, self.noise_levels, strict=True):
            smooth = self.slope(own[:1], (0,) * (own.ndim - 1))[0]
            frame = np.where(abs(smooth - own[0]) < 3 * noise, smooth, own[0])
            # Noise ahead of a front would grow into fronts of its own.
            is_nonnegative = own.min() > -6 * noise
            frames.append(np.where(is_nonnegative & (frame < 2.5 * noise), 0, frame))
        return np.array(frames)


class _Tabulated(NamedTuple):
    axes: list[np.ndarray]
    values: np.ndarray


def along(matrix: np.ndarray, values: np.ndarray, axis: int) -> np.ndarray:
    return np.moveaxis(np.tensordot(matrix, values, (1, axis)), 0, axis)


def _tabulated(measured: Measurements) -> _Tabulated:
    axes, indices = [], []
    for column in (measured.times, *measured.points.T):
        rounded = np.round((column - column.min()) / (np.ptp(column) or 1), 9)
        _, first, index = np.unique(rounded, return_index=True, return_inverse=True)
        axes.append(column[first])
        indices.append(index)
    shape = len(measured.names), *map(len, axes)
    if len(measured.values) < (1 - _SEARCHED_MISSING) * np.prod(shape, dtype=float):
        raise UndecidedError(
            "The data are too sparse or scattered: every species is needed at the same times, on "
            "one grid of places. Measure so, or use rd.fit."
        )
    cells, size = np.ravel_multi_index((measured.quantities, *indices), shape), int(np.prod(shape))
    with np.errstate(invalid="ignore"):
        means = np.bincount(cells, measured.values, size) / np.bincount(cells, minlength=size)
    return _Tabulated(axes, means.reshape(shape))


def _trimmed(axes: list[np.ndarray], values: np.ndarray) -> _Tabulated:
    """Without the slices that are mostly gaps: of a round dish, a square inside is left."""
    while min(map(len, axes)) >= _FEWEST:
        gaps = np.isnan(values)
        # A gap at every time can only be filled from the side, which a wall does not allow.
        gaps = gaps + 2.0 * gaps.all(axis=1, keepdims=True)
        shares = [
            np.moveaxis(gaps, n + 1, 1).reshape(len(gaps), len(axis), -1).mean(axis=2).max(axis=0)
            for n, axis in enumerate(axes)
        ]
        worst = max(range(len(axes)), key=lambda n: shares[n].max())
        if shares[worst].max() <= _MOST_MISSING:
            break
        kept = np.delete(np.arange(len(axes[worst])), shares[worst].argmax())
        axes[worst], values = axes[worst][kept], values.take(kept, worst + 1)
    return _Tabulated(axes, values)


def _filled(values: np.ndarray, axes: list[np.ndarray]) -> np.ndarray:
    """Each gap from its neighbours on a line, along the finest axis first."""
    values = values.copy()
    for number in np.argsort([-len(axis) for axis in axes]):
        lines, axis = np.moveaxis(values, number, -1), axes[number]
        for index in map(tuple, np.argwhere(np.isnan(lines).any(axis=-1))):
            line, known = lines[index], ~np.isnan(lines[index])
            if known.mean() >= 0.5:
                inside = axis[~known].clip(*axis[known][[0, -1]])
                line[~known] = Akima1DInterpolator(axis[known], line[known])(inside)
    if np.isnan(values).any():
        raise UndecidedError("The data have a hole too large to fill. Leave that part out.")
    return values


def _stencils(axis: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
    """For each point its nearest neighbours, and their offsets."""
    first = (np.arange(len(axis)) - width // 2).clip(0, len(axis) - width)
    neighbours = first[:, None] + np.arange(width)
    return neighbours, axis[neighbours] - axis[:, None]


def _local_fit(axis: np.ndarray, order: int) -> np.ndarray:
    """The matrix of a derivative of least-squares polynomials, as Savitzky and Golay's filter."""
    neighbours, offsets = _stencils(axis, min(max(9, order + 5), len(axis)))
    units = np.ptp(offsets, axis=1, keepdims=True)
    powers = (offsets / units)[..., None] ** np.arange(min(max(5, order + 3), offsets.shape[1]))
    matrix = np.zeros((len(axis), len(axis)))
    rows = np.linalg.pinv(powers)[:, order] * math.factorial(order) / units**order
    np.put_along_axis(matrix, neighbours, rows, axis=1)
    return matrix


def _roughness(axis: np.ndarray) -> np.ndarray:
    """The matrix of a divided difference, scaled to keep the size of white noise."""
    neighbours, offsets = _stencils(axis, _DIFFERENCE_ORDER + 1)
    offsets = offsets / np.ptp(offsets, axis=1, keepdims=True)
    rows = 1 / (offsets[:, :, None] - offsets[:, None] + np.eye(offsets.shape[1])).prod(axis=2)
    matrix = np.zeros((len(axis), len(axis)))
    np.put_along_axis(matrix, neighbours, rows / np.linalg.norm(rows, axis=1)[:, None], axis=1)
    return matrix
