"""The compiled triangular solves, on fronts as `factoring` describes them."""

from __future__ import annotations

import numpy as np
from numpy import uintp

from rdlab.space.linear.frontal.compiling import FLOATS, INTEGERS, MATRIX, kernel

Array = np.ndarray


@kernel(*[INTEGERS] * 5, FLOATS, MATRIX)
def forward(
    nodes: Array,
    own: Array,
    starts: Array,
    places: Array,
    panel_starts: Array,
    panels: Array,
    vectors: Array,
) -> None:
    """Solve with L. `vectors` run along the fronts: the loads at own dofs, and zero at shared."""
    for node in nodes:
        count, size = own[node], starts[node + 1] - starts[node]
        panel = panels[panel_starts[node] :]
        for species in range(len(vectors)):
            vector = vectors[species]
            front = vector[starts[node] : starts[node + 1]]
            for child in range(2 * node, min(2 * node + 2, len(own))):
                for i in range(starts[child] + own[child], starts[child + 1]):
                    front[uintp(places[uintp(i)])] += vector[uintp(i)]
            for top in range(0, count, 4):
                end = min(top + 4, count)
                for i in range(top, end):
                    front[i] /= panel[i * size + i]
                    for j in range(i + 1, end):
                        front[j] -= front[i] * panel[i * size + j]
                # Four rows at a time; past the last own dof, row `top` stands in with factor 0.
                a, b = front[top], front[top + 1] if top + 1 < end else 0.0
                c = front[top + 2] if top + 2 < end else 0.0
                d = front[top + 3] if top + 3 < end else 0.0
                p = uintp(top * size)
                q, r = uintp(min(top + 1, end - 1) * size), uintp(min(top + 2, end - 1) * size)
                s = uintp((end - 1) * size)
                for k in range(uintp(end), uintp(size)):
                    front[k] -= (
                        a * panel[p + k] + b * panel[q + k] + c * panel[r + k] + d * panel[s + k]
                    )


@kernel(*[INTEGERS] * 5, FLOATS, MATRIX)
def backward(
    nodes: Array,
    own: Array,
    starts: Array,
    places: Array,
    panel_starts: Array,
    panels: Array,
    vectors: Array,
) -> None:
    """Solve with L^T, going through `nodes` from the last."""
    for number in range(len(nodes) - 1, -1, -1):
        node = nodes[number]
        count, size = own[node], starts[node + 1] - starts[node]
        panel = panels[panel_starts[node] :]
        for species in range(len(vectors)):
            vector = vectors[species]
            front, above = vector[starts[node] : starts[node + 1]], vector[starts[node // 2] :]
            for i in range(starts[node] + count, starts[node + 1]):
                vector[uintp(i)] = above[uintp(places[uintp(i)])]
            for top in range((count - 1) // 4 * 4, -1, -4):
                end = min(top + 4, count)
                p = uintp(top * size)
                q, r = uintp(min(top + 1, end - 1) * size), uintp(min(top + 2, end - 1) * size)
                s = uintp((end - 1) * size)
                a = b = c = d = 0.0
                for k in range(uintp(end), uintp(size)):
                    a += panel[p + k] * front[k]
                    b += panel[q + k] * front[k]
                    c += panel[r + k] * front[k]
                    d += panel[s + k] * front[k]
                sums = (a, b, c, d)
                for i in range(end - 1, top - 1, -1):
                    value = front[i] - sums[i - top]
                    for j in range(i + 1, end):
                        value -= panel[i * size + j] * front[j]
                    front[i] = value / panel[i * size + i]


@kernel(MATRIX, INTEGERS, MATRIX, INTEGERS)
def move(sources: Array, taken: Array, targets: Array, put: Array) -> None:
    """targets[:, put] = sources[:, taken]"""
    for species in range(len(sources)):
        for i in range(len(taken)):
            targets[species, uintp(put[i])] = sources[species, uintp(taken[i])]
