"""VTK's polygonal data and unstructured grids, legacy and XML.

meshio reads no polygonal data, and passes over the cells that it does not know.
"""

from __future__ import annotations

import base64
import lzma
import re
import zlib
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple
from urllib.parse import unquote
from xml.etree import ElementTree

import numpy as np

from rdlab import limits
from rdlab.errors import ProblemError
from rdlab.readers.files import decode_leniently, without_declaration
from rdlab.readers.meshes import raw
from rdlab.readers.meshes.formats.stream import CUT_OFF, Stream
from rdlab.readers.meshes.raw import CellBlock, RawMesh

_POLYLINE, _STRIP = 4, 6
_KINDS = {
    **{1: ("vertex", 0), 2: ("vertex", 0), 3: ("line", 1), 4: ("line", 1), 21: ("line3", 1)},
    **{5: ("triangle", 2), 6: ("triangle", 2), 7: ("polygon", 2), 8: ("quad", 2), 9: ("quad", 2)},
    **{10: ("tetra", 3), 11: ("hexahedron", 3), 12: ("hexahedron", 3), 13: ("wedge", 3)},
    **{14: ("pyramid", 3), 22: ("triangle6", 2), 23: ("quad8", 2), 28: ("quad9", 2)},
    **{24: ("tetra10", 3), 25: ("hexahedron20", 3), 29: ("hexahedron27", 3), 26: ("wedge15", 3)},
    **{32: ("wedge18", 3), 27: ("pyramid13", 3), 42: ("polyhedron", 3)},
}
# Lagrange cells of order 1 and 2, by their number of nodes, are the older kinds.
_LAGRANGE = {
    **{(68, 2): 3, (68, 3): 21, (69, 3): 5, (69, 6): 22, (70, 4): 9, (70, 9): 28},
    **{(71, 4): 10, (71, 10): 24, (72, 8): 12, (73, 6): 13},
}
_IN_TURN = {8: [0, 1, 3, 2], 11: [0, 1, 3, 2, 4, 5, 7, 6]}  # pixels and voxels go row by row
# Of polygonal data, in the order in which its cell fields count them.
_LISTS = {"VERTICES": 2, "LINES": _POLYLINE, "POLYGONS": 7, "TRIANGLE_STRIPS": _STRIP}
_XML_LISTS = dict(zip(("Verts", "Lines", "Polys", "Strips"), _LISTS.values(), strict=True))
_LEGACY_NUMBERS = {
    **{"char": "i1", "signed_char": "i1", "unsigned_char": "u1", "short": "i2", "int": "i4"},
    **{"unsigned_short": "u2", "unsigned_int": "u4", "long": "i8", "unsigned_long": "u8"},
    **{"float": "f4", "double": "f8", "vtkidtype": "i4"},
}
_COMPONENTS = {
    **{"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6},
    **{"GLOBAL_IDS": 1, "PEDIGREE_IDS": 1, "EDGE_FLAGS": 1},
}


class _Cells(NamedTuple):
    types: np.ndarray
    sizes: np.ndarray
    nodes: np.ndarray


Arrays = dict[str, np.ndarray]


def _mesh(points: np.ndarray, lists: list[_Cells], on_points: Arrays, on_cells: Arrays) -> RawMesh:
    if not lists:
        return RawMesh(points, [])
    cells = _Cells(*(np.concatenate(part).astype(int) for part in zip(*lists, strict=True)))
    if len(cells.types) != len(cells.sizes):
        raise ProblemError(CUT_OFF)
    fields = raw.fields(on_cells, len(cells.sizes), False)
    fields += raw.fields(on_points, len(points), True)
    return raw.with_regions(RawMesh(points, list(_blocks(cells)), fields))


def _blocks(cells: _Cells) -> Iterator[CellBlock]:
    for rows, nodes in raw.by_size(cells.sizes, cells.nodes):
        size = nodes.shape[1]
        for code in np.unique(cells.types[rows]).tolist() if size else ():
            chosen = cells.types[rows] == code
            own, own_rows = nodes[chosen][:, _IN_TURN.get(code, slice(None))], rows[chosen]
            code = _LAGRANGE.get((code, size), code)
            if code not in _KINDS:
                raise ProblemError(
                    f"It has {len(own)} cells of VTK's type {code}, with {size} nodes each. Save "
                    "it with cells of order 1 or 2 (in ParaView: Tessellate, or Tetrahedralize)."
                )
            kind, dimension = _KINDS[code]
            if size <= dimension:
                continue
            if code in (_POLYLINE, _STRIP):
                own = np.lib.stride_tricks.sliding_window_view(own, dimension + 1, axis=1)
                own, own_rows = own.reshape(-1, dimension + 1), own_rows.repeat(own.shape[1])
            yield raw.block(kind, dimension, own, rows=own_rows)


def read_legacy(content: bytes) -> RawMesh:
    header = re.match(rb"(?is)\s*# *vtk.*?[\r\n]\s*(ASCII|BINARY)\s+DATASET\s+\w+", content)
    if not header:
        raise ProblemError("It does not begin as a VTK file does. Save it again.")
    stream = Stream(content[header.end() :], ">" * (header[1].upper() == b"BINARY"))
    points, lists = np.zeros((0, 3)), dict[str, _Cells]()
    arrays: dict[str, Arrays] = {"POINT_DATA": {}, "CELL_DATA": {}}
    current: Arrays = {}
    count = 0
    while words := stream.words():
        key = words[0].upper()
        if key == "POINTS":
            points = _array(stream, words[2], int(words[1]), 3)
        elif key in (*_LISTS, "CELLS"):
            sizes, nodes = _cell_list(stream, int(words[1]), int(words[2]))
            lists[key] = _Cells(
                np.full(len(sizes) * (key in _LISTS), _LISTS.get(key)), sizes, nodes
            )
        elif key == "CELL_TYPES":
            lists["CELLS"] = lists["CELLS"]._replace(types=stream.numbers("i4", int(words[1])))
        elif key in arrays:
            current, count = arrays[key], int(words[1])
        else:
            current.update(_attributes(stream, key, words[1:], count))
    ordered = [lists[key] for key in (*_LISTS, "CELLS") if key in lists]
    return _mesh(points, ordered, *arrays.values())


def _array(stream: Stream, kind: str, count: int, components: int) -> np.ndarray:
    """Notes may follow it: a line for each component's name, even none, and more up to a gap."""
    found = _values(stream, kind, count, components)
    notes = rb"\s*METADATA\r?\n(COMPONENT_NAMES\r?\n(.*\n){%d})?(\S.*\n)*" % min(components, 9999)
    if match := re.compile(notes).match(stream.content, stream.position):
        stream.position = match.end()
    return found


def _values(stream: Stream, kind: str, count: int, components: int) -> np.ndarray:
    kind = kind.lower()
    if kind == "bit" and stream.byte_order:
        bits = np.unpackbits(stream.numbers("u1", (count * components + 7) // 8).astype(np.uint8))
        return bits[: count * components].reshape(count, components)
    if kind.endswith("string"):
        _skip_strings(stream, count * components)
        return np.zeros(0, str)
    code = (
        _LEGACY_NUMBERS.get(kind)
        or np.dtype(kind.replace("bit", "uint8").removeprefix("vtktype")).str[1:]
    )
    return stream.numbers(code, count * components).reshape(count, components)


def _skip_strings(stream: Stream, count: int) -> None:
    for _ in range(count):
        if stream.byte_order:  # the first two bits say how many bytes hold the length
            first = int(stream.numbers("u1", 1)[0])
            rest = stream.numbers("u1", (7, 3, 1, 0)[first >> 6]).tolist()
            stream.numbers("u1", int.from_bytes(bytes([first & 63, *rest]), "big"))
        else:
            stream.position = stream.content.index(b"\n", stream.position) + 1


def _cell_list(stream: Stream, count: int, total: int) -> tuple[np.ndarray, np.ndarray]:
    """The cells' sizes, and their nodes."""
    if re.compile(rb"\s*OFFSETS").match(stream.content, stream.position):
        offsets = _array(stream, stream.words()[1], count, 1)[:, 0]
        return np.diff(offsets), _array(stream, stream.words()[1], total, 1)[:, 0]
    numbers = stream.numbers("i4", total)
    listed, starts = numbers.tolist(), [0]
    for _ in range(min(count, total)):
        starts.append(starts[-1] + max(listed[starts[-1]], 0) + 1)
    return numbers[starts[:-1]], np.delete(numbers, starts[:-1])


def _attributes(stream: Stream, key: str, words: list[str], count: int) -> Arrays:
    name, colour = unquote(words[0]), "unsigned_char" if stream.byte_order else "float"
    if key == "FIELD":
        found = {}
        for _ in range(int(words[1])):
            if (line := stream.words()) != ["NULL_ARRAY"]:
                found[unquote(line[0])] = _array(stream, line[3], int(line[2]), int(line[1]))
        return found
    if key == "SCALARS":
        if re.compile(rb"(?i)\s*LOOKUP_TABLE").match(stream.content, stream.position):
            stream.words()
        return {name: _array(stream, words[1], count, int([*words, "1"][2]))}
    if key == "TEXTURE_COORDINATES":
        return {name: _array(stream, words[2], count, int(words[1]))}
    if key == "COLOR_SCALARS":
        return {
            name: _array(stream, colour, count, int(words[1])) / (255 if stream.byte_order else 1)
        }
    if key == "LOOKUP_TABLE":
        _array(stream, colour, int(words[1]), 4)
        return {}
    return {name: _array(stream, words[1], count, _COMPONENTS[key])}


def read_xml(content: bytes) -> RawMesh:
    """A .vtp or .vtu file. Its pieces are joined."""
    appended = re.search(rb"<AppendedData([^>]*)>\s*_", content)
    text = content[: appended.start()] + b"</VTKFile>" if appended else content
    root = ElementTree.fromstring(without_declaration(decode_leniently(text)))
    is_raw = bool(appended and b"raw" in appended[1])
    decoder = _Decoder(root, content[appended.end() :] if appended else b"", is_raw)
    points, lists = list[np.ndarray](), list[_Cells]()
    pieces: dict[str, list[Arrays]] = {"PointData": [], "CellData": []}
    for piece in root.iter("Piece"):
        for tag in (*_XML_LISTS, "Cells"):
            if parts := decoder.arrays(piece.find(tag)):
                sizes = np.diff(parts["offsets"][:, 0].astype(int), prepend=0)
                types = (
                    parts["types"][:, 0] if tag == "Cells" else np.full(len(sizes), _XML_LISTS[tag])
                )
                nodes = parts["connectivity"].ravel().astype(int) + sum(map(len, points))
                lists.append(_Cells(types, sizes, nodes))
        points += decoder.arrays(piece.find("Points")).values()
        for tag, found in pieces.items():
            found.append(decoder.arrays(piece.find(tag)))
    on_points, on_cells = (
        {name: np.vstack([each[name] for each in found]) for name in found[0]}
        for found in pieces.values()
    )
    return _mesh(np.vstack(points), lists, on_points, on_cells)


class _Decoder:
    """Of the arrays of an XML file."""

    def __init__(self, root: Any, appended: bytes, is_raw: bool) -> None:
        self._order = ">" if root.get("byte_order") == "BigEndian" else "<"
        self._header = self._kind(root.get("header_type", "UInt32"))
        self._compressor, self._appended, self._is_raw = root.get("compressor"), appended, is_raw
        self._unpacked = 0
        if "LZ4" in (self._compressor or ""):
            raise ProblemError("It is compressed with LZ4. Save it with ZLib, or uncompressed.")

    def arrays(self, parent: Any) -> Arrays:
        """Each is (tuple, component)."""
        return {
            item.get("Name", ""): self._numbers(item).reshape(
                -1, int(item.get("NumberOfComponents") or 1)
            )
            for item in (() if parent is None else parent.findall("DataArray"))
            if item.get("type") not in ("String", "Bit")
        }

    def _kind(self, name: str) -> np.dtype[Any]:
        return np.dtype(name.lower()).newbyteorder(self._order)  # type: ignore[arg-type]

    def _numbers(self, item: Any) -> np.ndarray:
        text, form = item.text or "", item.get("format", "ascii")
        if form == "ascii":
            return np.array(text.split(), float)
        if form == "appended":
            content = self._content(self._appended[int(item.get("offset")) :], self._is_raw)
        else:
            content = self._content("".join(text.split()).encode(), False)
        return np.frombuffer(content, self._kind(item.get("type")))

    def _content(self, data: bytes, is_raw: bool) -> bytes:
        """A header of lengths comes first. In base64 it may be encoded on its own."""

        def first(count: int) -> bytes:
            length = count if is_raw else -(-count // 3) * 4
            pieces = [] if is_raw else re.findall(rb"[^=]+=*", data[: length + 4])
            found = data if is_raw else b"".join(map(_from_base64, pieces))
            if len(found) < count:
                raise ProblemError(CUT_OFF)
            return found[:count]

        width = self._header.itemsize
        count = int(np.frombuffer(first(width), self._header)[0])
        if not self._compressor:
            return first(width + count)[width:]
        start = (3 + count) * width
        ends = np.cumsum([start, *np.frombuffer(first(start), self._header)[3:].tolist()]).tolist()
        packed = first(ends[-1])
        return b"".join(self._inflated(packed[a:b]) for a, b in pairwise(ends))

    def _inflated(self, packed: bytes) -> bytes:
        unpacker = lzma.LZMADecompressor() if "LZMA" in self._compressor else zlib.decompressobj()
        found = unpacker.decompress(packed, int(limits.FILE_SIZE.value * 1e6) + 1)
        self._unpacked += len(found)
        limits.FILE_SIZE.check(self._unpacked / 1e6, "", "Use a smaller mesh")
        return found


def _from_base64(text: bytes) -> bytes:
    """Whatever follows the array is cut off, or ignored."""
    text = text.partition(b"<")[0].strip()
    return base64.b64decode(text[: len(text) // 4 * 4])
