"""Corners grade themselves, as deeply as their singularity asks.

Near a corner the solution goes like r^a. The exponent follows from the angles, diffusivities and
walls around it, and the error that the corner spreads through the domain falls like h^(2a).
"""

from __future__ import annotations

import numpy as np

from rdlab.geometry import simplex
from rdlab.geometry.bisection import DEEPEST, Leaves
from rdlab.geometry.grading import singular_corners
from rdlab.geometry.mesh import Mesh
from rdlab.space.boundary import conditions
from rdlab.space.equations import Equations
from rdlab.space.points import Points

_REGULAR = 0.95  # from this exponent on, a corner does no harm
_SOLID_EXPONENT = 0.9  # stands for any corner in 3D, where the error falls faster
_ARCS = 6  # in each element's angle


def graded(equations: Equations, leaves: Leaves, tolerance: float, most: int) -> Leaves:
    first = leaves.first
    exponents = corner_exponents(equations)
    corners = np.flatnonzero(exponents < _REGULAR)
    # High orders capture most of a mild singularity, and next to nothing of a strong one.
    captured = (equations.numerics.order_range[1] + 1.0) ** (3 * exponents[corners])
    halvings = np.log2(1 / (tolerance * captured)) / (2 * exponents[corners])
    depths = np.zeros(len(first.points) + 1)
    depths[corners] = np.minimum(first.dimension * halvings, DEEPEST - 4)
    while len(leaves) < most:
        vertices = np.minimum(leaves.names, len(first.points)).astype(int)
        marked = depths[vertices].max(axis=1) > leaves.levels
        if not marked.any():
            break
        leaves = leaves.refined(leaves.levels + marked)
    return leaves


def corner_exponents(equations: Equations) -> np.ndarray:
    """For each vertex of the first mesh the lowest of any species, and at most 1."""
    mesh = equations.first_mesh
    exponents = np.ones(len(mesh.points))
    for number, diffusivity in equations.diffusivities.items() if mesh.dimension > 1 else ():
        name = equations.kinetics.names[number]
        walls = conditions(equations.problem, name, mesh, equations.formulas)
        held = np.concatenate([[], *(c.sides for c in walls if c.kind == "value")]).astype(int)
        if diffusivity.nonlinear:
            values, interfaces = np.ones(len(mesh)), None
        else:
            values = diffusivity.at_centres(mesh, 0.0)
            interfaces = _jumping_sides(equations, number)
        free = np.setdiff1d(mesh.boundary_sides["all"], held)
        junctions = np.intersect1d(mesh.side_vertices(held), mesh.side_vertices(free))
        corners = singular_corners(mesh, interfaces)
        if mesh.dimension == 3:
            exponents[corners] = _SOLID_EXPONENT
        for vertex in np.union1d(corners, junctions).tolist() if mesh.dimension == 2 else ():
            exponents[vertex] = np.minimum(exponents[vertex], _exponent(mesh, vertex, values, held))
    return exponents


def _jumping_sides(equations: Equations, species: int) -> np.ndarray:
    """One side of each facet across which the diffusivity jumps, by region or by formula."""
    mesh, diffusivity = equations.first_mesh, equations.diffusivities[species]
    centre = np.full((1, mesh.dimension), 1 / (mesh.dimension + 1))
    middles = simplex.on_facets(centre[:, 1:] * (mesh.dimension + 1) / mesh.dimension)[:, 0]
    just_inside = Points(mesh, np.arange(len(mesh)), middles + 1e-6 * (centre - middles))
    values = np.broadcast_to(diffusivity.lowest(just_inside, 0.0), just_inside.shape).ravel()
    smaller, larger = np.sort(values[mesh.facet_sides]).T
    return mesh.facet_sides[larger > 1.05 * smaller, 0]


def _exponent(mesh: Mesh, vertex: int, diffusivities: np.ndarray, held: np.ndarray) -> float:
    """From the slowest mode of (D f')' + a^2 D f = 0 around the vertex, by linear elements."""
    fan = np.flatnonzero((mesh.twins[mesh.elements] == mesh.twins[vertex]).any(axis=1))
    fan = fan[diffusivities[fan] > 0]
    if not len(fan):
        return 1.0
    at_vertex = mesh.twins[mesh.elements[fan]] == mesh.twins[vertex]
    others = mesh.elements[fan][~at_vertex].reshape(-1, 2)
    rays = mesh.points[others] - mesh.points[mesh.elements[fan][at_vertex], None]
    rays /= np.linalg.norm(rays, axis=2, keepdims=True)
    arcs = np.arccos(np.vecdot(rays[:, 0], rays[:, 1]).clip(-1, 1)) / _ARCS
    ends, nodes = np.unique(mesh.twins[others], return_inverse=True)
    inner = len(ends) + np.arange(len(fan) * (_ARCS - 1)).reshape(len(fan), -1)
    chains = np.column_stack([nodes[:, 0], inner, nodes[:, 1]])
    stiffness, mass = np.zeros((chains.max() + 1,) * 2), np.zeros(chains.max() + 1)
    for chain, arc, weight in zip(chains, arcs, diffusivities[fan], strict=True):
        for pair in np.column_stack([chain[:-1], chain[1:]]):
            stiffness[np.ix_(pair, pair)] += weight / arc * np.array([[1, -1], [-1, 1]])
            mass[pair] += weight * arc / 2
    walls = mesh.twins[mesh.side_vertices(held)]
    fixed = np.flatnonzero(np.isin(ends, walls[(walls == mesh.twins[vertex]).any(axis=1)]))
    free = np.delete(np.arange(len(mass)), fixed)
    scaled = (stiffness / np.sqrt(np.outer(mass, mass)))[np.ix_(free, free)]
    squares = np.linalg.eigvalsh(scaled)
    return float(np.sqrt(squares[squares > 1e-8].min(initial=1.0)))
