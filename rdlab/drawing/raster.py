"""A mesh as pixels: a row of them in 1D, a grid in 2D, and a grid on a plane in 3D."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass, field
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rdlab.drawing.sample_points import Moment, SamplePoints
from rdlab.errors import ProblemError
from rdlab.formulas.tree import COORDINATES
from rdlab.frames.sampling import Sampler, mesh_key
from rdlab.geometry import simplex
from rdlab.geometry.mesh import Mesh

if TYPE_CHECKING:
    from rdlab.drawing.bodies.skins import Body
    from rdlab.drawing.quantities import Quantity

Plane = Mapping[str, float] | None

_POINTS_ON_A_CURVED_EDGE = 9


class Reading(NamedTuple):
    """Rows of values at the pixels, or in space at the points of a body."""

    values: np.ndarray
    body: Body | None = None
    remark: str = ""


class Raster:
    """About `pixels` squared pixels. In 3D `plane`, as {"z": 0.5}, says where to cut.

    The default plane halves the shortest side. `axes` names the picture's axes, `centres` has the
    pixel centres along each, and `bounds` a row (low, high) for each. Pictures are indexed
    [row, column] with row 0 at the bottom, and are NaN outside the domain.

    `window` has bounds to take instead of the whole domain's.

    `mesh` only lays the pixels out. Values and edges come from the mesh of the frame being drawn.
    """

    def __init__(
        self, mesh: Mesh, pixels: int = 300, plane: Plane = None, window: Any = None
    ) -> None:
        self.mesh, self._plane, self._window = mesh, plane, window
        self.cut = _cut(mesh, plane)  # (axis number, position), or None below 3D
        self._kept = [a for a in range(mesh.dimension) if not self.cut or a != self.cut[0]]
        self.axes = tuple(COORDINATES[axis] for axis in self._kept)
        self._lay_out(
            mesh.bounds[self._kept] if window is None else np.array(window, float), pixels
        )
        grids = np.meshgrid(*self.centres)
        self._sampler = Sampler(mesh, self.lift(np.column_stack([g.ravel() for g in grids])))
        self._start_afresh()

    def _lay_out(self, bounds: np.ndarray, pixels: int) -> None:
        sides = np.diff(bounds)[:, 0]
        counts = np.clip(pixels * sides / np.sqrt(sides.prod()), max(pixels // 16, 2), 3 * pixels)
        counts = counts.round().astype(int) if len(sides) == 2 else [3 * pixels]
        self.bounds, self.shape = bounds, tuple(map(int, counts[::-1]))
        self.centres = [
            low + (np.arange(count) + 0.5) * (high - low) / count
            for (low, high), count in zip(bounds, counts, strict=True)
        ]

    def _start_afresh(self) -> None:
        self.points = SamplePoints(self._sampler.points, self._sampler)
        self._lines: dict[str, tuple[Mesh, np.ndarray]] = {}
        self._coarser: dict[int, Raster] = {}

    def copy(self) -> Raster:
        """It shares the located pixels, but remembers its own frames."""
        other = copy(self)
        other._start_afresh()
        return other

    def coarser(self, pixels: int) -> Raster:
        if pixels not in self._coarser:
            self._coarser[pixels] = Raster(self.mesh, pixels, self._plane, self._window)
        return self._coarser[pixels]

    @property
    def place_axes(self) -> tuple[str, ...]:
        """The coordinates by which a place in the picture is given to `lift`."""
        return self.axes

    @property
    def is_map(self) -> bool:
        """As opposed to a line."""
        return len(self.axes) == 2

    @property
    def proportion(self) -> float:
        """Height over width, for a figure. Only a very thin domain is stretched."""
        sides = np.diff(self.bounds)[:, 0]
        return float(np.clip(sides[1] / sides[0], 0.1, 4)) if self.is_map else 0.45

    @property
    def caption(self) -> str:
        """Where a 3D domain is cut; empty otherwise."""
        return f"{COORDINATES[self.cut[0]]} = {self.cut[1]:.4g}" if self.cut else ""

    def lift(self, points: np.ndarray) -> np.ndarray:
        """Points of the picture, (n, axis), as points of the domain."""
        points = np.asarray(points, float)
        return np.insert(points, *self.cut, axis=1) if self.cut else points

    def shaped(self, values: np.ndarray) -> np.ndarray:
        """Rows of values at `points` as rows of pictures."""
        return values.reshape(-1, *self.shape)

    def read(self, quantity: Quantity, moment: Moment) -> Reading:
        return Reading(self.shaped(quantity.measure(self.points, moment)))

    def read_elements(self, mesh: Mesh, values: np.ndarray) -> Reading:
        """From one value for each element of this mesh."""
        return Reading(self.shaped(self.points.per_element(mesh, values)))

    def edges(self, mesh: Mesh) -> np.ndarray:
        """The mesh as one line (point, axis), broken by rows of NaN. In 1D, its vertices."""
        return self._kept_line("edges", mesh, lambda mesh: mesh.facet_sides.T)

    def outline(self, mesh: Mesh) -> np.ndarray:
        """Likewise the boundary and the borders between regions."""
        return self._kept_line("outline", mesh, border_sides)

    def _kept_line(self, name: str, mesh: Mesh, sides: Callable[[Mesh], Any]) -> np.ndarray:
        if name not in self._lines or self._lines[name][0] is not mesh:
            self._lines[name] = mesh, self._line(mesh, *sides(mesh))
        return self._lines[name][1]

    def _line(self, mesh: Mesh, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        apart = (mesh.side_vertices(first) != mesh.side_vertices(second)).any(axis=1)  # periodic
        sides = np.concatenate([first, second[apart]])
        if mesh.dimension == 1:
            return mesh.points[mesh.side_vertices(sides)[:, 0]]
        if not self.cut:
            return broken_line(side_curves(mesh, sides))
        segments = _sections(mesh.points[mesh.side_vertices(sides)], *self.cut)
        return broken_line(segments)[:, self._kept]


def shared_raster(mesh: Mesh, pixels: int = 300, plane: Plane = None) -> Raster:
    """Locating the pixels is most of the cost of a map, and takes tens of megabytes.

    So it is done once for equal first meshes, as when a class opens the same preset many times.
    """
    first = mesh.first
    return _located(_Pixels(mesh_key(first), pixels, _cut(first, plane), first, plane)).copy()


@dataclass(frozen=True)
class _Pixels:
    elements: tuple[Any, ...]
    count: int
    cut: tuple[int, float] | None
    mesh: Mesh = field(compare=False)
    plane: Plane = field(compare=False)


@lru_cache(maxsize=6)
def _located(pixels: _Pixels) -> Raster:
    return Raster(pixels.mesh, pixels.count, pixels.plane)


def border_sides(mesh: Mesh) -> tuple[np.ndarray, np.ndarray]:
    """Both sides of the facets on the boundary, on a periodic seam, or between two regions."""
    first, second = mesh.facet_sides.T
    regions = mesh.regions[mesh.facet_sides // (mesh.dimension + 1)]
    seam = (mesh.side_vertices(first) != mesh.side_vertices(second)).any(axis=1)
    border = (first == second) | (regions[:, 0] != regions[:, 1]) | seam
    return first[border], second[border]


def side_curves(mesh: Mesh, sides: np.ndarray) -> np.ndarray:
    """Edges of a 2D mesh as (edge, point, axis)."""
    elements, local = np.divmod(sides, 3)
    along = np.linspace(0, 1, _POINTS_ON_A_CURVED_EDGE if mesh.curving else 2)[:, None]
    return mesh.map(elements, simplex.on_facets(along)[local])[0]


def broken_line(pieces: np.ndarray) -> np.ndarray:
    gaps = np.full((len(pieces), 1, pieces.shape[2]), np.nan)
    return np.concatenate([pieces, gaps], axis=1).reshape(-1, pieces.shape[2])


def _sections(triangles: np.ndarray, axis: int, position: float) -> np.ndarray:
    """Where a plane cuts triangles (triangle, corner, axis): (segment, end, axis)."""
    heights = triangles[..., axis] - position
    above = heights > 0 if heights.max() > 0 else heights >= 0
    crossing = above != np.roll(above, 1, axis=1)
    start, end = triangles[crossing], np.roll(triangles, 1, axis=1)[crossing]
    fractions = (position - start[:, axis]) / (end[:, axis] - start[:, axis])
    return (start + fractions[:, None] * (end - start)).reshape(-1, 2, 3)


def _cut(mesh: Mesh, plane: Plane) -> tuple[int, float] | None:
    if mesh.dimension < 3:
        if plane:
            raise ProblemError("Only a 3D domain can be cut. Leave this out.", "plane")
        return None
    if not plane:
        sides = np.diff(mesh.bounds)[:, 0]
        axis = int(np.flatnonzero(sides <= 1.001 * sides.min())[-1])
        return axis, float(mesh.bounds[axis].mean())
    try:
        [(name, position)] = plane.items()
        axis, position = COORDINATES.index(name), float(position)
    except (AttributeError, TypeError, ValueError):
        message = f'{plane!r:.60} is not one axis and a place on it, such as {{"z": 0.5}}.'
        raise ProblemError(message, "plane") from None
    low, high = mesh.bounds[axis]
    if not low <= position <= high:
        message = f"{name} = {position:g} misses the domain. Choose it in [{low:g}, {high:g}]."
        raise ProblemError(message, "plane")
    return axis, position
