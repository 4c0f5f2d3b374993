"""Regular meshes of intervals, rectangles and boxes."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np

from rdlab.errors import ProblemError
from rdlab.formulas.tree import COORDINATES
from rdlab.geometry import simplex
from rdlab.geometry.mesh import Mesh, assemble
from rdlab.model.domain import SIDES, Domain

Boxes = Sequence[tuple[str, np.ndarray]]  # a region's name, and a lowest and a highest corner
_THINNEST = 1e-6  # of the longest side


def structured_mesh(domain: Domain, corners: np.ndarray, h: float, boxes: Boxes) -> Mesh:
    """Between these two corners: near-equilateral triangles, or cubes cut into six."""
    dimension = domain.dimension
    stops = [
        np.unique(np.clip([*ends, *(end for _, box in boxes for end in box[:, axis])], *ends))
        for axis, ends in enumerate(corners.T)
    ]
    if min(np.diff(ends).min() for ends in stops) < _THINNEST:
        message = "Two sides nearly coincide, which leaves slivers. Make them equal, or part them."
        raise ProblemError(message, "domain.regions")
    if dimension == 2:
        return _named(domain, *_triangles(stops, h, "y" in domain.periodic), boxes)
    return grid_mesh(domain, [ticks(ends, h) for ends in stops], boxes)


def grid_mesh(domain: Domain, axes: Sequence[np.ndarray], boxes: Boxes) -> Mesh:
    """Each cell of the grid is cut into simplices that follow its edges from corner to corner."""
    grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    numbers = np.arange(grid[..., 0].size).reshape(grid.shape[:-1])
    steps = np.array(numbers.strides) // numbers.itemsize
    paths = np.array([np.cumsum([0, *order]) for order in itertools.permutations(steps)])
    lowest_corners = numbers[(slice(-1),) * len(axes)]
    elements = (lowest_corners[..., None, None] + paths).reshape(-1, len(axes) + 1)
    return _named(domain, grid.reshape(-1, len(axes)), elements, boxes)


def _named(domain: Domain, points: np.ndarray, elements: np.ndarray, boxes: Boxes) -> Mesh:
    """With the domain's regions, boundaries and periodic pairs."""
    dimension, corners = domain.dimension, np.array([points.min(axis=0), points.max(axis=0)])
    periodic = [axis in domain.periodic for axis in COORDINATES[:dimension]]
    centres, regions = points[elements].mean(axis=1), np.zeros(len(elements), int)
    for name, (low, high) in boxes:
        regions[((low < centres) & (centres < high)).all(axis=1)] = domain.region_names.index(name)
    sides = elements[:, simplex.facets(dimension)].reshape(-1, dimension)
    boundaries = {
        name: sides[(points[sides, axis] == level).all(axis=1)]
        for axis in range(dimension)
        for name, level in zip(SIDES[COORDINATES[axis]], corners[:, axis], strict=True)
    }
    twins = None
    if domain.periodic:
        wrapped = np.where(periodic & (points == corners[1]), corners[0], points)
        twins = np.unique(wrapped[:, ::-1], axis=0, return_inverse=True)[1].ravel()
    return assemble(points, elements, regions, domain.region_names, boundaries, twins)


def ticks(stops: np.ndarray, h: float) -> np.ndarray:
    """Equal steps of at most h from each stop to the next."""
    counts = np.ceil(np.diff(stops) / h * (1 - 1e-9)).astype(int)
    spans = zip(itertools.pairwise(stops), counts, strict=True)
    return np.concatenate(
        [*(np.linspace(*ends, n, endpoint=False) for ends, n in spans), stops[-1:]]
    )


def _triangles(
    stops: Sequence[np.ndarray], h: float, periodic: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Every second row of points is shifted by half a step, and has the stops as well."""
    x, y = ticks(stops[0], h), ticks(stops[1], h * math.sqrt(3) / 2)
    shifts = np.diff(y) > np.diff(x).max() / 3  # in a thin strip they would make flat angles
    if periodic and shifts.sum() % 2:  # the last row is the first
        shifts[shifts.argmax()] = False
    rows = x, np.union1d((x[1:] + x[:-1]) / 2, stops[0])
    lines = [rows[count % 2] for count in np.cumsum([0, *shifts])]
    firsts, strips = np.cumsum([0, *map(len, lines)]), []
    for number, (below, above) in enumerate(itertools.pairwise(lines)):
        # Each edge on either line is the base of one triangle, in the order of their middles.
        middles = np.concatenate([below[1:] + below[:-1], above[1:] + above[:-1]])
        on_top = np.argsort(middles, kind="stable") >= len(below) - 1
        low = firsts[number] + np.cumsum(~on_top) - ~on_top
        high = firsts[number + 1] + np.cumsum(on_top) - on_top
        strips.append(np.column_stack([low, high, np.where(on_top, high, low) + 1]))
    points = np.column_stack([np.concatenate(lines), np.repeat(y, np.diff(firsts))])
    return points, np.vstack(strips)
