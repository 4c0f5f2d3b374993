"""The cells of a file become a checked mesh of simplices with named regions and boundaries."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rdlab.errors import ProblemError
from rdlab.formulas.grammar import composed
from rdlab.formulas.tree import COORDINATES
from rdlab.readers.attachments import File, doubt
from rdlab.readers.meshes import faults, mending, reading
from rdlab.readers.meshes.groups import boundaries_of, regions_of
from rdlab.readers.meshes.indexing import lattice_weights, number_rows, rows_in
from rdlab.readers.meshes.raw import CellBlock, MeshField, RawMesh
from rdlab.readers.meshes.splitting import in_simplices

_FLAT = 1e-7  # of the extent; some formats hold single precision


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
    fields: tuple[MeshField, ...] = ()

    @property
    def dimension(self) -> int:
        """Of the elements."""
        return self.elements.shape[1] - 1

    @property
    def space_dimension(self) -> int:
        return self.points.shape[1]

    @property
    def is_surface(self) -> bool:
        return self.dimension < self.space_dimension

    @cached_property
    def bounds(self) -> np.ndarray:
        weights = lattice_weights(self.dimension, self.degree) / self.degree
        nodes = weights @ self.points[self.elements[self.curved]] + self.bulges
        points = np.vstack([self.points, nodes.reshape(-1, self.space_dimension)])
        return np.column_stack([points.min(axis=0), points.max(axis=0)])

    @cached_property
    def volumes(self) -> np.ndarray:
        """Of the straight elements."""
        return faults.measures(self.points[self.elements])


def mesh_data(file: File) -> MeshData:
    is_scan = file.lower().removesuffix(".gz").endswith(reading.SCANS)
    with reading.explained(file), np.errstate(all="ignore"):
        raw = _checked(reading.read(file))
        is_surface = raw.points.shape[1] > max(block.dimension for block in raw.blocks)
        raw, merged = in_simplices(raw), raw.points[:0]
        if is_scan or is_surface:
            raw, merged = mending.welded(raw)
        mesh = _assemble(raw, mends=is_scan or is_surface)
        cracks = faults.cracks(mesh.points, faults.outside(mesh.points, mesh.elements))
    if len(merged) and not is_scan:
        doubt(
            f"In '{file}', {len(merged)} points lie on others, one at {faults.place(merged[0])}. "
            "They were merged. If a cut is meant there, give it a width."
        )
    if len(cracks):
        doubt(
            f"In '{file}', {len(cracks)} facets touch others without sharing their nodes, one at "
            f"{faults.place(cracks[0])}. Nothing flows through them. If that is not meant, merge "
            "the nodes (in Gmsh: Coherence, or BooleanFragments)."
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
        moved = mesh.points[far] - period * np.eye(mesh.space_dimension)[axis]
        gaps, matches = KDTree(mesh.points[near]).query(moved)
        joined = np.arange(len(twins))
        joined[far] = near[matches]
        facets = faults.facets(mesh.elements)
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


def _checked(raw: RawMesh) -> RawMesh:
    """Only the cells and their named facets, and the coordinates that they need."""
    blocks = [b._replace(name=composed(b.name)) for b in raw.blocks if len(b.nodes)]
    dimension = max((block.dimension for block in blocks), default=0)
    if not dimension:
        raise ProblemError("It has no cells, only points. Generate the mesh before saving it.")
    cells = [block for block in blocks if block.dimension == dimension]
    facets = [block for block in blocks if block.dimension == dimension - 1 and block.name]
    for block in cells + facets:
        if block.kind.startswith("polyhedron"):
            raise ProblemError("It has polyhedra. Cut them up (in ParaView: Tetrahedralize).")
        if block.nodes.min() < 0 or block.nodes.max() >= len(raw.points):
            raise ProblemError("A cell refers to a node that is not there. Save it again.")
    points = np.asarray(raw.points, float)
    used = points[np.unique(np.concatenate([block.nodes.ravel() for block in cells]))]
    if not (abs(used) < 1e100).all():
        raise ProblemError("A node has a coordinate that is not a number. Save it again.")
    sides = np.ptp(used, axis=0)
    is_flat = (sides[dimension:] <= _FLAT * sides.max()).all()
    if dimension == 1 and not is_flat:
        raise ProblemError(
            "It has only lines, and they do not lie along x. If it is from Gmsh, mesh the surfaces "
            "and put them in a physical group: Gmsh saves only what is in one."
        )
    if len(sides) < dimension:
        raise ProblemError("Its nodes have too few coordinates for its cells. Save it again.")
    return RawMesh(points[:, : dimension if is_flat else 3], cells + facets, raw.fields)


def _assemble(raw: RawMesh, mends: bool) -> MeshData:
    dimension = raw.blocks[0].dimension
    cells = [block for block in raw.blocks if block.dimension == dimension]
    facets = [block for block in raw.blocks if block.dimension < dimension]
    corners = np.vstack([block.nodes[:, : dimension + 1] for block in cells]).astype(int)
    if not len(corners):
        raise ProblemError("All of its cells are flat. Mesh it again.")
    _, first, same = np.unique(number_rows(np.sort(corners)), True, True)
    numbers = np.argsort(np.argsort(first))[same]  # each cell once, in the file's order
    kept = np.sort(first)
    regions, groups = regions_of(cells, numbers)
    curving = _curving(cells, raw.points, kept)
    corners, moved = corners[kept], np.arange(len(raw.points))
    if mends and dimension == 2 and not len(curving[1]):
        corners, parents, moved = mending.without_slivers(raw.points, corners)
        present, regions = np.unique(regions[parents], return_inverse=True)
        kept, groups = kept[parents], dict(list(groups.items())[n] for n in present)

    used, elements = np.unique(corners, return_inverse=True)
    points, elements = raw.points[used], elements.reshape(-1, dimension + 1)
    renumbered = np.full(len(raw.points), -1)
    renumbered[used] = np.arange(len(used))
    faults.refuse_flat(points, elements)
    outside = faults.outside(points, elements)
    boundaries, interfaces = boundaries_of(facets, renumbered[moved], outside)
    fields = _fields(raw.fields, used, cells, kept)
    return MeshData(
        points, elements, regions, groups, boundaries, interfaces, *curving, fields=fields
    )


def _fields(
    fields: tuple[MeshField, ...], used: np.ndarray, cells: list[CellBlock], kept: np.ndarray
) -> tuple[MeshField, ...]:
    if not fields:
        return ()
    rows = np.concatenate([np.asarray(block.rows) for block in cells])[kept]
    return tuple(f._replace(values=f.values[used if f.on_points else rows]) for f in fields)


def _curving(
    cells: list[CellBlock], points: np.ndarray, kept: np.ndarray
) -> tuple[int, np.ndarray, np.ndarray]:
    dimension, degree = cells[0].dimension, max(block.degree for block in cells)
    weights = lattice_weights(dimension, degree) / degree
    curved, bulges = [np.zeros(0, int)], [np.zeros((0, len(weights), points.shape[1]))]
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
