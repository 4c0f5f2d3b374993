"""STL, OBJ, OFF and PLY. meshio refuses many of these for their textures, colours or polygons."""

from __future__ import annotations

import re
from collections import defaultdict
from contextlib import suppress

import numpy as np

from rdlab.errors import ProblemError
from rdlab.readers.files import decode, decode_leniently
from rdlab.readers.meshes import raw
from rdlab.readers.meshes.formats.stream import CUT_OFF, Stream, lines_of, table_of
from rdlab.readers.meshes.raw import RawMesh

_STL_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("colour", "<u2")])
_STL_HEADER = 84
_MOST_GROUPS = 200
_PLY_KINDS = {
    **{"char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4"},
    **{"float": "f4", "double": "f8"},
}
_PLY_ORDERS = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}

Property = tuple[str, str, str]  # name, kind, and for a list the kind of its length


def read_stl(content: bytes) -> RawMesh:
    """A binary file may begin with "solid" too, so its length decides."""
    count = int.from_bytes(content[_STL_HEADER - 4 : _STL_HEADER], "little")
    spare = len(content) - _STL_HEADER - count * _STL_FACET.itemsize
    if count and 0 <= spare < 1024:
        points = np.frombuffer(content, _STL_FACET, count, _STL_HEADER)["corners"].reshape(-1, 3)
    else:
        lines = lines_of(decode_leniently(content).lower())
        if not any(
            words[0].startswith("end") and "solid" in "".join(words) for _, words in lines[-2:]
        ):
            raise ProblemError("It is not a whole STL file. Save or download it again.")
        points = table_of([(n, words[1:]) for n, words in lines if words[0] == "vertex"], 3)
    return RawMesh(points, [raw.block("triangle", 2, np.arange(len(points)).reshape(-1, 3))])


def read_obj(content: bytes) -> RawMesh:
    """Objects, groups and materials become regions."""
    vertices, sizes, nodes = list[tuple[int, list[str]]](), list[int](), list[int]()
    current: dict[str, str] = {}
    groups = defaultdict(list)
    for number, (key, *words) in lines_of(decode_leniently(content).replace("\\\n", " ")):
        if key == "v":
            vertices.append((number, words))
        elif key in ("o", "g", "usemtl"):
            current[key] = " ".join(words)
        elif key == "f":
            for name in current.values():
                groups[name].append(len(sizes))
            corners = [int(word.partition("/")[0]) for word in words]
            nodes += [n + len(vertices) if n < 0 else n - 1 for n in corners]
            sizes.append(len(corners))
    wholes = raw.faces(np.array(sizes, int), np.array(nodes, int))
    parts = [
        whole.take(np.isin(np.asarray(whole.rows), rows))._replace(name=name)
        for name, rows in (groups.items() if len(groups) <= _MOST_GROUPS else ())
        for whole in wholes
    ]
    return RawMesh(table_of(vertices, 3), wholes + parts)


def read_off(content: bytes) -> RawMesh:
    lines = lines_of(re.sub(r"(?m)^\s*(ST)?C?N?OFF", "", decode_leniently(content), count=1))
    points, faces = table_of(lines[:1], 2)[0].astype(int)
    if len(lines) <= points + faces:
        raise ProblemError(CUT_OFF)
    listed = [words for _, words in lines[1 + points : 1 + points + faces]]
    sizes = np.array([words[0] for words in listed], int)
    nodes = [
        word for words, size in zip(listed, sizes, strict=True) for word in words[1 : size + 1]
    ]
    return RawMesh(table_of(lines[1 : 1 + points], 3), raw.faces(sizes, np.array(nodes, int)))


def read_ply(content: bytes) -> RawMesh:
    """The other properties of vertices and faces become fields."""
    if not content.startswith(b"ply"):
        with suppress(ProblemError):
            content = decode(content).encode()
    stream, elements = Stream(content), list[tuple[str, int, list[Property]]]()
    while (words := stream.words()) != ["end_header"]:
        match words:
            case []:
                raise ProblemError("It has no whole PLY header. Save it again.")
            case ["format", encoding, *_]:
                stream.byte_order = _PLY_ORDERS[encoding]
            case ["element", name, count]:
                elements.append((name, int(count), []))
            case ["property", "list", length, kind, name]:
                elements[-1][2].append((name, _ply_kind(kind), _ply_kind(length)))
            case ["property", kind, name]:
                elements[-1][2].append((name, _ply_kind(kind), ""))
    if not stream.byte_order:  # as if it were binary, with doubles only
        stream = Stream(np.array(content[stream.position :].split(), "<f8").tobytes(), "<")
        elements = [(e, n, [(p, "f8", s and "f8") for p, _, s in own]) for e, n, own in elements]
    read = {
        name: _ply_element(stream, count, own) for name, count, own in elements if count and own
    }
    vertices, faces = read["vertex"], read.get("face", {})
    points = np.column_stack([vertices.pop(axis) for axis in "xyz" if axis in vertices])
    key = next((key for key in ("vertex_indices", "vertex_index") if key in faces), None)
    if key is None:
        return RawMesh(points, [])
    sizes = faces[f"{key} lengths"].astype(int)
    on_faces = {name: each for name, each in faces.items() if f"{name} lengths" not in faces}
    on_faces = {name: each for name, each in on_faces.items() if " " not in name}
    fields = raw.fields(vertices, len(points), True) + raw.fields(on_faces, len(sizes), False)
    return raw.with_regions(RawMesh(points, raw.faces(sizes, faces[key]), fields))


def _ply_kind(name: str) -> str:
    return _PLY_KINDS.get(name) or np.dtype(name).str[1:]


def _ply_element(stream: Stream, count: int, properties: list[Property]) -> dict[str, np.ndarray]:
    """The values of each property one after another, and for a list also "NAME lengths"."""
    start, first = stream.position, _ply_record(stream, properties)
    kinds = {name: kind for name, kind, _ in properties}
    kinds |= {f"{name} lengths": length for name, _, length in properties}
    layout = np.dtype([(n, stream.byte_order + kinds[n], (len(v),)) for n, v in first.items()])
    if start + count * layout.itemsize <= len(stream.content):
        alike = np.frombuffer(stream.content, layout, count, start)
        if all((alike[name] == first[name]).all() for name in first if " " in name):
            stream.position = start + count * layout.itemsize
            return {name: alike[name].ravel() for name in first}
    records = [first, *(_ply_record(stream, properties) for _ in range(count - 1))]
    return {name: np.concatenate([record[name] for record in records]) for name in first}


def _ply_record(stream: Stream, properties: list[Property]) -> dict[str, np.ndarray]:
    record = {}
    for name, kind, length in properties:
        if length:
            record[f"{name} lengths"] = stream.numbers(length, 1)
        record[name] = stream.numbers(kind, int(record[f"{name} lengths"][0]) if length else 1)
    return record
