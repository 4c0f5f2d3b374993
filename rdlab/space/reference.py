"""Quadrature and NGSolve's L2 basis on the reference simplex.

The basis is sorted by degree and scaled to a mean square of 1. So the first coefficient is the
mean, lowering the order cuts the list short, and a norm is a sum of squares.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import netgen.meshing
import ngsolve
import numpy as np

from rdlab.geometry import simplex

THE_ELEMENT = ngsolve.ElementId(ngsolve.VOL, 0)
_FEW_POINTS = 3000


@dataclass(frozen=True, eq=False)
class Rule:
    """Points of the reference simplex, with weights that sum to 1."""

    points: np.ndarray
    weights: np.ndarray


@cache
def gauss(dimension: int, degree: int) -> Rule:
    if dimension == 0:
        return Rule(np.zeros((1, 0)), np.ones(1))
    rule = ngsolve.IntegrationRule((ngsolve.SEGM, ngsolve.TRIG, ngsolve.TET)[dimension - 1], degree)
    weights = np.array(rule.weights)
    return Rule(np.array(rule.points)[:, :dimension], weights / weights.sum())


@cache
def nodes(dimension: int, order: int) -> Rule:
    """As many points as modes: Isaac's recursive nodes (SIAM J. Sci. Comput. 42, 2020)."""

    def barycentric(index: list[int]) -> np.ndarray:
        if len(index) == 1:
            return np.ones(1)
        line = 1 + np.polynomial.legendre.leggauss(sum(index) + 1)[0]
        total = sum(
            line[sum(index) - entry] * np.insert(barycentric(index[:i] + index[i + 1 :]), i, 0)
            for i, entry in enumerate(index)
        )
        return total / np.sum(total)

    indices = simplex.multi_indices(dimension, order).tolist()
    points = np.array([barycentric([*index, order - sum(index)])[:-1] for index in indices])
    return Rule(points, np.linalg.inv(basis(order, points))[0])


def modes(dimension: int, order: int) -> int:
    """How many polynomials there are up to this order."""
    return math.comb(order + dimension, dimension) if order >= 0 else 0


@cache
def mode_counts(dimension: int) -> np.ndarray:
    """`modes` as a table, for arrays of orders."""
    return np.array([modes(dimension, order) for order in range(32)])


def degrees(dimension: int, count: int) -> np.ndarray:
    """Of the first so many modes."""
    return np.searchsorted(mode_counts(dimension), np.arange(count), side="right")


def order_of(dimension: int, count: int) -> int:
    return int(np.searchsorted(mode_counts(dimension), count))


@cache
def one_element_mesh(dimension: int) -> ngsolve.Mesh:
    mesh = netgen.meshing.Mesh(dim=dimension)
    mesh.AddPoints(np.pad(simplex.vertices(dimension), ((0, 0), (0, 3 - dimension))))
    corners = np.arange(dimension + 1, dtype=np.int32)[None]
    mesh.AddElements(dimension, mesh.AddRegion("reference", dim=dimension), corners, base=0)
    return ngsolve.Mesh(mesh)


def shapes(space: Any, points: np.ndarray) -> np.ndarray:
    """The shape functions of a space on the one-element mesh: (point, function[, axis])."""
    element = space.GetFE(THE_ELEMENT)
    return np.array([element.CalcShape(*point).NumPy().copy() for point in points.tolist()])


@cache
def native_modes(dimension: int, order: int) -> tuple[Any, np.ndarray, np.ndarray]:
    """NGSolve's space, and for each of our modes its place there and the factor on it."""
    space = ngsolve.L2(one_element_mesh(dimension), order=order)
    places = np.argsort(simplex.multi_indices(dimension, order).sum(axis=1), kind="stable")
    rule = gauss(dimension, 2 * order)
    return space, places, (rule.weights @ shapes(space, rule.points)[:, places] ** 2) ** -0.5


def basis(order: int, points: np.ndarray) -> np.ndarray:
    """The modes at these points: (point, mode)."""
    dimension = points.shape[1]
    if dimension == 0:
        return np.ones((len(points), 1))
    if not 0 < len(points) <= _FEW_POINTS:  # NGSolve takes one point at a time
        return simplex.bernstein(points, order) @ in_bernstein_form(dimension, order)
    space, places, factors = native_modes(dimension, order)
    return shapes(space, points)[:, places] * factors


def gradients(order: int, points: np.ndarray) -> np.ndarray:
    """The modes' derivatives: (point, axis, mode)."""
    dimension = points.shape[1]
    slopes = [simplex.bernstein(points, order, axis) for axis in range(dimension)]
    table = np.stack(slopes, axis=1) @ in_bernstein_form(dimension, order)
    table[..., 0] = 0
    return table


@cache
def basis_at(order: int, rule: Rule) -> np.ndarray:
    return basis(order, rule.points)


@cache
def projector(order: int, rule: Rule) -> np.ndarray:
    """Values at the rule's points times this are coefficients: (point, mode)."""
    table = basis_at(order, rule)
    square = table.shape[0] == table.shape[1]
    return np.ascontiguousarray(np.linalg.inv(table).T if square else table * rule.weights[:, None])


@cache
def derivatives(dimension: int, order: int) -> np.ndarray:
    """Coefficients times this are those of the reference derivatives: (axis, mode, mode)."""
    rule = gauss(dimension, 2 * order)
    return gradients(order, rule.points).transpose(1, 2, 0) @ projector(order, rule)


@cache
def traces(dimension: int, order: int, facet_order: int) -> np.ndarray:
    """Coefficients times this are those of the values on each facet: (mode, facet, facet mode)."""
    rule = gauss(dimension - 1, 2 * max(order, facet_order))
    on_facets = [basis(order, points).T for points in simplex.on_facets(rule.points)]
    return np.stack(on_facets, axis=1) @ projector(facet_order, rule)


@cache
def in_bernstein_form(dimension: int, order: int) -> np.ndarray:
    points = simplex.lattice(dimension, order)
    return np.linalg.solve(simplex.bernstein(points, order), basis(order, points))
