"""The compiled products of each element's recovery matrix, before and after the shared solve.

A matrix has a row for each of the element's modes and then for each shared function, and a column
for each mode. `order` lists the elements, and `kinds` gives each one's matrix.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy import uintp

from rdlab.space.linear.frontal.compiling import FLOATS, INTEGERS, MATRIX, TABLE, kernel
from rdlab.space.linear.frontal.dense import spread

Array = np.ndarray
_STRIP = 16  # columns at once. What is read past the end of a row counts for nothing.
_VECTOR = ir.VectorType(ir.DoubleType(), _STRIP)


def _data(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """The arguments, with each array replaced by its first entry's address."""
    return [
        context.make_array(kind)(context, builder, value).data if kind != types.int64 else value
        for kind, value in zip(signature.args, arguments, strict=True)
    ]


def _strip(builder: Any, data: Any, start: Any) -> Any:
    return builder.bitcast(builder.gep(data, [start]), _VECTOR.as_pointer())


def _add_product(builder: Any, total: Any, a: Any, b: Any) -> None:
    product = builder.fmul(a, b, flags=["contract"])
    builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)


@intrinsic
def _sum_of_rows(
    _: Any, matrix: Any, start: Any, width: Any, rows: Any, factors: Any, out: Any
) -> Any:
    """Sets `out` to the factors times the rows that begin at `start`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        matrix, start, width, rows, factors, out = _data(context, builder, signature, arguments)
        total = cgutils.alloca_once(builder, _VECTOR)
        with cgutils.for_range_slice(builder, width.type(0), width, width.type(_STRIP)) as (j, _):
            builder.store(_VECTOR(None), total)
            with cgutils.for_range(builder, rows) as loop:
                place = builder.add(builder.add(start, j), builder.mul(loop.index, width))
                row = builder.load(_strip(builder, matrix, place), align=8, typ=_VECTOR)
                factor = builder.load(builder.gep(factors, [loop.index]))
                _add_product(builder, total, row, spread(builder, factor, _VECTOR))
            builder.store(builder.load(total), _strip(builder, out, j), align=8)

    return types.void(matrix, *[types.int64] * 3, factors, out), generate


@intrinsic
def _row_times(_: Any, matrix: Any, start: Any, width: Any, padded: Any) -> Any:
    """The row that begins at `start`, times a vector that is padded with zeros."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        matrix, start, width, padded = _data(context, builder, signature, arguments)
        total = cgutils.alloca_once_value(builder, _VECTOR(None))
        builder.store(_VECTOR(None), total)
        with cgutils.for_range_slice(builder, width.type(0), width, width.type(_STRIP)) as (j, _):
            strips = _strip(builder, matrix, builder.add(start, j)), _strip(builder, padded, j)
            _add_product(builder, total, *(builder.load(s, align=8, typ=_VECTOR) for s in strips))
        double = _VECTOR.element
        summing = cgutils.get_or_insert_function(
            builder.module,
            ir.FunctionType(double, [double, _VECTOR]),
            f"llvm.vector.reduce.fadd.v{_STRIP}f64",
        )
        return builder.call(summing, [double(-0.0), builder.load(total)], fastmath=["reassoc"])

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


@kernel(FLOATS, INTEGERS, INTEGERS, TABLE, FLOATS, "int64", "int64", MATRIX, MATRIX)
def add_loads(
    matrices: Array,
    order: Array,
    kinds: Array,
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
        matrix = _readable(matrices, kinds[element] * size, size)
        for species in range(len(given)):
            start = uintp(first + element * modes)
            for i in range(uintp(modes)):
                padded[i] = given[species, start + i]
            for j in range(shared):
                load: float = _row_times(matrix, (modes + j) * modes, modes, padded)  # type: ignore[call-arg]
                loads[species, uintp(dofs[element, j])] += load * volumes[element]


@kernel(FLOATS, INTEGERS, INTEGERS, TABLE, FLOATS, "int64", "int64", MATRIX, MATRIX, MATRIX)
def recover(
    matrices: Array,
    order: Array,
    kinds: Array,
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
        matrix = _readable(matrices, kinds[element] * size, size)
        for species in range(len(given)):
            start = uintp(first + element * modes)
            for i in range(uintp(modes)):
                factors[i] = given[species, start + i] * volumes[element]
            for j in range(uintp(shared)):
                factors[uintp(modes) + j] = on_shared[species, uintp(dofs[element, j])]
            _sum_of_rows(matrix, 0, modes, modes + shared, factors, out)  # type: ignore[call-arg]
            for i in range(uintp(modes)):
                found[species, start + i] = out[i]
