"""The fields of a mesh file: constant on each cell, or linear between the values at its corners."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from rdlab.formulas.grammar import RESERVED, composed
from rdlab.formulas.tree import COORDINATES, LOOKUP, Field, Tree, call
from rdlab.model.fields.interpolation import Linear
from rdlab.readers.attachments import File
from rdlab.readers.meshes.data import MeshData, mesh_data

_CANDIDATES = 12, 200  # cells, by their centres, among which a point's own is sought


def meanings(file: File) -> dict[str, Tree]:
    """A field of two or three components is a vector. Any component has a name of its own too."""
    mesh = file.derive(mesh_data)
    cells, axes = _Cells(mesh), COORDINATES[: mesh.space_dimension]
    found: dict[str, Tree] = {}
    for label, values, on_points in mesh.fields:
        name = _as_name(label)
        while name in found or name in RESERVED:
            name += "_"
        kind = _OnPoints if on_points else _OnCells
        parts: list[Tree] = [call(LOOKUP, kind(cells, column), *axes) for column in values.T]
        if len(parts) == 1:
            found[name] = parts[0]
            continue
        is_vector = len(parts) <= 3
        endings = COORDINATES if is_vector else map(str, range(len(parts)))
        for ending, part in zip(endings, parts, strict=False):
            found.setdefault(f"{name}_{ending}", part)
        if is_vector:
            found[name] = call("vector", *[*parts, 0.0][: len(axes)])
    return found


def _as_name(label: str) -> str:
    """
    >>> _as_name("wall thickness (mm)"), _as_name("2nd:fibre")
    ('wall_thickness_mm', '_2nd_fibre')
    """
    name = "_".join(re.findall(r"\w+", composed(label))) or "field"
    return name if name.isidentifier() else f"_{name}"


class _Cells:
    """Where points lie in the straight cells of the file."""

    def __init__(self, mesh: MeshData) -> None:
        self.corners, self._points = mesh.elements, mesh.points

    @cached_property
    def origins(self) -> np.ndarray:
        return self._points[self.corners[:, 0]]

    @cached_property
    def inverses(self) -> np.ndarray:
        """The gradients of the weights of all corners but the first: (cell, axis, corner)."""
        return np.linalg.pinv(self._points[self.corners[:, 1:]] - self.origins[:, None])

    @cached_property
    def _centres(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self._points[self.corners].mean(axis=1))

    def holders(self, element: Any, position: Sequence[Any]) -> np.ndarray:
        """The first mesh of a run numbers its elements as the file does, unless it is graded."""
        element = np.asarray(element, int)
        unknown = (element < 0) | (element >= len(self.corners))
        if not unknown.any():
            return element
        if element.ndim == 2 and element.shape[1] == 1:  # the points of a row share an element
            position = [np.mean(x, axis=1, keepdims=True) for x in position]
        element, unknown, *position = np.broadcast_arrays(element, unknown, *position)
        element = element.copy()
        element[unknown] = self._located(np.column_stack([x[unknown] for x in position]))
        return element

    def _located(self, points: np.ndarray, count: int = _CANDIDATES[0]) -> np.ndarray:
        points, count = np.nan_to_num(points), min(count, len(self.corners))
        near = self._centres.query(points, count)[1].reshape(len(points), count)
        weights = np.einsum(
            "pna,pnac->pnc", points[:, None] - self.origins[near], self.inverses[near]
        )
        weights = np.concatenate([1 - weights.sum(axis=2, keepdims=True), weights], axis=2).clip(0)
        weights /= weights.sum(axis=2, keepdims=True)
        inside = np.einsum("pnc,pnca->pna", weights, self._points[self.corners[near]])
        gaps = np.linalg.norm(inside - points[:, None], axis=2)
        found, missed = near[np.arange(len(points)), gaps.argmin(axis=1)], gaps.min(axis=1)
        missed = missed > 1e-9 * gaps.max(axis=1)
        if count == _CANDIDATES[0] and 0 < missed.sum() < 10_000:  # a large cell beside small ones
            found[missed] = self._located(points[missed], _CANDIDATES[1])
        return found


class _OnCells(Field):
    is_rough, needs_element = False, True

    def __init__(self, cells: _Cells, values: np.ndarray) -> None:
        self._cells, self._values = cells, values
        self.low, self.high = float(np.fmin.reduce(values)), float(np.fmax.reduce(values))

    def __call__(self, element: Any, *position: Any) -> np.ndarray:  # type: ignore[override]
        return self._values[self._cells.holders(element, position)]


class _OnPoints(Linear):
    is_rough, needs_element = False, True

    def __init__(self, cells: _Cells, values: np.ndarray) -> None:
        self._cells, self._values = cells, values
        self.low, self.high = float(np.fmin.reduce(values)), float(np.fmax.reduce(values))

    @cached_property
    def _gradients(self) -> np.ndarray:
        at_corners = self._values[self._cells.corners]
        return np.einsum("eac,ec->ea", self._cells.inverses, at_corners[:, 1:] - at_corners[:, :1])

    def at(self, variables: Sequence[Any], by: int | None) -> np.ndarray:
        element, *position = variables
        cells = self._cells.holders(element, position)
        if by is not None:
            return self._gradients[cells, by]
        found = self._values[self._cells.corners[cells, 0]]
        for axis, x in enumerate(position):
            found = found + self._gradients[cells, axis] * (x - self._cells.origins[cells, axis])
        # A curved cell reaches beyond the straight one, and rounding must not make 0 negative.
        return np.clip(found, self.low, self.high)
