"""The bytes of a mesh file become cells. No reader may open any file but those it is handed."""

from __future__ import annotations

import gzip
import io
import numbers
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
from rdlab.readers.meshes import raw
from rdlab.readers.meshes.formats import listed, surfaces, vtk
from rdlab.readers.meshes.formats.gmsh import is_gmsh, read_gmsh
from rdlab.readers.meshes.raw import RawMesh
from rdlab.readers.meshes.vol import read_vol

# Formats that rdlab reads itself. Gmsh's is known by its content, and meshio has the rest.
READERS: dict[str, Callable[[bytes], RawMesh]] = {
    ".npz": raw.from_npz,
    ".obj": surfaces.read_obj,
    ".off": surfaces.read_off,
    ".ply": surfaces.read_ply,
    ".stl": surfaces.read_stl,
    ".vtp": vtk.read_xml,
    ".vtu": vtk.read_xml,
    ".vol": lambda content: read_vol(decode(content)),
}
SCANS = (".obj", ".off", ".ply", ".stl")  # formats in which a point is often written twice
_CONVERT = {
    **dict.fromkeys((".bpts", ".belem"), "openCARP's binary format. Convert it with meshtool"),
    **dict.fromkeys((".poly", ".smesh"), "the outline of a mesh. Mesh it with Triangle or TetGen"),
    **dict.fromkeys((".step", ".stp", ".iges", ".igs", ".geo"), "a geometry. Mesh it with Gmsh"),
    **dict.fromkeys((".png", ".jpg", ".jpeg"), 'a picture. Give it as image, with shape = "image"'),
}
# These readers wait for ever at the end of a cut-off file. True for those that read text.
_ENDLESS = {"ansys": False, "mdpa": False, "tecplot": True}
_UNCHECKED = ("su2", "flac3d")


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
        fault = "It is cut off or damaged, or has a kind of cell or section that is not supported"
        if isinstance(error, KeyError) and re.fullmatch(r"'(wedge|pyramid)\d+'", str(error)):
            fault = f"Its {error} cells cannot be read from this format"
        message = f"Cannot read '{name}' as a mesh. {fault}. Save it again, best as .vtu."
        raise ProblemError(message) from None


def companions(name: str, content: bytes) -> dict[str, bool]:
    """The files beside this one that hold the rest of the mesh, and whether each must be there."""
    path = Path(base_name(name))
    if family := listed.family_of(path.suffix.lower()):
        spelt = str.upper if path.suffix.isupper() else str.lower
        others = [each for each in family.required + family.optional if each != path.suffix.lower()]
        return {path.stem + spelt(suffix): suffix in family.required for suffix in others}
    if path.suffix.lower() not in (".xdmf", ".xmf"):
        return {}
    names = set()
    with explained(name):
        for item in ElementTree.fromstring(_plain(content)).iter("DataItem"):
            kind, target = item.get("Format", "XML"), (item.text or "").strip().split(":")[0]
            if kind == "XML":
                continue
            if kind != "HDF" or Path(target).name != base_name(target) or "/" in target:
                raise ProblemError(f"It refers to '{target}'. Keep its data in HDF5 beside it.")
            names.add(target)
    return dict.fromkeys(sorted(names), True)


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
    if suffix in _CONVERT:
        raise ProblemError(f"It is {_CONVERT[suffix]}.")
    if _plain(content[:200]).lstrip().startswith(b"MFEM"):
        raise ProblemError("It is in MFEM's own format. Save it as VTK, with MFEM's mesh-explorer.")
    for other, is_required in companions(name, content).items():
        if is_required and other not in file.companions:
            raise ProblemError(f"It needs '{other}' beside it, and neither may be compressed.")
    if family := listed.family_of(suffix):
        parts = {**file.companions, name: content}
        return family.read({Path(each).suffix.lower(): data for each, data in parts.items()})
    if suffix == ".vtk" and not re.search(rb"(?i)DATASET\s+(STRUCTURED|RECTI)", content[:1000]):
        return vtk.read_legacy(_plain(content) if content[:1] != b"#" else content)
    with tempfile.TemporaryDirectory() as folder:  # meshio's readers need real files
        if is_gmsh(content):
            return read_gmsh(content, Path(folder))
        for each, data in {**file.companions, name: content}.items():
            (Path(folder) / each).write_bytes(_self_contained(_plain(data)))
        mesh = _read_with_meshio(Path(folder) / name)
    return _from_meshio(mesh)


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
            f"'{path.suffix}' is not a mesh format. Use Gmsh (.msh), Netgen (.vol), VTK, .stl, "
            ".obj, .ply, .off, .node, .pts, or one that meshio reads, such as .xdmf or .inp."
        )
    if formats[0] in _UNCHECKED:
        raise ProblemError(
            f"meshio reads '{path.suffix}' without its names, and takes a cut-off file for a whole "
            "one. Save the mesh as Gmsh 4.1 or .vtu."
        )
    # meshio.read would end the interpreter if the file is not what its name says.
    reader = getattr(meshio, formats[0].removesuffix("-xml")).read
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


def _from_meshio(mesh: Any) -> RawMesh:
    names = {
        (int(value[1]), int(value[0])): name
        for name, value in mesh.field_data.items()
        if len(value) == 2 and all(isinstance(part, numbers.Real) for part in value)
    }
    for tag, groups in getattr(mesh, "cell_tags", {}).items():  # MED's families
        names.update({(dimension, tag): "+".join(groups) for dimension in range(4)})
    starts = np.cumsum([0, *map(len, mesh.cells)])
    blocks = [
        raw.block(cells.type, cells.dim, cells.data, rows=start + np.arange(len(cells)))
        for cells, start in zip(mesh.cells, starts, strict=False)
    ]
    on_cells = {
        name: np.concatenate(arrays)
        for name, arrays in mesh.cell_data.items()
        if len({np.shape(array)[1:] for array in arrays}) == 1
    }
    fields = raw.fields(on_cells, starts[-1], False)
    fields += raw.fields(mesh.point_data, len(mesh.points), True)
    tagged = raw.with_regions(RawMesh(mesh.points, blocks, fields), names)
    sets = [
        whole.take(np.asarray(members, int))._replace(name=name)
        for name, lists in mesh.cell_sets.items()
        for whole, members in zip(blocks, lists, strict=False)
        if members is not None and ":" not in name
    ]
    return tagged._replace(blocks=tagged.blocks + sets)
