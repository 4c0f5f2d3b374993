"""The nearest point of a surface in space."""

from __future__ import annotations

import itertools

import numpy as np

from rdlab.geometry import simplex
from rdlab.geometry.mesh import Mesh

_POINTS_AT_ONCE = 2000
_FARTHEST = 1e6  # extents of the surface; beyond that, rounding hides which point is nearest
_NUDGE = 1e-6  # in reference coordinates, for second derivatives of the map
_SETTLED, _MOST_STEPS = 1e-6, 20  # the step after one so small would be its square


def nearest(mesh: Mesh, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Its element and reference coordinates, for each point. -1 for one that is not finite."""
    elements, local = np.full(len(points), -1), np.zeros((len(points), 2))
    usable = np.flatnonzero((abs(points - mesh.points[0]) < _FARTHEST * mesh.extent).all(axis=1))
    search = _Search(mesh)
    for start in range(0, len(usable), _POINTS_AT_ONCE):
        batch = usable[start : start + _POINTS_AT_ONCE]
        elements[batch], local[batch] = search.nearest(points[batch])
    return elements, local


def on_surface(mesh: Mesh, points: np.ndarray) -> np.ndarray:
    """The nearest points themselves, or NaN."""
    elements, local = nearest(mesh, points)
    found = mesh.map(elements, local[:, None])[0][:, 0]
    return np.where(elements[:, None] >= 0, found, np.nan)


class _Search:
    """Each element lies in a ball. Balls of about one size share a tree."""

    def __init__(self, mesh: Mesh) -> None:
        from scipy.spatial import KDTree

        self._mesh, self._bulges = mesh, mesh.bulges
        spokes = mesh.points[mesh.elements] - mesh.centres[:, None]
        radii = np.linalg.norm(spokes, axis=2).max(axis=1) + self._bulges
        ranks = np.floor(np.log2(radii.max() / radii))
        groups = [np.flatnonzero(ranks == rank) for rank in np.unique(ranks)]
        self._trees = [(own, KDTree(mesh.centres[own]), radii[own].max()) for own in groups]
        middles = mesh.map(np.arange(len(mesh)), np.full((1, 2), 1 / 3))[0][:, 0]
        self._middles = KDTree(middles)

    def nearest(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mesh = self._mesh
        which, elements = self._candidates(points)
        offsets = points[which] - mesh.points[mesh.elements[elements, -1]]
        jacobians = mesh.jacobians[elements]
        local = _lowest(jacobians.swapaxes(1, 2) @ jacobians, np.vecmat(offsets, jacobians))
        distances = np.linalg.norm(offsets - np.matvec(jacobians, local), axis=1)
        if mesh.curving:
            at_least, best = distances - self._bulges[elements], _least_of_each(which, distances)
            distances = np.full(len(which), np.inf)
            local[best], distances[best] = _on_curved(mesh, elements[best], local[best], points)
            rivals = np.flatnonzero(at_least < distances[best][which])
            leaders = best[which[rivals]]
            # What is nearest well inside one element is nearer than all of its neighbours.
            own, theirs = mesh.elements[elements[rivals]], mesh.elements[elements[leaders]]
            is_beaten = (own[:, None] == theirs[..., None]).any(axis=(1, 2))
            is_beaten &= simplex.barycentric(local[leaders]).min(axis=1) > _SETTLED
            rivals = rivals[~is_beaten & (rivals != leaders)]
            if len(rivals):
                local[rivals], distances[rivals] = _on_curved(
                    mesh, elements[rivals], local[rivals], points[which[rivals]]
                )
        best = _least_of_each(which, distances)
        return elements[best], local[best]

    def _candidates(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Pairs of a point and an element that could hold its nearest."""
        at_most, pairs = self._middles.query(points)[0], []
        for own, tree, radius in self._trees:
            found = tree.query_ball_point(points, at_most + radius, return_sorted=False)
            which = np.repeat(np.arange(len(points)), [len(each) for each in found])
            pairs.append([which, own[np.fromiter(itertools.chain(*found), int)]])
        which, elements = np.hstack(pairs)
        return which, elements


def _least_of_each(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    least = np.full(groups.max() + 1, np.inf)
    np.minimum.at(least, groups, values)
    rows = np.flatnonzero(values == least[groups])
    return rows[np.unique(groups[rows], return_index=True)[1]]


def _on_curved(
    mesh: Mesh, elements: np.ndarray, local: np.ndarray, points: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Newton's method on the squared distance, within each element. Also gives the distances."""
    moving, nudges = np.arange(len(local)), _NUDGE * np.eye(3, 2, k=-1)
    for _ in range(_MOST_STEPS):
        positions, jacobians = mesh.map(elements[moving], local[moving, None] + nudges)
        jacobians = np.broadcast_to(jacobians, (len(moving), 3, 3, 2))
        misses = points[moving] - positions[:, 0]
        pulls = np.vecmat(misses[:, None], jacobians)
        metric = jacobians[:, 0].swapaxes(1, 2) @ jacobians[:, 0]
        bending = (pulls[:, 1:] - pulls[:, :1]) / _NUDGE
        hessians = metric - (bending + bending.swapaxes(1, 2)) / 2
        is_convex = (hessians[:, 0, 0] > 0) & (
            np.linalg.det(hessians) > 1e-8 * np.linalg.det(metric)
        )
        hessians = np.where(is_convex[:, None, None], hessians, metric)
        better = _lowest(hessians, pulls[:, 0] + np.matvec(hessians, local[moving]))
        changes = abs(better - local[moving]).max(axis=1)
        local[moving] = better
        moving = moving[changes > _SETTLED]
        if not len(moving):
            break
    positions = mesh.map(elements, local[:, None])[0][:, 0]
    return local, np.linalg.norm(points - positions, axis=1)


def _lowest(matrices: np.ndarray, loads: np.ndarray) -> np.ndarray:
    """Where in the reference triangle x.A x/2 - b.x is lowest, for each A and b."""
    starts, ends = simplex.vertices(2)[simplex.facets(2).T]
    edges = ends - starts
    pushed = edges @ matrices
    along = (loads @ edges.T - np.vecdot(pushed, starts)) / np.vecdot(pushed, edges)
    on_edges = starts + along.clip(0, 1)[..., None] * edges
    heights = np.vecdot(on_edges @ matrices / 2 - loads[:, None], on_edges)
    (a, b), (_, c) = np.moveaxis(matrices, 0, -1)
    with np.errstate(all="ignore"):  # the metric of a needle is singular to rounding
        free = np.array([c * loads[:, 0] - b * loads[:, 1], a * loads[:, 1] - b * loads[:, 0]])
        free = (free / (a * c - b * b)).T
        is_inside = simplex.barycentric(free).min(axis=1, keepdims=True) >= 0
    return np.where(is_inside, free, on_edges[np.arange(len(loads)), heights.argmin(1)])
