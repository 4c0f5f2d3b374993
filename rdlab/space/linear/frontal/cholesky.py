"""The factorisation and its solves. Importing this module loads the compiled kernels."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rdlab.geometry.mesh import Mesh
from rdlab.space import threads
from rdlab.space.linear.frontal import factoring, solving
from rdlab.space.linear.frontal.dense import TILE_COLUMNS
from rdlab.space.linear.frontal.dissection import dissect
from rdlab.space.linear.sparse import Piece

_WORTH_THREADS = 1_500_000  # entries of the factor


class Frontal:
    """The factored system on the `free` dofs. Solutions are zero on the others.

    `owners` are the elements of each piece. Raises LinAlgError unless it is positive definite.
    """

    def __init__(
        self, pieces: Sequence[Piece], free: np.ndarray, mesh: Mesh, owners: Sequence[np.ndarray]
    ) -> None:
        tree = dissect(mesh)
        elements = _by_leaf(pieces, tree.leaves[np.concatenate(owners)], 2**tree.depth)
        homes = np.zeros(len(free), int)
        factoring.find_homes(*elements, homes)
        homes = homes[free].astype(np.min_scalar_type(2 * 2**tree.depth))  # small ones sort faster
        own = np.bincount(homes, minlength=2 * 2**tree.depth)
        self._free = np.flatnonzero(free)[np.argsort(homes, kind="stable")]

        starts, marks = np.zeros(len(own) + 1, int), np.zeros(len(free), int)
        dofs, places = (np.empty(len(elements[2]) * (tree.depth + 1), int) for _ in range(2))
        factoring.list_fronts(*elements, own, self._free, marks, starts, dofs, places)
        sizes, places = np.diff(starts), places[: starts[-1]].copy()
        spaced = starts + TILE_COLUMNS * np.arange(len(starts))
        self._in_fronts = np.arange(len(homes)) + np.repeat(spaced[:-1] - _starts(own)[:-1], own)

        lengths, panel_ends = factoring.panel_sizes(own, sizes), np.zeros(len(own), int)
        panel_ends[tree.whole] = np.cumsum(lengths[tree.whole])  # in the order of their use
        panel_starts = panel_ends - lengths
        entries = np.concatenate([matrices.ravel() for _, matrices in pieces])
        panels = np.empty(panel_ends[1])
        pending: dict[int, np.ndarray] = {}  # the matrices that wait for their parents
        self._up = own, starts, places, panel_starts, panels
        self._down, self._length = (own, starts, places, panel_ends, panels), spaced[-1]
        self._rounds = tree.rounds if len(panels) > _WORTH_THREADS else [[tree.whole]]

        def factor(nodes: np.ndarray) -> None:
            children = (pending.pop(2 * nodes[0] + side, np.empty((0, 0))) for side in (0, 1))
            fronts = own, starts, dofs, places, panel_starts
            pending[nodes[-1]] = factoring.factor(
                nodes, *children, *elements, *fronts, entries, panels, len(free)
            )

        for tasks in self._rounds:
            threads.each(factor, tasks, large=True)

    def solve(self, loads: np.ndarray) -> np.ndarray:
        vectors, solutions = np.zeros((len(loads), self._length)), np.zeros(loads.shape)
        solving.move(np.ascontiguousarray(loads), self._free, vectors, self._in_fronts)
        for tasks in self._rounds:
            threads.each(
                lambda nodes: solving.forward(nodes, *self._up, vectors), tasks, large=True
            )
        for tasks in reversed(self._rounds):
            threads.each(
                lambda nodes: solving.backward(nodes, *self._down, vectors), tasks, large=True
            )
        solving.move(vectors, self._in_fronts, solutions, self._free)
        return solutions


def _by_leaf(pieces: Sequence[Piece], leaves: np.ndarray, count: int) -> list[np.ndarray]:
    """The `elements`, `first_elements` and `element_dofs` of the kernels."""
    widths = np.concatenate([np.full(len(dofs), dofs.shape[1]) for dofs, _ in pieces])
    order = np.argsort(leaves, kind="stable")
    return [
        np.column_stack([widths, _starts(widths)[:-1], _starts(widths**2)[:-1]])[order],
        np.searchsorted(leaves[order], np.arange(count, 2 * count + 1)),
        np.concatenate([dofs.ravel() for dofs, _ in pieces]),
    ]


def _starts(counts: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(counts)])
