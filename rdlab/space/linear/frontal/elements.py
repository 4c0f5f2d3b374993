"""The compiled products of each element's recovery matrix, before and after the shared solve.

A matrix has a row for each of the element's modes and then for each shared function, and a column
for each mode. `order` lists the elements to work on.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy import uintp

from rdlab.space.linear.frontal import vectors as code
from rdlab.space.linear.frontal.compiling import FLOATS, INTEGERS, MATRIX, TABLE, kernel

Array = np.ndarray
_STRIP = 16  # columns at once. What is read past the end of a row counts for nothing.
_VECTOR = code.doubles(_STRIP)
_AHEAD = 512  # entries, which are asked for before they are needed


def _strip(builder: Any, matrix: Any, start: Any) -> Any:
    for half in (0, _STRIP // 2):
        code.prefetch(builder, matrix, builder.add(start, start.type(_AHEAD + half)))
    return code.load(builder, matrix, start, _VECTOR)


@intrinsic
def _sum_of_rows(
    _: Any, matrix: Any, start: Any, width: Any, rows: Any, factors: Any, out: Any
) -> Any:
    """Sets `out` to the factors times the rows that begin at `start`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        matrix, start, width, rows, factors, out = code.addresses(
            context, builder, signature, arguments
        )
        total = cgutils.alloca_once(builder, _VECTOR)
        with cgutils.for_range_slice(builder, width.type(0), width, width.type(_STRIP)) as (j, _):
            builder.store(_VECTOR(None), total)
            with cgutils.for_range(builder, rows) as loop:
                place = builder.add(builder.add(start, j), builder.mul(loop.index, width))
                factor = builder.load(builder.gep(factors, [loop.index]))
                row = _strip(builder, matrix, place)
                code.add_product(builder, total, row, code.spread(builder, factor, _VECTOR))
            code.store(builder, builder.load(total), out, j)

    return types.void(matrix, *[types.int64] * 3, factors, out), generate


@intrinsic
def _row_times(_: Any, matrix: Any, start: Any, width: Any, padded: Any) -> Any:
    """The row that begins at `start`, times a vector that is padded with zeros."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        matrix, start, width, padded = code.addresses(context, builder, signature, arguments)
        total = cgutils.alloca_once_value(builder, _VECTOR(None))
        with cgutils.for_range_slice(builder, width.type(0), width, width.type(_STRIP)) as (j, _):
            row = _strip(builder, matrix, builder.add(start, j))
            code.add_product(builder, total, row, code.load(builder, padded, j, _VECTOR))
        return code.sum_of_lanes(builder, builder.load(total))

    return types.float64(matrix, types.int64, types.int64, padded), generate


@kernel(FLOATS, "int64", "int64")
def _readable(matrices: Array, start: int, size: int) -> Array:
    """The matrices from `start` on, with room to read a strip past the first of them."""
    if start + size + _STRIP <= len(matrices):
        return matrices[start:]
    copy = np.zeros(size + _STRIP)
    for i in range(size):
        copy[i] = matrices[start + i]
    return copy


@kernel(FLOATS, INTEGERS, TABLE, FLOATS, "int64", "int64", MATRIX, MATRIX)
def add_loads(
    matrices: Array,
    order: Array,
    dofs: Array,
    volumes: Array,
    modes: int,
    first: int,
    given: Array,
    loads: Array,
) -> None:
    """Adds Z^T M g to the `loads`. The elements' coefficients in `given` begin at `first`."""
    shared, padded = dofs.shape[1], np.zeros(modes + _STRIP)
    size = (modes + shared) * modes
    for element in order:
        matrix = _readable(matrices, element * size, size)
        for species in range(len(given)):
            start = uintp(first + element * modes)
            for i in range(uintp(modes)):
                padded[i] = given[species, start + i]
            for j in range(shared):
                load: float = _row_times(matrix, (modes + j) * modes, modes, padded)  # type: ignore[call-arg]
                loads[species, uintp(dofs[element, j])] += load * volumes[element]


@kernel(FLOATS, INTEGERS, TABLE, FLOATS, "int64", "int64", MATRIX, MATRIX, MATRIX)
def recover(
    matrices: Array,
    order: Array,
    dofs: Array,
    volumes: Array,
    modes: int,
    first: int,
    given: Array,
    on_shared: Array,
    found: Array,
) -> None:
    """Sets the elements' coefficients in `found` to P M g + Z l, where P is symmetric."""
    shared = dofs.shape[1]
    factors, out = np.empty(modes + shared), np.empty(modes + _STRIP)
    size = (modes + shared) * modes
    for element in order:
        matrix = _readable(matrices, element * size, size)
        for species in range(len(given)):
            start = uintp(first + element * modes)
            for i in range(uintp(modes)):
                factors[i] = given[species, start + i] * volumes[element]
            for j in range(uintp(shared)):
                factors[uintp(modes) + j] = on_shared[species, uintp(dofs[element, j])]
            _sum_of_rows(matrix, 0, modes, modes + shared, factors, out)  # type: ignore[call-arg]
            for i in range(uintp(modes)):
                found[species, start + i] = out[i]
