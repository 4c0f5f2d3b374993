"""The compiled loops that list the fronts and factor them.

A node's front lists its `own` dofs, which it eliminates, and then those that its elements share
with the rest of the mesh. Fronts lie end to end in `dofs`, from `starts[node]`. `places` gives each
shared dof's position in the parent's front.

A node's `panel` has a row for each own dof, in bands of TILE_ROWS that begin at the diagonal. Where
L^T has the band [T, B] with a triangle T, the panel has [(T^T T)^-1, -T^-1 B], so that a solve has
only products.

Unsigned indices spare Numba the test for negative ones, which would keep loops from vectorising.
"""

from __future__ import annotations

import numpy as np
from numpy import uintp

from rdlab.space.linear.frontal.compiling import FLOATS, INTEGERS, MATRIX, TABLE, kernel
from rdlab.space.linear.frontal.dense import TILE_COLUMNS, TILE_ROWS, eliminate, mix_rows

Array = np.ndarray


@kernel(TABLE, *[INTEGERS] * 3)
def find_homes(elements: Array, first_elements: Array, element_dofs: Array, homes: Array) -> None:
    """The lowest node that holds all the elements of each dof. `homes` comes in as zeros.

    `elements` are sorted by leaf. A row has the count of dofs, and the element's starts in
    `element_dofs` and among the entries of the matrices.
    """
    leaves = len(first_elements) - 1
    for leaf in range(leaves):
        for e in range(first_elements[leaf], first_elements[leaf + 1]):
            for i in range(elements[e, 1], elements[e, 1] + elements[e, 0]):
                node = leaves + leaf
                home = homes[element_dofs[i]] or node
                while home != node:
                    home, node = min(home, node), max(home, node) // 2
                homes[element_dofs[i]] = home


@kernel(TABLE, *[INTEGERS] * 8)
def list_fronts(
    elements: Array,
    first_elements: Array,
    element_dofs: Array,
    own: Array,
    by_node: Array,
    marks: Array,
    starts: Array,
    dofs: Array,
    places: Array,
) -> None:
    """Fills the last three. `by_node` are the free dofs, sorted by their homes."""
    leaves, end, listed = len(own) // 2, 0, 0
    for node in range(1, len(own)):
        starts[node] = end
        for _ in range(own[node]):
            dofs[end] = by_node[listed]
            end, listed = end + 1, listed + 1
        low, high, parent = node, node + 1, node // 2
        while low < leaves:
            low, high = 2 * low, 2 * high
        for e in range(first_elements[low - leaves], first_elements[high - leaves]):
            for i in range(elements[e, 1], elements[e, 1] + elements[e, 0]):
                marks[uintp(element_dofs[uintp(i)])] = node
        for i in range(starts[parent], starts[parent + 1]):
            if marks[dofs[i]] == node:
                dofs[end], places[end] = dofs[i], i - starts[parent]
                end += 1
    starts[len(own)] = end


@kernel(MATRIX, INTEGERS, FLOATS, INTEGERS, "int64")
def _add_element(front: Array, places: Array, matrix: Array, order: Array, width: int) -> None:
    """`places` are those of the element's dofs in the front, or -1. `order` is working space."""
    found = 0
    for i in range(width):  # an insertion sort
        if places[i] >= 0:
            j = found
            while j and places[order[j - 1]] > places[i]:
                order[j], j = order[j - 1], j - 1
            order[j], found = i, found + 1
    for i in range(found):
        row, source = uintp(places[order[i]]), order[i] * width
        for j in range(uintp(i), uintp(found)):
            front[row, uintp(places[uintp(order[j])])] += matrix[uintp(source + order[j])]


@kernel(MATRIX, INTEGERS, MATRIX, "int64")
def _add_child(front: Array, places: Array, child: Array, own: int) -> None:
    for i in range(len(places)):
        row, source = uintp(places[i]), uintp(own + i)
        for j in range(uintp(i), uintp(len(places))):
            front[row, uintp(places[j])] += child[source, uintp(own) + j]


def panel_sizes(own: Array, sizes: Array) -> Array:
    """Each ends in TILE_COLUMNS zeros, as loops run that far past the end of a row."""
    bands, rest = np.divmod(own, TILE_ROWS)
    left_out = TILE_ROWS * bands * (TILE_ROWS * (bands - 1) + 2 * rest) // 2
    return own * sizes - left_out + TILE_COLUMNS


@kernel(FLOATS, "int64", "int64", "int64", FLOATS, "int64")
def _fill_panel(
    front: Array, stride: int, count: int, size: int, panels: Array, start: int
) -> None:
    """From the first `count` rows of the front, which are those of L^T."""
    inverse = np.empty((TILE_ROWS, TILE_ROWS))
    for top in range(0, count, TILE_ROWS):
        rows, width, corner = min(TILE_ROWS, count - top), size - top, top * stride + top
        for i in range(TILE_ROWS - 1, -1, -1):
            for j in range(TILE_ROWS):
                inverse[i, j] = i == j and i < rows
            for k in range(i + 1, rows):
                factor = front[uintp(corner + i * stride + k)]
                for j in range(TILE_ROWS):
                    inverse[i, j] -= factor * inverse[k, j]
            scale = 1 / front[uintp(corner + i * stride + i)] if i < rows else 0.0
            for j in range(TILE_ROWS):
                inverse[i, j] *= scale
        for i in range(rows):
            factors = -inverse[i, 0], -inverse[i, 1], -inverse[i, 2], -inverse[i, 3]
            mix_rows(factors, front, corner, stride, width, panels, start)  # type: ignore[call-arg]
            for j in range(rows):
                entry = 0.0
                for k in range(TILE_ROWS):
                    entry += inverse[i, k] * inverse[j, k]
                panels[uintp(start + j)] = entry
            start += width
    for i in range(TILE_COLUMNS):
        panels[uintp(start + i)] = 0.0


@kernel(INTEGERS, MATRIX, MATRIX, TABLE, *[INTEGERS] * 7, FLOATS, FLOATS, "int64")
def factor(
    nodes: Array,
    left: Array,
    right: Array,
    elements: Array,
    first_elements: Array,
    element_dofs: Array,
    own: Array,
    starts: Array,
    dofs: Array,
    places: Array,
    panel_starts: Array,
    entries: Array,
    panels: Array,
    dof_count: int,
) -> Array:
    """Fill the panels of these nodes, which list children first, and return the last one's matrix.

    `left` and `right` are the matrices of the first node's children, if it has any.
    """
    leaves, pending = len(own) // 2, [left, right]
    position, at, order = (
        np.empty(dof_count, np.int64),
        np.empty(dof_count, np.int64),
        np.empty(dof_count, np.int64),
    )
    for i in range(dof_count):
        position[i] = -1
    for node in nodes:
        count, size = own[node], starts[node + 1] - starts[node]
        stride = (size // TILE_COLUMNS + 1) * TILE_COLUMNS
        flat = np.empty(stride * stride + TILE_COLUMNS)
        front = flat[: stride * stride].reshape((stride, stride))
        for i in range(len(flat)):
            flat[i] = 0.0
        if node < leaves:
            for child in range(2 * node + 1, 2 * node - 1, -1):
                shared = places[starts[child] + own[child] : starts[child + 1]]
                _add_child(front, shared, pending.pop(), own[child])
        else:
            for i in range(size):
                position[dofs[starts[node] + i]] = i
            for e in range(first_elements[node - leaves], first_elements[node - leaves + 1]):
                for i in range(elements[e, 0]):
                    at[i] = position[element_dofs[elements[e, 1] + i]]
                _add_element(front, at, entries[elements[e, 2] :], order, elements[e, 0])
        if not eliminate(flat, stride, count):
            raise np.linalg.LinAlgError("The matrix is not positive definite.")
        _fill_panel(flat, stride, count, size, panels, panel_starts[node])
        pending.append(front)
    return pending.pop()
