"""NGSolve's reference simplex: vertex i is at unit vector i, the last at the origin."""

from __future__ import annotations

import itertools
import math
from functools import cache, reduce

import numpy as np

from rdlab.readers.meshes.indexing import lattice_weights, multi_indices


def vertices(dimension: int) -> np.ndarray:
    return np.eye(dimension + 1, dimension)


@cache
def faces(dimension: int, face_dimension: int) -> np.ndarray:
    """The vertices of each vertex (0), edge (1) or triangle (2) of the simplex, ascending."""
    return np.array(list(itertools.combinations(range(dimension + 1), face_dimension + 1)))


def facets(dimension: int) -> np.ndarray:
    """Facet i lies opposite vertex `dimension - i`."""
    return faces(dimension, dimension - 1)


def facet_normals(dimension: int) -> np.ndarray:
    """Outward normals, each as long as its facet is larger than the reference facet."""
    return -np.vstack([np.eye(dimension), -np.ones(dimension)])[::-1]


def barycentric(points: np.ndarray) -> np.ndarray:
    return np.concatenate([points, 1 - points.sum(axis=-1, keepdims=True)], axis=-1)


def on_facets(points: np.ndarray) -> np.ndarray:
    """Points of the reference facet, placed on each facet: (facet, point, axis)."""
    dimension = points.shape[1] + 1
    return barycentric(points) @ vertices(dimension)[facets(dimension)]


def lattice(dimension: int, degree: int) -> np.ndarray:
    """Evenly spaced points that determine a polynomial of this degree."""
    return multi_indices(dimension, degree) / max(degree, 1)


def bernstein(points: np.ndarray, degree: int, derivative: int | None = None) -> np.ndarray:
    """The Bernstein polynomials, or their derivatives along an axis: (point, polynomial)."""
    exponents = lattice_weights(points.shape[1], degree)
    scale = [math.factorial(degree) / math.prod(map(math.factorial, row)) for row in exponents]
    powers = np.ones((exponents.shape[1], degree + 1, len(points)))
    for power in range(degree):
        powers[:, power + 1] = powers[:, power] * barycentric(points).T

    def product(exponents: np.ndarray) -> np.ndarray:
        factors = (table[column] for table, column in zip(powers, exponents.T, strict=True))
        return reduce(np.multiply, factors).T

    def along(vertex: int) -> np.ndarray:
        return exponents[:, vertex] * product(exponents - np.eye(len(powers), dtype=int)[vertex])

    return (product(exponents) if derivative is None else along(derivative) - along(-1)) * scale


def diameters(corners: np.ndarray) -> np.ndarray:
    """The longest edge of each simplex (simplex, vertex, axis)."""
    starts, ends = faces(corners.shape[1] - 1, 1).T
    edges = corners[:, starts] - corners[:, ends]
    return np.sqrt(np.vecdot(edges, edges).max(axis=1))
