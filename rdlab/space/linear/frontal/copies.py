"""As `elements`, where elements are copies of a few: one product of matrices serves each kind.

`order` lists the elements by their kind, and `ends` says where each kind ends in that list.
"""

from __future__ import annotations

import numpy as np
from numpy import uintp

from rdlab.space.linear.frontal.compiling import (
    FLOATS,
    INTEGERS,
    MATRICES,
    MATRIX,
    TABLE,
    kernel,
    routine,
)

Array = np.ndarray
_AT_ONCE = 48  # elements, whose vectors then stay in the fastest cache
_PLAIN, _ONE_AND_ZERO = np.frombuffer(b"N", np.uint8), np.array([1.0, 0.0])
dgemm = routine("blas", "dgemm", 13)


@kernel(MATRIX, "int64", MATRIX, MATRIX)
def _multiply(rows: Array, count: int, matrix: Array, out: Array) -> None:
    """out[:count] = rows[:count] @ matrix"""
    sizes = np.empty(3, np.int32)
    sizes[0], sizes[1], sizes[2] = matrix.shape[1], count, matrix.shape[0]
    columns, height, inner = sizes.ctypes.data, sizes[1:].ctypes.data, sizes[2:].ctypes.data
    plain, one, zero = _PLAIN.ctypes.data, _ONE_AND_ZERO.ctypes.data, _ONE_AND_ZERO[1:].ctypes.data
    a, b, c = matrix.ctypes.data, rows.ctypes.data, out.ctypes.data
    dgemm(plain, plain, columns, height, inner, one, a, columns, b, inner, zero, c, columns)
    sizes[0] = 0  # keeps the array alive during the call


@kernel(FLOATS, INTEGERS, FLOATS, "int64", MATRIX)
def _weigh(given: Array, elements: Array, volumes: Array, modes: int, rows: Array) -> None:
    """Begins a row for each element with its M g."""
    for row, element in enumerate(elements):
        start, volume = uintp(element * modes), volumes[element]
        for i in range(uintp(modes)):
            rows[uintp(row), i] = given[start + i] * volume


@kernel(MATRICES, INTEGERS, INTEGERS, TABLE, FLOATS, "int64", MATRIX, MATRIX)
def add_loads(
    lifts: Array,
    order: Array,
    ends: Array,
    dofs: Array,
    volumes: Array,
    first: int,
    given: Array,
    loads: Array,
) -> None:
    """Adds Z^T M g to the `loads`, where `lifts` are each kind's Z."""
    _, modes, shared = lifts.shape
    rows, out = np.empty((_AT_ONCE, modes)), np.empty((_AT_ONCE, shared))
    for kind in range(len(ends)):
        for top in range(ends[kind - 1] if kind else 0, ends[kind], _AT_ONCE):
            some = order[top : min(top + _AT_ONCE, ends[kind])]
            for species in range(len(given)):
                _weigh(given[species, first:], some, volumes, modes, rows)
                _multiply(rows, len(some), lifts[kind], out)
                for row, element in enumerate(some):
                    for j in range(uintp(shared)):
                        loads[species, uintp(dofs[uintp(element), j])] += out[uintp(row), j]


@kernel(MATRICES, INTEGERS, INTEGERS, TABLE, FLOATS, "int64", MATRIX, MATRIX, MATRIX)
def recover(
    matrices: Array,
    order: Array,
    ends: Array,
    dofs: Array,
    volumes: Array,
    first: int,
    given: Array,
    on_shared: Array,
    found: Array,
) -> None:
    """Sets the elements' coefficients in `found` to P M g + Z l."""
    modes, shared = matrices.shape[2], dofs.shape[1]
    rows, out = np.empty((_AT_ONCE, modes + shared)), np.empty((_AT_ONCE, modes))
    for kind in range(len(ends)):
        for top in range(ends[kind - 1] if kind else 0, ends[kind], _AT_ONCE):
            some = order[top : min(top + _AT_ONCE, ends[kind])]
            for species in range(len(given)):
                _weigh(given[species, first:], some, volumes, modes, rows)
                for row, element in enumerate(some):
                    for j in range(uintp(shared)):
                        dof = uintp(dofs[uintp(element), j])
                        rows[uintp(row), uintp(modes) + j] = on_shared[species, dof]
                _multiply(rows, len(some), matrices[kind], out)
                for row, element in enumerate(some):
                    start = uintp(first + element * modes)
                    for i in range(uintp(modes)):
                        found[species, start + i] = out[uintp(row), i]
