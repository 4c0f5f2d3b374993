"""A species' diffusivity as tensors at points."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from rdlab.errors import SolverError
from rdlab.formulas.operators import is_tangent_name
from rdlab.formulas.tree import COORDINATES
from rdlab.geometry.mesh import Mesh
from rdlab.model.formulas import Formulas
from rdlab.model.problem import Problem
from rdlab.model.terms.balances import Balance
from rdlab.space import reference
from rdlab.space.layout import Quadrature
from rdlab.space.points import Points

# A diffusivity that vanishes with its species is held at a value that spreads this fraction of
# the domain in the whole run.
_NEGLIGIBLE_SPREAD = 1e-4
# And at this fraction of what the neighbours' species would give it. Otherwise a dry element would
# take no flux, and a front would stop at its facet.
_WETTING = 0.01

# One that is zero in a region or for a time is held far lower, so that nothing leaks; but not so
# far below its largest value in the same element that their matrix is lost to rounding.
_SEALED, _CONTRAST = 1e-8, 1e-4


class StageError(SolverError):
    """An implicit stage has no solution that we can find. A shorter step may have one."""

    def __init__(self, message: str, key: str) -> None:
        super().__init__(f"{key}: {message}")
        self.key, self.reason = key, message


class Diffusivity:
    def __init__(self, problem: Problem, balance: Balance, formulas: Formulas) -> None:
        self.key, entries = balance.key_of("diffusion"), balance.diffusion
        self.program, self.scalar = formulas.program_of_all(entries), len(entries) == 1
        self.nonlinear = self.program.uses(*problem.species)
        turns = any(map(is_tangent_name, self.program.inputs))
        self.varies_inside = self.nonlinear or turns or self.program.uses(*COORDINATES)
        self._names = list(problem.species)
        # A jump inside an element needs many points. On a given mesh it is the user's to place.
        rough = self.program.discontinuous and self.program.uses(*COORDINATES)
        rule = Quadrature.for_rough_data(formulas.scope.element_dimension)
        self.least_degree = rule.least // 2 if rough and problem.numerics.adapts_mesh else 0
        self._floor = (_NEGLIGIBLE_SPREAD * formulas.scope.extent) ** 2 / problem.time.end

    def at(self, points: Points, t: float, species: Any = (), around: Any = None) -> np.ndarray:
        """(element, point or 1, axis, axis).

        A nonlinear one needs the species' values at the points. `around` are their means in the
        neighbouring elements: (species, element, facet).
        """
        variables = points.variables(self.program, t)
        variables.update(zip(self._names, species, strict=self.nonlinear))
        tensors = self._evaluate(points, variables)
        if self.program.inputs and tensors.size:
            self._check(tensors, points, variables)
        if self.nonlinear:
            floor: Any = self._floor
            for means in () if around is None else np.moveaxis(around[..., None], 2, 0):
                beside = {**variables, **dict(zip(self._names, means, strict=True))}
                tensor = np.nan_to_num(self._evaluate(points, beside), posinf=0)
                floor = np.maximum(floor, _WETTING * _lowest_eigenvalues(tensor))
            shortfall = np.maximum(floor - _lowest_eigenvalues(tensors), 0)
            tensors = tensors + shortfall[..., None, None] * np.eye(tensors.shape[-1])
        elif self.program.inputs and (vanishes := _lowest_eigenvalues(tensors) <= 0).any():
            largest = abs(tensors).max(axis=(1, 2, 3))[:, None]
            lift = vanishes * np.where(largest > 0, _CONTRAST * largest, _SEALED * self._floor)
            tensors = tensors + lift[..., None, None] * np.eye(tensors.shape[-1])
        return tensors * np.eye(points.mesh.space_dimension) if self.scalar else tensors

    def floors(self, mesh: Mesh, t: float, means: np.ndarray) -> np.ndarray:
        """For each element, the value at which it is held where it vanishes."""
        if self.nonlinear:
            beside = self.at_centres(mesh, t, means)[mesh.neighbours].max(axis=1)
            return np.maximum(self._floor, _WETTING * beside)
        points = Points(mesh, np.arange(len(mesh)), reference.gauss(mesh.dimension, 8).points)
        largest = abs(self._evaluate(points, points.variables(self.program, t))).max(axis=(1, 2, 3))
        return np.where(largest > 0, _CONTRAST * largest, _SEALED * self._floor)

    def at_centres(self, mesh: Mesh, t: float, means: np.ndarray | None = None) -> np.ndarray:
        """Its lowest eigenvalue on each element, given the species' means if it depends on them."""
        values = () if means is None else means[..., None]
        return self.lowest(Points.centres_of(mesh), t, values)[:, 0]

    def lowest(self, points: Points, t: float, species: Any = ()) -> np.ndarray:
        """Its lowest eigenvalue as the formula gives it, or 0: (element, point or 1)."""
        variables = points.variables(self.program, t)
        variables.update(zip(self._names, species, strict=self.nonlinear))
        tensors = np.nan_to_num(self._evaluate(points, variables), posinf=0, neginf=0)
        return np.maximum(_lowest_eigenvalues(tensors), 0)

    def conducts(self, mesh: Mesh, t: float) -> np.ndarray | bool:
        """On which elements it is not switched off."""
        return self.nonlinear or not self.program.inputs or self.at_centres(mesh, t) > 0

    def _evaluate(self, points: Points, variables: Mapping[str, Any]) -> np.ndarray:
        size = 1 if self.scalar else points.mesh.space_dimension
        tensors = np.empty((points.shape[0], points.shape[1] if self.varies_inside else 1, size**2))
        for number, entry in enumerate(self.program(variables)):
            tensors[..., number] = entry
        square = tensors.reshape(*tensors.shape[:2], size, size)
        return _along_surface(square, points) if points.mesh.is_surface and size > 1 else square

    def _check(self, tensors: np.ndarray, points: Points, variables: Mapping[str, Any]) -> None:
        entries = tensors.transpose(2, 3, 0, 1).copy()  # so that NumPy's inner loops are long
        sizes = abs(entries).max(axis=(0, 1))
        bad, fault = ~np.isfinite(sizes), "not a finite number"
        if not bad.any():
            skew = abs(entries - entries.swapaxes(0, 1)).max(axis=(0, 1))
            bad, fault = skew > 1e-10 * sizes, "not symmetric"
        if not bad.any():
            lowest = _lowest_eigenvalues(tensors)
            bad = lowest < -1e-14 * sizes
            fault = "not positive definite" if tensors.shape[2] > 1 else "not positive"
        if not bad.any():
            return
        at = np.unravel_index(bad.argmax(), bad.shape)
        known = {**points.place, **variables}
        shown = [n for n in known if n in (*COORDINATES, "t") or n in self.program.inputs]
        where = ", ".join(
            f"{name} = {np.broadcast_to(known[name], points.shape)[at]:.4g}"
            for name in shown
            if name.isidentifier()
        )
        value = np.squeeze(tensors[at]).round(12).tolist()
        advice = "Change the formula so that it is nowhere negative, for example with max(...)."
        raise StageError(f"The diffusivity {value} is {fault} at {where}. {advice}", self.key)


def _along_surface(tensors: np.ndarray, points: Points) -> np.ndarray:
    """Their tangential parts. The normal gets the mean of the rest, so that they have inverses."""
    tangential = points.projections @ tensors @ points.projections
    means = np.trace(tangential, axis1=2, axis2=3)[..., None, None] / 2
    return tangential + means * (np.eye(3) - points.projections)


def _lowest_eigenvalues(tensors: np.ndarray) -> np.ndarray:
    if tensors.shape[-1] == 2:  # LAPACK would take them one by one
        a, b, c = tensors[..., 0, 0], tensors[..., 1, 0], tensors[..., 1, 1]
        mean, radius = (a + c) / 2, np.hypot((a - c) / 2, b)
        # By the determinant, so that a tiny one is not lost beside a large one.
        return np.divide(a * c - b * b, mean + radius, out=mean - radius, where=mean > 0)
    return tensors[..., 0, 0] if tensors.shape[-1] == 1 else np.linalg.eigvalsh(tensors)[..., 0]
