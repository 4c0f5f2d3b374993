"""Meshes that are a few files of lists: Triangle's and TetGen's, and openCARP's."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from rdlab.errors import ProblemError
from rdlab.readers.files import decode_leniently
from rdlab.readers.meshes import raw
from rdlab.readers.meshes.formats.stream import lines_of, table_of
from rdlab.readers.meshes.raw import CellBlock, RawMesh

Parts = Mapping[str, bytes]  # by suffix
Lines = list[tuple[int, list[str]]]

# By the number of coordinates and of nodes.
_TRIANGLE_CELLS = {
    **{(axes, 2): ("line", 1) for axes in (1, 2, 3)},
    **{(axes, 3): ("triangle", 2) for axes in (2, 3)},
    **{(axes, 6): ("triangle6", 2) for axes in (2, 3)},
    **{(2, 4): ("quad", 2), (3, 4): ("tetra", 3), (3, 10): ("tetra10", 3)},
}
_CARP_CELLS = {
    **{"Ln": ("line", 1, 2), "Tr": ("triangle", 2, 3), "Qd": ("quad", 2, 4)},
    **{"Tt": ("tetra", 3, 4), "Py": ("pyramid", 3, 5), "Pr": ("wedge", 3, 6)},
    "Hx": ("hexahedron", 3, 8),
}
_DIRECTIONS = ("fibre", "sheet", "sheet_normal")


def _counted(parts: Parts, suffix: str) -> tuple[list[int], Lines]:
    """The numbers of a file's first line, and as many lines after it as the first of those says."""
    lines, source = lines_of(decode_leniently(parts[suffix])), f"the {suffix} file"
    if not lines or not lines[0][1][0].isdecimal():
        raise ProblemError(f"The {suffix} file should begin with its count of lines. Mend that.")
    if "BIN" in lines[0][1]:
        raise ProblemError(f"The {suffix} file is binary. Save it as text.")
    header = table_of(lines[:1], len(lines[0][1]), source)[0].astype(int).tolist()
    if len(lines) <= header[0]:
        message = f"The {suffix} file has {len(lines) - 1} of its {header[0]} lines. Save it again."
        raise ProblemError(message)
    return header, lines[1 : 1 + header[0]]


def _read_triangle(parts: Parts) -> RawMesh:
    header, lines = _counted(parts, ".node")
    axes, attributes, markers = [*header, 0, 0][1:4]
    nodes = table_of(lines, 1 + axes + attributes + bool(markers), "the .node file")
    if not len(nodes) or (np.diff(nodes[:, 0]) != 1).any():
        raise ProblemError("The nodes of the .node file must be numbered one by one. Mend that.")
    points, base = nodes[:, 1 : 1 + axes], int(nodes[0, 0])
    names = [*(f"node_attribute_{n + 1}" for n in range(attributes)), "node_marker"]
    on_points = dict(zip(names, nodes[:, 1 + axes :].T, strict=False))

    header, lines = _counted(parts, ".ele")
    size, attributes = [*header, 0][1:3]
    if (axes, size) not in _TRIANGLE_CELLS:
        raise ProblemError(f"Its cells have {size} nodes. Save it with triangles or tetrahedra.")
    kind, dimension = _TRIANGLE_CELLS[axes, size]
    table = table_of(lines, 1 + size + attributes, "the .ele file")
    cells = table[:, 1 : 1 + size].astype(int) - base
    if size > 4:
        corners, extra = np.split(cells, [dimension + 1], axis=1)
        edges = corners[:, np.array(raw.EDGES[: extra.shape[1]])]
        cells = np.hstack([corners, raw.midpoints(points, edges, extra)])
    whole = raw.block(kind, dimension, cells, rows=np.arange(len(cells)))
    on_cells = {f"attribute_{n + 1}": table[:, 1 + size + n] for n in range(attributes)}
    is_tagged = attributes and not (table[:, 1 + size] % 1).any()
    blocks = list(raw.by_tag(whole, table[:, 1 + size], {})) if is_tagged else [whole]
    if (suffix := {2: ".edge", 3: ".face"}.get(dimension)) in parts:
        blocks += _marked_facets(parts, str(suffix), dimension, base, size > 4)
    for suffix, count in ((".axi", 1), (".ortho", dimension if axes == 2 else 3)):
        if suffix in parts:
            on_cells |= _directions(_counted(parts, suffix)[1], count, axes, len(cells), suffix)
    fields = raw.fields(on_cells, len(cells), False) + raw.fields(on_points, len(points), True)
    return RawMesh(points, blocks, fields)


def _marked_facets(
    parts: Parts, suffix: str, size: int, base: int, is_quadratic: bool
) -> list[CellBlock]:
    header, lines = _counted(parts, suffix)
    if not (lines and any(header[1:2])):
        return []
    nodes = size * (size + 1) // 2
    nodes = nodes if is_quadratic and len(lines[0][1]) > nodes + 1 else size
    table = table_of(lines, nodes + 2, f"the {suffix} file").astype(int)
    facets = raw.block(raw.SIMPLICES[size - 1], size - 1, table[:, 1 : 1 + size] - base)
    return list(raw.by_tag(facets, table[:, -1], {}))


def _directions(
    lines: Lines, count: int, axes: int, cells: int, suffix: str
) -> dict[str, np.ndarray]:
    if len(lines) != cells:
        raise ProblemError(
            f"The {suffix} file beside it has {len(lines)} directions for {cells} cells. "
            "Give it one for each, or move it away."
        )
    table = table_of(lines, count * axes, f"the {suffix} file")
    return dict(zip(_DIRECTIONS, np.split(table, count, axis=1), strict=False))


def _read_carp(parts: Parts) -> RawMesh:
    points = table_of(_counted(parts, ".pts")[1], 3, "the .pts file")
    lines, by_code = _counted(parts, ".elem")[1], defaultdict(list)
    for row, (_, words) in enumerate(lines):
        by_code[words[0]].append(row)
    blocks, tags = [], np.zeros(len(lines))
    for code, rows in by_code.items():
        if code not in _CARP_CELLS:
            raise ProblemError(
                f"Line {lines[rows[0]][0]} of the .elem file has a cell of the kind {code!r:.20}. "
                f"Use only {', '.join(_CARP_CELLS)}."
            )
        kind, dimension, size = _CARP_CELLS[code]
        untagged_as_0 = [(lines[row][0], [*lines[row][1][1:], "0"]) for row in rows]
        table = table_of(untagged_as_0, size + 1, "the .elem file").astype(int)
        nodes, tags[rows] = table[:, :size], table[:, size]
        if kind in ("wedge", "hexahedron"):
            nodes = _top_over_bottom(points, nodes)
        blocks.append(raw.block(kind, dimension, nodes, rows=np.array(rows)))
    on_cells = {"tag": tags}
    if ".lon" in parts:
        directions = lines_of(decode_leniently(parts[".lon"]))
        directions = directions[1:] if directions and len(directions[0][1]) == 1 else directions
        count = 2 if directions and len(directions[0][1]) >= 6 else 1
        on_cells |= _directions(directions, count, 3, len(lines), ".lon")
    return raw.with_regions(RawMesh(points, blocks, raw.fields(on_cells, len(lines), False)))


def _top_over_bottom(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Writers differ in where the second face starts and which way it turns."""
    bottom, top = np.split(cells, 2, axis=1)
    size = top.shape[1]
    turns = np.array([np.roll(np.arange(size)[::way], n) for way in (1, -1) for n in range(size)])
    misfits = [((points[top[:, turn]] - points[bottom]) ** 2).sum(axis=(1, 2)) for turn in turns]
    return np.hstack([bottom, np.take_along_axis(top, turns[np.argmin(misfits, axis=0)], axis=1)])


class Family(NamedTuple):
    required: tuple[str, ...]
    optional: tuple[str, ...]
    read: Callable[[Parts], RawMesh]


_FAMILIES = (
    Family((".node", ".ele"), (".face", ".edge", ".axi", ".ortho"), _read_triangle),
    Family((".pts", ".elem"), (".lon",), _read_carp),
)


def family_of(suffix: str) -> Family | None:
    """Any of its files stands for the mesh."""
    return next((each for each in _FAMILIES if suffix in each.required + each.optional), None)
