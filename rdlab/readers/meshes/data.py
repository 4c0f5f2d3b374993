"""The cells of a file become a checked mesh of simplices with named regions and boundaries."""

from __future__ import annotations

import itertools
import math
import warnings
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rdlab.errors import AccuracyWarning, ProblemError
from rdlab.formulas.grammar import composed
from rdlab.formulas.tree import COORDINATES, DEFAULT_REGION
from rdlab.readers.attachments import File
from rdlab.readers.meshes import reading
from rdlab.readers.meshes.indexing import lattice_weights, number_rows, rows_in
from rdlab.readers.meshes.raw import SIMPLICES, CellBlock, RawMesh

_FLAT = 1e-7  # of the extent; some formats hold single precision
_NOT_FLAT = {
    1: "It has only lines, and they do not lie along x. If it is from Gmsh, mesh the surfaces and "
    "put them in a physical group: Gmsh saves only what is in one.",
    2: "Its triangles do not lie in one plane z = constant, and surfaces in space are not "
    "supported. Turn a flat mesh into the x-y plane; for a solid, save its tetrahedra too.",
}


@dataclass(frozen=True, eq=False)
class MeshData:
    """Groups may overlap, so a region is a set of elements that are in the same `groups`."""

    points: np.ndarray
    elements: np.ndarray
    regions: np.ndarray
    groups: dict[str, tuple[str, ...]]  # by region, the smallest group first
    boundaries: dict[str, np.ndarray]  # name: the vertices of each facet
    interfaces: tuple[str, ...]  # groups of facets that are all inside
    degree: int
    curved: np.ndarray  # element numbers
    bulges: np.ndarray  # (curved element, row of lattice_weights, axis): from the straight one
    twins: np.ndarray | None = None

    @property
    def dimension(self) -> int:
        return self.points.shape[1]

    @cached_property
    def bounds(self) -> np.ndarray:
        weights = lattice_weights(self.dimension, self.degree) / self.degree
        nodes = weights @ self.points[self.elements[self.curved]] + self.bulges
        points = np.vstack([self.points, nodes.reshape(-1, self.dimension)])
        return np.column_stack([points.min(axis=0), points.max(axis=0)])

    @cached_property
    def volumes(self) -> np.ndarray:
        """Of the straight elements."""
        sides = np.diff(self.points[self.elements], axis=1)
        return abs(np.linalg.det(sides)) / math.factorial(self.dimension)


def mesh_data(file: File) -> MeshData:
    with reading.explained(file):
        mesh, cracks = _assemble(reading.read(file))
    if len(cracks):
        warnings.warn(
            f"In '{file}', {len(cracks)} facets touch others without sharing their nodes, one at "
            f"{_place(cracks[0])}. Nothing flows through them. If that is not meant, merge the "
            "nodes (in Gmsh: Coherence, or BooleanFragments).",
            AccuracyWarning,
            stacklevel=2,
        )
    return mesh


def periodic_mesh_data(file: File, axes: tuple[str, ...]) -> MeshData:
    """The mesh with opposite sides of its bounding box joined."""
    from scipy.spatial import KDTree

    mesh = file.derive(mesh_data)
    twins, boundaries = np.arange(len(mesh.points)), mesh.boundaries
    for axis in map(COORDINATES.index, axes):
        along = mesh.points[:, axis]
        period = np.ptp(along)
        ends = [abs(along - end) < _FLAT * period for end in (along.min(), along.max())]
        near, far = map(np.flatnonzero, ends)
        moved = mesh.points[far] - period * np.eye(mesh.dimension)[axis]
        gaps, matches = KDTree(mesh.points[near]).query(moved)
        joined = np.arange(len(twins))
        joined[far] = near[matches]
        facets = _facets(mesh.elements)
        low, high = (facets[end[facets].all(axis=1)] for end in ends)
        same = len(low) == len(high) > 0 and rows_in(np.sort(joined[high]), low).all()
        if gaps.max() > _FLAT * period or not same:
            message = f"The two {COORDINATES[axis]} sides of '{file}' are not meshed alike."
            raise ProblemError(f"{message} Make the mesh periodic, or remove this.", "periodic")
        if np.ptp(along[mesh.elements], axis=1).max() > 0.499 * period:
            message = f"An element of '{file}' spans half the period. Use a finer mesh."
            raise ProblemError(message, "periodic")
        twins = joined[twins]
        sides = np.vstack([low, high])
        boundaries = {name: each[~rows_in(each, sides)] for name, each in boundaries.items()}
    return replace(mesh, twins=twins, boundaries={n: f for n, f in boundaries.items() if len(f)})


def _assemble(raw: RawMesh) -> tuple[MeshData, np.ndarray]:
    """The mesh, and the centres of the facets that lie on others."""
    blocks = [b._replace(name=composed(b.name)) for b in raw.blocks if len(b.nodes)]
    dimension = max((block.dimension for block in blocks), default=0)
    cells = _usable([block for block in blocks if block.dimension == dimension], dimension)
    nodes = np.concatenate([block.nodes.ravel() for block in cells])
    if nodes.min() < 0 or nodes.max() >= len(raw.points):
        raise ProblemError("A cell refers to a node that is not there. Save it again.")
    points = np.asarray(raw.points, float)
    _check_points(points[np.unique(nodes)], dimension)
    points = points[:, :dimension]

    corners = np.vstack([block.nodes[:, : dimension + 1] for block in cells]).astype(int)
    _, first, same = np.unique(number_rows(np.sort(corners)), True, True)
    numbers = np.argsort(np.argsort(first))[same]  # each cell once, in the file's order
    kept = np.sort(first)
    used, elements = np.unique(corners[kept], return_inverse=True)
    elements = elements.reshape(-1, dimension + 1)
    renumbered = np.full(len(points), -1)
    renumbered[used] = np.arange(len(used))

    outside = _outside(points[used], elements)
    facets = [block for block in blocks if block.dimension == dimension - 1 and block.name]
    regions, groups = _regions(cells, numbers)
    boundaries, interfaces = _boundaries(facets, renumbered, outside)
    curving = _curving(cells, points, kept)
    mesh = MeshData(points[used], elements, regions, groups, boundaries, interfaces, *curving)
    longest = np.ptp(mesh.points[elements], axis=1).max(axis=1)
    flat = np.flatnonzero(mesh.volumes <= 1e-13 * longest**dimension)
    if len(flat):
        place = _place(mesh.points[elements[flat[0]]].mean(axis=0))
        raise ProblemError(f"{len(flat)} of its cells are flat, one at {place}. Mesh it again.")
    centres = mesh.points[outside].mean(axis=1)
    places = number_rows(np.round((centres - centres[0]) / (1e-4 * longest.min())))
    return mesh, centres[np.bincount(places)[places] > 1]


def _usable(cells: list[CellBlock], dimension: int) -> list[CellBlock]:
    if not dimension:
        raise ProblemError("It has no cells. Generate the mesh before saving it.")
    others: Counter[str] = Counter()
    for block in cells:
        if block.kind != SIMPLICES[dimension]:
            others[block.kind] += len(block.nodes)
    if others:
        listed = ", ".join(f"{count} '{kind}'" for kind, count in others.items())
        raise ProblemError(
            f"It has {listed} cells. Mesh it with triangles or tetrahedra only, of order 1 or 2."
        )
    return cells


def _check_points(points: np.ndarray, dimension: int) -> None:
    if not np.isfinite(points).all():
        raise ProblemError("A node has a coordinate that is not a number. Save it again.")
    sides = np.ptp(points, axis=0)
    if (sides[dimension:] > _FLAT * sides.max()).any():
        raise ProblemError(_NOT_FLAT[dimension])


def _facets(elements: np.ndarray) -> np.ndarray:
    size = elements.shape[1] - 1
    choices = list(itertools.combinations(range(size + 1), size))
    return np.sort(elements)[:, choices].reshape(-1, size)


def _outside(points: np.ndarray, elements: np.ndarray) -> np.ndarray:
    facets = _facets(elements)
    numbers = number_rows(facets)
    counts = np.bincount(numbers)[numbers]
    # Two elements that do not overlap have their last corners on opposite sides of their facet.
    apexes = np.sort(elements)[:, ::-1].reshape(-1, 1)
    sides = np.sign(np.linalg.det(points[facets] - points[apexes]))
    overlaps = (counts > 2) | (abs(np.bincount(numbers, sides))[numbers] > 1)
    if overlaps.any():
        place = _place(points[facets[overlaps.argmax()]].mean(axis=0))
        raise ProblemError(f"Its cells overlap at {place}. Mesh it again.")
    return facets[counts == 1]


def _regions(
    cells: list[CellBlock], numbers: np.ndarray
) -> tuple[np.ndarray, dict[str, tuple[str, ...]]]:
    names = list(dict.fromkeys(b.name for b in cells if b.name not in ("", DEFAULT_REGION)))
    if len(names) > 1000:
        raise ProblemError(f"It has {len(names)} regions. Group its cells into 1000 or fewer.")
    member = np.zeros((numbers.max() + 1, len(names) + 1), bool)
    columns = [names.index(b.name) if b.name in names else -1 for b in cells]
    member[numbers, np.repeat(columns, [len(b.nodes) for b in cells])] = True
    member[:, -1] = False
    sizes = member.sum(axis=0)
    regions = number_rows(np.packbits(member, axis=1))
    found = [
        tuple(names[i] for i in sorted(np.flatnonzero(row), key=lambda i: sizes[i]))
        for row in member[np.unique(regions, return_index=True)[1]]
    ]
    smallest = Counter(groups[:1] for groups in found)
    labels = ["+".join(groups[:1] if smallest[groups[:1]] == 1 else groups) for groups in found]
    return regions, {label or DEFAULT_REGION: g for label, g in zip(labels, found, strict=True)}


def _boundaries(
    facets: list[CellBlock], renumbered: np.ndarray, outside: np.ndarray
) -> tuple[dict[str, np.ndarray], tuple[str, ...]]:
    size = outside.shape[1]
    boundaries, interfaces = {}, []
    for name in dict.fromkeys(block.name for block in facets):
        corners = np.vstack([block.nodes[:, :size] for block in facets if block.name == name])
        found = outside[rows_in(outside, np.sort(renumbered[corners]))]
        if not len(found):
            interfaces.append(name)
        elif name != "all":
            boundaries[name] = found
        elif len(found) < len(outside):  # "all" stays the whole boundary
            boundaries["all_"] = found
    return boundaries, tuple(interfaces)


def _curving(
    cells: list[CellBlock], points: np.ndarray, kept: np.ndarray
) -> tuple[int, np.ndarray, np.ndarray]:
    dimension, degree = points.shape[1], max(block.degree for block in cells)
    weights = lattice_weights(dimension, degree) / degree
    curved, bulges = [np.zeros(0, int)], [np.zeros((0, len(weights), dimension))]
    starts = np.cumsum([0, *(len(block.nodes) for block in cells)])
    for block, start in zip(cells, starts, strict=False):
        if block.degree == 1 or dimension == 1:
            continue
        corners, nodes = np.split(points[block.nodes], [dimension + 1], axis=1)
        shift = nodes - weights @ corners
        bent = abs(shift).max(axis=(1, 2)) > 1e-9 * np.ptp(corners, axis=1).max(axis=1)
        rows = np.flatnonzero(bent & np.isin(start + np.arange(len(shift)), kept))
        curved.append(np.searchsorted(kept, start + rows))
        bulges.append(shift[rows])
    return degree, np.concatenate(curved), np.concatenate(bulges)


def _place(point: np.ndarray) -> str:
    return f"({', '.join(f'{x:.6g}' for x in point)})"
