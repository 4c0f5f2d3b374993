"""The sharp estimator: the distance from m to Stenberg's post-processed concentration m*."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rdlab.geometry.mesh import Mesh
from rdlab.space import reference
from rdlab.space.layout import Layout
from rdlab.space.protocol import Stage

_SLOWEST_DECAY = 0.5  # of squares, from one degree to the next


class Sharp(NamedTuple):
    """Squared L2 errors (species, element), and m* - m as (species, element, mode)."""

    squares: np.ndarray
    correction: np.ndarray


def sharp_estimate(layout: Layout, stage: Stage) -> Sharp:
    state, (correction, has_flux) = stage.value, stage.post_processed()
    squares = _with_tail(layout, state, np.vecdot(correction, correction)) * layout.mesh.volumes
    partly = np.flatnonzero(~has_flux.all(axis=1))
    if len(partly):
        from_decay = _from_decay(layout, state[partly])
        squares[partly] = np.where(has_flux[partly], squares[partly], from_decay)
    return Sharp(squares, correction)


def degree_squares(padded: np.ndarray, mesh: Mesh) -> np.ndarray:
    """The squared L2 norm of each degree's part: (..., element, degree)."""
    degrees = reference.degrees(mesh.dimension, padded.shape[-1])
    return (padded * padded) @ np.eye(degrees[-1] + 1)[degrees] * mesh.volumes[:, None]


def _with_tail(layout: Layout, state: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """m* has an error too: a geometric series goes on from m's highest degree and m* - m."""
    top, counts = np.zeros(squares.shape), reference.mode_counts(layout.mesh.dimension)
    for block in layout.blocks:
        highest = block.view(state)[..., counts[block.order - 1] if block.order else 0 :]
        top[:, block.elements] = np.vecdot(highest, highest)
    return squares / (1 - squares / np.maximum(top, squares / _SLOWEST_DECAY + 1e-300))


def _from_decay(layout: Layout, state: np.ndarray) -> np.ndarray:
    """A species without flux has only its own coefficients: their decay is extrapolated."""
    mesh, padded = layout.mesh, layout.padded(state)
    squares, everyone = degree_squares(padded, mesh), np.arange(len(mesh))
    top, second, third = (squares[:, everyone, np.maximum(layout.orders - n, 0)] for n in range(3))
    decay = np.where(layout.orders > 2, np.sqrt(top / (third + 1e-300)), top / (second + 1e-300))
    decay = np.where(layout.orders > 1, np.minimum(decay, 1), 0.1)
    steps = padded[:, mesh.neighbours, 0] - padded[..., :1]
    return np.where(layout.orders > 0, top * decay, (steps**2).mean(axis=2) / 12 * mesh.volumes)
