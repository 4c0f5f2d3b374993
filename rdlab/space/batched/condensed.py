"""The elements' own unknowns in a solve: they load the shared system, and then follow from it.

With each element's recovery matrix [P, Z]^T, the loads are Z^T M g and the solution P M g + Z l.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rdlab.space import threads
from rdlab.space.batched.skeleton import Skeleton
from rdlab.space.linear.sparse import WORTH_THREADS, apply


class Recovery(NamedTuple):
    """Of one part: a matrix for each element, or for each of the `kinds` that the elements have."""

    matrices: np.ndarray
    kinds: np.ndarray | None = None


class ByNumPy:
    def __init__(self, skeleton: Skeleton, recoveries: Sequence[Recovery]) -> None:
        self._skeleton = skeleton
        each = [matrices if kinds is None else matrices[kinds] for matrices, kinds in recoveries]
        self._parts = list(zip(skeleton.parts, each, strict=True))

    def loads(self, given: np.ndarray) -> np.ndarray:
        return self._skeleton.gather(
            [
                apply(matrices[:, part.block.modes :], part.block.weigh(part.block.view(given)))
                for part, matrices in self._parts
            ]
        )

    def recovered(self, given: np.ndarray, shared: np.ndarray) -> np.ndarray:
        found = np.empty(given.shape)
        for part, matrices in self._parts:
            block = part.block
            local = np.concatenate([block.weigh(block.view(given)), shared[:, part.dofs]], axis=2)
            block.view(found)[:] = apply(matrices.swapaxes(1, 2), local)
        return found


class Compiled:
    """Elements of one kind take their turns together, so that their matrix stays in the cache."""

    def __init__(self, skeleton: Skeleton, recoveries: Sequence[Recovery]) -> None:
        from rdlab.space.linear.frontal import elements

        self._kernels, self._size = elements, skeleton.size + 1
        self._curved = [block for block in skeleton.layout.blocks if block.curved]
        self._parts, self._shares = [], []
        for part, (matrices, kinds) in zip(skeleton.parts, recoveries, strict=True):
            block, kinds = part.block, np.arange(len(part.dofs)) if kinds is None else kinds
            flat, order = matrices.ravel(), np.argsort(kinds, kind="stable")
            rest = kinds, part.dofs, block.volumes, block.modes, block.span.start
            self._parts.append((flat, order, *rest))
            is_large = len(order) * matrices[0].size > WORTH_THREADS
            for rows in threads.shares(len(order)) if is_large else [slice(None)]:
                self._shares.append((flat, order[rows], *rest))

    def loads(self, given: np.ndarray) -> np.ndarray:
        given, loads = self._weighed(given), np.zeros((len(given), self._size))
        for part in self._parts:
            self._kernels.add_loads(*part, given, loads)
        return loads

    def recovered(self, given: np.ndarray, shared: np.ndarray) -> np.ndarray:
        given, found = self._weighed(given), np.empty(given.shape)
        threads.each(
            lambda share: self._kernels.recover(*share, given, shared, found),
            self._shares,
            large=len(self._shares) > len(self._parts),
        )
        return found

    def _weighed(self, given: np.ndarray) -> np.ndarray:
        """The kernels multiply by the volume, which is a straight element's whole mass matrix."""
        if not self._curved:
            return np.ascontiguousarray(given)
        weighed = given.copy()
        for block in self._curved:
            block.view(weighed)[:] = block.weigh(block.view(given)) / block.volumes[:, None]
        return weighed
