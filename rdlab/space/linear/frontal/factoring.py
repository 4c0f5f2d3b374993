"""The compiled loops that list the fronts and factor them.

A node's front lists its `own` dofs, which it eliminates, and then those that its elements share
with the rest of the mesh. Fronts lie end to end in `dofs`, from `starts[node]`. `places` gives each
shared dof's position in the parent's front. A node's `panel` has one row of L^T for each own dof.

Unsigned indices spare Numba the test for negative ones, which would keep loops from vectorising.
"""

from __future__ import annotations

import numpy as np
from numpy import uintp

from rdlab.space.linear.frontal.compiling import FLOATS, INTEGERS, MATRIX, TABLE, kernel
from rdlab.space.linear.frontal.dense import TILE_COLUMNS, eliminate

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
        flat = np.empty(stride * stride)
        front = flat.reshape((stride, stride))
        for i in range(stride):
            for j in range(uintp(i - i % TILE_COLUMNS), uintp(stride)):
                front[uintp(i), j] = 0.0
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
        for i in range(count):
            first = uintp(panel_starts[node] + i * size)
            for j in range(uintp(i), uintp(size)):
                panels[first + j] = front[uintp(i), j]
        pending.append(front)
    return pending.pop()
