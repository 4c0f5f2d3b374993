"""Elements that are copies of each other, as in a grid, share one set of matrices."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rdlab.readers.meshes.indexing import number_rows
from rdlab.space.batched.flux_elimination import Constant
from rdlab.space.batched.skeleton import Part

_COPIES = 3  # of each kind on average, below which sharing does not pay
_DIGITS = 12  # copies differ by the rounding of their vertices


class Kinds(NamedTuple):
    examples: np.ndarray  # an element of each kind
    of_elements: np.ndarray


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
