"""Functions move between the meshes of a run. Halving is exact, and joining projects."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from rdlab.geometry import simplex
from rdlab.geometry.bisection import Leaves, overlay
from rdlab.geometry.mesh import Mesh
from rdlab.readers.meshes.indexing import number_rows
from rdlab.space import reference
from rdlab.space.layout import Layout

_GRID = 2.0**44  # corners are binary fractions, and are rounded back on to them


def transfer(source: Layout, vectors: np.ndarray, target: Layout) -> np.ndarray:
    """(..., dof) at other orders, and on another refinement of the first mesh. Mass is kept."""
    if target.mesh is source.mesh:
        return source.transfer(vectors, target)
    old, new = source.mesh.leaves, target.mesh.leaves
    order = max(source.highest, target.highest)
    padded = between(old, source.padded(vectors, order), new)
    moved = target.packed(padded)
    if not source.mesh.is_even:  # there the higher modes hold some of the mass
        target.restore_masses(moved, _due_masses(source, vectors, target.mesh, padded))
    return moved


def _due_masses(source: Layout, vectors: np.ndarray, mesh: Mesh, padded: np.ndarray) -> np.ndarray:
    """Of the new mesh's elements, given the function there before any order is lowered."""
    old, new = source.mesh.leaves, mesh.leaves
    pieces, wholes = overlay(old, new), source.element_masses(vectors)
    uniform = Layout(mesh, np.full(len(mesh), reference.order_of(mesh.dimension, padded.shape[-1])))
    shares = 0.5 ** np.maximum(new.levels[pieces.new] - old.levels[pieces.old], 0)
    parts = uniform.element_masses(uniform.packed(padded))[..., pieces.new] * (shares < 1)
    # A whole that is kept or joined gives all its mass; a halved one, what rounding left over.
    left_over = wholes - pieces.sum_in_old(parts)
    return pieces.sum_in_new(parts + shares * left_over[..., pieces.old])


def between(old: Leaves, padded: np.ndarray, new: Leaves) -> np.ndarray:
    """Coefficients (..., element, mode) of one order, taking curved elements as straight.

    A constant stays that constant to the last digit, or an unstable state would not stay at rest.
    """
    pieces = overlay(old, new)
    values, rise = padded[..., pieces.old, :], new.levels[pieces.new] - old.levels[pieces.old]
    halved, joined = rise > 0, rise < 0
    if halved.any():
        outer, inner = old.frames[pieces.old[halved]], new.frames[pieces.new[halved]]
        matrices = restrictions(outer, inner, padded.shape[-1])
        values[..., halved, :] = np.vecmat(values[..., halved, :], matrices)
    if not joined.any():
        return values
    outer, inner = new.frames[pieces.new[joined]], old.frames[pieces.old[joined]]
    offsets = values[..., np.searchsorted(pieces.new, np.arange(len(new))), 0]
    offsets *= pieces.largest_in_new(joined)
    values[..., 0] -= offsets[..., pieces.new]
    parts = np.matvec(restrictions(outer, inner, padded.shape[-1]), values[..., joined, :])
    values[..., joined, :] = parts * 2.0 ** rise[joined, None]
    values = pieces.sum_in_new(values, axis=-2)
    values[..., 0] += offsets
    return values


def restrictions(outer: np.ndarray, inner: np.ndarray, modes: int) -> np.ndarray:
    """(pair, mode, mode): an outer simplex's coefficients times this are the inner one's.

    Both are given by their corners, (pair, vertex, axis).
    """
    origins = outer[:, -1:]
    local = (inner - origins) @ np.linalg.inv(outer[:, :-1] - origins)
    local = np.round(local * _GRID).astype(int).reshape(len(local), -1)
    _, examples, kinds = np.unique(number_rows(local), return_index=True, return_inverse=True)
    dimension = outer.shape[2]
    tables = [_restriction(dimension, modes, tuple(row)) for row in local[examples].tolist()]
    return np.array(tables)[kinds]


@lru_cache(maxsize=4096)
def _restriction(dimension: int, modes: int, corners: tuple[int, ...]) -> np.ndarray:
    order = reference.order_of(dimension, modes)
    nodes = reference.nodes(dimension, order)
    points = simplex.barycentric(nodes.points) @ (np.reshape(corners, (-1, dimension)) / _GRID)
    matrix = reference.basis(order, points).T @ reference.projector(order, nodes)
    degrees = reference.degrees(dimension, modes)
    matrix[degrees[:, None] < degrees] = 0  # no mode gains a higher degree
    matrix[0, 0] = 1
    return matrix
