"""A surface or a solid as it is seen from one side."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from rdlab.drawing.bodies.levels import Lattice, Level, checked_levels, is_number, usual_levels
from rdlab.drawing.bodies.skins import Body, Skin
from rdlab.drawing.raster import Plane, Raster, Reading, shared_raster
from rdlab.drawing.sample_points import Moment, PointsOfElements
from rdlab.errors import ProblemError
from rdlab.formulas.tree import COORDINATES
from rdlab.geometry.mesh import Mesh
from rdlab.space.points import Points

if TYPE_CHECKING:
    from rdlab.drawing.quantities import Quantity

Angles = tuple[float, float] | None

_AZIMUTH, _FROM_THE_SIDE, _FROM_ABOVE = -60.0, 30.0, 50.0
_FILLED = 0.96  # of the picture, by a ball that holds the body however it is turned
_TRIANGLES_PER_PIXEL, _TETRAHEDRA_PER_PIXEL = 0.25, 1
_MOST_DETAIL = 700  # pixels across; beyond that the triangles get no smaller


def raster_for(
    mesh: Mesh,
    pixels: int = 300,
    plane: Plane = None,
    level: Level = None,
    angles: Angles = None,
    is_shared: bool = False,
) -> Raster:
    """A view of a surface, or of a solid that is given `level` or `angles`. Otherwise flat."""
    if not mesh.is_surface and level is None and angles is None:
        return shared_raster(mesh, pixels, plane) if is_shared else Raster(mesh, pixels, plane)
    if plane and mesh.space_dimension == 3:
        message = "Give either this, for a cut, or level and angles, for a view in space."
        surface = "A surface cannot be cut. Leave this out, and turn the view with angles."
        raise ProblemError(surface if mesh.is_surface else message, "plane")
    return View(mesh, pixels, level, angles)


def usual_angles(mesh: Mesh) -> tuple[float, float]:
    is_low = np.diff(mesh.bounds)[-1, 0] < mesh.extent / 2
    return _AZIMUTH, _FROM_ABOVE if is_low else _FROM_THE_SIDE


def turnable_angles(mesh: Mesh, plane: Plane, angles: Angles = None) -> Angles:
    """Where a picture can be turned, a solid too is shown in space unless a cut is asked for."""
    is_ours = angles is None and mesh.space_dimension == 3 and not plane
    return usual_angles(mesh) if is_ours else angles


class View(Raster):
    """Its pixels are those of a screen, but values are read at the points of a `Body`.

    `angles` are the eye's azimuth from x towards y and its elevation towards z, in degrees. A solid
    shows isosurfaces at `levels` before its far walls; with an empty list, it shows its outside.
    """

    def __init__(
        self, mesh: Mesh, pixels: int = 300, level: Level = None, angles: Angles = None
    ) -> None:
        if mesh.space_dimension < 3:
            raise ProblemError(f"This needs a surface or a solid, not {mesh.dimension}D. Use plot.")
        if mesh.is_surface and level is not None:
            raise ProblemError("Only a solid has isosurfaces. Leave this out.", "level")
        self.mesh, self.cut, self.axes = mesh, None, ("across", "up")
        self.levels = checked_levels(level)
        self.angles = usual_angles(mesh) if angles is None else _checked_angles(angles)
        self._area = min(pixels, _MOST_DETAIL) ** 2
        self._start_afresh()
        self.middle = mesh.bounds.mean(axis=1)
        offsets = self._on(mesh).skin.body.points - self.middle
        self.radius = float(np.linalg.norm(offsets, axis=1).max())
        self._lay_out(self.radius / _FILLED * np.array([[-1.0, 1], [-1, 1]]), pixels)

    def _start_afresh(self) -> None:
        self._latest: _Parts | None = None

    @property
    def rotation(self) -> np.ndarray:
        """Its rows point to the right, upwards, and towards the eye."""
        azimuth, elevation = np.radians(self.angles)
        right = np.array([-np.sin(azimuth), np.cos(azimuth), 0])
        eye = np.append(np.cos(elevation) * np.array([right[1], -right[0]]), np.sin(elevation))
        return np.array([right, np.cross(eye, right), eye])

    @property
    def place_axes(self) -> tuple[str, ...]:
        return COORDINATES

    def facing(self, right: float, up: float) -> tuple[float, ...]:
        """A point of the domain on the eye's side, so many radii from the picture's middle."""
        mesh = self.mesh.first
        points = Points.centres_of(mesh).positions[:, 0]
        wanted = (
            self.middle + self.radius * np.array([right, up, 0.8 * mesh.is_surface]) @ self.rotation
        )
        return tuple(points[np.linalg.norm(points - wanted, axis=1).argmin()].tolist())

    def read(self, quantity: Quantity, moment: Moment) -> Reading:
        parts = self._on(moment.frame.mesh)
        values, body = quantity.measure(parts.on_skin, moment), parts.skin.body
        if self.mesh.is_surface or self.levels == () or not _has_levels(quantity):
            return Reading(values, body)
        lattice = parts.lattice
        inside = lattice.joined(quantity.measure(parts.inside, moment)[0])
        extent = lattice.extent(inside)
        levels = self.levels or usual_levels(extent, quantity.limits)
        points, triangles, rows = (
            [body.points],
            [body.inner],
            [values[0].clip(*extent or (None, None))],
        )
        for level in levels:
            own_points, own_triangles = lattice.isosurface(inside, level)
            triangles.append(own_triangles + sum(map(len, points)))
            points.append(own_points)
            rows.append(np.full(len(own_points), level))
        if extent:  # points of no triangle, so that the scale spans the inside too
            points.append(lattice.positions[[np.nanargmin(inside), np.nanargmax(inside)]])
            rows.append(np.array(extent))
        opened = replace(body, points=np.vstack(points), inner=np.vstack(triangles), is_open=True)
        return Reading(np.concatenate(rows)[None], opened, _remark(levels, len(opened.inner)))

    def read_elements(self, mesh: Mesh, values: np.ndarray) -> Reading:
        parts = self._on(mesh)
        return Reading(parts.on_skin.per_element(mesh, values)[None], parts.skin.body)

    def skin(self, mesh: Mesh) -> Body:
        return self._on(mesh).skin.body

    def skin_points(self, mesh: Mesh) -> PointsOfElements:
        return self._on(mesh).on_skin

    def edges(self, mesh: Mesh) -> np.ndarray:
        return self._on(mesh).skin.edges

    def outline(self, mesh: Mesh) -> np.ndarray:
        return self._on(mesh).skin.outline

    def _on(self, mesh: Mesh) -> _Parts:
        if self._latest is None or self._latest.skin.mesh is not mesh:
            self._latest = _Parts(mesh, self._area)
        return self._latest


class _Parts:
    """The triangles follow the frame's own mesh, and so are small where that is fine."""

    def __init__(self, mesh: Mesh, pixels: int) -> None:
        share = 1 if mesh.is_surface else 0.5  # the rest is for the isosurface
        self.skin = Skin(mesh, round(share * _TRIANGLES_PER_PIXEL * pixels))
        self.on_skin, self._pixels = PointsOfElements(self.skin.points), pixels

    @cached_property
    def lattice(self) -> Lattice:
        return Lattice(self.skin.mesh, round(_TETRAHEDRA_PER_PIXEL * self._pixels))

    @cached_property
    def inside(self) -> PointsOfElements:
        return PointsOfElements(self.lattice.points)


def _has_levels(quantity: Quantity) -> bool:
    """Not several species, nor what has one value for each element: orders and estimates."""
    colouring = quantity.colouring((1, 2))
    return not (colouring.species or colouring.levels or colouring.log)


def _remark(levels: tuple[float, ...], triangles: int) -> str:
    listed = ", ".join(f"{level:.6g}" for level in levels)
    return listed and f"{'' if triangles else 'no '}isosurface at {listed}"


def _checked_angles(angles: Any) -> tuple[float, float]:
    is_pair = isinstance(angles, list | tuple | np.ndarray) and len(angles) == 2
    if not (is_pair and all(map(is_number, angles)) and abs(angles[1]) <= 90):
        raise ProblemError(
            f"{angles!r:.60} is not an azimuth and an elevation from -90 to 90. Give them in "
            "degrees, such as (-60, 30).",
            "angles",
        )
    return float(angles[0]), float(angles[1])
