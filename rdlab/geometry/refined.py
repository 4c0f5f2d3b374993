"""The `Mesh` of some leaves, with the regions, boundaries and curving of the first mesh."""

from __future__ import annotations

from collections.abc import Iterable
from functools import reduce

import numpy as np

from rdlab.geometry import simplex
from rdlab.geometry.bisection import Leaves
from rdlab.geometry.mesh import Curving, Mesh


def mesh_of(leaves: Leaves) -> Mesh:
    """The vertices of the first mesh keep their numbers."""
    first = leaves.first
    if len(leaves) == len(first):
        return first
    elements, twins = _numbered(leaves)
    points = np.empty((len(twins), first.space_dimension))
    points[elements] = positions(first, leaves.roots, leaves.frames)
    points[: len(first.points)] = first.points
    return Mesh(
        points=points,
        elements=elements,
        regions=first.regions[leaves.roots],
        region_names=first.region_names,
        boundaries=_boundaries(leaves, elements),
        twins=twins,
        curving=_curving(leaves, points[elements]),
        refinement=leaves,
        symmetry=first.symmetry,
    )


def finest_of(meshes: Iterable[Mesh]) -> Mesh:
    """The coarsest mesh that is as fine as each of these, which share their first mesh."""
    first, *others = dict.fromkeys(meshes)
    leaves = reduce(Leaves.finest_with, (mesh.leaves for mesh in others), first.leaves)
    return next((mesh for mesh in (first, *others) if len(mesh) == len(leaves)), None) or mesh_of(
        leaves
    )


def _numbered(leaves: Leaves) -> tuple[np.ndarray, np.ndarray]:
    """The `elements` and `twins` of the mesh."""
    first = leaves.first
    own_names, own_twins = (
        np.take_along_axis(table, leaves.ascending, axis=1).ravel()
        for table in (leaves.names, leaves.twins)
    )
    names = np.concatenate([np.arange(len(first.points), dtype=np.uint64), own_names])
    _, examples, vertices = np.unique(names, return_index=True, return_inverse=True)
    twins = np.concatenate([first.twins.astype(np.uint64), own_twins])[examples]
    order = np.argsort(twins, kind="stable")
    elements = np.argsort(order)[vertices[len(first.points) :]].reshape(len(leaves), -1)
    return elements, np.unique(twins[order], return_inverse=True)[1]


def positions(first: Mesh, roots: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Of reference points (leaf, point, axis) in the roots."""
    places = simplex.barycentric(reference) @ first.points[first.elements[roots]]
    curved = first.curved[roots] >= 0
    if first.curving and curved.any():
        inside = reference[curved]
        table = simplex.bernstein(inside.reshape(-1, first.dimension), first.curving.degree)
        displacement = first.curving.displacement[first.curved[roots[curved]]]
        places[curved] += table.reshape(*inside.shape[:2], -1) @ displacement
    return places


def _curving(leaves: Leaves, corners: np.ndarray) -> Curving | None:
    """Each part of a curved element follows that element's own map, so the domain stays."""
    first = leaves.first
    if first.curving is None:
        return None
    curved, degree = np.flatnonzero(first.curved[leaves.roots] >= 0), first.curving.degree
    nodes = simplex.lattice(first.dimension, degree)
    weights = simplex.barycentric(nodes)
    shift = positions(first, leaves.roots[curved], weights @ leaves.frames[curved])
    shift -= weights @ corners[curved]
    return Curving(curved, degree, np.linalg.inv(simplex.bernstein(nodes, degree)) @ shift)


def sides_on_roots(leaves: Leaves) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The facets that lie on a facet of their root: the leaf, its facet, and the root's side."""
    facets = simplex.facets(leaves.first.dimension)
    # A facet of the root is where the weight of the opposite vertex vanishes.
    on_facet = simplex.barycentric(leaves.frames)[..., ::-1] == 0
    leaf, own_facet, root_facet = np.nonzero(on_facet[:, facets].all(axis=2))
    return leaf, own_facet, leaves.roots[leaf] * len(facets) + root_facet


def _boundaries(leaves: Leaves, elements: np.ndarray) -> dict[str, np.ndarray]:
    first, (leaf, facet, root_sides) = leaves.first, sides_on_roots(leaves)
    vertices = elements[leaf[:, None], simplex.facets(first.dimension)[facet]]
    return {
        name: vertices[np.isin(root_sides, sides)]
        for name, sides in first.boundary_sides.items()
        if name != "all"
    }
