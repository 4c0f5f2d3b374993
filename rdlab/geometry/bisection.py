"""Elements are halved and joined again, by Maubach's newest vertex bisection (1995).

Every mesh of a run is a set of leaves of one binary tree for each element of the first mesh. So
any two of them are nested, element by element, and the shapes of the elements stay few.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rdlab.formulas.noise import scramble
from rdlab.geometry import simplex
from rdlab.model.symmetry import mean_orbits

if TYPE_CHECKING:
    from rdlab.geometry.mesh import Mesh

_PATH_BITS = 62
DEEPEST = 56  # levels that may be asked for; the neighbours may need a few more
_NEW_VERTEX = np.uint64(1 << 63)  # such names sort after the numbers of the first mesh
_PER_LEAF = ("roots", "levels", "paths", "names", "twins", "corners")


@dataclass(frozen=True, eq=False)
class Leaves:
    """The elements in the order of their trees, each with its vertices in Maubach's order.

    A vertex is named by a hash of the edge that it halves. Its name, and so the orientation of
    each element, is then the same in every mesh, however that was reached.
    """

    first: Mesh
    roots: np.ndarray  # the element of the first mesh that holds each leaf
    levels: np.ndarray  # how often that was halved
    paths: np.ndarray  # which half was taken each time, as bits from the left
    names: np.ndarray  # (leaf, vertex)
    twins: np.ndarray  # likewise, but equal across a periodic boundary
    corners: np.ndarray  # (leaf, vertex, axis), in the reference coordinates of the root

    @classmethod
    def of_first_mesh(cls, mesh: Mesh) -> Leaves:
        order, zeros = _starting_order(mesh), np.zeros(len(mesh), int)
        vertices = np.take_along_axis(mesh.elements, order, axis=1)
        names, twins = vertices.astype(np.uint64), mesh.twins[vertices].astype(np.uint64)
        corners = simplex.vertices(mesh.dimension)[order]
        return cls(mesh, np.arange(len(mesh)), zeros, zeros, names, twins, corners)

    def __len__(self) -> int:
        return len(self.levels)

    @cached_property
    def ascending(self) -> np.ndarray:
        """For each leaf, its vertices in the order that a `Mesh` lists them."""
        return np.argsort(self.twins, axis=1)

    @cached_property
    def frames(self) -> np.ndarray:
        """`corners` in that order, which span each leaf's own reference coordinates."""
        return np.take_along_axis(self.corners, self.ascending[..., None], axis=1)

    @cached_property
    def identities(self) -> np.ndarray:
        """A number for each leaf, which that element has in every mesh."""
        return scramble(self.names).sum(axis=1)

    @cached_property
    def diameters(self) -> np.ndarray:
        """The longest edge of each leaf, as if its root were straight."""
        return simplex.diameters(self.corners @ self.first.jacobians[self.roots].swapaxes(1, 2))

    @property
    def volumes(self) -> np.ndarray:
        """Likewise."""
        first = self.first
        volumes = first.volumes[self.roots] * 0.5**self.levels
        if not first.symmetry:
            return volumes
        radii = np.matvec(
            simplex.barycentric(self.corners), first.points[first.elements[self.roots], 0]
        )
        return volumes * mean_orbits(first.symmetry, radii) / first.mean_orbits[self.roots]

    def halvings_to(self, diameters: np.ndarray) -> np.ndarray:
        """About how often each leaf must be halved to be no longer than this; or 0 or less."""
        ratios = np.maximum(self.diameters / diameters, 1e-9)
        return np.ceil(self.first.dimension * np.log2(ratios)).astype(int)

    def refined(self, wanted: np.ndarray) -> Leaves:
        """With each leaf at least at its wanted level, and no vertex hanging on an edge."""
        leaves, wanted = self, np.minimum(wanted, DEEPEST)
        while (marked := (leaves.levels < wanted) | leaves._has_hanging_vertex()).any():
            leaves, wanted = leaves.halved(marked), np.repeat(wanted, 1 + marked)
        return leaves

    def refined_towards(self, parts: Leaves, most: int) -> Leaves:
        """Until each of these parts, which need not fill the domain, is a leaf or finer."""
        leaves = self
        while len(leaves) < most:
            holders = parts.holders_in(leaves)
            marked = np.zeros(len(leaves), bool)
            marked[holders[leaves.levels[holders] < parts.levels]] = True
            if not marked.any():
                break
            leaves = leaves.refined(leaves.levels + marked)
        return leaves

    def holders_in(self, other: Leaves) -> np.ndarray:
        """The leaf of the other mesh in which each of these begins."""
        pieces = overlay(other, self)
        return pieces.old[np.searchsorted(pieces.new, np.arange(len(self)))]

    def holders_of(self, other: Leaves, elements: np.ndarray, points: np.ndarray) -> np.ndarray:
        """The leaf that holds each point, given in its root and with its leaf in the other mesh."""
        pieces, deepest = overlay(other, self), other.deepest(self)[elements]
        corners = other.corners[elements]
        inverses = np.linalg.inv(other.corners[:, :-1] - other.corners[:, -1:])[elements]
        weights = simplex.barycentric(np.vecmat(points - corners[:, -1], inverses))
        levels, paths = other.levels[elements], other.paths[elements]
        places = np.arange(self.first.dimension + 1)
        while len(rows := np.flatnonzero(levels < deepest)):  # down the tree, half by half
            tags, own, each = self._tags(levels[rows]), weights[rows], np.arange(len(rows))
            start, end = own[:, 0].copy(), own[each, tags]
            second = end > start
            own[:, 0], own[each, tags] = start - end, end - start
            own = np.take_along_axis(own, places + (places < (tags * second)[:, None]), axis=1)
            own[each, tags] = 2 * np.minimum(start, end)
            weights[rows], levels[rows] = own, levels[rows] + 1
            paths[rows] += second << (_PATH_BITS - levels[rows])
        # A search by halves, among the leaves that the other mesh's element meets.
        low = pieces.new[np.searchsorted(pieces.old, elements)]
        high = pieces.new[np.searchsorted(pieces.old, elements, "right") - 1]
        while (low < high).any():
            middle = (low + high + 1) // 2
            is_beyond = self.paths[middle] > paths
            low, high = np.where(is_beyond, low, middle), np.where(is_beyond, middle - 1, high)
        return low

    def spread(self, values: np.ndarray) -> np.ndarray:
        """The largest value on each leaf and on those that share a vertex with it."""
        at_vertices = np.full(self._vertices.max() + 1, values.min())
        np.maximum.at(at_vertices, self._vertices.ravel(), np.repeat(values, self.twins.shape[1]))
        return at_vertices[self._vertices].max(axis=1)

    def joinable(self, willing: np.ndarray) -> np.ndarray:
        """The first of each two halves that can be joined, if only `willing` leaves may be.

        A vertex can go only if it is the newest of every element around it.
        """
        is_first_half = self.paths % (2 * self._spans) == 0
        firsts = np.flatnonzero(is_first_half[:-1] & (self.levels[:-1] > 0))
        firsts = firsts[self.levels[firsts] == self.levels[firsts + 1]]
        firsts = firsts[willing[firsts] & willing[firsts + 1]]
        newest = self.twins[firsts, self._tags(self.levels[firsts] - 1)]
        _, which, pairs = np.unique(newest, return_inverse=True, return_counts=True)
        every = self._sorted_twins
        around = every.searchsorted(newest, "right") - every.searchsorted(newest)
        return firsts[around == 2 * pairs[which]]

    def parents(self, firsts: np.ndarray) -> Leaves:
        """The elements that these leaves, each with the next, are the halves of."""
        parents, rows = self.take(firsts), np.arange(len(firsts))
        tags = self._tags(parents.levels - 1)
        for name in ("names", "twins", "corners"):
            getattr(parents, name)[rows, tags] = getattr(self, name)[firsts + 1, tags - 1]
        return replace(parents, levels=parents.levels - 1)

    def joined(self, firsts: np.ndarray) -> Leaves:
        """With each of these `joinable` leaves and the next replaced by their parent."""
        leaves, parents = (
            self.take(np.delete(np.arange(len(self)), firsts + 1)),
            self.parents(firsts),
        )
        for name in _PER_LEAF:
            getattr(leaves, name)[firsts - np.arange(len(firsts))] = getattr(parents, name)
        return leaves

    def with_levels(self, levels: np.ndarray) -> Leaves:
        """The leaves, finer than these, whose `levels` are given. Those alone describe a mesh."""
        levels = levels.astype(int)
        if not len(levels) or not 0 <= levels.min() <= levels.max() <= _PATH_BITS:
            raise ValueError("these are not the levels of a mesh")
        spans = (1 << (_PATH_BITS - levels)).astype(np.uint64)
        paths = ((np.cumsum(spans) - spans) % np.uint64(1 << _PATH_BITS)).astype(int)
        target = replace(self, roots=np.cumsum(paths == 0) - 1, levels=levels, paths=paths)
        leaves = self
        while (
            len(leaves) <= len(levels) and (marked := leaves.deepest(target) > leaves.levels).any()
        ):
            leaves = leaves.halved(marked)
        if not np.array_equal(leaves.levels, levels):
            raise ValueError("these are not the levels of a mesh")
        return leaves

    def deepest(self, other: Leaves) -> np.ndarray:
        """For each leaf, the highest level that the other mesh has there."""
        pieces = overlay(self, other)
        return pieces.largest_in_old(other.levels[pieces.new])

    def finest_with(self, other: Leaves) -> Leaves:
        """The coarsest mesh that is as fine as both."""
        pieces = overlay(self, other)
        if len(pieces.old) == len(self):
            return self
        leaves, theirs = self.take(pieces.old), other.levels[pieces.new] > self.levels[pieces.old]
        for name in _PER_LEAF:
            getattr(leaves, name)[theirs] = getattr(other, name)[pieces.new[theirs]]
        return leaves

    @property
    def _spans(self) -> np.ndarray:
        return 1 << (_PATH_BITS - self.levels)

    @cached_property
    def _sorted_twins(self) -> np.ndarray:
        return np.sort(self.twins, axis=None)

    @cached_property
    def _vertices(self) -> np.ndarray:
        return self._sorted_twins.searchsorted(self.twins)

    def _tags(self, levels: np.ndarray) -> np.ndarray:
        """At these levels, the edge to halve runs from the first vertex to this one."""
        return self.first.dimension - levels % self.first.dimension

    def take(self, rows: np.ndarray) -> Leaves:
        return Leaves(self.first, *(getattr(self, name)[rows] for name in _PER_LEAF))

    def _has_hanging_vertex(self) -> np.ndarray:
        if self.first.dimension == 1:
            return np.zeros(len(self), bool)
        starts, ends = simplex.faces(self.first.dimension, 1).T
        middles, every = _middle(self.twins[:, starts], self.twins[:, ends]), self._sorted_twins
        return (every.take(every.searchsorted(middles), mode="clip") == middles).any(axis=1)

    def halved(self, marked: np.ndarray) -> Leaves:
        """Whatever that leaves hanging."""
        leaves, parents = self.take(np.repeat(np.arange(len(self)), 1 + marked)), self.take(marked)
        rows, tags = np.arange(len(parents)), self._tags(parents.levels)
        firsts, places = np.flatnonzero(marked) + rows, np.arange(self.first.dimension + 1)
        moved_up = places + (places < tags[:, None])  # the second half lacks the first vertex
        for name, middle_of in (("names", _middle), ("twins", _middle), ("corners", _mean)):
            old, new = getattr(parents, name), getattr(leaves, name)
            new[firsts + 1] = old[rows[:, None], moved_up]
            new[firsts, tags] = new[firsts + 1, tags] = middle_of(old[:, 0], old[rows, tags])
        leaves.levels[firsts] = leaves.levels[firsts + 1] = parents.levels + 1
        leaves.paths[firsts + 1] += parents._spans // 2
        return leaves


class Overlay(NamedTuple):
    """The pieces in which two meshes cut each other: each is a whole element of one of them."""

    old: np.ndarray  # the element of either mesh that holds each piece
    new: np.ndarray

    def largest_in_old(self, values: np.ndarray) -> np.ndarray:
        """For values on the pieces, the largest in each old element."""
        return np.maximum.reduceat(values, _run_starts(self.old))

    def largest_in_new(self, values: np.ndarray) -> np.ndarray:
        return np.maximum.reduceat(values, _run_starts(self.new))

    def sum_in_old(self, values: np.ndarray, axis: int = -1) -> np.ndarray:
        return np.add.reduceat(values, _run_starts(self.old), axis=axis)

    def sum_in_new(self, values: np.ndarray, axis: int = -1) -> np.ndarray:
        return np.add.reduceat(values, _run_starts(self.new), axis=axis)

    @property
    def unchanged(self) -> np.ndarray:
        """Which pieces are a whole element of both meshes."""
        return (np.bincount(self.old)[self.old] == 1) & (np.bincount(self.new)[self.new] == 1)


def overlay(old: Leaves, new: Leaves) -> Overlay:
    roots, paths = np.concatenate([old.roots, new.roots]), np.concatenate([old.paths, new.paths])
    order = np.lexsort((paths, roots))
    is_old, roots, paths = order < len(old.roots), roots[order], paths[order]
    last_at_its_place = np.append((roots[1:] != roots[:-1]) | (paths[1:] != paths[:-1]), True)
    return Overlay(*(np.cumsum(side)[last_at_its_place] - 1 for side in (is_old, ~is_old)))


def _run_starts(ascending: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.diff(ascending, prepend=-1))


def _middle(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return scramble(scramble(np.minimum(a, b)) + np.maximum(a, b)) | _NEW_VERTEX


def _mean(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return (a + b) / 2


def _starting_order(mesh: Mesh) -> np.ndarray:
    """Triangles are halved across their longest edge first.

    Tetrahedra follow the vertices' numbers, as any one order of all vertices lets neighbours
    agree on their common faces (Diening, Gehring and Storn, 2023).
    """
    if mesh.dimension != 2:
        return np.tile(np.arange(mesh.dimension + 1), (len(mesh), 1))
    ends = mesh.points[mesh.elements[:, simplex.facets(2)]]
    lengths = np.empty(mesh.facets.max() + 1)  # one figure for both sides, or ties could circle
    lengths[mesh.facets] = np.linalg.norm(ends[:, :, 0] - ends[:, :, 1], axis=2)
    ranks = np.argsort(np.argsort(np.log(lengths).round(9), kind="stable"))
    return np.array([[0, 2, 1], [0, 1, 2], [1, 0, 2]])[ranks[mesh.facets].argmax(axis=1)]
