"""Where each thing lies in a run file. Files of every version so far must stay readable."""

from __future__ import annotations

import json
import zlib
from collections.abc import Callable, Iterable, Sequence
from importlib import metadata
from typing import Any

import h5py
import numpy as np

from rdlab import limits
from rdlab.adapt.rest import Rest
from rdlab.errors import ProblemError
from rdlab.frames.activation import ActivationTimes
from rdlab.frames.frame import Frame, Jolt, State, Twin
from rdlab.geometry.mesh import Curving, Mesh
from rdlab.model import loading
from rdlab.model.problem import Problem
from rdlab.readers.attachments import digest
from rdlab.space.layout import Layout
from rdlab.stepping.protocol import Level

FORMAT = "rdlab run"
VERSION = 2  # a file whose frames are all on the first mesh is of version 1

Arrays = dict[str, Any]  # the datasets and attributes of a group
Meshes = Callable[[np.ndarray | None], Mesh]  # the mesh with these halvings


def write_header(file: h5py.File, run: str, columns: Sequence[str]) -> None:
    file.attrs.update(format=FORMAT, format_version=1, run=run)
    file.attrs["written_by"] = ", ".join(f"{p} {metadata.version(p)}" for p in ("rdlab", "ngsolve"))
    for name, row in (("times", ()), ("history", (len(columns),))):
        shapes = {"shape": (0, *row), "maxshape": (None, *row), "chunks": (64, *row)}
        file.create_dataset(name, dtype=float, fletcher32=True, **shapes)
    _write_names(file["history"], "columns", columns)
    file.create_group("frames")
    file.create_group("problems")


def read_header(file: h5py.File) -> tuple[str, list[str]]:
    """What tells this run from any other, and the columns of its history."""
    if file.attrs.get("format") != FORMAT:
        raise ValueError("it is some other HDF5 file")
    version = file.attrs["format_version"]
    if version not in range(1, VERSION + 1):
        message = (
            f"This rdlab reads run files of version 1 to {VERSION}, not {version}. Upgrade rdlab."
        )
        raise ProblemError(message)
    return file.attrs["run"], _read_names(file["history"], "columns")


def write_rows(dataset: h5py.Dataset, start: int, rows: Any) -> None:
    dataset.resize(start + len(rows), axis=0)
    if len(rows):
        dataset[start:] = rows


def write_mesh(file: h5py.File, mesh: Mesh) -> None:
    tables = {name: getattr(mesh, name) for name in ("points", "elements", "regions", "twins")}
    group = _write(file, "mesh", tables)
    _write_names(group, "region_names", mesh.region_names)
    _write_named(group, "boundaries", mesh.boundaries)
    if mesh.symmetry:
        group.attrs["symmetry"] = np.bytes_(mesh.symmetry)
    if curving := mesh.curving:
        arrays = {"elements": curving.elements, "displacement": curving.displacement}
        _write(group, "curving", arrays, degree=curving.degree)


def read_mesh(file: h5py.File) -> Mesh:
    entries, curving = read_group(file["mesh"]), None
    if "curving" in file["mesh"]:
        curved = read_group(file["mesh/curving"])
        curving = Curving(curved["elements"], int(curved["degree"]), curved["displacement"])
    return Mesh(
        points=entries["points"],
        elements=entries["elements"],
        regions=entries["regions"],
        region_names=tuple(_read_names(file["mesh"], "region_names")),
        boundaries=_read_named(file["mesh/boundaries"]),
        twins=entries["twins"],
        curving=curving,
        symmetry=entries.get("symmetry", b"").decode(),
    )


def write_problem(file: h5py.File, number: int, problem: Problem) -> None:
    text, files = loading.pack(problem, strict=False)
    group = file["problems"].create_group(str(number))
    _write_text(group, "toml", text)
    group.attrs["files_digest"] = " ".join(digest(n.encode() + c) for n, c in files.items())
    if number and file["problems/0"].attrs["files_digest"] == group.attrs["files_digest"]:
        group["files"] = file["problems/0/files"]
    else:
        contents = {name: np.frombuffer(content, np.uint8) for name, content in files.items()}
        _write_named(group, "files", contents)


def read_problem(file: h5py.File, number: int) -> tuple[bytes, dict[str, bytes]]:
    """The arguments of `loading.loads`."""
    group = file[f"problems/{number}"]
    files = {name: array.tobytes() for name, array in _read_named(group["files"]).items()}
    return _read_text(group["toml"]), files


def write_frame(parent: h5py.Group, name: str, frame: Frame, problem: int) -> None:
    arrays = {
        "orders": frame.orders,
        **_halvings(frame.mesh),
        "coefficients": frame.coefficients,
        "estimates": np.array(list(frame.estimates.values()), float),
    }
    _declare_halvings(parent, frame.mesh)
    names = np.bytes_(" ".join(frame.estimates))
    _write(parent, name, arrays, t=frame.t, problem=problem, unsigned=frame.unsigned, names=names)


def as_frame(entries: Arrays, meshes: Meshes, problem: Callable[[int], Problem]) -> Frame:
    estimates = dict(zip(entries["names"].decode().split(), entries["estimates"], strict=True))
    return Frame(
        float(entries["t"]),
        problem(int(entries["problem"])),
        meshes(entries.get("halvings")),
        entries["orders"],
        entries["coefficients"],
        entries["unsigned"],
        estimates,
    )


def write_state(parent: h5py.Group, state: State) -> None:
    arrays = {
        "orders": state.layout.orders.astype(np.uint8),
        "levels": np.array([level.state for level in state.levels]),
    }
    arrays |= {**_halvings(state.layout.mesh), "steepness": state.rest.steepness}
    if state.activation:
        arrays |= {
            "activation": state.activation.times,
            **_halvings(state.activation.mesh, "activation_"),
        }
    small = {name: getattr(state, name) for name in ("steps", "dt", "peaks", "trusted", "unsigned")}
    small |= {"background": state.rest.background, "growth": state.rest.growth}
    _declare_halvings(parent, state.layout.mesh)
    small["jolt"] = list(state.jolt)
    if twin := state.twin:
        arrays |= {"twin": twin.coefficients, "twin_orders": twin.layout.orders.astype(np.uint8)}
        arrays |= _halvings(twin.layout.mesh, "twin_")
        small["twin_figures"] = [twin.t, twin.stride, twin.error, twin.lost]
    _write(parent, "state", arrays, times=[float(level.t) for level in state.levels], **small)


def as_state(entries: Arrays, meshes: Meshes) -> State:
    mesh, activation, twin = meshes(entries.get("halvings")), None, None
    rest = Rest.stable(np.zeros(len(entries["peaks"])), len(mesh))
    if "steepness" in entries:
        rest = Rest(entries["background"], float(entries["growth"]), entries["steepness"])
    if "activation" in entries:
        activation = ActivationTimes(
            meshes(entries.get("activation_halvings")), entries["activation"]
        )
    if "twin" in entries:
        t, *figures = entries["twin_figures"].tolist()
        layout = Layout(meshes(entries.get("twin_halvings")), entries["twin_orders"])
        twin = Twin(layout, t, entries["twin"], *figures)
    levels = zip(entries["times"].tolist(), entries["levels"], strict=True)
    return State(
        layout=Layout(mesh, entries["orders"]),
        levels=tuple(Level(t, values) for t, values in levels),
        steps=int(entries["steps"]),
        dt=float(entries["dt"]),
        peaks=entries["peaks"],
        trusted=entries["trusted"],
        unsigned=entries["unsigned"],
        rest=rest,
        jolt=Jolt(*map(float, entries.get("jolt", (0, 0)))),
        activation=activation,
        twin=twin,
    )


def write_notes(parent: h5py.Group, warnings: dict[str, str], changes: Sequence[Any]) -> None:
    _write_text(parent, "notes", json.dumps({"warnings": warnings, "changes": changes}))


def read_notes(parent: h5py.Group) -> tuple[dict[str, str], list[tuple[float, str]]]:
    notes = json.loads(_read_text(parent["notes"]))
    return dict(notes["warnings"]), [(t, text) for t, text in notes["changes"]]


def read_group(group: h5py.Group) -> Arrays:
    datasets = {name: item for name, item in group.items() if isinstance(item, h5py.Dataset)}
    return {**group.attrs, **{name: read_array(item) for name, item in datasets.items()}}


def read_array(dataset: h5py.Dataset, rows: Any = ()) -> Any:
    if dataset.external or dataset.is_virtual:
        raise ValueError(f"{dataset.name} refers to another file")
    if dataset.nbytes > dataset.id.get_storage_size():  # it may be compressed, or only claimed
        limits.FILE_SIZE.check(dataset.nbytes / 1e6, dataset.name, "Check the file")
    return dataset[rows]


def _declare_halvings(parent: h5py.Group, mesh: Mesh) -> None:
    if mesh.refinement and parent.file.attrs["format_version"] < VERSION:
        parent.file.attrs["format_version"] = VERSION


def _halvings(mesh: Mesh, prefix: str = "") -> Arrays:
    """All that tells a mesh from the first one."""
    return {f"{prefix}halvings": mesh.leaves.levels.astype(np.uint8)} if mesh.refinement else {}


def _write(parent: h5py.Group, name: str, arrays: Arrays, **attributes: Any) -> h5py.Group:
    group = parent.create_group(name)
    group.attrs.update(attributes)
    for key, array in arrays.items():
        checked = {"chunks": array.shape, "fletcher32": True} if array.size else {}
        group.create_dataset(key, data=array, **checked)
    return group


def _write_text(group: h5py.Group, name: str, text: str) -> None:
    content = text.encode(errors="replace")
    group[name] = np.array(content, h5py.string_dtype("utf-8", len(content)))
    group[name].attrs["crc32"] = zlib.crc32(content)


def _read_text(dataset: h5py.Dataset) -> bytes:
    content = bytes(read_array(dataset))
    _check(dataset, content)
    return content


def _write_names(owner: h5py.HLObject, key: str, names: Iterable[str]) -> None:
    names = list(names)
    owner.attrs[key] = np.array(names, h5py.string_dtype())
    owner.attrs["crc32"] = zlib.crc32(_joined(names))


def _read_names(owner: h5py.HLObject, key: str) -> list[str]:
    names = list(owner.attrs[key])
    _check(owner, _joined(names))
    return names


def _joined(names: Iterable[str]) -> bytes:
    return "\0".join(names).encode(errors="surrogateescape")


def _check(owner: h5py.HLObject, text: bytes) -> None:
    """HDF5's own checksums cover no text. Older files have none of ours."""
    if "crc32" in owner.attrs and owner.attrs["crc32"] != zlib.crc32(text):
        raise ValueError(f"the text of {owner.name} fails its checksum")


def _write_named(parent: h5py.Group, name: str, arrays: Arrays) -> None:
    """Users' names are kept as text, since HDF5 would take a / in one for a path."""
    numbered = {str(number): array for number, array in enumerate(arrays.values())}
    _write_names(_write(parent, name, numbered), "names", arrays)


def _read_named(group: h5py.Group) -> Arrays:
    names = _read_names(group, "names")
    return {name: read_array(group[str(number)]) for number, name in enumerate(names)}
