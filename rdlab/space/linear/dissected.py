"""Systems summed from element matrices that need be neither symmetric nor definite.

Condensation simply goes on: neighbouring groups of elements are joined, along a nested dissection,
and the unknowns that only they share are eliminated by a dense inverse.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rdlab.geometry.mesh import Mesh
from rdlab.space.linear.frontal.dissection import dissect

_UNKNOWNS_IN_A_LEAF = 90  # fewer would spend their time in Python


class _Front(NamedTuple):
    """A group's unknowns: its `own`, which it eliminates, and then those that it shares."""

    own: np.ndarray
    shared: np.ndarray
    # For each child, where each unknown lies among its shared ones; past the end if nowhere.
    in_children: list[np.ndarray]

    @property
    def size(self) -> int:
        return len(self.own) + len(self.shared)


class Dissected:
    """The plan of the elimination. `dofs` are (element, function) for each set of `elements`."""

    def __init__(
        self,
        mesh: Mesh,
        elements: Sequence[np.ndarray],
        dofs: Sequence[np.ndarray],
        free: np.ndarray,
    ) -> None:
        touches = np.bincount(np.concatenate([each.ravel() for each in dofs]), minlength=len(free))
        wanted = round(math.log2(max(np.count_nonzero(touches[free]) / _UNKNOWNS_IN_A_LEAF, 1)))
        depth, leaves = 0, np.zeros(len(mesh), int)
        if wanted:
            tree = dissect(mesh)
            depth = min(wanted, tree.depth)
            leaves = (tree.leaves >> (tree.depth - depth)) - 2**depth
        keys = [leaves[own, None] * len(free) + d for own, d in zip(elements, dofs, strict=True)]
        pairs, counts = np.unique(
            np.concatenate([k[free[d]] for k, d in zip(keys, dofs, strict=True)]),
            return_counts=True,
        )
        cuts = np.searchsorted(pairs, np.arange(1, 2**depth) * len(free))
        groups = list(zip(np.split(pairs % len(free), cuts), np.split(counts, cuts), strict=True))
        self._fronts: list[_Front] = []
        self._leaves: list[_Front] = []
        self._plan(groups, touches)
        self._places = self._places_in_leaves(pairs, keys)

    def factored(self, matrices: Sequence[np.ndarray]) -> Factors:
        """Raises LinAlgError if a group's own system is singular."""
        ends = np.cumsum([leaf.size**2 for leaf in self._leaves])
        entries = np.bincount(self._places, np.concatenate([m.ravel() for m in matrices]), ends[-1])
        leaves, pending, steps = iter(np.split(entries, ends)), list[np.ndarray](), []
        for front in self._fronts:
            if front.in_children:
                right, left = (pending.pop().take(i, 0).take(i, 1) for i in front.in_children[::-1])
                matrix = np.add(left, right, out=left)
            else:
                matrix = next(leaves).reshape(front.size, front.size)
            count = len(front.own)
            both, lift, rest = eliminated(matrix, count)
            pending.append(np.zeros((len(rest) + 1,) * 2))
            pending[-1][:-1, :-1] = rest
            if count:
                steps.append((front.own, front.shared, both, lift))
        return Factors(steps)

    def _plan(
        self, groups: list[tuple[np.ndarray, np.ndarray]], touches: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Lists the fronts, children first. Gives the shared unknowns, and their counts."""
        children, half = [], len(groups) // 2
        if half:
            children = [self._plan(groups[:half], touches), self._plan(groups[half:], touches)]
            dofs, which = np.unique(np.concatenate([c[0] for c in children]), return_inverse=True)
            counts = np.bincount(which, np.concatenate([c[1] for c in children]))
        else:
            [(dofs, counts)] = groups
        is_own = counts == touches[dofs]
        order, in_children = np.argsort(~is_own, kind="stable"), []
        for shared, _ in children:
            places = np.full(len(dofs), len(shared))
            places[np.searchsorted(dofs, shared)] = np.arange(len(shared))
            in_children.append(places[order])
        self._fronts.append(_Front(dofs[is_own], dofs[~is_own], in_children))
        if not half:
            self._leaves.append(self._fronts[-1])
        return dofs[~is_own], counts[~is_own]

    def _places_in_leaves(self, pairs: np.ndarray, keys: list[np.ndarray]) -> np.ndarray:
        """Of each entry of the element matrices, in the leaves' matrices laid end to end."""
        sizes = np.array([leaf.size for leaf in self._leaves])
        starts, beyond = np.cumsum(sizes**2) - sizes**2, (sizes**2).sum()
        columns = np.concatenate([np.argsort(np.append(f.own, f.shared)) for f in self._leaves])
        rows = np.repeat(starts, sizes) + columns * np.repeat(sizes, sizes)
        pairs, rows, columns = (np.append(each, -1) for each in (pairs, rows, columns))
        places = []
        for key in keys:
            found = np.searchsorted(pairs[:-1], key)
            row, column = (np.where(pairs[found] == key, a[found], beyond) for a in (rows, columns))
            places.append(np.minimum(row[:, :, None] + column[:, None], beyond).ravel())
        return np.concatenate(places)


class Factors(NamedTuple):
    steps: list[tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]]

    def solve(self, load: np.ndarray) -> np.ndarray:
        """Zero on what is not free. The load is used up."""
        solution, inner = np.zeros(len(load)), []
        for own, shared, both, _ in self.steps:
            inner.append(both.dot(load[own]))
            load[shared] -= inner[-1][len(own) :]
        for own, shared, _, lift in reversed(self.steps):
            solution[own] = inner.pop()[: len(own)] - lift.dot(solution[shared])
        return solution


def eliminated(matrices: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For [[A, B], [C, D]] with A of this size: [A^-1; C A^-1], A^-1 B and D - C A^-1 B."""
    own, beside = matrices[..., :count, :count], matrices[..., :count, count:]
    below, rest = matrices[..., count:, :count], matrices[..., count:, count:]
    scales = 1 / abs(own).sum(axis=-1, keepdims=True)  # or the species' units would choose pivots
    inverse = np.linalg.inv(own * scales) * scales.swapaxes(-1, -2)
    lift = inverse @ beside
    return np.concatenate([inverse, below @ inverse], axis=-2), lift, rest - below @ lift
