"""Regular meshes of the whole sphere and torus.

Each curved triangle interpolates one smooth map, which keeps the method's full order.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rdlab.formulas.tree import DEFAULT_REGION
from rdlab.geometry import simplex
from rdlab.geometry.mesh import Curving, Mesh, assemble
from rdlab.readers.meshes.indexing import number_rows

_ICOSAHEDRON_EDGE = 1.2  # on the unit sphere, that of flat triangles of the same area
_FEWEST_AROUND = 6


def sphere(radius: float, h: float, degree: int) -> Mesh:
    """An icosahedron with its faces cut into equal triangles, blown up from its centre."""
    parts = max(round(_ICOSAHEDRON_EDGE * radius / h), 2)
    local, cells = simplex.subdivision(2, parts)
    vertices, faces = _icosahedron()
    weights = np.rint(parts * simplex.barycentric(local)) @ np.eye(len(vertices))[faces]
    weights = weights.reshape(-1, len(vertices)).astype(int)
    _, examples, numbers = np.unique(number_rows(weights), return_index=True, return_inverse=True)
    elements = np.sort(numbers.reshape(len(faces), -1)[:, cells].reshape(-1, 3))

    def blown_up(points: np.ndarray) -> np.ndarray:
        return radius * points / np.linalg.norm(points, axis=-1, keepdims=True)

    return _mapped(elements, blown_up(weights[examples] @ vertices)[elements], blown_up, degree)


def torus(radius: float, tube_radius: float, h: float, degree: int) -> Mesh:
    """Rings of points about the z axis, every second one turned by half a step."""
    along = max(round(2 * math.pi * radius / h), 2 * _FEWEST_AROUND)
    around = max(2 * round(2 * math.pi * tube_radius / (h * math.sqrt(3))), _FEWEST_AROUND)
    steps = np.array([[[0, 0], [2, 0], [1, 1]], [[2, 0], [3, 1], [1, 1]]])  # in half steps along
    places = np.array([(2 * i + j % 2, j) for i, j in np.ndindex(along, around)])
    corners = (places[:, None, None] + steps).reshape(-1, 3, 2)
    elements = corners[..., 0] // 2 % along * around + corners[..., 1] % around
    angles = corners * np.array([math.pi / along, 2 * math.pi / around])
    angles = np.take_along_axis(angles, np.argsort(elements)[..., None], axis=1)

    def wound(angles: np.ndarray) -> np.ndarray:
        turn, tube = np.moveaxis(angles, -1, 0)
        reach = radius + tube_radius * np.cos(tube)
        return np.stack(
            [reach * np.cos(turn), reach * np.sin(turn), tube_radius * np.sin(tube)], -1
        )

    return _mapped(np.sort(elements), angles, wound, degree)


def _icosahedron() -> tuple[np.ndarray, np.ndarray]:
    golden = (1 + math.sqrt(5)) / 2
    rectangle = [(0, short, long) for short in (-1, 1) for long in (-golden, golden)]
    vertices = np.vstack([np.roll(rectangle, turn, axis=1) for turn in range(3)])
    triples = np.array(list(itertools.combinations(range(len(vertices)), 3)))
    return vertices, triples[np.isclose(simplex.diameters(vertices[triples]), 2)]


def _mapped(
    elements: np.ndarray, corners: np.ndarray, onto: Callable[[np.ndarray], np.ndarray], degree: int
) -> Mesh:
    """Each element is the image of the straight triangle between its `corners`."""
    points = np.empty((elements.max() + 1, 3))
    points[elements] = onto(corners)
    mesh = assemble(points, elements, np.zeros(len(elements), int), (DEFAULT_REGION,), {})
    nodes = simplex.lattice(2, degree)
    weights = simplex.barycentric(nodes)
    shift = onto(weights @ corners) - weights @ points[elements]
    displacement = np.linalg.inv(simplex.bernstein(nodes, degree)) @ shift
    return replace(mesh, curving=Curving(np.arange(len(elements)), degree, displacement))
