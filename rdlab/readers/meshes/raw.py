"""What every reader gives: points, and blocks of cells as the file has them."""

from __future__ import annotations

import io
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from rdlab import limits
from rdlab.readers.meshes.indexing import lattice_weights

SIMPLICES = ("vertex", "line", "triangle", "tetra")
_QUADRATIC = {"line3": 1, "triangle6": 2, "tetra10": 3}
_EDGES = ((0, 1), (1, 2), (0, 2), (0, 3), (1, 3), (2, 3))  # in the order of meshio's extra nodes


class CellBlock(NamedTuple):
    """Cells of one kind in one group, or in none. A cell in two groups is in two blocks.

    A curved simplex lists its corners, and then a node for each row of `lattice_weights`.
    """

    kind: str
    dimension: int
    nodes: np.ndarray
    name: str = ""
    degree: int = 1


class RawMesh(NamedTuple):
    points: np.ndarray
    blocks: list[CellBlock]


def block(kind: str, dimension: int, nodes: np.ndarray, name: str = "") -> CellBlock:
    """From cells with meshio's kinds and node order."""
    if kind not in _QUADRATIC:
        return CellBlock(kind, dimension, nodes, name)
    columns = list(range(dimension + 1))
    for weights in lattice_weights(dimension, 2):
        ends = tuple(np.flatnonzero(weights).tolist())
        columns.append(ends[0] if len(ends) == 1 else dimension + 1 + _EDGES.index(ends))
    return CellBlock(SIMPLICES[dimension], dimension, nodes[:, columns], name, 2)


def by_tag(
    cells: CellBlock, tags: np.ndarray, names: Mapping[tuple[int, int], str]
) -> Iterator[CellBlock]:
    """A block for each tag. `names` is by (dimension, tag); a tag without one is its own name."""
    for tag in np.unique(tags).astype(int).tolist():
        name = names.get((cells.dimension, tag)) or (str(tag) if tag else "")
        yield cells._replace(nodes=cells.nodes[tags == tag], name=name)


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
