"""Polygons, hexahedra, prisms and pyramids are cut into simplices that fit one another.

A four-sided face of a solid is cut through its first corner, in an order that all cells share. The
solid is then the cone from its own first corner over the faces that do not hold it (Dompierre and
others, 1999). The order is by position, so that opposite sides of a periodic mesh are cut alike.
"""

from __future__ import annotations

import itertools
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rdlab.errors import ProblemError
from rdlab.readers.meshes import faults
from rdlab.readers.meshes.raw import EDGES, SIMPLICES, CellBlock, RawMesh, block, midpoints

_MOST_CORNERS = 1000


class _Shape(NamedTuple):
    """Digits number the corners."""

    corners: int
    faces: str
    edges: str


_QUAD = _Shape(4, "0123", "01 12 23 30")
_HEXAHEDRON = _Shape(8, "0321 4567 0154 1265 2376 3047", "01 12 23 30 45 56 67 74 04 15 26 37")
_PRISM = _Shape(6, "021 345 0143 1254 2035", "01 12 20 34 45 53 03 14 25")
_PYRAMID = _Shape(5, "0321 014 124 234 304", "01 12 23 30 04 14 24 34")
_SHAPES = {
    **dict.fromkeys(("quad", "quad8", "quad9"), _QUAD),
    **dict.fromkeys(("hexahedron", "hexahedron20", "hexahedron27"), _HEXAHEDRON),
    **dict.fromkeys(("wedge", "wedge15", "wedge18"), _PRISM),
    **dict.fromkeys(("pyramid", "pyramid13", "pyramid14"), _PYRAMID),
}


def has_distinct_corners(simplices: np.ndarray) -> np.ndarray:
    return np.asarray(np.diff(np.sort(simplices)).all(axis=-1))


def in_simplices(mesh: RawMesh) -> RawMesh:
    top = mesh.blocks[0].dimension
    known = {*SIMPLICES, *_SHAPES, "polygon"}
    unknown = [b for b in mesh.blocks if b.kind not in known and b.dimension == top]
    if unknown:
        kind = unknown[0].kind
        count = len(np.unique(np.vstack([b.nodes for b in unknown if b.kind == kind]), axis=0))
        raise ProblemError(f"It has {count} '{kind}' cells. Save it with cells of order 1 or 2.")
    cutter = _Cutter(mesh)
    blocks = [cutter.cut(each) if each.kind not in SIMPLICES else each for each in mesh.blocks]
    return RawMesh(cutter.points, blocks, cutter.fields)


class _Cutter:
    """It adds the points that it needs, with their values in the fields."""

    def __init__(self, mesh: RawMesh) -> None:
        self.points, self.fields = mesh.points, mesh.fields
        self._top = mesh.blocks[0].dimension
        self._centres: dict[tuple[int, ...], int] = {}  # a cell may come again, in another group

    def cut(self, cells: CellBlock) -> CellBlock:
        shape = _SHAPES.get(cells.kind)
        if shape is None and cells.kind != "polygon":  # a facet of an order that no cell has
            return cells
        corners = cells.nodes[:, : shape.corners] if shape else cells.nodes
        if cells.dimension == 3:
            assert shape
            owners, simplices = self._tetrahedra(corners, shape)
        elif corners.shape[1] == 4 and self._top == 3:
            owners = np.arange(len(corners)).repeat(2)
            simplices = self._face_triangles(corners).reshape(-1, 3)
        else:
            owners, simplices = _triangles(self.points, corners)
        sound = has_distinct_corners(simplices)  # a prism may be written as a pinched hexahedron
        cut, simplices = cells.take(owners[sound]), simplices[sound]
        if shape and cells.nodes.shape[1] > shape.corners and cells.dimension == self._top:
            nodes = np.hstack([simplices, self._midpoints(cut.nodes, simplices, shape)])
            kind = "triangle6" if cells.dimension == 2 else "tetra10"
            return block(kind, cells.dimension, nodes, cells.name, cut.rows)
        return cut._replace(kind=SIMPLICES[cells.dimension], nodes=simplices)

    @cached_property
    def _ranks(self) -> np.ndarray:
        places = np.nan_to_num(self.points)
        # An odd step, so that no round coordinate lies where rounding could go either way.
        step = np.pi * 1e-9 * np.ptp(places, axis=0).max() or 1.0
        return np.argsort(np.lexsort(np.round(places / step).T))

    def _first(self, corners: np.ndarray) -> np.ndarray:
        """The column of each row's first corner."""
        return self._ranks[corners].argmin(axis=1)

    def _face_triangles(self, faces: np.ndarray) -> np.ndarray:
        """(face, triangle, corner), turning as the faces do."""
        if faces.shape[1] == 3:
            return faces[:, None]
        turned = np.take_along_axis(faces, (self._first(faces)[:, None] + np.arange(4)) % 4, 1)
        return turned[:, [[0, 1, 2], [0, 2, 3]]]

    def _tetrahedra(self, corners: np.ndarray, shape: _Shape) -> tuple[np.ndarray, np.ndarray]:
        bases = np.hstack([self._face_triangles(corners[:, f]) for f in _digits(shape.faces)])
        apexes = corners[np.arange(len(corners)), self._first(corners)]
        # Seen from a corner of a twisted cell, a face may show its back. Its centre sees more.
        twisted = np.flatnonzero(~self._sees_all(apexes, bases, 1e-3))
        apexes[twisted] = self._centres_of(corners[twisted])
        for cell in twisted[~self._sees_all(apexes[twisted], bases[twisted], 1e-9)][:1]:
            where = faults.place(self.points[apexes[cell]])
            raise ProblemError(f"The cell at {where} is flat or folds over. Mesh it again.")
        tips = np.broadcast_to(apexes[:, None, None], (*bases.shape[:2], 1))
        owners = np.arange(len(corners)).repeat(bases.shape[1])
        return owners, np.concatenate([tips, bases], axis=2).reshape(-1, 4)

    def _sees_all(self, apexes: np.ndarray, bases: np.ndarray, least: float) -> np.ndarray:
        """Whether each tetrahedron has at least this share of its cell's volume."""
        volumes = np.linalg.det(self.points[bases] - self.points[apexes, None, None])
        counts = has_distinct_corners(bases) & (bases != apexes[:, None, None]).all(axis=2)
        whole = (volumes * counts).sum(axis=1, keepdims=True)
        return (~counts | (volumes * whole > least * whole**2)).all(axis=1)

    def _centres_of(self, cells: np.ndarray) -> list[int]:
        keys = [tuple(sorted(cell)) for cell in cells.tolist()]
        new = [key for key in dict.fromkeys(keys) if key not in self._centres]
        if new:
            self._centres.update(zip(new, self._added(np.array(new)).tolist(), strict=True))
        return [self._centres[key] for key in keys]

    def _added(self, between: np.ndarray, shift: np.ndarray | float = 0.0) -> np.ndarray:
        """The numbers of new points, each at the mean of a row of old ones."""
        count = len(self.points)
        self.points = np.vstack([self.points, self.points[between].mean(axis=1) + shift])
        self.fields = tuple(
            f._replace(values=np.vstack([f.values, f.values[between].mean(axis=1)]))
            if f.on_points
            else f
            for f in self.fields
        )
        return np.arange(count, len(self.points))

    def _midpoints(self, cells: np.ndarray, simplices: np.ndarray, shape: _Shape) -> np.ndarray:
        """Of each simplex's edges, by the serendipity map of the quadratic cell that it is in."""
        edges = np.array(_digits(shape.edges))
        middles = midpoints(self.points, cells[:, edges], cells[:, shape.corners :])
        bulges = self.points[middles] - self.points[cells[:, edges]].mean(axis=2)
        matches = simplices[:, :, None] == cells[:, None, : shape.corners]
        local = np.where(matches.any(axis=2), matches.argmax(axis=2), shape.corners)
        ends = np.array(EDGES[: 3 if simplices.shape[1] == 3 else 6])
        shifts = _bulge_weights(shape)[local[:, ends[:, 0]], local[:, ends[:, 1]]] @ bulges
        for face in _digits(shape.faces) if self.points.shape[1] == 3 else ():
            if len(face) == 4:
                shifts += _warps(self.points[cells[:, face]], face, local[:, ends])
        added = self._added(simplices[:, ends].reshape(-1, 2), shifts.reshape(-1, shifts.shape[2]))
        return added.reshape(len(simplices), -1)


def _digits(words: str) -> list[list[int]]:
    return [list(map(int, word)) for word in words.split()]


def _bulge_weights(shape: _Shape) -> np.ndarray:
    """(corner, corner, edge): how the line between two corners bulges with the cell's edges."""
    edges = [set(edge) for edge in _digits(shape.edges)]
    weights = np.zeros((shape.corners + 1, shape.corners + 1, len(edges)))
    for a, b in itertools.permutations(range(shape.corners), 2):
        face = next((set(face) for face in _digits(shape.faces) if {a, b} <= set(face)), None)
        if {a, b} in edges:
            weights[a, b, edges.index({a, b})] = 1
        else:
            weights[a, b] = [(edge <= face) / 2 if face else 1 / 4 for edge in edges]
    return weights


def _warps(corners: np.ndarray, face: list[int], ends: np.ndarray) -> np.ndarray:
    """From the middle of a face's diagonal up to the face, for the edges that are one."""
    normals = np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1])
    heights = np.vecdot(corners[:, 1] - corners[:, 0], normals) / (
        np.vecdot(normals, normals) + 1e-300
    )
    first, second = (np.isin(ends, face[n::2]).all(axis=2) for n in (0, 1))
    return (
        np.expand_dims(first / 2 - second / 2, -1)
        * (np.reshape(heights, (-1, 1)) * normals)[:, None]
    )


def _triangles(points: np.ndarray, polygons: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each with the row of its polygon. Ears are cut off, that with the shortest cut first."""
    count, size = polygons.shape
    if size > _MOST_CORNERS:
        raise ProblemError(f"It has a face with {size} corners. Save it with triangles only.")
    ears, rows = [], np.arange(count)[:, None]
    while (left := polygons.shape[1]) > 3:
        ear = _best_ears(points[polygons])[:, None]
        ears.append(polygons[rows, (ear + np.arange(-1, 2)) % left])
        polygons = polygons[rows, (ear + np.arange(1, left)) % left]
    return np.arange(count).repeat(size - 2), np.stack([*ears, polygons], axis=1).reshape(-1, 3)


def _best_ears(corners: np.ndarray) -> np.ndarray:
    corners = np.pad(corners - corners[:, :1], [(0, 0), (0, 0), (0, 3 - corners.shape[2])])
    before, after = np.roll(corners, 1, axis=1), np.roll(corners, -1, axis=1)
    normals = np.cross(corners, after).sum(axis=1, keepdims=True)
    slack = 1e-9 * (normals**2).sum(axis=2)
    is_convex = (np.cross(corners - before, after - corners) * normals).sum(axis=2) > slack
    covered = np.ones((*is_convex.shape, corners.shape[1]), bool)  # (polygon, ear, other corner)
    for start, end in ((before, corners), (corners, after), (after, before)):
        inward = np.cross(normals, end - start)
        heights = inward @ corners.swapaxes(1, 2) - (inward * start).sum(axis=2, keepdims=True)
        covered &= heights >= -slack[..., None]
    steps = np.subtract.outer(*[np.arange(corners.shape[1])] * 2) % corners.shape[1]
    covered &= (steps > 1) & (steps < corners.shape[1] - 1)
    cuts = np.linalg.norm(after - before, axis=2)
    costs = np.round(cuts / (cuts.max(axis=1, keepdims=True) + 1e-300), 6)
    is_repeated = (corners == after).all(axis=2)
    return (costs + 2 * covered.any(axis=2) + 4 * ~is_convex - 9 * is_repeated).argmin(axis=1)
