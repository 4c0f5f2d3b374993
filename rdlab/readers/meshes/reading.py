"""The bytes of a mesh file become cells. No reader may open any file but those it is handed."""

from __future__ import annotations

import gzip
import io
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from rdlab import limits
from rdlab.errors import ProblemError
from rdlab.readers.attachments import File, base_name
from rdlab.readers.files import decode, without_declaration
from rdlab.readers.meshes.gmsh import is_gmsh, read_gmsh
from rdlab.readers.meshes.raw import CellBlock, RawMesh, block, by_tag, from_npz
from rdlab.readers.meshes.vol import read_vol

# Formats that rdlab reads itself. Gmsh's is known by its content, and meshio has the rest.
READERS: dict[str, Callable[[bytes], RawMesh]] = {
    ".npz": from_npz,
    ".vol": lambda content: read_vol(decode(content)),
}
_TETGEN = {".node": ".ele", ".ele": ".node"}
# These readers wait for ever at the end of a cut-off file. True for those that read text.
_ENDLESS = {"ansys": False, "mdpa": False, "ply": False, "off": True, "tecplot": True}
_UNCHECKED = ("su2", "flac3d")
_TAGS = re.compile("physical|ref$|tags?$|material|region|marker|label|domain|entityids|to_read")


@contextmanager
def explained(name: str) -> Iterator[None]:
    """A damaged file makes a reader raise anything at all."""
    try:
        yield
    except ProblemError as error:
        raise ProblemError(f"Cannot use '{name}'. {error.reason}", error.key) from None
    except ModuleNotFoundError as error:
        message = f"Reading '{name}' needs another package. Run: pip install {error.name}"
        raise ProblemError(message) from None
    except Exception as error:
        raise ProblemError(
            f"Cannot read '{name}' as a mesh ({type(error).__name__}: {error!s:.200}). "
            "Save it again, best as Gmsh 4.1."
        ) from None


def companions(name: str, content: bytes) -> list[str]:
    """The files beside this one that hold the rest of the mesh."""
    path = Path(base_name(name))
    if path.suffix in _TETGEN:
        return [path.stem + _TETGEN[path.suffix]]
    if path.suffix.lower() not in (".xdmf", ".xmf"):
        return []
    names = set()
    with explained(name):
        for item in ElementTree.fromstring(_plain(content)).iter("DataItem"):
            kind, target = item.get("Format", "XML"), (item.text or "").strip().split(":")[0]
            if kind == "XML":
                continue
            if kind != "HDF" or Path(target).name != base_name(target) or "/" in target:
                raise ProblemError(f"It refers to '{target}'. Keep its data in HDF5 beside it.")
            names.add(target)
    return sorted(names)


def read(file: File) -> RawMesh:
    name, content = file.base_name, file.content
    if name.lower().endswith(".gz"):
        with gzip.open(io.BytesIO(content)) as packed:
            size = 0
            while piece := packed.read(1 << 24):
                size += len(piece)
                limits.FILE_SIZE.check(size / 1e6, "", "Use a smaller mesh")
        name, content = name[:-3], gzip.decompress(content)
    suffix = Path(name).suffix.lower()
    if not content:
        raise ProblemError("It is empty. Save it again.")
    if suffix in READERS:
        return READERS[suffix](content)
    if not set(companions(name, content)) <= set(file.companions):
        raise ProblemError("It is one of several files, which cannot be compressed. Unpack it.")
    with tempfile.TemporaryDirectory() as folder:  # meshio's readers need real files
        if is_gmsh(content):
            return read_gmsh(content, Path(folder))
        for each, data in {**file.companions, name: content}.items():
            (Path(folder) / each).write_bytes(_self_contained(_plain(data)))
        mesh = _read_with_meshio(Path(folder) / name)
    return RawMesh(mesh.points, list(_blocks(mesh)))


def _plain(content: bytes) -> bytes:
    """Text as plain UTF-8. Anything else is left as it is."""
    with suppress(ProblemError):
        text = decode(content)
        if not re.search("[\0-\x08]", text):
            return without_declaration(text).encode()
    return content


def _self_contained(content: bytes) -> bytes:
    outside = [bool(re.search(rb"(?im)^\s*\*\s*INCLUDE", content))]
    if b"\x89HDF\r\n" in content:
        import h5py

        def note(name: str, link: Any) -> None:
            if isinstance(link, h5py.HardLink):
                item = file[name]
                if isinstance(item, h5py.Dataset):
                    outside.append(bool(item.external or item.is_virtual))
            outside.append(isinstance(link, h5py.ExternalLink))

        with h5py.File(io.BytesIO(content)) as file:
            file.visititems_links(note)
    if any(outside):
        raise ProblemError("It includes other files. Save the mesh as one file.")
    return content


def _read_with_meshio(path: Path) -> Any:
    import meshio

    formats = meshio.extension_to_filetypes.get(path.suffix.lower())
    if not formats or formats[0] in ("svg", "wkt"):
        raise ProblemError(
            f"'{path.suffix}' is not a mesh format. Use Gmsh (.msh), Netgen (.vol), or one that "
            "meshio reads, such as .vtu, .xdmf, .mesh or .inp."
        )
    if formats[0] in _UNCHECKED:
        raise ProblemError(
            f"meshio reads '{path.suffix}' without its names, and takes a cut-off file for a whole "
            "one. Save the mesh as Gmsh 4.1 or .vtu."
        )
    # meshio.read would end the interpreter if the file is not what its name says.
    reader = getattr(meshio, formats[0].removesuffix("-xml")).read
    if formats[0] == "tetgen":
        for part in path.parent.iterdir():
            if not re.search(rb"(?m)^\s*\d", part.read_bytes()):
                raise EOFError(f"{part.name} has no numbers")
    if formats[0] not in _ENDLESS:
        return reader(str(path))
    with io.BufferedReader(_Finite(path)) as file:
        return reader(io.TextIOWrapper(file, "utf-8") if _ENDLESS[formats[0]] else file)


class _Finite(io.FileIO):
    """A file that objects to being read again and again at its end."""

    _ends = 0

    def readinto(self, buffer: Any) -> int | None:
        count = super().readinto(buffer)
        self._ends += not count
        if self._ends > 100:
            raise EOFError("the file ends too soon")
        return count


def _blocks(mesh: Any) -> Iterator[CellBlock]:
    names = {
        (int(value[1]), int(value[0])): name
        for name, value in mesh.field_data.items()
        if np.shape(value) == (2,)
    }
    for tag, groups in getattr(mesh, "cell_tags", {}).items():  # MED's families
        names.update({(dimension, tag): "+".join(groups) for dimension in range(4)})
    tags = next(
        (
            arrays
            for key, arrays in mesh.cell_data.items()
            if _TAGS.search(key.lower()) and all(_is_tags(array) for array in arrays)
        ),
        None,
    )
    for number, cells in enumerate(mesh.cells):
        whole = block(cells.type, cells.dim, cells.data)
        yield from by_tag(whole, tags[number].ravel(), names) if tags else [whole]
        for name, members in mesh.cell_sets.items():
            if number < len(members) and members[number] is not None and ":" not in name:
                yield whole._replace(nodes=whole.nodes[np.asarray(members[number], int)], name=name)


def _is_tags(array: np.ndarray) -> bool:
    return array.size == len(array) and array.dtype.kind in "iuf" and not (array % 1).any()
