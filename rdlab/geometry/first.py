"""The first mesh of a run that refines it: as coarse as the shape allows.

An interval, rectangle or box gets a grid whose lines follow the jumps in the problem's formulas.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rdlab.formulas.tree import COORDINATES
from rdlab.geometry.mesh import Mesh
from rdlab.geometry.shapes import check_regions, mesh_shape
from rdlab.geometry.structured import grid_mesh, ticks
from rdlab.model.data_fields import aligned_jumps
from rdlab.model.problem import Problem

# By dimension.
_FEWEST_ACROSS = {1: 8, 2: 4, 3: 2}
_MOST_ACROSS = {1: 8, 2: 16, 3: 6}  # for the sake of cells that are not too long
_MOST_CELLS = 400  # likewise, in a slender domain
_MOST_JUMPS = {1: 2000, 2: 40, 3: 8}
_THINNEST = {1: 1e-10, 2: 1e-6, 3: 1e-5}  # of a side
_CURVED_ACROSS, _SURFACE_ACROSS = {2: 7, 3: 6}, 5
_CURVE_ORDERS = {2: 6, 3: 4}


def first_mesh(problem: Problem) -> Mesh:
    domain = problem.domain
    sides = np.diff(domain.bounds)[:, 0]
    if not domain.is_box:
        across = _SURFACE_ACROSS if domain.is_surface else _CURVED_ACROSS[domain.dimension]
        h = float(sides.max()) / across
        h = min(h, 1.5 * (domain.tube_radius or h))
        return mesh_shape(domain.model_copy(update={"h": h}), _CURVE_ORDERS[domain.dimension])
    boxes = [
        (name, np.array([box.ranges().get(axis, (-np.inf, np.inf)) for axis in COORDINATES]).T)
        for name, region in domain.regions.items()
        for box in region
    ]
    boxes = [(name, corners[:, : len(sides)]) for name, corners in boxes]
    stops = [
        _stops(ends, [end for _, box in boxes for end in box[:, axis]], jumps, len(sides))
        for axis, (ends, jumps) in enumerate(
            zip(domain.bounds, aligned_jumps(problem), strict=True)
        )
    ]
    h = _cell_size(sides, min(np.diff(along).min() for along in stops))
    axes = [
        ticks(along, min(h, side / 4) if axis in domain.periodic else h)
        for axis, side, along in zip(COORDINATES, sides, stops, strict=False)
    ]
    mesh = grid_mesh(domain, axes, boxes)
    check_regions(domain, mesh)
    return replace(mesh, boundaries={name: mesh.boundaries[name] for name in domain.boundary_names})


def _stops(ends: np.ndarray, borders: list[float], jumps: np.ndarray, dimension: int) -> np.ndarray:
    """Along one axis. Of two that nearly coincide, the ends and then the regions' borders stay."""
    stops, thinnest = list(ends), _THINNEST[dimension] * (ends[1] - ends[0])
    for place in [*borders, *(jumps if len(jumps) <= _MOST_JUMPS[dimension] else ())]:
        if ends[0] < place < ends[1] and abs(np.subtract(stops, place)).min() > thinnest:
            stops.append(place)
    return np.sort(stops)


def _cell_size(sides: np.ndarray, narrowest: float) -> float:
    dimension, longest = len(sides), sides.max()
    size = np.clip(
        narrowest, longest / _MOST_ACROSS[dimension], longest / _FEWEST_ACROSS[dimension]
    )
    while size > 1.3 * sides.min() and np.ceil(1.3 * sides / size).prod() <= _MOST_CELLS:
        size /= 1.3
    return float(size)
