"""What can be seen of a domain from outside, cut into small flat triangles."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rdlab.drawing.raster import border_sides, broken_line
from rdlab.geometry import simplex
from rdlab.geometry.mesh import Mesh
from rdlab.readers.meshes.indexing import number_rows
from rdlab.space.points import Points

_MOST_PARTS = 16
_CREASE = math.cos(math.radians(40))


@dataclass(frozen=True, eq=False)
class Body:
    """`points` begin with `patches` runs of equal length, which `pattern` cuts into triangles.

    Those of a solid face outwards. If it `is_open`, the patches that face the eye are left out, and
    show the `inner` triangles.
    """

    points: np.ndarray
    pattern: np.ndarray
    patches: int
    is_open: bool = False
    inner: np.ndarray = field(default_factory=lambda: np.empty((0, 3), int))

    @cached_property
    def triangles(self) -> np.ndarray:
        starts = (self.pattern.max() + 1) * np.arange(self.patches)
        return np.vstack([(starts[:, None, None] + self.pattern).reshape(-1, 3), self.inner])

    @cached_property
    def inner_normals(self) -> np.ndarray:
        """To light them by: smoothed, since each alone shows the lattice that it was cut from."""
        normals = normals_of(self.points[self.inner])
        for _ in range(2):
            at_points = [np.bincount(self.inner.ravel(), axis.repeat(3)) for axis in normals.T]
            normals = np.column_stack(at_points)[self.inner].sum(axis=1)
        return normals / np.linalg.norm(normals, axis=1, keepdims=True).clip(1e-300)


def normals_of(corners: np.ndarray) -> np.ndarray:
    """Of triangles (triangle, corner, axis): twice as long as their areas."""
    return np.cross(corners[:, 0] - corners[:, 2], corners[:, 1] - corners[:, 2])


class Skin:
    """The elements of a surface, or the walls of a solid, in about so many `triangles`."""

    def __init__(self, mesh: Mesh, triangles: int) -> None:
        self.mesh = mesh
        if mesh.is_surface:
            self._elements, self._corners = np.arange(len(mesh)), simplex.vertices(2)
        else:
            self._elements, self._corners = _walls(mesh)
        share = math.sqrt(triangles / len(self._elements))
        self._parts = int(np.clip(round(share), 1, _MOST_PARTS))
        lattice, pattern = simplex.subdivision(2, self._parts)
        is_clockwise = np.linalg.det(lattice[pattern[:, :2]] - lattice[pattern[:, 2:]]) < 0
        pattern[is_clockwise] = pattern[is_clockwise, ::-1]
        self.points = Points(mesh, self._elements, simplex.barycentric(lattice) @ self._corners)
        self.body = Body(self.points.positions.reshape(-1, 3), pattern, len(self._elements))

    @cached_property
    def edges(self) -> np.ndarray:
        """Of the elements, as one line (point, axis) that rows of NaN break."""
        return self._line(np.unique(self._edge_numbers, return_index=True)[1])

    @cached_property
    def outline(self) -> np.ndarray:
        """Likewise the borders of regions, with a surface's rim or a solid's creases."""
        mesh = self.mesh
        if mesh.is_surface:
            return self._line(border_sides(mesh)[0])
        by_edge = np.argsort(self._edge_numbers, kind="stable")
        is_pair = np.diff(self._edge_numbers[by_edge]) == 0
        first, second = by_edge[:-1][is_pair], by_edge[1:][is_pair]
        middles = simplex.barycentric(simplex.on_facets(np.array([[0.5]]))[:, 0]) @ self._corners
        spans = (self._corners[:, :2] - self._corners[:, 2:])[:, None]
        tangents = spans @ mesh.map(self._elements, middles)[1].swapaxes(-1, -2)
        normals = np.cross(tangents[..., 0, :], tangents[..., 1, :])
        normals = np.broadcast_to(normals, (len(self._elements), 3, 3)).reshape(-1, 3)
        normals = normals / np.linalg.norm(normals, axis=1, keepdims=True)
        regions = mesh.regions[self._elements].repeat(3)
        is_creased = np.vecdot(normals[first], normals[second]) < _CREASE
        return self._line(first[is_creased | (regions[first] != regions[second])])

    @cached_property
    def _edge_numbers(self) -> np.ndarray:
        """For the three sides of each patch in turn."""
        own = simplex.barycentric(self._corners).argmax(axis=-1)
        own = np.broadcast_to(own, (len(self._elements), 3))
        vertices = self.mesh.elements[self._elements[:, None], own]
        return number_rows(np.sort(vertices[:, simplex.facets(2)])).ravel()

    def _line(self, sides: np.ndarray) -> np.ndarray:
        if not len(sides):
            return np.empty((0, 3))
        patches, own = np.divmod(sides, 3)
        along = np.linspace(0, 1, self._parts + 1 if self.mesh.curving else 2)[:, None]
        corners = self._corners if self.mesh.is_surface else self._corners[patches]
        local = simplex.barycentric(simplex.on_facets(along)[own]) @ corners
        return broken_line(self.mesh.map(self._elements[patches], local)[0])


def _walls(mesh: Mesh) -> tuple[np.ndarray, np.ndarray]:
    """Their elements, and their corners there: anticlockwise from outside. Periodic ones too."""
    first, second = mesh.facet_sides.T
    is_seam = (mesh.side_vertices(first) != mesh.side_vertices(second)).any(axis=1)
    sides = np.concatenate([first[(first == second) | is_seam], second[is_seam]])
    elements, own = np.divmod(sides, 4)
    corners = simplex.vertices(3)[simplex.facets(3)[own]]
    normals = normals_of(mesh.points[mesh.side_vertices(sides)])
    faces_in = np.vecdot(normals, mesh.side_normals(sides)) < 0
    corners[faces_in] = corners[faces_in, ::-1]
    return elements, corners
