"""NGSolve's spaces with an order for each element, and where our coefficients lie in them."""

from __future__ import annotations

import math
from functools import cache
from typing import Any

import ngsolve
import numpy as np

from rdlab.geometry import simplex
from rdlab.geometry.native import elements_of
from rdlab.space import reference
from rdlab.space.batched.skeleton import Skeleton
from rdlab.space.layout import Layout

Triplets = tuple[np.ndarray, np.ndarray, np.ndarray]  # NGSolve's dof, ours, and the factor


def concentration_space(mesh: ngsolve.Mesh, orders: np.ndarray) -> Any:
    space = ngsolve.L2(mesh, order=int(orders.max()))
    for element, order in enumerate(orders.tolist()):
        space.SetOrder(ngsolve.NodeId(ngsolve.ELEMENT, element), order)
    space.UpdateDofTables()
    return space


def flux_space(mesh: ngsolve.Mesh, layout: Layout, broken: bool) -> Any:
    """One order above the concentration. A facet takes the higher order of its two sides."""
    if mesh.dim == 1:  # NGSolve has no HDiv here, where it is H1
        if broken:
            return concentration_space(mesh, layout.orders + 1)
        return ngsolve.H1(mesh, order=layout.highest + 1)
    space = ngsolve.HDiv(mesh, order=layout.highest + 1, discontinuous=broken)
    sides = np.maximum(layout.orders[:, None], layout.orders[layout.mesh.neighbours]) + 1
    for element, order in enumerate(layout.orders.tolist()):
        space.SetOrder(ngsolve.NodeId(ngsolve.ELEMENT, element), order + 1)
    for facet, order in zip(
        facet_numbers(mesh).ravel().tolist(), sides.ravel().tolist(), strict=True
    ):
        space.SetOrder(ngsolve.NodeId(ngsolve.FACET, facet), order)
    space.UpdateDofTables()
    return space


def multiplier_space(mesh: ngsolve.Mesh, layout: Layout) -> Any:
    """NGSolve cannot vary its order, so `multiplier_places` leaves the higher functions out."""
    return ngsolve.FacetFESpace(mesh, order=layout.highest + 1)


def facet_numbers(mesh: ngsolve.Mesh) -> np.ndarray:
    """NGSolve's, of each of our facets of each element."""
    numbers = np.array([[facet.nr for facet in element.facets] for element in mesh.Elements()])
    return numbers[:, _facet_order(mesh.dim)]


def concentration_places(space: Any, layout: Layout) -> tuple[np.ndarray, np.ndarray]:
    """For each of our coefficients, NGSolve's dof and the factor on it."""
    places, factors = np.empty(layout.size, int), np.empty(layout.size)
    for block in layout.blocks:
        _, local, scales = reference.native_modes(layout.mesh.dimension, block.order)
        block.view(places)[:], block.view(factors)[:] = (
            _dofs(space, block.elements)[:, local],
            scales,
        )
    return places, factors


def multiplier_places(space: Any, skeleton: Skeleton) -> Triplets:
    """Two of NGSolve's facets that a periodic boundary joins take the same values of ours."""
    dimension, highest = skeleton.layout.mesh.dimension, skeleton.layout.highest + 1
    found = []
    for part in skeleton.parts:
        table = _facet_modes(dimension, highest)[..., : part.dofs.shape[1] // (dimension + 1)]
        table = table.reshape(len(table), -1)
        theirs, ours = np.nonzero(table)
        pairs = _dofs(space, part.block.elements)[:, theirs], part.dofs[:, ours]
        found.append(
            [a[part.active[:, ours]] for a in np.broadcast_arrays(*pairs, table[theirs, ours])]
        )
    theirs, ours, factors = map(np.concatenate, zip(*found, strict=True))
    _, once = np.unique(theirs * skeleton.size + ours, return_index=True)
    return theirs[once], ours[once], factors[once]


def _dofs(space: Any, elements: np.ndarray) -> np.ndarray:
    kind = elements_of(space.mesh)
    return np.array([space.GetDofNrs(ngsolve.ElementId(kind, e)) for e in elements.tolist()])


@cache
def _facet_order(dimension: int) -> list[int]:
    """For each of our facets of an element, its place among NGSolve's."""
    if dimension == 1:
        return [0, 1]
    mesh = reference.one_element_mesh(dimension)
    theirs = [sorted(v.nr for v in mesh[f].vertices) for f in mesh[reference.THE_ELEMENT].facets]
    return [theirs.index(corners) for corners in simplex.facets(dimension).tolist()]


@cache
def _facet_modes(dimension: int, order: int) -> np.ndarray:
    """Our modes on the facets of an element, in NGSolve's functions: (function, facet, mode)."""
    mesh = reference.one_element_mesh(dimension)
    multipliers = ngsolve.FacetFESpace(mesh, order=order)
    space, places, factors = reference.native_modes(dimension, order)
    around = ngsolve.dx(element_boundary=True)
    form = ngsolve.BilinearForm(multipliers.TrialFunction() * space.TestFunction() * around)
    dofs = np.array(multipliers.GetDofNrs(reference.THE_ELEMENT))
    moments = (form.Assemble().mat.ToDense().NumPy()[places] * factors[:, None])[:, dofs]
    areas = np.linalg.norm(simplex.facet_normals(dimension), axis=1) / math.factorial(dimension - 1)
    traces = reference.traces(dimension, order, order)
    table, width = np.zeros((len(dofs), *traces.shape[1:])), traces.shape[2]
    for facet, place in enumerate(_facet_order(dimension)):
        own = slice(place * width, (place + 1) * width)
        table[own, facet] = np.linalg.lstsq(moments[:, own], areas[facet] * traces[:, facet])[0]
    return np.where(abs(table) > 1e-9, table, 0)
