"""The way from one point of a domain to another."""

from __future__ import annotations

import numpy as np

from rdlab.errors import ProblemError
from rdlab.geometry import simplex
from rdlab.geometry.mesh import Mesh
from rdlab.geometry.nearest import nearest, on_surface

_STEPS = 600  # of a shadow
_MOST_SPLITS = 8


def path(mesh: Mesh, ends: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Evenly spaced points from the first end to the second, and their distances along the way.

    That is a segment, or on a surface the points nearest to it. Where those would jump, as between
    the poles of a sphere, it goes round by the shortest way.
    """
    if mesh.is_surface:
        ends = on_surface(mesh, ends)
        if not np.linalg.norm(ends[1] - ends[0]) > 1e-9 * mesh.extent:
            raise ProblemError("Start and end are nearest to one point of the surface. Move one.")
    corners = _shadow(mesh, ends, _MOST_SPLITS) if mesh.is_surface else ends
    reached = np.append(0, np.cumsum(np.linalg.norm(np.diff(corners, axis=0), axis=1)))
    distances = np.linspace(0, reached[-1], count)
    return np.column_stack([np.interp(distances, reached, axis) for axis in corners.T]), distances


def _shadow(mesh: Mesh, ends: np.ndarray, splits: int) -> np.ndarray:
    elements, local = nearest(mesh, np.linspace(ends[0], ends[1], _STEPS))
    points = mesh.map(elements, local[:, None])[0][:, 0]
    steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
    if not splits or steps.max() < max(0.02 * steps.sum(), 0.1 * mesh.sizes[elements].min()):
        return points
    middle = _halfway(mesh, elements[[0, -1]])
    if middle is None:
        return points
    halves = np.array([[ends[0], middle], [middle, ends[1]]])
    return np.vstack([_shadow(mesh, half, splits - 1) for half in halves])


def _halfway(mesh: Mesh, elements: np.ndarray) -> np.ndarray | None:
    """A vertex on the shortest way along edges between two elements, unless they are close."""
    from scipy.sparse import csgraph, csr_array

    edges = mesh.side_vertices(mesh.facet_sides[:, 0])
    lengths = simplex.diameters(mesh.points[edges])
    graph = csr_array((lengths, edges.T.astype(np.int32)), shape=(len(mesh.points),) * 2)
    there, back = (
        csgraph.dijkstra(graph, directed=False, indices=vertices, min_only=True)
        for vertices in mesh.elements[elements]
    )
    shortest = (there + back).min()
    if shortest == np.inf:
        raise ProblemError("Start and end are on separate parts of the surface. Move one.")
    on_the_way = np.flatnonzero((there + back <= shortest * (1 + 1e-9)) & (there * back > 0))
    if not len(on_the_way):
        return None
    return mesh.points[on_the_way[abs(there[on_the_way] - shortest / 2).argmin()]]
