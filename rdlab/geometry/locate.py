"""Which element holds a point, and where in it."""

from __future__ import annotations

import numpy as np

from rdlab.geometry import simplex
from rdlab.geometry.mesh import Mesh
from rdlab.geometry.nearest import nearest

_ON_THE_EDGE = 1e-9  # in barycentric coordinates
_ON_A_CURVE = 1e-3  # a curved element follows the true boundary only approximately
_ROUNDING = 1e-15  # of a coordinate, which tells on tiny elements
_PAIRS_AT_ONCE = 500_000
_NEWTON_STEPS = 25


def locate(mesh: Mesh, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each point's element (-1 outside the mesh) and reference coordinates.

    On a surface they are those of its nearest point.
    """
    if mesh.is_surface:
        return nearest(mesh, points)
    grid = _Buckets(mesh)
    elements, reference = np.full(len(points), -1), np.zeros(points.shape)
    finite = np.flatnonzero((abs(points - mesh.points[0]) < 2 * mesh.extent).all(axis=1))
    buckets = grid.number(grid.index(points[finite]))
    counts = grid.starts[buckets + 1] - grid.starts[buckets]
    batches = np.cumsum(counts) // _PAIRS_AT_ONCE
    for batch in np.split(np.arange(len(finite)), np.flatnonzero(np.diff(batches)) + 1):
        owner, rank = _expand(counts[batch])
        which = finite[batch][owner]
        candidates = grid.elements[grid.starts[buckets[batch]][owner] + rank]
        local = _invert(mesh, candidates, points[which])
        depth = simplex.barycentric(local).min(axis=1)
        slack = np.where(mesh.curved[candidates] < 0, _ON_THE_EDGE, _ON_A_CURVE)
        slack += _ROUNDING * abs(mesh.bounds).max() / mesh.sizes[candidates]
        inside = np.flatnonzero(depth >= -slack)
        inside = inside[np.argsort(-depth[inside], kind="stable")]
        best = inside[np.unique(which[inside], return_index=True)[1]]
        elements[which[best]], reference[which[best]] = candidates[best], local[best]
    return elements, reference


def relocate(
    old: Mesh, elements: np.ndarray, local: np.ndarray, new: Mesh
) -> tuple[np.ndarray, np.ndarray]:
    """Points of one refinement of a first mesh, as points of another."""
    source, target = old.leaves, new.leaves
    holders = source.holders_in(target)[elements]
    moved = np.flatnonzero(target.levels[holders] != source.levels[elements])
    in_root = np.vecmat(simplex.barycentric(local[moved]), source.frames[elements[moved]])
    holders[moved] = target.holders_of(source, elements[moved], in_root)
    frames, local = target.frames[holders[moved]], local.copy()
    inverses = np.linalg.inv(target.frames[:, :-1] - target.frames[:, -1:])
    local[moved] = np.vecmat(in_root - frames[:, -1], inverses[holders[moved]])
    return holders, local


class _Buckets:
    """A regular grid, with the elements whose bounding boxes reach into each cell."""

    def __init__(self, mesh: Mesh) -> None:
        self.origin = mesh.bounds[:, 0]
        sides = np.diff(mesh.bounds)[:, 0]
        spacing = (sides.prod() / (2 * len(mesh))) ** (1 / mesh.dimension)
        self.shape = np.ceil(sides / spacing).astype(int)
        self.spacing = sides / self.shape
        corners = mesh.points[mesh.elements]
        margin = (mesh.bulges + np.where(mesh.curved < 0, 1e-8, 0.01) * mesh.diameters)[:, None]
        low = self.index(corners.min(axis=1) - margin)
        spans = self.index(corners.max(axis=1) + margin) - low + 1
        elements, rank = _expand(spans.prod(axis=1))
        cells = low[elements]
        for axis in range(mesh.dimension):
            rank, offset = np.divmod(rank, spans[elements, axis])
            cells[:, axis] += offset
        buckets = self.number(cells)
        self.elements = elements[np.argsort(buckets, kind="stable")]
        counts = np.bincount(buckets, minlength=self.shape.prod())
        self.starts = np.concatenate([[0], np.cumsum(counts)])

    def index(self, points: np.ndarray) -> np.ndarray:
        return np.clip((points - self.origin) / self.spacing, 0, self.shape - 1).astype(int)

    def number(self, index: np.ndarray) -> np.ndarray:
        return np.asarray(np.ravel_multi_index(tuple(index.T), tuple(self.shape)))


def _expand(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All pairs (i, j) with j < counts[i]."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def _invert(mesh: Mesh, elements: np.ndarray, points: np.ndarray) -> np.ndarray:
    offsets = points - mesh.points[mesh.elements[elements, -1]]
    local = np.einsum("pab,pb->pa", mesh.inverse_jacobians[elements], offsets)
    near = mesh.curved[elements] >= 0
    if mesh.curving:
        # No point of a curved element is farther from the straight one than its control points.
        slopes = mesh.inverse_jacobians[mesh.curving.elements].swapaxes(1, 2)
        shifts = simplex.barycentric(mesh.curving.displacement @ slopes)
        shifts[..., -1] -= 1
        reach = (shifts.min(axis=1) - 2 * _ON_A_CURVE)[mesh.curved[elements[near]]]
        near[near] = (simplex.barycentric(local[near]) >= reach).all(axis=1)
    if near.any():
        local[near] = _by_newton(mesh, elements[near], points[near], local[near])
    return local


def _by_newton(
    mesh: Mesh, elements: np.ndarray, points: np.ndarray, guess: np.ndarray
) -> np.ndarray:
    """It keeps close to each element, beyond which the map may fold. -1 where it finds nothing."""
    local, found = _drawn_in(guess, 0.05), np.full(guess.shape, -1.0)
    moving = np.arange(len(points))
    for _ in range(_NEWTON_STEPS):
        position, jacobian = mesh.map(elements[moving], local[:, None])
        miss = points[moving] - position[:, 0]
        share = np.linalg.norm(miss, axis=1) / mesh.sizes[elements[moving]]
        found[moving[share < 1e-6]] = local[share < 1e-6]
        step = np.linalg.solve(jacobian[:, 0], miss[..., None])[..., 0]
        better = _drawn_in(local + step, -2 * _ON_A_CURVE)
        # Pushed against a side, a point outside soon stops.
        goes_on = (share > 1e-13) & (abs(better - local).max(axis=1) > 0.01 * abs(step).max(axis=1))
        moving, local = moving[goes_on], better[goes_on]
        if not len(moving):
            break
    return found


def _drawn_in(local: np.ndarray, least: float) -> np.ndarray:
    """With no barycentric coordinate below this."""
    excess = np.maximum(simplex.barycentric(local) - least, 0)
    room = 1 - least * excess.shape[1]
    return (least + room * excess / excess.sum(axis=1, keepdims=True))[:, :-1]
