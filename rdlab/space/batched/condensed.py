"""The elements' own unknowns in a solve: they load the shared system, and then follow from it.

With each element's recovery matrix [P, Z]^T, the loads are Z^T M g and the solution P M g + Z l.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from rdlab.space import threads
from rdlab.space.batched.skeleton import Part, Skeleton
from rdlab.space.linear.sparse import WORTH_THREADS, apply

Kernel = Callable[..., None]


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
    def __init__(self, skeleton: Skeleton, recoveries: Sequence[Recovery]) -> None:
        self._size = skeleton.size + 1
        self._curved = [block for block in skeleton.layout.blocks if block.curved]
        self._loaders, self._recoverers = list[Kernel](), list[Kernel]()
        for part, (matrices, kinds) in zip(skeleton.parts, recoveries, strict=True):
            is_large = len(part.dofs) * matrices[0].size > WORTH_THREADS
            shares = threads.shares(len(part.dofs)) if is_large else [slice(None)]
            loader, *recoverers = (
                _for_each_element(part, matrices, shares)
                if kinds is None
                else _for_each_kind(part, matrices, kinds, shares)
            )
            self._loaders.append(loader)
            self._recoverers += recoverers

    def loads(self, given: np.ndarray) -> np.ndarray:
        given, loads = self._weighed(given), np.zeros((len(given), self._size))
        for add_loads in self._loaders:
            add_loads(given, loads)
        return loads

    def recovered(self, given: np.ndarray, shared: np.ndarray) -> np.ndarray:
        given, found = self._weighed(given), np.empty(given.shape)
        threads.each(
            lambda recover: recover(given, shared, found),
            self._recoverers,
            large=len(self._recoverers) > len(self._loaders),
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


def _for_each_element(part: Part, matrices: np.ndarray, shares: list[slice]) -> list[Kernel]:
    """The kernel for the part's loads, and then those that recover each share of it."""
    from rdlab.space.linear.frontal import elements

    block, flat, order = part.block, matrices.ravel(), np.arange(len(part.dofs))
    rest = part.dofs, block.volumes, block.modes, block.span.start
    return [
        partial(elements.add_loads, flat, order, *rest),
        *(partial(elements.recover, flat, order[rows], *rest) for rows in shares),
    ]


def _for_each_kind(
    part: Part, matrices: np.ndarray, kinds: np.ndarray, shares: list[slice]
) -> list[Kernel]:
    from rdlab.space.linear.frontal import copies

    block, order = part.block, np.argsort(kinds, kind="stable")
    matrices = np.ascontiguousarray(matrices)
    lifts = matrices[:, block.modes :].swapaxes(1, 2).copy()

    def of(elements: np.ndarray) -> tuple[object, ...]:
        ends = np.cumsum(np.bincount(kinds[elements]))
        return elements, ends, part.dofs, block.volumes, block.span.start

    return [
        partial(copies.add_loads, lifts, *of(order)),
        *(partial(copies.recover, matrices, *of(order[rows])) for rows in shares),
    ]
