"""Netgen and NGSolve objects become mesh files, which can be saved and sent to other machines.

Only the objects' own methods are called, so this layer still does not import those libraries.
"""

from __future__ import annotations

import tempfile
import threading
from pathlib import Path
from typing import Any

import numpy as np

from rdlab.errors import ProblemError
from rdlab.readers.attachments import File
from rdlab.readers.files import decode
from rdlab.readers.meshes.indexing import lattice_weights, number_rows
from rdlab.readers.meshes.raw import SIMPLICES, RawMesh, to_npz
from rdlab.readers.meshes.vol import read_vol

NETGEN = threading.Lock()  # the mesher keeps global state
SERIAL = {"parallel_meshing": False}  # its threads spin, and crawl on a busy machine
_CURVE_ORDER = {2: 7, 3: 4}


def is_mesh(value: Any) -> bool:
    return hasattr(getattr(value, "ngmesh", value), "Elements2D")


def is_geometry(value: Any) -> bool:
    return hasattr(value, "GenerateMesh")


class Geometry:
    """A Netgen geometry with the meshes made of it so far. A copy has only the meshes."""

    def __init__(self, geometry: Any) -> None:
        if not is_geometry(geometry):
            raise ProblemError(f"{geometry!r:.80} is not a Netgen geometry. Give one, or a shape.")
        self._geometry = geometry
        self._meshes: dict[float | None, File] = {}

    def mesh(self, h: float | None) -> File:
        """Without `h`, the coarsest mesh."""
        if h not in self._meshes:
            if self._geometry is None:
                message = "A copy of a problem keeps the mesh but not the geometry. Give it again."
                raise ProblemError(message, "h")
            self._meshes[h] = self._generate(h)
        return self._meshes[h]

    def _generate(self, h: float | None) -> File:
        options: dict[str, Any] = {**SERIAL, "maxh": h} if h else {**SERIAL}
        if hasattr(self._geometry, "ShapeType"):  # a bare OpenCascade shape
            options["dim"] = 2 if _is_flat(self._geometry) else 3
        with NETGEN:
            try:
                mesh = self._geometry.GenerateMesh(**options)
                mesh = getattr(mesh, "ngmesh", mesh)
                mesh.Curve(_CURVE_ORDER[_dimension(mesh)])
            except Exception as error:
                message = f"Netgen could not mesh it ({error!s:.200}). Mend it, or try another h."
                raise ProblemError(message, "geometry") from None
            return mesh_file(mesh)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_geometry": None}  # not every geometry can be pickled

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Geometry) and self.mesh(None) == other.mesh(None)

    def __hash__(self) -> int:
        return hash(self.mesh(None))

    def __repr__(self) -> str:
        return "<Netgen geometry>"


def _is_flat(shape: Any) -> bool:
    """Whether an OpenCascade shape lies in the x-y plane. Its box has a margin of about 1e-7."""
    low, high = shape.bounding_box
    return not len(shape.solids) and max(abs(low.z), abs(high.z)) < 1e-6


def _dimension(mesh: Any) -> int:
    """Of its elements."""
    return 2 if mesh.dim == 3 and not len(mesh.Elements3D()) else mesh.dim


def mesh_file(mesh: Any) -> File:
    if getattr(mesh, "deformation", None) is not None:
        raise ProblemError("The mesh has a deformation. Move its points, or use Curve, instead.")
    mesh = getattr(mesh, "ngmesh", mesh)
    if not len(mesh.Points()):
        raise ProblemError("The mesh is empty. Generate it first.")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "mesh.vol"
        mesh.Save(str(path))
        blocks = read_vol(decode(path.read_bytes().partition(b"endmesh")[0]) + "endmesh").blocks
    raw = RawMesh(np.array(mesh.Coordinates()), blocks)  # the text has only 16 decimals
    dimension = _dimension(mesh)
    cells = [block for block in blocks if block.dimension == dimension]
    straight = cells and all((b.kind, b.degree) == (SIMPLICES[dimension], 1) for b in cells)
    if straight and mesh.dim > 1 and mesh.GetCurveOrder() > 1:
        raw = _with_curves(raw, mesh)
    return File.made("mesh", ".npz", to_npz(raw))


def _with_curves(raw: RawMesh, mesh: Any) -> RawMesh:
    """Give the elements that Netgen curves a node at each lattice point."""
    dimension, degree = _dimension(mesh), mesh.GetCurveOrder()
    weights = lattice_weights(dimension, degree) / degree
    corners = getattr(mesh, f"Elements{dimension}D")().NumPy()["nodes"][:, : dimension + 1] - 1
    positions = np.zeros((len(corners), len(weights), mesh.dim))
    mesh.CalcElementMapping(weights[:, :-1].copy(), positions)
    shift = abs(positions - weights @ raw.points[corners]).max(axis=(1, 2))
    bent = shift > 1e-9 * np.ptp(raw.points[corners], axis=1).max(axis=1)
    corners, positions = corners[bent], positions[bent].reshape(-1, mesh.dim)
    extra = len(raw.points) + np.arange(len(positions)).reshape(-1, len(weights))
    nodes = np.hstack([corners, extra])
    blocks = []
    for block in raw.blocks:
        if block.dimension == dimension:
            numbers = number_rows(np.sort(np.vstack([corners, block.nodes])))
            curved, here = np.split(numbers, [len(corners)])
            blocks.append(block._replace(nodes=nodes[np.isin(curved, here)], degree=degree))
            block = block._replace(nodes=block.nodes[~np.isin(here, curved)])
        blocks.append(block)
    return RawMesh(np.vstack([raw.points, positions]), blocks)
