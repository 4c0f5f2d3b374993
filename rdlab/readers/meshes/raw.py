"""What every reader gives: points, and blocks of cells as the file has them."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from rdlab import limits
from rdlab.errors import ProblemError
from rdlab.readers.meshes.indexing import lattice_weights

SIMPLICES = ("vertex", "line", "triangle", "tetra")
_QUADRATIC = {"line3": 1, "triangle6": 2, "tetra10": 3}
EDGES = ((0, 1), (1, 2), (0, 2), (0, 3), (1, 3), (2, 3))  # in the order of meshio's extra nodes
_TAGS = re.compile("physical|ref$|tags?$|material|region|marker|label|domain|entityids|to_read")


class CellBlock(NamedTuple):
    """Cells of one kind in one group, or in none. A cell in two groups is in two blocks.

    A curved simplex lists its corners, and then a node for each row of `lattice_weights`.
    `rows` are the cells' places in the mesh's cell fields, if they have any.
    """

    kind: str
    dimension: int
    nodes: np.ndarray
    name: str = ""
    degree: int = 1
    rows: np.ndarray | None = None

    def take(self, chosen: np.ndarray) -> CellBlock:
        rows = None if self.rows is None else self.rows[chosen]
        return self._replace(nodes=self.nodes[chosen], rows=rows)


class MeshField(NamedTuple):
    """`values` are (point or cell, component)."""

    name: str
    values: np.ndarray
    on_points: bool


class RawMesh(NamedTuple):
    points: np.ndarray
    blocks: list[CellBlock]
    fields: tuple[MeshField, ...] = ()


def block(
    kind: str, dimension: int, nodes: np.ndarray, name: str = "", rows: np.ndarray | None = None
) -> CellBlock:
    """From cells with meshio's kinds and node order."""
    if kind not in _QUADRATIC:
        return CellBlock(kind, dimension, nodes, name, 1, rows)
    columns = list(range(dimension + 1))
    for weights in lattice_weights(dimension, 2):
        ends = tuple(np.flatnonzero(weights).tolist())
        columns.append(ends[0] if len(ends) == 1 else dimension + 1 + EDGES.index(ends))
    return CellBlock(SIMPLICES[dimension], dimension, nodes[:, columns], name, 2, rows)


def midpoints(points: np.ndarray, edges: np.ndarray, extra: np.ndarray) -> np.ndarray:
    """Of the `extra` nodes of cells, that on each of their `edges` (cell, edge, end).

    Programs differ in the order of those nodes, so each edge takes the column that is nearest.
    """
    some = slice(None, None, len(edges) // 1000 + 1)
    gaps = points[edges[some]].mean(axis=2)[:, :, None] - points[extra[some]][:, None]
    return extra[:, np.linalg.norm(gaps, axis=3).sum(axis=0).argmin(axis=1)]


def by_size(sizes: np.ndarray, nodes: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Cells whose nodes follow one another: the numbers and the nodes of those of each size."""
    starts = np.cumsum(sizes) - sizes
    if (sizes < 0).any() or sizes.sum() > len(nodes):
        raise ProblemError("Its list of cells is cut off or damaged. Save it again.")
    for size in np.unique(sizes):
        rows = np.flatnonzero(sizes == size)
        yield rows, nodes[starts[rows, None] + np.arange(size)].astype(int)


def faces(sizes: np.ndarray, nodes: np.ndarray) -> list[CellBlock]:
    """Of a surface. Those with fewer than three corners have no area."""
    return [
        block("polygon", 2, corners, rows=rows)
        for rows, corners in by_size(sizes, nodes)
        if corners.shape[1] > 2
    ]


def fields(arrays: Mapping[str, np.ndarray], count: int, on_points: bool) -> tuple[MeshField, ...]:
    """Those of the arrays that have a few numbers for each of `count` points or cells."""
    return tuple(
        MeshField(name, array.reshape(count, -1).astype(float), on_points)
        for name, array in arrays.items()
        if array.dtype.kind in "biuf"
        and array.shape[:1] == (count,)
        and 0 < array.size <= 9 * count
    )


def with_regions(mesh: RawMesh, names: Mapping[tuple[int, int], str] | None = None) -> RawMesh:
    """Grouped by the first cell field of whole numbers that is named as tags are."""
    for name, values, on_points in mesh.fields:
        is_whole = values.shape[1] == 1 and np.isfinite(values).all() and not (values % 1).any()
        if is_whole and not on_points and _TAGS.search(name.lower()):
            groups = (by_tag(each, values[each.rows, 0], names or {}) for each in mesh.blocks)
            return mesh._replace(blocks=[each for group in groups for each in group])
    return mesh


def by_tag(
    cells: CellBlock, tags: np.ndarray, names: Mapping[tuple[int, int], str]
) -> Iterator[CellBlock]:
    """A block for each tag. `names` is by (dimension, tag); a tag without one is its own name."""
    for tag in np.unique(tags).astype(int).tolist():
        name = names.get((cells.dimension, tag)) or (str(tag) if tag else "")
        yield cells.take(tags == tag)._replace(name=name)


def to_npz(mesh: RawMesh) -> bytes:
    buffer = io.BytesIO()
    labels = [[b.kind, str(b.dimension), b.name, str(b.degree)] for b in mesh.blocks]
    nodes = [b.nodes for b in mesh.blocks]
    np.savez(buffer, *nodes, points=mesh.points, labels=np.array(labels))
    return buffer.getvalue()


def from_npz(content: bytes) -> RawMesh:
    with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
        size = sum(entry.file_size for entry in arrays.zip.infolist())
        limits.FILE_SIZE.check(size / 1e6, "", "Use a smaller mesh")
        blocks = [
            CellBlock(kind, int(dimension), arrays[f"arr_{i}"], name, int(degree))
            for i, (kind, dimension, name, degree) in enumerate(arrays["labels"].tolist())
        ]
        return RawMesh(arrays["points"], blocks)
