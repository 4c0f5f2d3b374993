"""Formulas sampled and bounded on elements, or on their facets at a boundary."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rdlab.formulas.algebra import nodes
from rdlab.formulas.intervals import Range, bounds
from rdlab.formulas.operators import InComponents
from rdlab.formulas.program import Program, Scope
from rdlab.formulas.tree import COORDINATES, ELEMENT, REGION, Field, Tree
from rdlab.geometry import simplex
from rdlab.geometry.bisection import Leaves
from rdlab.geometry.refined import positions, sides_on_roots
from rdlab.model.data_fields import DataField
from rdlab.model.symmetry import orbits
from rdlab.space import reference
from rdlab.space.layout import Quadrature

_FEWEST_PIXELS = 100  # along the domain, for a picture to have noise rather than detail
_NOISE = 2.4  # times the median second difference: four standard deviations of white noise
_POINTS_AT_ONCE = 200_000
_ROUNDING = 1e-7  # of a level: added to each size, so that mere rounding is never resolved
_WOBBLE = 1e-3  # likewise on a curved surface, where x^2 + y^2 + z^2 is only nearly constant


class Cells(NamedTuple):
    """Simplices, each a leaf or a facet of one."""

    leaves: Leaves
    owners: np.ndarray
    corners: np.ndarray  # in the reference coordinates of the root

    @classmethod
    def of(cls, leaves: Leaves, boundary: str) -> Cells:
        if not boundary:
            return cls(leaves, np.arange(len(leaves)), leaves.frames)
        leaf, facet, root_side = sides_on_roots(leaves)
        kept = np.isin(root_side, leaves.first.boundary_sides.get(boundary, []))
        vertices = simplex.facets(leaves.first.dimension)[facet[kept]]
        return cls(leaves, leaf[kept], leaves.frames[leaf[kept, None], vertices])

    def take(self, rows: np.ndarray | slice) -> Cells:
        return Cells(self.leaves, self.owners[rows], self.corners[rows])

    @property
    def dimension(self) -> int:
        return self.corners.shape[1] - 1

    @property
    def roots(self) -> np.ndarray:
        return self.leaves.roots[self.owners]

    @property
    def measures(self) -> np.ndarray:
        """As if the roots were straight."""
        first = self.leaves.first
        if self.dimension == first.dimension:
            return self.leaves.volumes[self.owners]
        edges = self.corners[:, 1:] - self.corners[:, :1]
        edges = edges @ first.jacobians[self.roots].swapaxes(1, 2)
        squares = abs(np.linalg.det(edges @ edges.swapaxes(1, 2)))
        return np.sqrt(squares) / math.factorial(self.dimension)

    def means(self, values: np.ndarray, rule: reference.Rule) -> np.ndarray:
        """Of values (field, cell, point), weighted as the `measures` are."""
        first = self.leaves.first
        if not first.symmetry or self.dimension < first.dimension:
            return values @ rule.weights
        weights = rule.weights * orbits(first.symmetry, self.places(rule.points)[..., 0])
        return np.vecdot(values, weights) / weights.sum(axis=1)

    def centre(self, number: int) -> np.ndarray:
        middle = np.full((1, self.dimension), 1 / (self.dimension + 1))
        return self.take(slice(number, number + 1)).places(middle)[0, 0]

    def places(self, local: np.ndarray) -> np.ndarray:
        """(cell, point, axis) for points of the reference cell."""
        first, weights = self.leaves.first, simplex.barycentric(local)
        if first.curving:
            return positions(first, self.roots, weights @ self.corners)
        return weights @ positions(first, self.roots, self.corners)


class Samples(NamedTuple):
    """Each is (field, cell). The misfits are those of the best polynomials."""

    size: np.ndarray  # the integral of the absolute value
    total: np.ndarray
    square: np.ndarray
    misfit: np.ndarray  # the integral of its absolute value
    misfit_square: np.ndarray
    low: np.ndarray
    high: np.ndarray
    rough: np.ndarray  # there is a jump or noise, which no refinement makes smooth


class FieldSet:
    """Fields that live on the same cells, at one time. Each is counted from its `levels`."""

    def __init__(self, fields: Sequence[DataField], scope: Scope, t: float = 0.0) -> None:
        self.fields, self.boundary, self._scope, self.t = fields, fields[0].boundary, scope, t
        self.program = Program([field.tree for field in fields], scope)
        self.levels = np.zeros(len(fields))
        data = [_data_in(field.tree, scope) for field in fields]
        # A Python function has none, for one.
        self.has_bounds = np.array([all(each.has_bounds for each in own) for own in data])
        self._grains = np.array([max((each.grain for each in own), default=0) for own in data])

    def count_from_medians(self, cells: Cells) -> None:
        """A feature then counts by its own size, however large the plain around it."""
        middle = np.full((1, cells.dimension), 1 / (cells.dimension + 1))
        values = self.at(cells, middle)[..., 0] + self.levels[:, None]
        weights = cells.measures / cells.measures.sum()
        self.levels = np.quantile(values, 0.5, axis=1, weights=weights, method="inverted_cdf")

    def at(self, cells: Cells, local: np.ndarray, shift: float = 0.0) -> np.ndarray:
        """(field, cell, point). What is not a finite number is for the run to refuse."""
        places = cells.places(local) + shift
        variables = dict(zip(COORDINATES, np.moveaxis(places, -1, 0), strict=False))
        variables[REGION] = cells.leaves.first.regions[cells.roots, None].astype(float)
        variables[ELEMENT] = cells.roots[:, None]
        outputs = self.program({**variables, "t": np.float64(self.t)})
        values = np.array([np.broadcast_to(output, places.shape[:2]) for output in outputs], float)
        return np.where(abs(values) < 1e150, values, 0) - self.levels[:, None, None]

    def bounds(self, cells: Cells) -> list[np.ndarray]:
        """The lowest and highest values, and whether there may be a jump: (field, cell)."""
        first = cells.leaves.first
        outline = cells.places(simplex.lattice(cells.dimension, 4 if first.curving else 1))
        low, high = outline.min(axis=1), outline.max(axis=1)
        # A jump along a side of the cell is no jump within it.
        inset = np.minimum(1e-9 * (high - low) + 1e-12 * abs(low), (high - low) / 4)
        spans = zip((low + inset).T, (high - inset).T, strict=True)
        ranges: dict[str, Range] = dict(zip(COORDINATES, spans, strict=False))
        regions = first.regions[cells.roots].astype(float)
        ranges |= {REGION: (regions, regions), "t": (self.t, self.t)}
        found = [bounds(field.tree, self._scope, ranges) for field in self.fields]
        lowest, highest, jumps = (
            np.array([np.broadcast_to(end, len(low)) for end in ends])
            for ends in zip(*found, strict=True)
        )
        lowest, highest = (np.where(self.has_bounds[:, None], end, 0) for end in (lowest, highest))
        return [lowest - self.levels[:, None], highest - self.levels[:, None], jumps]

    def samples(self, cells: Cells, order: int) -> Samples:
        noisy = bool(self.program.random_calls)
        is_rough = noisy or self.program.discontinuous
        quadrature = Quadrature.for_rough_data(cells.dimension) if is_rough else Quadrature(6)
        rule = quadrature.rule(cells.dimension, order)
        parts = [self._integrals(batch, order, rule) for batch in _batches(cells, rule)]
        *integrals, low, high = np.concatenate(parts, axis=2)
        may_jump = noisy or (is_rough and self.bounds(cells)[2])
        return Samples(*integrals, low, high, may_jump & (low < high))  # type: ignore[call-arg]

    def totals(self, cells: Cells, rule: reference.Rule) -> np.ndarray:
        """The integrals (field, cell) by this rule."""
        parts = [batch.means(self.at(batch, rule.points), rule) for batch in _batches(cells, rule)]
        return np.hstack(parts) * cells.measures

    def _noise(self, cells: Cells, rule: reference.Rule, values: np.ndarray) -> np.ndarray:
        """How far a photograph strays from pixel to pixel: (field, cell, 1).

        That averages out in the integrals of a run, unless it is much of a diffusivity.
        """
        grain = self._grains[self._grains > 0].min()
        if grain > cells.leaves.first.extent / _FEWEST_PIXELS:
            return np.zeros(1)
        ahead, behind = (self.at(cells, rule.points, 1.5 * way * grain) for way in (1, -1))
        noise = _NOISE * np.median(abs(ahead + behind - 2 * values), axis=2, keepdims=True)
        typical = abs(values.mean(axis=2) + self.levels[:, None])[..., None]
        is_spread = np.array([[[field.kind == "diffusion"]] for field in self.fields])
        return (
            np.where(is_spread, np.minimum(noise, typical / 3), noise)
            * (self._grains > 0)[:, None, None]
        )

    def _integrals(self, cells: Cells, order: int, rule: reference.Rule) -> np.ndarray:
        values = self.at(cells, rule.points)
        fitted = values @ reference.projector(order, rule) @ reference.basis_at(order, rule).T
        misses = values - fitted
        if self._grains.any():
            misses = np.maximum(abs(misses) - self._noise(cells, rule, values), 0)
        first = cells.leaves.first
        noise = _WOBBLE if first.is_surface and first.curving else _ROUNDING
        sizes = abs(values) + noise * abs(self.levels[:, None, None])
        means = [cells.means(f, rule) for f in (sizes, values, sizes**2, abs(misses), misses**2)]
        return np.array(
            [*(np.array(means) * cells.measures), values.min(axis=2), values.max(axis=2)]
        )


def _data_in(tree: Tree, scope: Scope) -> list[Field]:
    return [part for part in nodes(InComponents(scope)(tree)) if isinstance(part, Field)]


def _batches(cells: Cells, rule: reference.Rule) -> list[Cells]:
    count = max(_POINTS_AT_ONCE // len(rule.weights), 1)
    return [cells.take(slice(n, n + count)) for n in range(0, len(cells.owners), count)]
