"""The unknowns that elements share, and element matrices that outlive a change of layout."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from rdlab.space import threads
from rdlab.space.layout import Block, Layout

_ENTRIES_AT_ONCE = 150_000


@dataclass(frozen=True, eq=False)
class Part:
    """A block with its shared functions, padded to `order`. Absent ones are not `active`."""

    block: Block
    order: int
    dofs: np.ndarray  # (element, function); an absent function has the number after the last
    active: np.ndarray

    @property
    def shape(self) -> tuple[int, int, int]:
        """What reference tables depend on: the dimension and both orders."""
        return self.block.mesh.dimension, self.block.order, self.order


class Faces(NamedTuple):
    """The vertices, edges or triangles of a mesh, and how many unknowns each one has."""

    of_elements: np.ndarray
    counts: np.ndarray
    width: Callable[[int], int]  # the count at a given order


class Skeleton:
    def __init__(self, layout: Layout, faces: Sequence[Faces], orders: Sequence[int]) -> None:
        self.layout = layout
        ends = np.cumsum([0, *(kind.counts.sum() for kind in faces)])
        self.size = int(ends[-1])
        self.parts = []
        starts = [end + np.cumsum(k.counts) - k.counts for end, k in zip(ends, faces, strict=False)]
        for block, order in zip(layout.blocks, orders, strict=True):
            columns = []
            for kind, first in zip(faces, starts, strict=True):
                own, ranks = kind.of_elements[block.elements, :, None], np.arange(kind.width(order))
                numbers = np.where(ranks < kind.counts[own], first[own] + ranks, self.size)
                columns.append(numbers.reshape(len(own), -1))
            dofs = np.hstack(columns)
            self.parts.append(Part(block, order, dofs, dofs < self.size))

    def gather(self, local: Sequence[np.ndarray]) -> np.ndarray:
        """Sum each part's (species, element, function) into (species, dof)."""
        parts = [values.reshape(len(values), -1) for values in local]
        flat = np.concatenate(parts, axis=1) if len(parts) > 1 else parts[0]
        return np.array([np.bincount(self._dofs, row, self.size + 1) for row in flat])

    @cached_property
    def _dofs(self) -> np.ndarray:
        return np.concatenate([part.dofs.ravel() for part in self.parts])


class ElementCache:
    """Arrays for each element, computed only if it, its order or its facets' orders are new."""

    def __init__(self) -> None:
        self._kept: dict[Any, tuple[Part, list[np.ndarray]]] = {}

    def update(
        self,
        skeleton: Skeleton,
        compute: Callable[[int, np.ndarray], Sequence[np.ndarray]],
        wanted: Sequence[bool] = (),
    ) -> list[list[np.ndarray]]:
        """`compute(part number, rows)` gives the arrays of those elements, in `wanted` parts."""
        kept, found = {}, list[list[np.ndarray]]()
        for number, part in enumerate(skeleton.parts):
            if wanted and not wanted[number]:
                found.append([])
                continue
            key = (part.block.order, part.block.curved, part.order)
            arrays, stale = self._reusable(key, part)
            arrays = _filled(arrays, part, stale, partial(compute, number))
            kept[key] = (part, arrays)
            found.append(arrays)
        self._kept = kept
        return found

    def _reusable(self, key: Any, part: Part) -> tuple[list[np.ndarray], np.ndarray]:
        elements = part.block.elements
        if key not in self._kept:
            return [], np.arange(len(elements))
        old, arrays = self._kept[key]
        if old.block.mesh is part.block.mesh:
            known, wanted = old.block.elements, elements
        else:
            known = old.block.mesh.leaves.identities[old.block.elements]
            wanted = part.block.mesh.leaves.identities[elements]
        order = np.argsort(known, kind="stable")
        rows = order.take(np.searchsorted(known, wanted, sorter=order), mode="clip")
        same = (known[rows] == wanted) & (old.active[rows] == part.active).all(axis=1)
        if not same.all() or len(rows) != len(old.dofs):
            arrays = [array.take(rows, axis=0) for array in arrays]
        return arrays, np.flatnonzero(~same)


def _filled(
    arrays: list[np.ndarray], part: Part, stale: np.ndarray, compute: Callable[[np.ndarray], Any]
) -> list[np.ndarray]:
    """The arrays with their stale rows computed, a few at a time to keep temporaries small."""

    def fill(rows: np.ndarray) -> None:
        fresh = compute(rows)
        if not arrays:
            arrays.extend(np.empty((len(part.dofs), *values.shape[1:])) for values in fresh)
        for array, values in zip(arrays, fresh, strict=True):
            array[rows] = values

    size = max(_ENTRIES_AT_ONCE // (part.block.modes + part.dofs.shape[1]) ** 2, 1)
    threads.each(fill, [stale[start : start + size] for start in range(0, len(stale), size)])
    return arrays
