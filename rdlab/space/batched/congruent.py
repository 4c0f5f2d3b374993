"""Elements that are copies of each other, as in a grid, share one set of matrices."""

from __future__ import annotations

import numpy as np

from rdlab.readers.meshes.indexing import number_rows
from rdlab.space.batched.flux_elimination import Constant
from rdlab.space.batched.skeleton import Part

_COPIES = 3  # of each kind on average, below which sharing does not pay
_DIGITS = 12  # copies differ by the rounding of their vertices


class Kinds:
    """`of_elements` gives each element's kind, and `examples` an element of each kind."""

    def __init__(self, examples: np.ndarray, of_elements: np.ndarray) -> None:
        self.examples, self.of_elements = examples, of_elements
        counts, order = np.bincount(of_elements), np.argsort(of_elements, kind="stable")
        ranks = np.arange(len(order)) - np.repeat(np.cumsum(counts) - counts, counts)
        # Rows of equal length, each of one kind, so that one batched product serves them all.
        length = -(-len(order) // len(counts))
        rows = -(-counts // length)
        self._of_rows = np.repeat(np.arange(len(counts)), rows)
        self._places = np.empty(len(order), int)
        self._places[order] = np.repeat(np.cumsum(rows) - rows, counts) * length + ranks
        self._table = np.zeros((rows.sum(), length), int)
        self._table.flat[self._places] = np.arange(len(order))

    def for_rows(self, matrices: np.ndarray) -> np.ndarray:
        """Each kind's matrices, as `apply` takes them."""
        return matrices[self._of_rows]

    def apply(self, matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """Each element's matrix times (species, element, function)."""
        products = vectors.take(self._table, axis=1) @ matrices.swapaxes(1, 2)
        return products.reshape(len(vectors), self._table.size, -1).take(self._places, axis=1)


def kinds_of(part: Part, form: object) -> Kinds | None:
    """None unless the part's elements are of few kinds. In 1D it saves nothing."""
    block = part.block
    if not isinstance(form, Constant) or block.mesh.dimension == 1:
        return None
    sizes = np.log(block.volumes).round(_DIGITS)
    if len(np.unique(sizes)) * _COPIES > len(sizes):
        return None
    shapes = form.conductances.reshape(len(sizes), -1)
    scales = np.maximum(abs(shapes).max(axis=1, keepdims=True), np.finfo(float).tiny)
    facet_widths = part.active.reshape(len(sizes), block.mesh.dimension + 1, -1).sum(axis=2)
    marks = np.column_stack([sizes, np.log(scales), shapes / scales, facet_widths]).round(_DIGITS)
    _, examples, kinds = np.unique(number_rows(marks), return_index=True, return_inverse=True)
    return Kinds(examples, kinds) if len(examples) * _COPIES <= len(sizes) else None
