"""The compiled solves, on fronts and panels as `factoring` describes them.

Memory sets their pace, so they read the panels once through, and ask for each part in advance.
In `vectors` the fronts lie STRIP apart, as a loop over a front may run that far past its end.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy import uintp

from rdlab.space.linear.frontal import vectors as code
from rdlab.space.linear.frontal.compiling import FLOATS, INTEGERS, MATRIX, kernel
from rdlab.space.linear.frontal.dense import TILE_COLUMNS as STRIP
from rdlab.space.linear.frontal.dense import TILE_ROWS

Array = np.ndarray
_VECTOR = code.doubles(STRIP)
_AHEAD = 512  # entries


def _band(builder: Any, start: Any, width: Any, rows: Any) -> list[tuple[Any, Any]]:
    """Whether the band has each row, and where that begins. The first stands in for absent ones."""
    present = [builder.icmp_signed("<", rows.type(i), rows) for i in range(TILE_ROWS)]
    offsets = [builder.mul(width, width.type(i)) for i in range(TILE_ROWS)]
    return [
        (exists, builder.select(exists, builder.add(start, offset), start))
        for exists, offset in zip(present, offsets, strict=True)
    ]


def _strip_of_row(builder: Any, panels: Any, row: Any, column: Any, ahead: Any) -> Any:
    place = builder.add(row, column)
    code.prefetch(builder, panels, builder.add(place, ahead))
    return code.load(builder, panels, place, _VECTOR)


@intrinsic
def _pass_on(
    _: Any, panels: Any, start: Any, width: Any, rows: Any, ahead: Any, flat: Any, top: Any
) -> Any:
    """Adds a band's rows, times its loads at `top`, to the later loads of the front."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        panels, start, width, rows, ahead, flat, top = code.addresses(
            context, builder, signature, arguments
        )
        band, front = _band(builder, start, width, rows), builder.gep(flat, [top])
        factors = []
        for i, (exists, _) in enumerate(band):
            load = builder.load(builder.gep(front, [top.type(i)]))
            factors.append(
                code.spread(builder, builder.select(exists, load, load.type(0)), _VECTOR)
            )
        with cgutils.for_range_slice(builder, rows, width, width.type(STRIP)) as (k, _):
            total = code.load(builder, front, k, _VECTOR)
            for factor, (_, row) in zip(factors, band, strict=True):
                strip = _strip_of_row(builder, panels, row, k, ahead)
                total = code.plus_product(builder, total, factor, strip)
            code.store(builder, total, front, k)

    return types.void(panels, *[types.int64] * 4, flat, types.int64), generate


@intrinsic
def _settle(
    _: Any, panels: Any, start: Any, width: Any, rows: Any, ahead: Any, flat: Any, top: Any
) -> Any:
    """Replaces a band's loads at `top` by its rows times the front, which ends in zeros."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        panels, start, width, rows, ahead, flat, top = code.addresses(
            context, builder, signature, arguments
        )
        band, front = _band(builder, start, width, rows), builder.gep(flat, [top])
        sums = [cgutils.alloca_once_value(builder, _VECTOR(None)) for _ in band]
        with cgutils.for_range_slice(builder, width.type(0), width, width.type(STRIP)) as (k, _):
            known = code.load(builder, front, k, _VECTOR)
            for total, (_, row) in zip(sums, band, strict=True):
                strip = _strip_of_row(builder, panels, row, k, ahead)
                code.add_product(builder, total, strip, known)
        for i, (total, (exists, _)) in enumerate(zip(sums, band, strict=True)):
            with builder.if_then(exists):
                value = code.sum_of_lanes(builder, builder.load(total))
                builder.store(value, builder.gep(front, [top.type(i)]))

    return types.void(panels, *[types.int64] * 4, flat, types.int64), generate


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
    """`vectors` run along the fronts: the loads at own dofs, and zero at shared ones."""
    flat = vectors.reshape(-1)
    for node in nodes:
        count, size = own[node], starts[node + 1] - starts[node]
        for species in range(len(vectors)):
            origin = species * vectors.shape[1]
            front = origin + starts[node] + STRIP * node
            for child in range(2 * node, min(2 * node + 2, len(own))):
                below = uintp(origin + STRIP * child)
                for i in range(uintp(starts[child] + own[child]), uintp(starts[child + 1])):
                    flat[uintp(front + places[i])] += flat[below + i]
            start = panel_starts[node]
            for top in range(0, count, TILE_ROWS):
                rows, width = min(TILE_ROWS, count - top), size - top
                ahead = max(rows * width, _AHEAD)
                _pass_on(panels, start, width, rows, ahead, flat, front + top)  # type: ignore[call-arg]
                start += rows * width


@kernel(*[INTEGERS] * 5, FLOATS, MATRIX)
def backward(
    nodes: Array,
    own: Array,
    starts: Array,
    places: Array,
    panel_ends: Array,
    panels: Array,
    vectors: Array,
) -> None:
    """Turns what `forward` left into the solution, going through `nodes` from the last."""
    flat = vectors.reshape(-1)
    for number in range(len(nodes) - 1, -1, -1):
        node = nodes[number]
        count, size = own[node], starts[node + 1] - starts[node]
        for species in range(len(vectors)):
            origin = species * vectors.shape[1]
            shift, above = origin + STRIP * node, origin + starts[node // 2] + STRIP * (node // 2)
            for i in range(uintp(starts[node] + count), uintp(starts[node + 1])):
                flat[uintp(shift) + i] = flat[uintp(above + places[i])]
            front, start = shift + starts[node], panel_ends[node] - STRIP
            for gap in range(STRIP):
                flat[uintp(front + size + gap)] = 0.0
            for top in range((count - 1) // TILE_ROWS * TILE_ROWS, -1, -TILE_ROWS):
                rows, width = min(TILE_ROWS, count - top), size - top
                start -= rows * width
                behind = -max(rows * width, _AHEAD)
                _settle(panels, start, width, rows, behind, flat, front + top)  # type: ignore[call-arg]


@kernel(MATRIX, INTEGERS, MATRIX, INTEGERS)
def move(sources: Array, taken: Array, targets: Array, put: Array) -> None:
    """targets[:, put] = sources[:, taken]"""
    for species in range(len(sources)):
        for i in range(len(taken)):
            targets[species, uintp(put[i])] = sources[species, uintp(taken[i])]
