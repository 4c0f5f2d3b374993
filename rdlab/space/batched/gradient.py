"""The mixed gradient g of (m, l) at points: (g, tau) = <l, tau.n> - (m, div tau)."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from rdlab.space import reference
from rdlab.space.batched import elements, flux_elimination
from rdlab.space.batched.skeleton import Part
from rdlab.space.layout import Batch, Quadrature
from rdlab.space.points import Points, transform


class Summand(NamedTuple):
    """Local coefficients, times each element's `mix` if any, weigh vector polynomials."""

    mix: np.ndarray | None  # (element, local, polynomial)
    modal: np.ndarray  # (axis, mode, polynomial)
    is_flux: bool  # mapped from the reference element like a flux, or else like a gradient


def summands(part: Part, rows: np.ndarray, orders: np.ndarray) -> list[Summand]:
    """On a line, `orders` may be below the part's, whose higher modes are then left out."""
    dimension, order, _ = part.shape
    mesh = part.block.mesh
    unit = np.tile(np.eye(mesh.space_dimension), (len(rows), 1, 1, 1))
    if (mesh.curved[part.block.elements] >= 0).any():
        batch = Batch(part.block, rows, Quadrature(2 * (part.order - order) + 2))
        matrices = flux_elimination.driven_fluxes(part, batch, unit)
        return [Summand(-matrices.swapaxes(1, 2), elements.flux_functions(*part.shape).modal, True)]
    tables, modes = flux_elimination.tables_of(*part.shape), reference.modes(dimension, order + 1)
    coupling = -math.factorial(dimension) * tables.coupling[:, : dimension * modes]
    if (orders < order).any():
        present = np.arange(modes) <= orders[:, None, None] + 1
        return [Summand(coupling * present, np.eye(modes)[None], False)]
    found = [Summand(None, coupling.T.reshape(dimension, modes, -1), False)]
    if part.active[rows][:, tables.extra].any():
        batch = Batch(part.block, rows, Quadrature(0))
        _, inverses = flux_elimination.Constant.arrays(part, batch, unit, False)
        found.append(
            Summand(-tables.coupling[:, dimension * modes :] @ inverses, tables.above.modal, True)
        )
    return found


class Gradient:
    """`rows` says which of the summands' elements the points are in."""

    def __init__(
        self, parts: list[Summand], rows: np.ndarray, points: Points, rule: reference.Rule
    ) -> None:
        self._parts = []
        for mix, modal, is_flux in parts:
            order = reference.order_of(*modal.shape[:2])
            table = reference.basis_at(order, rule) @ modal  # (axis, point, polynomial)
            if is_flux:
                mapping = points.jacobians / points.determinants[..., None, None]
            else:
                mapping = points.inverse_jacobians.swapaxes(-1, -2)
            self._parts.append((None if mix is None else mix[rows], table, mapping))

    def at(self, local: np.ndarray) -> np.ndarray:
        """(element, local) as (axis, element, point)."""
        found = []
        for mix, table, mapping in self._parts:
            weights = local if mix is None else np.vecmat(local, mix)
            found.append(transform(mapping, weights @ table.swapaxes(1, 2)))
        return sum(found[1:], found[0])

    def against(self, vectors: np.ndarray) -> np.ndarray:
        """The transpose of `at`."""
        found = []
        for mix, table, mapping in self._parts:
            weights = (transform(mapping.swapaxes(-1, -2), vectors) @ table).sum(axis=0)
            found.append(weights if mix is None else np.matvec(mix, weights))
        return sum(found[1:], found[0])

    def matrices(self) -> np.ndarray:
        """(axis, element, point, local)."""
        found = []
        for mix, table, mapping in self._parts:
            if mapping.shape[1] == 1:
                mapped = np.tensordot(mapping[:, 0].swapaxes(0, 1), table, 1)
            else:
                mapped = np.einsum("epab,bpn->aepn", mapping, table)
            found.append(mapped if mix is None else mapped @ mix.swapaxes(1, 2))
        return sum(found[1:], found[0])
