"""Netgen's .vol files, which meshio reads only as older Netgens wrote them."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from rdlab.errors import ProblemError
from rdlab.readers.meshes.raw import RawMesh, block

_KINDS = {
    0: {1: "vertex"},
    1: {2: "line"},
    2: {3: "triangle", 4: "quad", 6: "triangle6", 8: "quad8"},
    3: {4: "tetra", 5: "pyramid", 6: "wedge", 8: "hexahedron", 10: "tetra10"},
}
_TO_MESHIO = {"triangle6": [0, 1, 2, 5, 3, 4], "tetra10": [0, 1, 2, 3, 4, 7, 5, 6, 8, 9]}

Cell = tuple[int, str, list[str]]  # dimension, name, nodes


def read_vol(text: str) -> RawMesh:
    points, cells = _cells(text)
    grouped = defaultdict(list)
    for dimension, name, nodes in cells:
        kind = _KINDS[dimension].get(len(nodes), f"{len(nodes)}-node")
        grouped[kind, dimension, name].append(nodes)
    blocks = [
        block(kind, dimension, np.array(rows, int)[:, _TO_MESHIO.get(kind, slice(None))] - 1, name)
        for (kind, dimension, name), rows in grouped.items()
    ]
    return RawMesh(points, blocks)


def _cells(text: str) -> tuple[np.ndarray, list[Cell]]:
    sections = _sections(text)
    top = int(sections["dimension"][0]) if "dimension" in sections else 3

    def rows(start: str, splits: int = -1) -> list[list[str]]:
        lines = (line for key in sections if key.startswith(start) for line in sections[key][1:])
        return [line.split(None, splits) for line in lines]

    names = {
        (top - below, row[0]): row[1]
        for below, section in enumerate(("materials", "bcnames"))
        for row in rows(section, 1)
        if len(row) == 2
    }

    def cell(dimension: int, tag: str, nodes: list[str]) -> Cell:
        return dimension, names.get((dimension, tag), tag), nodes

    cells = [cell(3, row[0], row[2 : 2 + int(row[1])]) for row in rows("volumeelements")]
    cells += [cell(2, row[1], row[5 : 5 + int(row[4])]) for row in rows("surfaceelements")]
    cells += [cell(0, row[1], row[:1]) for row in rows("pointelements")]
    if "edgesegmentsgi3" in sections:
        edges = [row[-1] for row in rows("edgedescriptors", 8)]
        cells += [(1, edges[int(row[6])], row[:2]) for row in rows("edgesegments")]
    else:
        cells += [cell(1, row[0], row[2:4]) for row in rows("edgesegments")]
    return np.array(rows("points"), float), cells


def _sections(text: str) -> dict[str, list[str]]:
    """The lines under each keyword."""
    body, end, _ = text.partition("endmesh")
    if "mesh3d" not in body or not end:
        raise ProblemError("It is not a whole Netgen mesh. Save it again.")
    sections: dict[str, list[str]] = {}
    current: list[str] = []
    for line in map(str.strip, body.split("\n")):
        if line[:1].isalpha():
            current = sections.setdefault(line, [])
        elif line and not line.startswith("#"):
            current.append(line)
    return sections
