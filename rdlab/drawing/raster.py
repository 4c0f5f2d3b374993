"""A mesh as pixels: a row of them in 1D, a grid in 2D, and a grid on a plane in 3D."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from rdlab.drawing import colours
from rdlab.errors import ProblemError
from rdlab.formulas.tree import COORDINATES
from rdlab.frames.frame import Frame
from rdlab.frames.sampling import Sampler
from rdlab.geometry import simplex
from rdlab.geometry.mesh import Mesh
from rdlab.model.checks import DOMINANT
from rdlab.model.problem import Problem

_POINTS_ON_A_CURVED_EDGE = 9
_MOST_CURVES = 4


class Shown(NamedTuple):
    """`field` is a species, an expression in them, or `DOMINANT`."""

    field: str
    label: str
    limits: tuple[float, float] | None


def shown(problem: Problem, field: str | None = None) -> Shown:
    """What to draw: by default what `problem.view` names, or else the first diffusing species."""
    view = problem.view
    first = min(problem.species, key=lambda name: problem.species[name].diffusion == 0)
    default = first if view.field is None else str(view.field)
    field = default if field is None else field
    label = "dominant species" if field == DOMINANT else field
    if field != default:
        return Shown(field, label, None)
    return Shown(field, view.label or label, view.range)


def curves_shown(problem: Problem, field: str | None = None) -> list[Shown]:
    """Likewise along a line, where a few species fit into one plot."""
    view, names = shown(problem, field), list(problem.species)
    chosen = field or problem.view.field or not 1 < len(names) <= _MOST_CURVES
    if chosen and view.field != DOMINANT:
        return [view]
    return [Shown(name, name, problem.view.range) for name in names]


class Raster:
    """About `pixels` squared pixels. In 3D `plane`, as {"z": 0.5}, says where to cut.

    The default plane halves the shortest side. `axes` names the picture's axes, `centres` has the
    pixel centres along each, and `bounds` a row (low, high) for each. Pictures are indexed
    [row, column] with row 0 at the bottom, and are NaN outside the domain.
    """

    def __init__(
        self, mesh: Mesh, pixels: int = 300, plane: Mapping[str, float] | None = None
    ) -> None:
        self.mesh = mesh
        self.cut = _cut(mesh, plane)  # (axis number, position), or None below 3D
        self._kept = [a for a in range(mesh.dimension) if not self.cut or a != self.cut[0]]
        self.axes = tuple(COORDINATES[axis] for axis in self._kept)
        self.bounds = mesh.bounds[self._kept]
        sides = np.diff(self.bounds)[:, 0]
        counts = np.clip(pixels * sides / np.sqrt(sides.prod()), max(pixels // 16, 2), 3 * pixels)
        counts = counts.round().astype(int) if len(sides) == 2 else [3 * pixels]
        self.centres = [
            low + (np.arange(count) + 0.5) * (high - low) / count
            for (low, high), count in zip(self.bounds, counts, strict=True)
        ]
        grids = np.meshgrid(*self.centres)
        self.shape = grids[0].shape
        self.sampler = Sampler(mesh, self.lift(np.column_stack([g.ravel() for g in grids])))

    @property
    def caption(self) -> str:
        """Where a 3D domain is cut; empty otherwise."""
        return f"{COORDINATES[self.cut[0]]} = {self.cut[1]:.4g}" if self.cut else ""

    def lift(self, points: np.ndarray) -> np.ndarray:
        """Points of the picture, (n, axis), as points of the domain."""
        points = np.asarray(points, float)
        return np.insert(points, *self.cut, axis=1) if self.cut else points

    def field(self, frame: Frame, expression: str) -> np.ndarray:
        return self.sampler.field(frame, expression).reshape(self.shape)

    def species(self, frame: Frame) -> np.ndarray:
        """All of them: (species, row, column)."""
        return self.sampler.species(frame).reshape(-1, *self.shape)

    def dominant(self, frame: Frame) -> np.ndarray:
        """RGBA bytes, (row, column, 4), in the colours of `colours.species_colour`."""
        return colours.dominant(self.species(frame))

    def flux(self, frame: Frame, species: str) -> np.ndarray:
        """(axis of the domain, row, column)."""
        return self.sampler.flux(frame, species).T.reshape(-1, *self.shape)

    def per_element(self, values: np.ndarray) -> np.ndarray:
        return self.sampler.per_element(np.asarray(values, float)).reshape(self.shape)

    def edges(self) -> np.ndarray:
        """The mesh as one line (point, axis), broken by rows of NaN. In 1D, its vertices."""
        return self._line(self.mesh.facet_sides[:, 0], self.mesh.facet_sides[:, 1])

    def outline(self) -> np.ndarray:
        """Likewise the boundary and the borders between regions."""
        return self._line(*border_sides(self.mesh))

    def _line(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        mesh = self.mesh
        apart = (mesh.side_vertices(first) != mesh.side_vertices(second)).any(axis=1)  # periodic
        sides = np.concatenate([first, second[apart]])
        if mesh.dimension == 1:
            return mesh.points[mesh.side_vertices(sides)[:, 0]]
        if not self.cut:
            return broken_line(side_curves(mesh, sides))
        return broken_line(_sections(mesh.points[mesh.side_vertices(sides)], *self.cut))[
            :, self._kept
        ]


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


def _cut(mesh: Mesh, plane: Mapping[str, float] | None) -> tuple[int, float] | None:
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
