"""Elements of one order in a coupled stage: their functions and products at quadrature points."""

from __future__ import annotations

import math
from functools import cache, cached_property
from typing import Any

import numpy as np

from rdlab.formulas.program import Program
from rdlab.geometry import simplex
from rdlab.model.terms.balances import VOLUME
from rdlab.space import reference
from rdlab.space.batched.gradient import Gradient, summands
from rdlab.space.batched.mixed import Mixed
from rdlab.space.batched.skeleton import Part
from rdlab.space.coupled.integrands import NORMAL, Integrand
from rdlab.space.coupled.unknowns import Given, Unknowns
from rdlab.space.points import Points

_FACES = ((0, 2, 1), (3, 0, 1), (3, 2, 0), (3, 1, 2))  # of a tetrahedron, as NGSolve lists them


class Patch:
    """Some elements of a part. `dofs` are the places of their local functions in the vector.

    Those are each field's modes followed by its traces, and at last the means.
    """

    def __init__(self, unknowns: Unknowns, part: Part, rows: np.ndarray) -> None:
        layout, integrands, block = unknowns.layout, unknowns.integrands, part.block
        self.unknowns, self.part, self.rows, self.elements = (
            unknowns,
            part,
            rows,
            block.elements[rows],
        )
        orders, absent = layout.orders[self.elements], unknowns.size - 1
        self.summands = summands(part, rows, orders)
        present = (
            np.arange(block.modes) < reference.mode_counts(layout.mesh.dimension)[orders, None]
        )
        own = layout.starts[self.elements, None] + np.arange(block.modes)
        pieces = {}
        for number, name in enumerate(unknowns.names):
            pieces[name] = np.where(present, own + number * layout.size, absent)
            if name in integrands.traced:
                start = (
                    unknowns.first_trace + integrands.traced.index(name) * unknowns.skeleton.size
                )
                pieces[f"{name}@trace"] = np.where(
                    part.active[rows], part.dofs[rows] + start, absent
                )
        for number, name in enumerate(integrands.means):
            pieces[name] = np.full((len(rows), 1), unknowns.first_mean + number)
        self.dofs = np.hstack(list(pieces.values()))
        ends = np.cumsum([piece.shape[1] for piece in pieces.values()]).tolist()
        self.columns = dict(zip(pieces, map(slice, [0, *ends], ends), strict=False))
        is_own = np.repeat([name in unknowns.names for name in pieces], np.diff([0, *ends]))
        order = np.argsort(~is_own, kind="stable")
        self._order = (len(order) * order[:, None] + order).ravel()
        self.own, self.shared = self.dofs[:, is_own].copy(), self.dofs[:, ~is_own].copy()
        self.is_present = self.own != absent
        self.slopes: dict[str, tuple[str, int]] = {}
        for name in integrands.traced:
            both = slice(self.columns[name].start, self.columns[f"{name}@trace"].stop)
            for axis, slope in enumerate(unknowns.equations.terms.slopes(name)):
                self.columns[slope], self.slopes[slope] = both, (name, axis)
        self.constant = np.zeros(block.modes + part.dofs.shape[1])  # the function 1
        self.constant[0] = self.constant[block.modes :][Mixed().constant_functions(part)] = 1

    def own_first(self, matrices: np.ndarray) -> np.ndarray:
        """Local matrices with the element's own functions first. Absent ones stand alone."""
        matrices = (
            matrices.reshape(len(matrices), -1).take(self._order, axis=1).reshape(matrices.shape)
        )
        rows, absent = np.nonzero(~self.is_present)
        matrices[rows, absent] = matrices[rows, :, absent] = 0
        matrices[rows, absent, absent] = 1
        return matrices

    @cached_property
    def inside(self) -> _Sites:
        rule = reference.gauss(self.part.shape[0], self.unknowns.degree(self.part))
        return _Sites(self, np.arange(len(self.elements)), rule, None)

    def on_sides(self, sides: np.ndarray | None) -> _Sites | None:
        """On these sides of elements, or on all."""
        dimension, mesh = self.part.shape[0], self.unknowns.layout.mesh
        chosen = np.full(mesh.facets.size, sides is None)
        chosen[sides if sides is not None else []] = True
        chosen = chosen.reshape(mesh.facets.shape)[self.elements]
        rows = np.flatnonzero(chosen.any(axis=1))
        degree = self.unknowns.facet_degree(self.part, sides is not None)
        rule = reference.gauss(dimension - 1, degree)
        return _Sites(self, rows, rule, chosen[rows]) if len(rows) else None


@cache
def _facet_rules(rule: reference.Rule) -> list[reference.Rule]:
    """For each facet, turned as NGSolve turns it, so that both engines meet the same points."""
    if rule.points.shape[1] < 2:
        return [rule] * (rule.points.shape[1] + 2)
    corners = simplex.barycentric(rule.points)
    return [reference.Rule(corners[:, np.argsort(face)[:2]], rule.weights) for face in _FACES]


@cache
def _on_all_facets(rule: reference.Rule) -> reference.Rule:
    points = [simplex.on_facets(own.points)[n] for n, own in enumerate(_facet_rules(rule))]
    return reference.Rule(np.vstack(points), np.tile(rule.weights, len(points)))


@cache
def _facet_table(order: int, rule: reference.Rule) -> np.ndarray:
    """(point of `_on_all_facets`, shared function)."""
    tables = np.array([reference.basis_at(order, own) for own in _facet_rules(rule)])
    return np.einsum("fg,fpm->fpgm", np.eye(len(tables)), tables).reshape(tables[..., 0].size, -1)


class _Sites:
    """Quadrature points in some rows of a patch: inside, or on the `facets` that are chosen."""

    def __init__(
        self, patch: Patch, rows: np.ndarray, rule: reference.Rule, facets: np.ndarray | None
    ) -> None:
        self._patch, part, unknowns = patch, patch.part, patch.unknowns
        self.rows: Any = rows if len(rows) < len(patch.elements) else slice(None)
        self._rule = rule if facets is None else _on_all_facets(rule)
        self.points = points = Points(part.block.mesh, patch.elements[rows], self._rule.points)
        dimension = part.shape[0]
        self._known: dict[str, Any] = {VOLUME: np.float64(unknowns.volume)}
        self._tables = dict.fromkeys(
            unknowns.names, reference.basis_at(part.block.order, self._rule)
        )
        self._tables |= dict.fromkeys(unknowns.integrands.means, np.ones((points.shape[1], 1)))
        self._counted = None
        if facets is None:
            self.weights = points.densities * rule.weights / math.factorial(dimension)
            return
        normals = np.repeat(simplex.facet_normals(dimension), len(rule.weights), axis=0)
        normals = np.vecmat(normals, points.inverse_jacobians)
        lengths = np.sqrt(np.vecdot(normals, normals))
        self._known.update(zip(NORMAL, np.moveaxis(normals, -1, 0) / lengths, strict=False))
        self.weights = (
            lengths * points.densities * self._rule.weights / math.factorial(dimension - 1)
        )
        self._counted = None if facets.all() else np.repeat(facets, len(rule.weights), axis=1)
        traces = _facet_table(part.order, rule)
        self._tables |= {f"{name}@trace": traces for name in unknowns.integrands.traced}

    @cached_property
    def _gradient(self) -> Gradient:
        return Gradient(self._patch.summands, self.rows, self.points, self._rule)

    def evaluate(
        self, program: Program, given: Given, local: np.ndarray, level: bool = False
    ) -> list[Any]:
        patch, local = self._patch, local[self.rows]
        variables = {**self.points.variables(program, given.t), **self._known}
        gradients = {}
        for name in program.inputs:
            if name in self._tables:
                variables[name] = local[:, patch.columns[name]] @ self._tables[name].T
            elif name in patch.slopes and level:
                variables[name] = np.float64(0)
            elif name in patch.slopes:
                field, axis = patch.slopes[name]
                if field not in gradients:  # less its mean, a constant has no gradient at all
                    own = local[:, patch.columns[name]]
                    gradients[field] = self._gradient.at(own - own[:, :1] * patch.constant)
                variables[name] = gradients[field][axis]
            elif name in given.floors:
                variables[name] = given.floors[name][self.points.elements, None]
        return program(variables)

    def add_residual(
        self, integrand: Integrand, given: Given, local: np.ndarray, residual: np.ndarray
    ) -> None:
        patch, fluxes = self._patch, dict[str, np.ndarray]()
        values = self.evaluate(integrand.program, given, local)
        for test, value in zip(integrand.trees, values, strict=True):
            if test in patch.slopes:
                field, axis = patch.slopes[test]
                if field not in fluxes:
                    fluxes[field] = np.zeros((self.points.mesh.space_dimension, *self.points.shape))
                fluxes[field][axis] = self._weighted(value)
            else:
                residual[self.rows, patch.columns[test]] += (
                    self._weighted(value) @ self._tables[test]
                )
        for field, flux in fluxes.items():
            residual[self.rows, patch.columns[f"{field}@x"]] += self._gradient.against(flux)

    def add_matrices(self, factors: dict[tuple[str, str], Any], matrices: np.ndarray) -> None:
        """Of the factor on each pair of a test and a trial function."""
        columns, slopes, gradients = self._patch.columns, self._patch.slopes, None
        stiffness: dict[tuple[int, int], np.ndarray] = {}
        if any(name in slopes for pair in factors for name in pair):
            gradients = self._gradient.matrices()
        for (test, trial), factor in factors.items():
            if np.ndim(factor) or test not in slopes or trial not in slopes:
                block = self.products(test, trial, factor, gradients)
            else:  # the same for all fields
                axes = slopes[test][1], slopes[trial][1]
                if axes not in stiffness:
                    stiffness[axes] = self.products(test, trial, 1.0, gradients)
                block = factor * stiffness[axes]
            matrices[self.rows, columns[test], columns[trial]] += block

    def products(self, test: str, trial: str, factor: Any, gradients: Any = None) -> np.ndarray:
        """The integrals of factor times test function times trial function."""
        slopes, weights = self._patch.slopes, self._weighted(factor)
        if not np.isfinite(weights.sum()):  # such as the slope of a root at zero
            weights = np.nan_to_num(weights, posinf=0, neginf=0)
        left, right = (
            gradients[slopes[n][1]] if n in slopes else self._tables[n] for n in (test, trial)
        )
        if left.ndim == right.ndim == 2:  # one large product is far faster than many small ones
            pairs = (left[:, :, None] * right[:, None]).reshape(len(left), -1)
            return (weights @ pairs).reshape(len(weights), left.shape[1], -1)
        if left.shape[-1] < right.shape[-1]:
            return (weights[..., None] * left).swapaxes(-1, -2) @ right
        return left.swapaxes(-1, -2) @ (weights[..., None] * right)

    def _weighted(self, values: Any) -> np.ndarray:
        weighted = values * self.weights
        return weighted if self._counted is None else np.where(self._counted, weighted, 0)
