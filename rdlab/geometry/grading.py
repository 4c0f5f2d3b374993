"""Refinement toward the corners where solutions are singular and order does not help."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rdlab.geometry.mesh import Mesh, assemble

_SHARP = 0.03  # of the normals' second moments: a bend of about 20 degrees


def singular_corners(mesh: Mesh, interfaces: np.ndarray | None = None) -> np.ndarray:
    """The vertices that are corners of regions, or re-entrant corners of the domain.

    An interface that meets a flat wall at a right angle makes no singularity, and is left out.
    `interfaces` are sides to take instead of those between regions.
    """
    if mesh.dimension == 1:
        return np.array([], int)
    first, second = mesh.facet_sides.T
    regions = mesh.regions[mesh.facet_sides // (mesh.dimension + 1)]
    walls = first[first == second]
    if interfaces is None:
        interfaces = first[regions[:, 0] != regions[:, 1]]
    inner, outer = _normal_moments(mesh, interfaces), _normal_moments(mesh, walls)
    bent = np.linalg.eigvalsh(inner)[:, -2] > _SHARP
    oblique = np.einsum("vab,vab->v", inner, outer) > _SHARP
    pointed = np.linalg.eigvalsh(inner + outer)[:, -mesh.dimension] > _SHARP
    return np.flatnonzero(pointed & (bent | oblique | _is_concave(mesh, walls)))


def _unit_normals(mesh: Mesh, sides: np.ndarray) -> np.ndarray:
    normals = mesh.side_normals(sides)
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)


def _normal_moments(mesh: Mesh, sides: np.ndarray) -> np.ndarray:
    """The mean of n n^T over the given facets at each vertex."""
    normals, corners = _unit_normals(mesh, sides), mesh.side_vertices(sides)
    moments = np.zeros((len(mesh.points), mesh.space_dimension, mesh.space_dimension))
    np.add.at(moments, corners, (normals[:, :, None] * normals[:, None, :])[:, None])
    counts = np.bincount(corners.ravel(), minlength=len(mesh.points))
    return moments / np.maximum(counts, 1)[:, None, None]


def _is_concave(mesh: Mesh, walls: np.ndarray) -> np.ndarray:
    """Vertices where one wall rises outside the plane of another."""
    corners = mesh.side_vertices(walls)
    normals, centres = _unit_normals(mesh, walls), mesh.points[corners].mean(axis=1)
    concave = np.zeros(len(mesh.points), bool)
    sharp = np.linalg.eigvalsh(_normal_moments(mesh, walls))[:, -mesh.dimension] > _SHARP
    for vertex in np.flatnonzero(sharp):
        here = (corners == vertex).any(axis=1)
        rays = centres[here] - mesh.points[vertex]
        rays /= np.linalg.norm(rays, axis=1, keepdims=True)
        concave[vertex] = (rays @ normals[here].T).max() > 0.1
    if mesh.curving:  # a curved wall only looks bent
        concave[mesh.elements[mesh.curving.elements]] = False
    return concave


def graded(mesh: Mesh, levels: int) -> Mesh:
    """Halve every edge at each singular corner, `levels` times.

    Corners on curved elements and on periodic sides are left as they are.
    """
    corners = singular_corners(mesh)
    corners = corners[np.bincount(mesh.twins)[mesh.twins[corners]] == 1]
    corners = np.setdiff1d(corners, mesh.elements[mesh.curved >= 0])
    if not levels or not len(corners):
        return mesh
    points = list(mesh.points)
    elements = np.column_stack([mesh.elements, mesh.regions])
    boundaries = dict(mesh.boundaries)
    for _ in range(levels):
        for corner in corners:
            rows = np.flatnonzero((elements[:, :-1] == corner).any(axis=1))
            star = elements[rows]
            walls = [name for name, facets in boundaries.items() if corner in facets]
            for other in np.setdiff1d(star[:, :-1], corner):
                edge, middle = (corner, other), len(points)
                points.append((points[corner] + points[other]) / 2)
                star = _bisect(star, mesh.dimension + 1, edge, middle)
                for name in walls:
                    boundaries[name] = _bisect(boundaries[name], mesh.dimension, edge, middle)
            elements[rows] = star[: len(rows)]
            elements = np.vstack([elements, star[len(rows) :]])
    twins = np.concatenate([mesh.twins, np.arange(len(mesh.points), len(points))])
    finer = assemble(
        np.array(points), elements[:, :-1], elements[:, -1], mesh.region_names, boundaries, twins
    )
    return replace(finer, curving=mesh.curving)


def _bisect(simplices: np.ndarray, size: int, edge: tuple[int, int], middle: int) -> np.ndarray:
    """Split the simplices that have this edge. Columns after the first `size` are copied."""
    vertices = simplices[:, :size]
    rows = np.flatnonzero((vertices == edge[0]).any(axis=1))
    rows = rows[(vertices[rows] == edge[1]).any(axis=1)]
    halves = simplices[rows]
    halves[:, :size] = np.where(vertices[rows] == edge[0], middle, vertices[rows])
    result = np.vstack([simplices, halves])
    result[rows, :size] = np.where(vertices[rows] == edge[1], middle, vertices[rows])
    return result
