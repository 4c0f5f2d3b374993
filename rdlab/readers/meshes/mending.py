"""Scanned surfaces: points that were written twice, and triangles with next to no area."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from rdlab.errors import ProblemError
from rdlab.readers.meshes import faults
from rdlab.readers.meshes.indexing import number_rows
from rdlab.readers.meshes.raw import RawMesh
from rdlab.readers.meshes.splitting import has_distinct_corners

_SAME_POINT = 1e-5  # of the extent: six digits are written, and two copies may round apart
_SAME_POINT_NEARBY = 1e-3  # but never more than this of the longest edge there
_SLIVER = 1e-5  # height over the longest side
_NEEDLE = 1e-3  # the shortest side of a sliver over its longest
_ROUNDS = 20


def welded(mesh: RawMesh) -> tuple[RawMesh, np.ndarray]:
    """With open edges joined where their points coincide; and the points that were given up."""
    from scipy.sparse import coo_array, csgraph
    from scipy.spatial import KDTree

    points, top = mesh.points, mesh.blocks[0].dimension
    cells = np.vstack([b.nodes[:, : top + 1] for b in mesh.blocks if b.dimension == top])
    cells = cells[np.unique(number_rows(np.sort(cells)), return_index=True)[1]]
    edges = faults.facets(cells)
    numbers = number_rows(edges)
    loose = np.unique(edges[np.bincount(numbers)[numbers] == 1])
    if not len(loose):
        return mesh, points[:0]
    reach = np.zeros(len(points))
    np.maximum.at(reach, cells, np.ptp(points[cells], axis=1).max(axis=1, keepdims=True))
    _, first, copies = np.unique(number_rows(points[loose]), True, True)
    distinct = loose[first]
    np.maximum.at(reach, distinct[copies], reach[loose])
    within = _SAME_POINT * np.ptp(points[cells], axis=(0, 1)).max()
    pairs = KDTree(points[distinct]).query_pairs(within, output_type="ndarray")
    gaps = np.linalg.norm(np.diff(points[distinct[pairs]], axis=1)[:, 0], axis=1)
    pairs = pairs[gaps < _SAME_POINT_NEARBY * reach[distinct[pairs]].min(axis=1)]
    graph = coo_array((np.ones(len(pairs)), pairs.T), shape=(len(distinct),) * 2)
    clusters = csgraph.connected_components(graph, directed=False)[1]
    moved = np.arange(len(points))
    moved[loose] = distinct[np.unique(clusters, return_index=True)[1]][clusters[copies]]
    blocks = [block._replace(nodes=moved[block.nodes]) for block in mesh.blocks]
    blocks = [b.take(has_distinct_corners(b.nodes[:, : b.dimension + 1])) for b in blocks]
    return mesh._replace(blocks=blocks), points[moved != np.arange(len(points))]


def without_slivers(
    points: np.ndarray, triangles: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The triangles, the old one in which each lies, and the point that each point has become.

    A needle's short side is shrunk to a point. A cap has a corner on its longest side: it is
    dropped, and the triangle beyond that side is cut in two at the corner.
    """
    parents, moved = np.arange(len(triangles)), np.arange(len(points))
    for _ in range(_ROUNDS):
        lengths, slivers = _slivers(points, triangles)
        if not len(slivers):
            return triangles, parents, moved
        triangles, parents, merged = triangles.copy(), parents.copy(), np.arange(len(points))
        around = defaultdict(set)
        for row in np.flatnonzero(np.isin(triangles, triangles[slivers]).any(axis=1)):
            for corner in triangles[row]:
                around[corner].add(row)
        touched: set[int] = set()
        for row in slivers:
            if not touched.isdisjoint(triangles[row]):
                continue
            touched.update(triangles[row])
            facing_shortest, middle, facing_longest = triangles[row, np.argsort(lengths[row])]
            beyond = (around[facing_shortest] & around[middle]) - {row}
            if lengths[row].min() <= _NEEDLE * lengths[row].max():
                merged[facing_longest] = middle
            elif len(beyond) == 1:
                (other,) = beyond
                whole, parents[row] = triangles[other].copy(), parents[other]
                touched.update(whole)
                triangles[row] = np.where(whole == middle, facing_longest, whole)
                triangles[other] = np.where(whole == facing_shortest, facing_longest, whole)
            else:
                triangles[row] = middle
        triangles, moved = merged[triangles], merged[moved]
        kept = np.flatnonzero(has_distinct_corners(triangles))
        if not len(kept):
            raise ProblemError("All of its cells are flat. Mesh it again.")
        kept = kept[np.sort(np.unique(number_rows(np.sort(triangles[kept])), True)[1])]
        triangles, parents = triangles[kept], parents[kept]
    if len(slivers := _slivers(points, triangles)[1]):
        where = faults.place(points[triangles[slivers[0]]].mean(axis=0))
        raise ProblemError(
            f"{len(slivers)} of its triangles have next to no area and could not be mended, one at "
            f"{where}. Mesh it again (in MeshLab: Isotropic Explicit Remeshing)."
        )
    return triangles, parents, moved


def _slivers(points: np.ndarray, triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The length of the side that faces each corner, and which triangles are slivers."""
    corners = points[triangles]
    lengths = np.linalg.norm(np.roll(corners, 1, axis=1) - np.roll(corners, 2, axis=1), axis=2)
    areas = faults.measures(corners)
    return lengths, np.flatnonzero(2 * areas <= _SLIVER * lengths.max(axis=1) ** 2)
