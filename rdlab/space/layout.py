"""Where each element's coefficients lie in a vector, given an order for each element.

Elements of one order form a block, so that work on them is a matrix product and not a loop.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rdlab.formulas.program import Program
from rdlab.geometry.mesh import Mesh
from rdlab.space import reference, threads
from rdlab.space.points import Points

_POINTS_IN_CACHE = 12_000  # temporaries of this size stay in the processor's cache
_POINTS_AT_ONCE = 100_000
_HIGH_ORDER = 8
_MASS_ROUNDING = 1e-11


@dataclass(frozen=True)
class Quadrature:
    """A rule for each order k: of degree 2k + `extra` and at least `least`, or the nodes.

    A `lean` one is a degree less at high orders in 2D, which spares a fifth of the points.
    """

    extra: int = 2
    least: int = 0
    nodal: bool = False
    lean: bool = False

    def rule(self, dimension: int, order: int) -> reference.Rule:
        if self.nodal:
            return reference.nodes(dimension, order)
        spared = self.lean and dimension == 2 and order >= _HIGH_ORDER
        return reference.gauss(dimension, max(2 * order + self.extra - spared, self.least))

    @staticmethod
    def for_rough_data(dimension: int) -> Quadrature:
        """The same points at most orders, so that a jump inside an element stays where it is."""
        return Quadrature(6, {1: 127, 2: 31, 3: 15}[dimension])


class Block:
    """Elements of one order that are all straight or all curved. A symmetry curves them all."""

    def __init__(self, layout: Layout, elements: np.ndarray, order: int) -> None:
        """The next block of a layout that is being laid out."""
        mesh, start, self._starts = layout.mesh, layout.size, layout.starts
        self.mesh, self.elements, self.order = mesh, elements, order
        self.curved = bool(mesh.curved[elements[0]] >= 0 or mesh.symmetry)
        self.modes = reference.modes(mesh.dimension, order)
        self.span = slice(start, start + len(elements) * self.modes)
        self.volumes = mesh.volumes[elements]
        self._whole: dict[Quadrature, Batch] = {}

    def whole(self, quadrature: Quadrature) -> Batch:
        """All elements as one batch. A curved one is kept, as its maps are costly."""
        batch = self._whole.get(quadrature) or Batch(self, slice(None), quadrature)
        if self.curved:
            self._whole[quadrature] = batch
        return batch

    def view(self, vectors: np.ndarray) -> np.ndarray:
        """This block's part of (..., dof), as (..., element, mode)."""
        return vectors[..., self.span].reshape(*vectors.shape[:-1], -1, self.modes)

    def neighbour_means(self, vectors: np.ndarray, rows: Any) -> np.ndarray:
        """(..., dof) as (..., element, facet)."""
        return vectors[..., self._starts[self.mesh.neighbours[self.elements[rows]]]]

    def mass_matrices(self, rows: Any = slice(None)) -> np.ndarray:
        if self.curved:
            return self._curved_mass[rows]
        return self.volumes[rows, None, None] * np.eye(self.modes)

    def weigh(self, coefficients: np.ndarray) -> np.ndarray:
        """The mass matrix times (..., element, mode)."""
        if self.curved:
            return np.matvec(self._curved_mass, coefficients)
        return coefficients * self.volumes[:, None]

    def unweigh(self, moments: np.ndarray) -> np.ndarray:
        if self.curved:
            return np.linalg.solve(self._curved_mass, moments[..., None])[..., 0]
        return moments / self.volumes[:, None]

    @cached_property
    def _curved_mass(self) -> np.ndarray:
        exact = Quadrature(self.mesh.density_degree)
        size = max(_POINTS_AT_ONCE // len(exact.rule(self.mesh.dimension, self.order).weights), 1)
        rows = (slice(start, start + size) for start in range(0, len(self.elements), size))
        return np.concatenate([Batch(self, some, exact).masses() for some in rows])


class Batch(Points):
    """The quadrature points of some elements of a block."""

    def __init__(self, block: Block, rows: Any, quadrature: Quadrature) -> None:
        self.block, self.rows = block, rows
        self.rule = quadrature.rule(block.mesh.dimension, block.order)
        self.table = reference.basis_at(block.order, self.rule)
        self._weighted = block.curved and not quadrature.nodal
        self._projector = reference.projector(block.order, self.rule)
        self._transposed = np.ascontiguousarray(self.table.T)
        super().__init__(block.mesh, block.elements[rows], self.rule.points)

    @cached_property
    def weights(self) -> np.ndarray:
        return self.densities * (self.rule.weights / math.factorial(self.mesh.dimension))

    def sample(self, vectors: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """(..., dof) as values (..., element, point)."""
        return np.matmul(self.block.view(vectors)[..., self.rows, :], self._transposed, out=out)

    def project(self, values: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Values (..., element, point) as coefficients (..., element, mode)."""
        if self._weighted:
            return np.matvec(self._inverse_masses, (values * self.weights) @ self.table, out=out)
        return np.matmul(values, self._projector, out=out)

    def integrate(self, values: np.ndarray) -> np.ndarray:
        return np.vecdot(values, self.weights)

    def masses(self) -> np.ndarray:
        """By this rule: (element, mode, mode)."""
        points, modes = self.table.shape
        if len(self.elements) < modes:
            return (self._transposed * self.weights[:, None]) @ self.table
        pairs = (self.table[:, :, None] * self.table[:, None]).reshape(points, -1)
        return (self.weights @ pairs).reshape(-1, modes, modes)

    @cached_property
    def _inverse_masses(self) -> np.ndarray:
        return np.linalg.inv(self.masses())


class Bundle:
    """Batches whose points lie end to end, so that a formula is evaluated once for them all."""

    def __init__(self, batches: list[Batch]) -> None:
        self.batches = batches
        ends = np.cumsum([0, *(math.prod(batch.shape) for batch in batches)]).tolist()
        self._spans, self.size = [slice(*pair) for pair in itertools.pairwise(ends)], ends[-1]
        self._places: dict[Program, dict[str, np.ndarray]] = {}

    def parts(self, values: np.ndarray) -> list[np.ndarray]:
        """Each batch's view of (field, point), as (field, element, point)."""
        each = zip(self.batches, self._spans, strict=True)
        return [values[:, span].reshape(len(values), *batch.shape) for batch, span in each]

    def variables(self, standing: Program, t: float) -> dict[str, Any]:
        """Time, and the outputs of a program of the place alone, as `Program.split` names them."""
        if standing not in self._places:
            each = [batch.evaluate(standing, t) for batch in self.batches if standing.outputs]
            rows: Any = (
                np.hstack([values.reshape(len(values), -1) for values in each]) if each else []
            )
            self._places[standing] = {f"@{number}": row for number, row in enumerate(rows)}
        return {"t": np.float64(t), **self._places[standing]}

    def sample(self, vectors: np.ndarray) -> np.ndarray:
        """(field, dof) as values (field, point)."""
        values = np.empty((len(vectors), self.size))
        for batch, part in zip(self.batches, self.parts(values), strict=True):
            batch.sample(vectors, part)
        return values

    def project(self, values: np.ndarray, vectors: np.ndarray) -> None:
        """Sets these elements' coefficients in (field, dof) from values (field, point)."""
        for batch, part in zip(self.batches, self.parts(values), strict=True):
            batch.project(part, batch.block.view(vectors)[:, batch.rows])


class Layout:
    """The L2 space of a mesh with these orders."""

    def __init__(self, mesh: Mesh, orders: np.ndarray) -> None:
        self.mesh, self.orders = mesh, np.array(orders, int)
        self.orders.flags.writeable = False
        self.highest = int(self.orders.max())
        self.blocks: list[Block] = []
        self.starts = np.empty(len(mesh), int)
        self.size = 0
        kinds = 2 * self.orders + ((mesh.curved >= 0) | bool(mesh.symmetry))
        for kind in np.flatnonzero(np.bincount(kinds)).tolist():
            block = Block(self, np.flatnonzero(kinds == kind), kind // 2)
            self.starts[block.elements] = np.arange(self.size, block.span.stop, block.modes)
            self.blocks.append(block)
            self.size = block.span.stop
        self._batches: dict[Quadrature, list[Batch]] = {}
        self._bundles: dict[Quadrature, list[Bundle]] = {}

    def batches(self, quadrature: Quadrature) -> list[Batch]:
        if quadrature not in self._batches:
            batches = []
            for block in self.blocks:
                points = len(quadrature.rule(self.mesh.dimension, block.order).weights)
                size = max(_POINTS_IN_CACHE // points, 1)
                for start in range(0, len(block.elements), size):
                    batches.append(Batch(block, slice(start, start + size), quadrature))
            self._batches[quadrature] = batches
        return self._batches[quadrature]

    def bundles(self, quadrature: Quadrature) -> list[Bundle]:
        """The batches, with small ones joined."""
        if quadrature not in self._bundles:
            groups, room = list[list[Batch]](), 0
            for batch in self.batches(quadrature):
                if math.prod(batch.shape) > room:
                    groups.append([])
                    room = _POINTS_IN_CACHE
                groups[-1].append(batch)
                room -= math.prod(batch.shape)
            self._bundles[quadrature] = [Bundle(group) for group in groups]
        return self._bundles[quadrature]

    def project(
        self, function: Callable[[Batch], np.ndarray], count: int, quadrature: Quadrature
    ) -> np.ndarray:
        """The L2 projections of `count` functions, given by their values on each batch."""
        vectors = np.empty((count, self.size))

        def fill(batch: Batch) -> None:
            batch.block.view(vectors)[:, batch.rows] = batch.project(function(batch))

        threads.each(fill, self.batches(quadrature))
        return vectors

    def pointwise(
        self, function: Callable[[Bundle], np.ndarray], count: int, quadrature: Quadrature
    ) -> np.ndarray:
        """As `project`, for a function that need not know the elements."""
        vectors = np.empty((count, self.size))
        threads.each(lambda each: each.project(function(each), vectors), self.bundles(quadrature))
        return vectors

    def padded(self, vectors: np.ndarray, order: int | None = None) -> np.ndarray:
        """(..., dof) as (..., element, mode), all at one order: by default the highest."""
        count = reference.modes(self.mesh.dimension, self.highest if order is None else order)
        if self.size == len(self.mesh) * count and len(self.blocks) == 1:
            return self.blocks[0].view(vectors).copy()
        result = np.zeros((*vectors.shape[:-1], len(self.mesh), count))
        for block in self.blocks:
            result[..., block.elements, : block.modes] = block.view(vectors)[..., :count]
        return result

    def packed(self, padded: np.ndarray) -> np.ndarray:
        """The inverse of `padded`: modes above an element's order are cut off."""
        vectors = np.zeros((*padded.shape[:-2], self.size))
        for block in self.blocks:
            kept = padded[..., block.elements, : block.modes]
            block.view(vectors)[..., : kept.shape[-1]] = kept
        return vectors

    def transfer(self, vectors: np.ndarray, target: Layout) -> np.ndarray:
        """The same functions at other orders. Each element keeps its mass."""
        moved = target.packed(self.padded(vectors))
        if not self.mesh.is_even:  # there the higher modes hold some of the mass
            target.restore_masses(moved, self.element_masses(vectors))
        return moved

    def restore_masses(self, vectors: np.ndarray, masses: np.ndarray) -> None:
        """In place. Rounding is left alone on a constant, or an unstable state would not rest."""
        shifts = (masses - self.element_masses(vectors)) / self.integrals[self.starts]
        means, slopes = vectors[..., self.starts], vectors.copy()
        slopes[..., self.starts] = 0
        is_rounding = (self.largest(slopes) == 0) & (abs(shifts) < _MASS_ROUNDING * abs(means))
        vectors[..., self.starts] += np.where(is_rounding, 0, shifts)

    @cached_property
    def integrals(self) -> np.ndarray:
        """Of every basis function: a vector times this is its total mass."""
        vector = np.zeros(self.size)
        vector[self.starts] = 1
        for block in self.blocks:
            block.view(vector)[:] = block.weigh(block.view(vector))
        return vector

    def element_masses(self, vectors: np.ndarray) -> np.ndarray:
        if self.mesh.is_even:
            return vectors[..., self.starts] * self.mesh.volumes
        return self.padded(vectors * self.integrals).sum(axis=-1)

    def plus_constants(self, vectors: np.ndarray, constants: np.ndarray) -> np.ndarray:
        """(species, dof), with a constant added to each species."""
        shifted = vectors.copy()
        self.add_constants(shifted, constants)
        return shifted

    def add_constants(self, vectors: np.ndarray, constants: np.ndarray) -> None:
        if len(self.blocks) == 1:  # a stride is faster than a list
            vectors[:, :: self.blocks[0].modes] += constants[:, None]
        else:
            vectors[:, self.starts] += constants[:, None]

    def without_means(self, vectors: np.ndarray) -> np.ndarray:
        """(species, dof), less each species' mean over the domain."""
        volumes = self.mesh.volumes
        return self.plus_constants(vectors, -(vectors[:, self.starts] @ volumes) / volumes.sum())

    def largest(self, vectors: np.ndarray) -> np.ndarray:
        """The size of each element's largest coefficient: (..., element)."""
        sizes = np.empty((*vectors.shape[:-1], len(self.mesh)))
        sizes[..., self._in_turn] = np.maximum.reduceat(
            abs(vectors), self.starts[self._in_turn], axis=-1
        )
        return sizes

    @cached_property
    def owners(self) -> np.ndarray:
        """The element of each dof."""
        return np.concatenate([np.repeat(block.elements, block.modes) for block in self.blocks])

    @cached_property
    def _in_turn(self) -> np.ndarray:
        return np.concatenate([block.elements for block in self.blocks])

    def norms(self, vectors: np.ndarray) -> np.ndarray:
        """L2 norms, taking curved elements as straight."""
        return np.sqrt((vectors * vectors) @ self._volumes)

    @cached_property
    def _volumes(self) -> np.ndarray:
        return self.mesh.volumes[self.owners]
