"""Painting a value onto a function."""

from __future__ import annotations

import numpy as np

from rdlab.geometry.mesh import Mesh
from rdlab.space.layout import Batch, Layout, Quadrature

_RIM = 0.25  # of the radius, on each side of it, over which the paint fades


class Stroke:
    """Everything within `radius` of the centres."""

    def __init__(self, centres: np.ndarray, radius: float) -> None:
        self._centres, self._radius = centres, radius

    def touched(self, mesh: Mesh) -> np.ndarray:
        offsets = mesh.points[mesh.elements] - mesh.centres[:, None]
        reach = np.linalg.norm(offsets, axis=2).max(axis=1)
        return self._distance(mesh.centres) < (1 + _RIM) * self._radius + reach

    def blurred(self, mesh: Mesh) -> np.ndarray:
        """The elements that are too large to show it, unless it is a mere speck."""
        return self.touched(mesh) & (mesh.diameters > max(self._radius, 1e-8 * mesh.extent))

    def applied(self, layout: Layout, vector: np.ndarray, value: float) -> np.ndarray:
        result, touched = vector.copy(), self.touched(layout.mesh)
        for block in layout.blocks:
            rows = np.flatnonzero(touched[block.elements])
            if len(rows):
                batch = Batch(block, rows, Quadrature(6))
                inside = 1 - self._distance(batch.positions) / self._radius
                depth = np.clip(0.5 + inside / (2 * _RIM), 0, 1)
                change = depth**2 * (3 - 2 * depth) * (value - batch.sample(vector))
                block.view(result)[rows] += batch.project(change)
        return result

    def _distance(self, points: np.ndarray) -> np.ndarray:
        nearest = np.full(points.shape[:-1], np.inf)
        for centre in self._centres:
            np.fmin(nearest, np.linalg.norm(points - centre, axis=-1), out=nearest)
        return nearest
