"""NGSolve's HDiv and H1 shape functions, written in the modes of `reference`.

Functions that neighbours share come first, sorted by the face they belong to and then by degree.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache, cached_property

import ngsolve
import numpy as np

from rdlab.geometry import simplex
from rdlab.space import reference

_ZERO = 1e-9


@dataclass(frozen=True, eq=False)
class VectorFunctions:
    """Vector polynomials on the reference simplex: `modal` is (axis, mode, function)."""

    modal: np.ndarray

    @property
    def order(self) -> int:
        return reference.order_of(*self.modal.shape[:2])

    def products(self, metric: np.ndarray, rule: reference.Rule) -> np.ndarray:
        """The means of v_i . metric v_j, for a metric (element, point or 1, axis, axis)."""
        count, points, dimension, _ = metric.shape
        size = self.modal.shape[2]
        if points == 1:
            return (metric.reshape(count, -1) @ self._by_axes).reshape(count, size, size)
        values = (reference.basis_at(self.order, rule) @ self.modal).transpose(1, 0, 2)
        weighted = (metric * rule.weights[:, None, None]) @ values
        return values.reshape(-1, size).T @ weighted.reshape(count, points * dimension, size)

    @cached_property
    def _by_axes(self) -> np.ndarray:
        pairs = self.modal.transpose(0, 2, 1)[:, None] @ self.modal
        return pairs.reshape(len(self.modal) ** 2, -1)


@cache
def flux_functions(dimension: int, order: int, facet_order: int) -> VectorFunctions:
    """The flux space beside concentrations of this order.

    The facet functions are combined so that a coefficient is the outflow through one facet,
    weighted by one facet mode.
    """
    mesh = reference.one_element_mesh(dimension)
    if dimension == 1:  # NGSolve has no HDiv here, and H1 is the same space
        space = ngsolve.H1(mesh, order=order + 1)
    else:
        space = ngsolve.HDiv(mesh, order=order + 1)
        for facet in range(dimension + 1):
            space.SetOrder(ngsolve.NodeId(ngsolve.FACET, facet), facet_order)
        space.UpdateDofTables()
    rule = reference.gauss(dimension, 2 * facet_order)
    values = reference.shapes(space, rule.points).reshape(len(rule.points), -1, dimension)
    modal = reference.projector(facet_order, rule).T @ values.transpose(2, 0, 1)
    modal /= np.linalg.norm(modal, axis=(0, 1))
    traces = reference.traces(dimension, facet_order, facet_order)
    normals = simplex.facet_normals(dimension) / math.factorial(dimension - 1)
    outflow = np.einsum("fa,mfj,amn->fjn", normals, traces, modal, optimize=True)
    outflow = outflow.reshape(-1, modal.shape[2])
    shared = abs(outflow).max(axis=0) > _ZERO
    dual = modal[..., shared] @ np.linalg.inv(outflow[:, shared])
    return VectorFunctions(np.concatenate([dual, modal[..., ~shared]], axis=2))


@cache
def divergence(dimension: int, order: int, facet_order: int) -> np.ndarray:
    """The integrals of mode times div(flux function), which no element's shape changes."""
    modal = flux_functions(dimension, order, facet_order).modal
    slopes = reference.derivatives(dimension, order)
    inside = (slopes @ modal[:, : slopes.shape[1]]).sum(axis=0) / math.factorial(dimension)
    outflow = reference.traces(dimension, order, facet_order).reshape(len(inside), -1)
    # Integration by parts makes the first row exactly the sum of the outflows.
    return np.pad(outflow, ((0, 0), (0, inside.shape[1] - outflow.shape[1]))) - inside


@cache
def mode_gradients(dimension: int, order: int) -> VectorFunctions:
    return VectorFunctions(reference.derivatives(dimension, order).transpose(0, 2, 1).copy())


@cache
def continuous_functions(dimension: int, order: int) -> np.ndarray:
    """The H1 shape functions: (mode, function)."""
    space = ngsolve.H1(reference.one_element_mesh(dimension), order=order)
    rule = reference.gauss(dimension, 2 * order)
    modal = reference.projector(order, rule).T @ reference.shapes(space, rule.points)
    unit = modal / np.linalg.norm(modal, axis=0)
    highest_mode = len(modal) - np.argmax(abs(unit[::-1]) > _ZERO, axis=0)
    degrees = np.searchsorted(reference.mode_counts(dimension), highest_mode)
    faces = [face for size in range(dimension + 1) for face in simplex.faces(dimension, size)]
    owners = np.full(len(modal), -1)
    for number, face in reversed(list(enumerate(faces))):
        points = simplex.barycentric(reference.gauss(len(face) - 1, 2 * order).points)
        on_face = reference.basis(order, points @ simplex.vertices(dimension)[face]) @ unit
        owners[abs(on_face).max(axis=0) > _ZERO] = number
    return modal[:, np.lexsort((degrees, owners))]
