"""The mixed method's first equation, (D^-1 h, tau) = (m, div tau) - <l, tau.n>, on each element.

It gives the flux h from the element's `local` coefficients: those of m, then those of l.
"""

from __future__ import annotations

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from rdlab.space import reference
from rdlab.space.batched import elements
from rdlab.space.batched.skeleton import Part
from rdlab.space.layout import Batch
from rdlab.space.linear.sparse import apply
from rdlab.space.points import transform


class Varying:
    """For curved elements, or a diffusivity that varies inside them: h = X (m, l)."""

    def __init__(self, part: Part, matrices: np.ndarray) -> None:
        self._part, self._matrices = part, matrices

    @staticmethod
    def arrays(part: Part, batch: Batch, tensors: np.ndarray, may_vanish: bool) -> list[np.ndarray]:
        """A diffusivity that may vanish is never inverted: h is then the projection of D times the
        mixed gradient (the expanded mixed method of Arbogast, Wheeler and Yotov).
        """
        if batch.mesh.symmetry:  # h is then the flux through a whole orbit
            tensors = tensors * batch.orbits[..., None, None]
        if not may_vanish:
            return [driven_fluxes(part, batch, np.linalg.inv(tensors))]
        unit = np.eye(batch.mesh.space_dimension)
        conducted = _masses(part, batch, tensors) @ driven_fluxes(part, batch, unit)
        return [np.linalg.solve(_masses(part, batch, unit), conducted)]

    def stiffness(self, rows: np.ndarray) -> np.ndarray:
        """The matrices of (D^-1 h, h) in the local coefficients."""
        return _coupling(*self._part.shape) @ self._matrices[rows]

    def flux(self, local: np.ndarray) -> np.ndarray:
        """The coefficients of `elements.flux_functions`: (species, element, function)."""
        return apply(self._matrices, local)


class Constant:
    """For straight elements with a constant diffusivity, where next to nothing needs solving.

    The flux space is all polynomials of one order above m, and a few `extra` functions for facets
    of a higher order. In the modes, the polynomials' mass matrix is the metric times the identity.
    """

    def __init__(self, part: Part, conductances: np.ndarray, extra_inverses: np.ndarray) -> None:
        self._tables = tables_of(*part.shape)
        self.conductances, self._extra_inverses = conductances, extra_inverses

    @staticmethod
    def arrays(part: Part, batch: Batch, tensors: np.ndarray, may_vanish: bool) -> list[np.ndarray]:
        tables, inverse = tables_of(*part.shape), batch.inverse_jacobians
        scale = batch.determinants[..., None, None] * math.factorial(batch.mesh.dimension)
        conductances = inverse @ tensors @ inverse.swapaxes(-1, -2) * scale
        present = part.active[batch.rows][:, tables.extra]
        inverses, some = np.zeros((*present.shape, len(tables.extra))), present.any(axis=1)
        if some.any():
            present = present[some]
            masses = tables.above.products(np.linalg.inv(conductances[some]), batch.rule)
            inverses[some] = np.linalg.inv(_without_absent(masses, present)) * present[:, None]
        return [conductances[:, 0], inverses]

    def stiffness(self, rows: np.ndarray) -> np.ndarray:
        tables, inverses = self._tables, self._extra_inverses[rows]
        matrices = np.tensordot(self.conductances[rows], tables.by_axes)
        if inverses.any():
            extra = tables.coupling[:, -len(tables.extra) :]
            matrices += extra @ inverses @ extra.T
        return matrices

    def flux(self, local: np.ndarray) -> np.ndarray:
        loads = local @ self._tables.coupling
        polynomial, extra = np.split(loads, [loads.shape[2] - len(self._tables.extra)], axis=2)
        polynomial = polynomial.reshape(*local.shape[:2], self.conductances.shape[1], -1)
        polynomial = (self.conductances @ polynomial).reshape(*local.shape[:2], -1)
        both = np.concatenate([polynomial, np.matvec(self._extra_inverses, extra)], axis=2)
        return both @ self._tables.functions.T

    def energy(self, shared: np.ndarray) -> np.ndarray:
        """(D^-1 h, h) for the flux that these values of l drive when m is zero."""
        tables, (count, axes, _) = self._tables, self.conductances.shape
        # With the elements last, NumPy's inner loops are long.
        loads = tables.on_facets @ shared.swapaxes(1, 2)
        usual = loads.shape[1] - len(tables.extra)
        polynomial, extra = loads[:, :usual].reshape(len(shared), axes, -1, count), loads[:, usual:]
        squares = np.einsum("sane,sbne->sabe", polynomial, polynomial)
        energy = np.einsum("sabe,abe->se", squares, self.conductances.T.copy())
        if len(tables.extra):
            energy += np.einsum("sie,sje,ije->se", extra, extra, self._extra_inverses.T.copy())
        return abs(energy)


def projection(part: Part, batch: Batch, vectors: np.ndarray) -> np.ndarray:
    """The flux functions' coefficients that come nearest to values (axis, element, point)."""
    functions, dimension = elements.flux_functions(*part.shape), batch.mesh.dimension
    masses = _masses(part, batch, batch.orbits[..., None, None] * np.eye(len(vectors)))
    pulled = (
        transform(batch.jacobians.swapaxes(-1, -2), vectors * batch.orbits) * batch.rule.weights
    )
    loads = (pulled @ reference.basis_at(part.order, batch.rule) @ functions.modal).sum(axis=0)
    loads *= _present(part, batch) / math.factorial(dimension)
    return np.linalg.solve(masses, loads[..., None])[..., 0]


def driven_fluxes(part: Part, batch: Batch, resistances: np.ndarray) -> np.ndarray:
    """The matrices X in h = X (m, l)."""
    loads = _coupling(*part.shape).T * _present(part, batch)[..., None]
    return np.linalg.solve(_masses(part, batch, resistances), loads)


def _present(part: Part, batch: Batch) -> np.ndarray:
    """(element, flux function)."""
    present = np.ones((len(batch.elements), _coupling(*part.shape).shape[1]), bool)
    present[:, : part.active.shape[1]] = part.active[batch.rows]
    return present


def _masses(part: Part, batch: Batch, tensors: np.ndarray) -> np.ndarray:
    products = elements.flux_functions(*part.shape).products(_metric(batch, tensors), batch.rule)
    return _without_absent(products, _present(part, batch))


class _Tables(NamedTuple):
    """Of a basis with one mode along one axis in each function, and then the extra functions."""

    functions: np.ndarray  # (flux function, basis function)
    coupling: np.ndarray  # (local, basis function)
    by_axes: np.ndarray  # (axis, axis, local, local)
    on_facets: np.ndarray  # (basis function, shared)
    extra: np.ndarray  # the shared functions that bring the extra ones
    above: elements.VectorFunctions  # the extra ones, less their part in the polynomials


@cache
def tables_of(dimension: int, order: int, facet_order: int) -> _Tables:
    modal = elements.flux_functions(dimension, order, facet_order).modal
    modes, width = (
        reference.modes(dimension, order + 1),
        reference.modes(dimension - 1, facet_order),
    )
    ranks = np.arange((dimension + 1) * width) % width
    extra = np.flatnonzero(ranks >= reference.modes(dimension - 1, order + 1))
    usual = np.delete(np.arange(modal.shape[2]), extra)
    low, count = modal[:, :modes].reshape(dimension * modes, -1), len(usual)
    functions = np.zeros((modal.shape[2],) * 2)
    functions[usual, :count] = np.linalg.inv(low[:, usual])
    functions[:, count:] = -functions[:, :count] @ low[:, extra]
    functions[extra, count:] = np.eye(len(extra))
    coupling = _coupling(dimension, order, facet_order) @ functions
    along = coupling[:, :count].reshape(-1, dimension, modes).swapaxes(0, 1)
    above = modal[..., extra]
    above[:, :modes] = 0
    by_axes = along[:, None] @ along.swapaxes(1, 2)
    on_facets = coupling[-len(ranks) :].T.copy()
    return _Tables(functions, coupling, by_axes, on_facets, extra, elements.VectorFunctions(above))


@cache
def _coupling(dimension: int, order: int, facet_order: int) -> np.ndarray:
    """The rows (v, div tau) and -<l, tau.n>."""
    divergence = elements.divergence(dimension, order, facet_order)
    shared = (dimension + 1) * reference.modes(dimension - 1, facet_order)
    return np.vstack([divergence, -np.eye(shared, divergence.shape[1])])


def _metric(batch: Batch, tensors: np.ndarray) -> np.ndarray:
    metric = batch.jacobians.swapaxes(-1, -2) @ tensors @ batch.jacobians
    return metric / (batch.determinants[..., None, None] * math.factorial(batch.mesh.dimension))


def _without_absent(matrices: np.ndarray, present: np.ndarray) -> np.ndarray:
    """With the identity's rows and columns for the absent functions."""
    which, absent = np.nonzero(~present)
    matrices[which, absent] = matrices[which, :, absent] = 0
    matrices[which, absent, absent] = 1
    return matrices
