"""Gmsh files. meshio reads the nodes and cells, and the groups are read here.

meshio loses a name that two dimensions share, and refuses a file in which only some cells belong
to a group.
"""

from __future__ import annotations

import io
import re
import struct
from pathlib import Path

import numpy as np

from rdlab.errors import ProblemError
from rdlab.readers.files import decode
from rdlab.readers.meshes.raw import CellBlock, RawMesh, block, by_tag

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
    groups = _groups(_section(content, b"Entities"), binary, int(header[3]))
    blocks: list[CellBlock] = []
    for number, cells in enumerate(mesh.cells):
        whole = block(cells.type, cells.dim, cells.data)
        if header[1] == b"4.1":
            entity = mesh.cell_data["gmsh:geometrical"][number][0]
            for tag in groups.get((cells.dim, entity)) or [0]:
                blocks += by_tag(whole, np.full(len(cells), abs(tag)), names)
        elif "gmsh:physical" in mesh.cell_data:
            blocks += by_tag(whole, mesh.cell_data["gmsh:physical"][number], names)
        else:
            blocks.append(whole)
    return RawMesh(mesh.points, blocks)


def _section(content: bytes, name: bytes) -> bytes:
    start, end = re.search(rb"\$%b\r?\n" % name, content), content.find(b"\n$End" + name)
    return content[start.end() : end] if start and end > 0 else b""


def _groups(entities: bytes, binary: bool, size: int) -> dict[tuple[int, int], list[int]]:
    """The physical tags of each (dimension, entity) in a version 4.1 file."""
    if not entities:
        return {}
    stream, words = io.BytesIO(entities), iter(entities.split())
    count = "Q" if size == 8 else "I"

    def take(code: str, number: int) -> list[int]:
        if not binary:
            taken = [next(words) for _ in range(number)]
            return [] if code == "d" else [int(word) for word in taken]
        layout = struct.Struct(f"<{number}{code}")
        return list(layout.unpack(stream.read(layout.size)))

    groups = {}
    for dimension, total in enumerate(take(count, 4)):
        for _ in range(total):
            (entity,) = take("i", 1)
            take("d", 6 if dimension else 3)  # its bounding box
            groups[dimension, entity] = take("i", *take(count, 1))
            if dimension:
                take("i", *take(count, 1))  # the entities that bound it
    return groups
