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


def subdivision(dimension: int, parts: int) -> tuple[np.ndarray, np.ndarray]:
    """Freudenthal's cutting of the reference simplex into parts**dimension: points and cells.

    >>> [len(array) for array in subdivision(2, 3)]
    [10, 9]
    """
    corners = np.array(list(itertools.product(range(parts), repeat=dimension)))
    moves = np.eye(dimension, dtype=int)[list(itertools.permutations(range(dimension)))]
    walks = np.pad(moves.cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))
    cells = (corners[:, None, None] + walks).reshape(-1, dimension + 1, dimension)
    cells = np.diff(cells, axis=2, prepend=0)
    cells = cells[(cells >= 0).all(axis=(1, 2))]
    points, numbers = np.unique(cells.reshape(-1, dimension), axis=0, return_inverse=True)
    return points / parts, numbers.reshape(-1, dimension + 1)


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


@cache
def raised(dimension: int, degree: int) -> np.ndarray:
    """For each Bernstein polynomial of one degree less, and each vertex, which one of this degree
    is its product with that vertex's weight.
    """
    numbers = {tuple(row): n for n, row in enumerate(lattice_weights(dimension, degree).tolist())}
    products = lattice_weights(dimension, degree - 1)[:, None] + np.eye(dimension + 1, dtype=int)
    return np.array([[numbers[tuple(row)] for row in rows] for rows in products.tolist()])


def stretches(jacobians: np.ndarray) -> np.ndarray:
    """By how much maps (..., physical axis, reference axis) multiply a length, area or volume."""
    if jacobians.shape[-2:] == (3, 2):
        return np.linalg.norm(np.cross(jacobians[..., 0], jacobians[..., 1]), axis=-1)
    return abs(np.linalg.det(jacobians))


def inverses(jacobians: np.ndarray) -> np.ndarray:
    """Of such maps. On a surface they take a vector's tangential part."""
    if jacobians.shape[-2:] != (3, 2):
        return np.linalg.inv(jacobians)
    first, second = jacobians[..., 0], jacobians[..., 1]
    normals = np.cross(first, second)
    normals /= np.vecdot(normals, normals)[..., None]
    return np.stack([np.cross(second, normals), np.cross(normals, first)], axis=-2)


def diameters(corners: np.ndarray) -> np.ndarray:
    """The longest edge of each simplex (simplex, vertex, axis)."""
    starts, ends = faces(corners.shape[1] - 1, 1).T
    edges = corners[:, starts] - corners[:, ends]
    return np.sqrt(np.vecdot(edges, edges).max(axis=1))
