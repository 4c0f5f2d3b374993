"""A mesh as plain arrays, with the maps from the reference simplex onto its elements."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from rdlab.errors import ProblemError
from rdlab.geometry import simplex
from rdlab.geometry.bisection import Leaves
from rdlab.model import symmetry
from rdlab.readers.meshes.indexing import number_rows, rows_in


@dataclass(frozen=True, eq=False)
class Curving:
    """For each curved element, Bernstein coefficients of its departure from the straight one."""

    elements: np.ndarray
    degree: int
    displacement: np.ndarray  # (element, coefficient, axis)


@dataclass(frozen=True, eq=False)
class Mesh:
    """Every element lists its vertices in ascending order.

    NGSolve orients its basis functions by vertex numbers, so one table of them then serves all
    elements. `twins` gives vertices that a periodic boundary joins the same number, and is
    ascending too. `native` is the curved NGSolve mesh that this one came from, if there is one.
    `refinement` says how the mesh arose from a first mesh, if it did. With a `symmetry`, x is a
    radius, and each point stands for the circle or sphere through it: its orbit.
    """

    points: np.ndarray
    elements: np.ndarray
    regions: np.ndarray
    region_names: tuple[str, ...]
    boundaries: dict[str, np.ndarray]  # name: the vertices of each facet
    twins: np.ndarray
    curving: Curving | None = None
    native: Any = field(default=None, repr=False)
    refinement: Leaves | None = field(default=None, repr=False)
    symmetry: str = ""
    _faces: dict[int, np.ndarray] = field(default_factory=dict, init=False, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        kept = {name: value for name, value in self.__dict__.items() if name != "leaves"}
        return {**kept, "native": None}

    @property
    def dimension(self) -> int:
        """Of the elements."""
        return self.elements.shape[1] - 1

    @property
    def space_dimension(self) -> int:
        """How many coordinates a point has."""
        return self.points.shape[1]

    @property
    def is_surface(self) -> bool:
        return self.dimension < self.space_dimension

    @property
    def is_even(self) -> bool:
        """Whether every element spreads its measure evenly over the reference simplex."""
        return not (self.curving or self.symmetry)

    @property
    def density_degree(self) -> int:
        """Of the measure on the reference simplex, as a polynomial."""
        degree = self.curving.degree if self.curving else 1
        return self.dimension * (degree - 1) + symmetry.POWERS[self.symmetry] * degree

    def __len__(self) -> int:
        return len(self.elements)

    @property
    def first(self) -> Mesh:
        """The mesh that this one was refined from, or itself."""
        return self.refinement.first if self.refinement else self

    @cached_property
    def leaves(self) -> Leaves:
        return self.refinement or Leaves.of_first_mesh(self)

    @cached_property
    def bounds(self) -> np.ndarray:
        """The bounding box: a row (low, high) for each axis."""
        if self.refinement:
            return self.first.bounds
        points = self.points
        if self.curving:
            bulges, _ = self.map(self.curving.elements, simplex.lattice(self.dimension, 16))
            points = np.vstack([points, bulges.reshape(-1, self.space_dimension)])
        return np.column_stack([points.min(axis=0), points.max(axis=0)])

    @property
    def extent(self) -> float:
        return float(np.diff(self.bounds).max())

    @cached_property
    def jacobians(self) -> np.ndarray:
        """Of the straight elements: (element, physical axis, reference axis)."""
        corners = self.points[self.elements]
        return (corners[:, :-1] - corners[:, -1:]).transpose(0, 2, 1).copy()

    @cached_property
    def inverse_jacobians(self) -> np.ndarray:
        return simplex.inverses(self.jacobians)

    @cached_property
    def determinants(self) -> np.ndarray:
        return simplex.stretches(self.jacobians)

    @cached_property
    def volumes(self) -> np.ndarray:
        """Of the straight elements, or of the solids that they stand for."""
        return self.determinants / math.factorial(self.dimension) * self.mean_orbits

    @cached_property
    def mean_orbits(self) -> np.ndarray:
        return symmetry.mean_orbits(self.symmetry, self.points[self.elements, 0])

    @cached_property
    def orientations(self) -> np.ndarray:
        """-1 where an element's vertices turn the wrong way, else 1.

        On a surface neighbours agree, where they can, and a closed part faces outwards.
        """
        if not self.is_surface:
            return np.sign(np.linalg.det(self.jacobians))
        from scipy.sparse import coo_array, csgraph

        # Each triangle is two nodes, one for each way round. Two that agree are joined.
        pairs, facets = np.divmod(self.facet_sides, 3)
        disagree = (facets[:, 0] % 2 == facets[:, 1] % 2) & (pairs[:, 0] != pairs[:, 1])
        starts, ends = 2 * pairs[:, 0], 2 * pairs[:, 1] + disagree
        links = np.append(starts, starts ^ 1), np.append(ends, ends ^ 1)
        graph = coo_array((np.ones(2 * len(pairs)), links), shape=(2 * len(self),) * 2)
        labels = csgraph.connected_components(graph, directed=False)[1]
        signs = np.where(labels[::2] <= labels[1::2], 1, -1)
        cones = signs * np.linalg.det(self.points[self.elements] - self.points.mean(axis=0))
        return signs * np.where(np.bincount(self.components, cones) < 0, -1, 1)[self.components]

    @cached_property
    def sizes(self) -> np.ndarray:
        return self.determinants ** (1 / self.dimension)

    @cached_property
    def diameters(self) -> np.ndarray:
        """The longest edge of each element."""
        return simplex.diameters(self.points[self.elements])

    @cached_property
    def components(self) -> np.ndarray:
        """For each element, a number for the separate part of the domain that it lies in."""
        if self.refinement:
            return self.first.components[self.refinement.roots]
        from scipy.sparse import coo_array, csgraph

        pairs = self.facet_sides // (self.dimension + 1)
        graph = coo_array((np.ones(len(pairs)), pairs.T), shape=(len(self), len(self)))
        return csgraph.connected_components(graph, directed=False)[1]

    @cached_property
    def centres(self) -> np.ndarray:
        return self.points[self.elements].mean(axis=1)

    @cached_property
    def curved(self) -> np.ndarray:
        """For each element its row in `curving`, or -1 if it is straight."""
        rows = np.full(len(self), -1)
        if self.curving:
            rows[self.curving.elements] = np.arange(len(self.curving.elements))
        return rows

    @cached_property
    def bulges(self) -> np.ndarray:
        """No point of an element is farther than this from the straight one."""
        bulges = np.zeros(len(self))
        if curving := self.curving:
            bulges[curving.elements] = np.linalg.norm(curving.displacement, axis=2).max(axis=1)
        return bulges

    def map(self, elements: np.ndarray, reference: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Positions (element, point, axis) and Jacobians (element, point, axis, axis).

        `reference` is (point, axis), or (element, point, axis). If all the elements are
        straight, their Jacobians have one point, which broadcasts.
        """
        jacobians = self.jacobians[elements]
        origins = self.points[self.elements[elements, -1]]
        positions = origins[:, None] + reference @ jacobians.transpose(0, 2, 1)
        jacobians = jacobians[:, None]
        rows = self.curved[elements]
        if self.curving is None or (rows < 0).all():
            return positions, jacobians
        displacement = self.curving.displacement[rows] * (rows >= 0)[:, None, None]
        flat, degree = reference.reshape(-1, self.dimension), self.curving.degree
        table = simplex.bernstein(flat, degree - 1).reshape(*reference.shape[:-1], -1)
        # The last step of de Casteljau's algorithm gives the derivatives too.
        controls = displacement[:, simplex.raised(self.dimension, degree)]
        base = table @ controls[:, :, -1]
        edges = (controls[:, :, :-1] - controls[:, :, -1:]).swapaxes(2, 3)
        slopes = table @ edges.reshape(*edges.shape[:2], -1)
        slopes = slopes.reshape(*base.shape, self.dimension)
        for axis in range(self.dimension):
            base += slopes[..., axis] * reference[..., axis, None]
        return positions + base, jacobians + degree * slopes

    def folded(self) -> np.ndarray:
        """The curved elements that turn inside out."""
        if self.curving is None:
            return np.zeros(0, int)
        # Netgen's coarse meshes often fold at a very corner, where no quadrature point lies.
        inner = 0.8 * simplex.lattice(self.dimension, 8) + 0.2 / (self.dimension + 1)
        elements = self.curving.elements
        ratios = np.linalg.det(
            self.inverse_jacobians[elements, None] @ self.map(elements, inner)[1]
        )
        return elements[ratios.min(axis=1) <= 0]

    def faces(self, dimension: int) -> np.ndarray:
        """The numbers of each element's vertices (0), edges (1) or triangles (2)."""
        if dimension not in self._faces:
            corners = self.twins[self.elements][:, simplex.faces(self.dimension, dimension)]
            self._faces[dimension] = number_rows(corners)
        return self._faces[dimension]

    @property
    def facets(self) -> np.ndarray:
        return self.faces(self.dimension - 1)

    @cached_property
    def facet_sides(self) -> np.ndarray:
        """The two sides of each facet, as positions in `facets.ravel()`; equal on the boundary."""
        flat = self.facets.ravel()
        counts = np.bincount(flat)
        if counts.max() > 2:
            message = "More than two elements share a facet. Use a finer or a repaired mesh."
            raise ProblemError(message, "domain")
        by_facet, ends = np.argsort(flat, kind="stable"), np.cumsum(counts)
        return np.column_stack([by_facet[ends - counts], by_facet[ends - 1]])

    @cached_property
    def neighbours(self) -> np.ndarray:
        """The element beyond each facet of each element; the element itself on the boundary."""
        pairs = self.facet_sides // (self.dimension + 1)
        return pairs.sum(axis=1)[self.facets] - np.arange(len(self))[:, None]

    @cached_property
    def boundary_sides(self) -> dict[str, np.ndarray]:
        """Positions in `facets.ravel()` for each name, and for "all".

        Interfaces are left out, and so is the axis of a symmetry.
        """
        first, second = self.facet_sides.T
        outside = first[first == second]
        if self.symmetry:
            radii = self.points[self.side_vertices(outside), 0].max(axis=1)
            outside = outside[radii > symmetry.ON_AXIS * self.extent]
        named = {"all": outside}
        for name, corners in self.boundaries.items():
            found = rows_in(self.side_vertices(outside), np.sort(corners))
            if found.any():
                named[name] = outside[found]
        return named

    def side_vertices(self, sides: np.ndarray) -> np.ndarray:
        elements, local = np.divmod(sides, self.dimension + 1)
        return self.elements[elements[:, None], simplex.facets(self.dimension)[local]]

    def side_normals(self, sides: np.ndarray) -> np.ndarray:
        """Outward normals of straight facets, as long as their measure over the reference's."""
        elements, local = np.divmod(sides, self.dimension + 1)
        normals = simplex.facet_normals(self.dimension)[local]
        scaled = self.inverse_jacobians[elements] * self.determinants[elements, None, None]
        return np.einsum("sa,sab->sb", normals, scaled)


def assemble(
    points: np.ndarray,
    elements: np.ndarray,
    regions: np.ndarray,
    region_names: tuple[str, ...],
    boundaries: dict[str, np.ndarray],
    twins: np.ndarray | None = None,
) -> Mesh:
    """A `Mesh` from arrays in any vertex order. Without twins, vertices keep their numbers."""
    twins = np.arange(len(points)) if twins is None else twins
    order = np.argsort(twins, kind="stable")
    renumbered = np.argsort(order)
    present, regions = np.unique(regions, return_inverse=True)
    return Mesh(
        points=points[order],
        elements=np.sort(renumbered[elements]),
        regions=regions,
        region_names=tuple(region_names[region] for region in present),
        boundaries={name: np.sort(renumbered[corners]) for name, corners in boundaries.items()},
        twins=twins[order],
    )
