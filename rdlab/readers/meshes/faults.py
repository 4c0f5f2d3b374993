"""What can be wrong with a mesh of simplices, and where."""

from __future__ import annotations

import itertools
import math

import numpy as np

from rdlab.errors import ProblemError
from rdlab.readers.meshes.indexing import number_rows

_TOUCHING = 1e-4  # of a facet's size
_NEIGHBOURS = 8


def place(point: np.ndarray) -> str:
    return f"({', '.join(f'{x:.6g}' for x in point)})"


def measures(corners: np.ndarray) -> np.ndarray:
    """Of simplices given as (simplex, corner, axis)."""
    sides = np.diff(corners, axis=1)
    if sides.shape[1] < sides.shape[2]:
        return np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1) / 2
    return abs(np.linalg.det(sides)) / math.factorial(sides.shape[1])


def facets(elements: np.ndarray) -> np.ndarray:
    size = elements.shape[1] - 1
    choices = list(itertools.combinations(range(size + 1), size))
    return np.sort(elements)[:, choices].reshape(-1, size)


def refuse_flat(points: np.ndarray, elements: np.ndarray) -> None:
    if not len(elements):
        raise ProblemError("All of its cells are flat. Mesh it again.")
    corners = points[elements]
    longest = np.ptp(corners, axis=1).max(axis=1)
    flat = np.flatnonzero(measures(corners) <= 1e-13 * longest ** (elements.shape[1] - 1))
    if len(flat):
        where = place(corners[flat[0]].mean(axis=0))
        raise ProblemError(f"{len(flat)} of its cells are flat, one at {where}. Mesh it again.")


def outside(points: np.ndarray, elements: np.ndarray) -> np.ndarray:
    """The facets that only one element has."""
    every = facets(elements)
    numbers = number_rows(every)
    counts = np.bincount(numbers)[numbers]
    if elements.shape[1] <= points.shape[1]:
        if (counts > 2).any():
            raise ProblemError(
                f"{counts.max()} triangles meet in the edge at "
                f"{place(points[every[counts.argmax()]].mean(axis=0))}, and a surface may have "
                "only two there. Remove the others (in MeshLab: Repair non Manifold Edges)."
            )
        return every[counts == 1]
    # Two elements that do not overlap have their last corners on opposite sides of their facet.
    apexes = np.sort(elements)[:, ::-1].reshape(-1, 1)
    sides = np.sign(np.linalg.det(points[every] - points[apexes]))
    overlaps = (counts > 2) | (abs(np.bincount(numbers, sides))[numbers] > 1)
    if overlaps.any():
        where = place(points[every[overlaps.argmax()]].mean(axis=0))
        raise ProblemError(f"Its cells overlap at {where}. Mesh it again.")
    return every[counts == 1]


def cracks(points: np.ndarray, walls: np.ndarray) -> np.ndarray:
    """The centres of the outside facets that lie on others, as at a hanging or a double node."""
    from scipy.spatial import KDTree

    corners = points[walls]
    centres = corners.mean(axis=1)
    if len(walls) < 2:
        return centres[:0]
    if walls.shape[1] == 1:  # the ends of intervals
        ends = np.sort(centres, axis=0)
        return ends[1:][np.diff(ends[:, 0]) < 1e-9 * np.ptp(ends)]
    near = KDTree(centres).query(centres, min(_NEIGHBOURS, len(walls)))[1]
    sides = corners[:, 1:] - corners[:, :1]
    offsets = centres[:, None] - corners[near, 0]
    weights = np.einsum("fna,fnas->fns", offsets, np.linalg.pinv(sides)[near])
    gaps = np.linalg.norm(offsets - np.einsum("fns,fnsa->fna", weights, sides[near]), axis=2)
    shortest = np.linalg.norm(sides, axis=2).min(axis=1)
    on_it = (weights > -1e-9).all(axis=2) & (weights.sum(axis=2) < 1 + 1e-9)
    on_it &= gaps < _TOUCHING * np.minimum(shortest[near], shortest[:, None])
    return centres[(on_it & (near != np.arange(len(walls))[:, None])).any(axis=1)]
