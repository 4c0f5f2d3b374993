"""Gmsh files. meshio reads the nodes and cells, and the groups and views are read here.

meshio loses a name that two dimensions share, and refuses a file in which only some cells belong
to a group.
"""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from rdlab.errors import ProblemError
from rdlab.readers.files import decode
from rdlab.readers.meshes.formats.stream import Stream
from rdlab.readers.meshes.raw import CellBlock, MeshField, RawMesh, block, by_tag, fields

_HEADER = re.compile(rb"\$MeshFormat\s+(\S+)\s+([01])\s+(\d+)")


def is_gmsh(content: bytes) -> bool:
    return b"$MeshFormat" in content[:100_000].replace(b"\0", b"")


def read_gmsh(content: bytes, folder: Path) -> RawMesh:
    import meshio

    header = _HEADER.search(content)
    binary = bool(header and header[2] == b"1")
    if not binary:
        text = decode(content).replace("\u00a0", " ")
        lines = (line.strip() for line in text.split("\n"))
        content = "\n".join(filter(None, lines)).encode() + b"\n"
        header = _HEADER.search(content)
    if not header or not re.fullmatch(rb"2(\.\d)?|4\.1", header[1]):
        raise ProblemError("Its Gmsh version is not supported. Save it as version 4.1 or 2.2.")
    if b"$PartitionedEntities" in content:
        raise ProblemError("It is partitioned. Save the mesh whole.")
    start = b"$MeshFormat\n%b %b %b\n" % header.groups() + (b"\1\0\0\0\n" if binary else b"")
    path = folder / "mesh.msh"
    with path.open("wb") as file:
        file.write(start + b"$EndMeshFormat\n")
        for name in (b"Nodes", b"Elements"):
            body = _section(content, name)
            if not body:
                raise ProblemError(f"It has no whole ${name.decode()} section. Save it again.")
            file.write(b"$%b\n%b\n$End%b\n" % (name, body, name))
    mesh = meshio.gmsh.read(path)

    named = decode(_section(content, b"PhysicalNames"))
    rows = re.findall(r'^(\d)[ \t]+(\d+)[ \t]+"?(.*?)"?[ \t]*$', named, re.MULTILINE)
    names = {(int(dimension), int(tag)): name for dimension, tag, name in rows}
    order, size = "<" * binary, f"u{int(header[3])}" * (header[1] == b"4.1")
    groups = _groups(Stream(_section(content, b"Entities"), order), size)
    starts = np.cumsum([0, *map(len, mesh.cells)])
    blocks: list[CellBlock] = []
    for number, cells in enumerate(mesh.cells):
        whole = block(
            cells.type, cells.dim, cells.data, rows=np.arange(*starts[number : number + 2])
        )
        if header[1] == b"4.1":
            entity = mesh.cell_data["gmsh:geometrical"][number][0]
            for tag in groups.get((cells.dim, entity)) or [0]:
                blocks += by_tag(whole, np.full(len(cells), abs(tag)), names)
        elif "gmsh:physical" in mesh.cell_data:
            blocks += by_tag(whole, mesh.cell_data["gmsh:physical"][number], names)
        else:
            blocks.append(whole)
    found: tuple[MeshField, ...] = ()
    if b"$NodeData" in content:
        tags = _node_tags(Stream(_section(content, b"Nodes"), order), size)
        found += fields(_views(content, b"NodeData", order, tags), len(tags), True)
    if b"$ElementData" in content:
        widths = np.repeat([cells.data.shape[1] for cells in mesh.cells], np.diff(starts))
        tags = _cell_tags(Stream(_section(content, b"Elements"), order), size, widths)
        found += fields(_views(content, b"ElementData", order, tags), len(tags), False)
    return RawMesh(mesh.points, blocks, found)


def _section(content: bytes, name: bytes) -> bytes:
    start, end = re.search(rb"\$%b\r?\n" % name, content), content.find(b"\n$End" + name)
    return content[start.end() : end] if start and end > 0 else b""


def _groups(entities: Stream, size: str) -> dict[tuple[int, int], list[int]]:
    """The physical tags of each (dimension, entity) in a version 4.1 file."""
    groups = {}
    for dimension, total in enumerate(entities.numbers(size, 4) if entities.content else ()):
        for _ in range(total):
            (entity,) = entities.numbers("i4", 1)
            entities.numbers("f8", 6 if dimension else 3)  # its bounding box
            groups[dimension, entity] = entities.numbers("i4", *entities.numbers(size, 1)).tolist()
            if dimension:
                entities.numbers("i4", *entities.numbers(size, 1))  # the entities that bound it
    return groups


def _node_tags(nodes: Stream, size: str) -> np.ndarray:
    """`size` is the kind of a count in version 4.1, and empty in version 2."""
    if not size:
        return _records(nodes, int(nodes.words()[0]), 3)[0]
    tags = []
    for _ in range(nodes.numbers(size, 4)[0]):
        nodes.numbers("i4", 3)
        tags.append(nodes.numbers(size, *nodes.numbers(size, 1)))
        nodes.numbers("f8", 3 * len(tags[-1]))
    return np.concatenate(tags)


def _cell_tags(cells: Stream, size: str, widths: np.ndarray) -> np.ndarray:
    """`widths` count each cell's nodes."""
    tags: list[int] = []
    if size:
        cells.numbers(size, 4)
    else:
        cells.words()
    while len(tags) < len(widths):
        if size:
            cells.numbers("i4", 3)
            count, width = cells.numbers(size, 1)[0], 1 + widths[len(tags)]
            tags += cells.numbers(size, count * width)[::width].tolist()
        elif cells.byte_order:
            _, count, labels = cells.numbers("i4", 3)
            width = 1 + labels + widths[len(tags)]
            tags += cells.numbers("i4", count * width)[::width].tolist()
        else:
            tags.append(int(cells.words()[0]))
    return np.array(tags)


def _records(stream: Stream, count: int, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Tags, each followed by so many numbers."""
    if not stream.byte_order:
        table = stream.numbers("f8", count * (1 + width)).reshape(count, 1 + width)
        return table[:, 0].astype(int), table[:, 1:]
    layout = np.dtype([("tag", "<i4"), ("values", "<f8", (width,))])
    records = np.frombuffer(stream.content, layout, count, stream.position)
    return records["tag"], records["values"]


def _views(content: bytes, kind: bytes, order: str, tags: np.ndarray) -> dict[str, np.ndarray]:
    """The last time step of each, with NaN for the `tags` that it leaves out."""
    found, ascending = {}, np.argsort(tags)
    for start in re.finditer(rb"\$%b\r?\n" % kind, content):
        stream = Stream(_section(content[start.start() :], kind), order)
        labels, _, counts = (
            [" ".join(stream.words()) for _ in range(int(stream.words()[0]))] for _ in range(3)
        )
        theirs, values = _records(stream, int(counts[2]), int(counts[1]))
        known = np.isin(theirs, tags)
        name = labels[0].strip('"') if labels else ""
        found[name] = np.full((len(tags), values.shape[1]), np.nan)
        found[name][ascending[tags[ascending].searchsorted(theirs[known])]] = values[known]
    return found
