"""VTK files. Each element is cut into straight cells with points of its own, so jumps show."""

from __future__ import annotations

import os
import re
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any
from xml.etree import ElementTree

import meshio
import numpy as np

from rdlab import limits
from rdlab.errors import ProblemError
from rdlab.frames.frame import Frame
from rdlab.frames.sampling import Fluxes
from rdlab.geometry import simplex
from rdlab.geometry.mesh import Mesh
from rdlab.geometry.simplex import subdivision
from rdlab.readers.files import move_into_place, replacing
from rdlab.results.exports.options import free_name, whole_number
from rdlab.space.points import Points

if TYPE_CHECKING:
    from rdlab.results.result import Result

_CELL_TYPES = {1: "line", 2: "triangle", 3: "tetra"}
_MANY_CELLS = 1_000_000


def write_frame(
    result: Result,
    path: Path,
    t: float | None = None,
    resolution: int | None = None,
    flux: bool = False,
) -> None:
    frame = result.frame(t)
    with replacing(path) as draft:
        _Cells(result, resolution, flux).write(frame, draft)


def write_series(
    result: Result, path: Path, overwrite: bool, resolution: int | None = None, flux: bool = False
) -> None:
    """The index at `path`, and a file for each frame in a folder beside it."""
    folder = path.with_name(f"{path.stem}_frames")
    if os.path.lexists(folder) and not (overwrite and folder.is_dir()):
        raise ProblemError(f"The frames would go to '{folder}', which exists. Choose another name.")
    cells = _Cells(result, resolution, flux)
    index = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    collection = ElementTree.SubElement(index, "Collection")
    with replacing(path) as draft, tempfile.TemporaryDirectory("", ".", path.parent) as drafts:
        for number, t in enumerate(result.times.tolist()):
            name = f"{number:04d}.vtu"
            cells.write(result.frame(t), Path(drafts, name))
            entry = {"timestep": repr(t), "file": f"{folder.name}/{name}"}
            ElementTree.SubElement(collection, "DataSet", entry)
        ElementTree.indent(index)
        ElementTree.ElementTree(index).write(draft, encoding="utf-8", xml_declaration=True)
        folder.mkdir(exist_ok=True)
        for old in list(folder.iterdir()):
            if re.fullmatch(r"\d{4,}\.vtu", old.name):
                old.unlink()
        for new in list(Path(drafts).iterdir()):
            move_into_place(new, folder / new.name)


class _Cells:
    """Those of each frame's own mesh. On a fixed mesh they are the same in every frame."""

    def __init__(self, result: Result, resolution: int | None, flux: bool) -> None:
        dimension, most = result.frame().mesh.dimension, int(result.column("elements").max())
        parts = _default_parts(result, most) if resolution is None else resolution
        parts = whole_number(parts, "resolution", 1, 64)
        size = most * parts**dimension * (dimension + 9)
        limits.EXPORT_VALUES.check(size, "resolution", "Use a lower resolution")
        self._result, self._subdivision = result, subdivision(dimension, parts)
        self._fluxes = Fluxes() if flux else None
        self._mesh: Mesh | None = None

    def _cut(self, mesh: Mesh) -> None:
        result, (local, cells), dimension = self._result, self._subdivision, mesh.dimension
        elements = np.arange(len(mesh))
        self._mesh, self._points = mesh, Points(mesh, elements, local)
        self._owners = np.repeat(elements, len(cells))

        positions = self._points.positions.reshape(-1, mesh.space_dimension)
        cells = (cells + len(local) * elements[:, None, None]).reshape(-1, dimension + 1)
        steps = local[self._subdivision[1][:, 1:]] - local[self._subdivision[1][:, :1]]
        turned = np.outer(mesh.orientations, np.linalg.det(steps)).ravel() < 0
        cells[turned, :2] = cells[turned, 1::-1]
        self._geometry = _in_space(positions), [(_CELL_TYPES[dimension], cells.astype(np.int32))]

        self._activation = {}
        if result.problem.activation:
            within = local + 1e-6 * (simplex.vertices(dimension).mean(axis=0) - local)
            places = mesh.map(elements, within)[0].reshape(positions.shape)
            name = free_name("activation", result.problem.species)
            self._activation[name] = result.activation(places)

    def write(self, frame: Frame, path: Path) -> None:
        if frame.mesh is not self._mesh:
            self._cut(frame.mesh)
        species = list(frame.problem.species)
        values = self._points.values(frame.layout.padded(frame.coefficients))
        on_points = dict(zip(species, values.reshape(len(species), -1), strict=True))
        if self._fluxes:
            for name in species:
                if frame.problem.species[name].may_move:
                    components = self._fluxes.of(frame, name).at(self._points)
                    on_points[f"flux.{name}"] = _in_space(components.reshape(len(components), -1).T)
        on_elements = {
            "order": frame.orders.astype(np.int32),
            "region": frame.mesh.regions.astype(np.int32),
            "element": np.arange(len(frame.mesh), dtype=np.int32),
            **frame.estimates,
        }
        on_cells = {
            free_name(n, species): [array[self._owners]] for n, array in on_elements.items()
        }
        grid = meshio.Mesh(
            *self._geometry, _in_ascii(on_points | self._activation), _in_ascii(on_cells)
        )
        grid.write(path, file_format="vtu")


def _default_parts(result: Result, elements: int) -> int:
    """Enough points to determine each polynomial, unless that makes very many cells."""
    mesh = result.frame().mesh
    for_curves = 3 if mesh.curving else 0
    order = max(result.problem.order_range[1], int(result.frame(0).orders.max()), for_curves)
    affordable = int((_MANY_CELLS / elements) ** (1 / mesh.dimension))
    return max(min(order * (2 if mesh.dimension == 1 else 1), affordable), 1)


def _in_ascii(arrays: dict[str, Any]) -> dict[str, Any]:
    """meshio writes names into the XML as they are, in the locale's encoding."""
    return {n.encode("ascii", "xmlcharrefreplace").decode(): array for n, array in arrays.items()}


def _in_space(vectors: np.ndarray) -> np.ndarray:
    return np.pad(vectors, ((0, 0), (0, 3 - vectors.shape[1])))
