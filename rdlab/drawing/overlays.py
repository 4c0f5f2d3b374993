"""Lines that lie over a map. Each is a function of the picture and of the frame that it shows."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rdlab.drawing.bodies.arrows import arrows_on_surface
from rdlab.drawing.bodies.view import View
from rdlab.drawing.colours import Colouring
from rdlab.drawing.raster import Raster
from rdlab.frames.frame import Frame

if TYPE_CHECKING:
    from rdlab.drawing.picture import Picture

_ARROWS_ACROSS = 18
_MOST_CONTOURS = 8
_MOST_FAINT_EDGES = 5000  # more would hide the picture under them
_ARROW = np.array([-1, 1, 0.4 + 0.35j, 1, 0.4 - 0.35j, complex(np.nan, np.nan)])
NO_POINTS = np.empty((0, 2))


class Line(NamedTuple):
    """`points` are (point, axis), broken by rows of NaN. `width` is in pixels of a screen."""

    points: np.ndarray
    colour: str
    alpha: float = 1.0
    width: float = 0.7

    @property
    def width_on_paper(self) -> float:
        """In points."""
        return 0.7 * self.width


Overlay = Callable[["Picture", Frame], Line]


def mesh_edges(picture: Picture, frame: Frame) -> Line:
    """In a grey that shows at both ends of a colour map, and fainter where there are many."""
    edges = picture.raster.edges(frame.mesh)
    return Line(edges, "#9aa0a8", 0.8 if _are_few(edges) else 0.4)


def faint_mesh_edges(picture: Picture, frame: Frame) -> Line:
    edges = picture.raster.edges(frame.mesh)
    return Line(edges if _are_few(edges) else NO_POINTS, "black", 0.15)


def _are_few(edges: np.ndarray) -> bool:
    return bool(np.isnan(edges[:, 0]).sum() <= _MOST_FAINT_EDGES)


def outline(picture: Picture, frame: Frame) -> Line:
    """The boundary, and the borders between regions."""
    return Line(picture.raster.outline(frame.mesh), "black", 0.75)


def flux_arrows(picture: Picture, frame: Frame) -> Line:
    """Of one length, as the colour tells the size. None where the flux is next to nothing."""
    species, raster = picture.quantity.species[0], picture.raster
    least = 0.03 * np.fmax.reduce(picture.values, axis=None, initial=0)
    if isinstance(raster, View):
        lying = arrows_on_surface(raster, frame, species, least, _ARROW, _ARROWS_ACROSS)
        return Line(lying, "white", width=1.2)
    grid = raster.coarser(_ARROWS_ACROSS)
    vectors = grid.points.flux(frame, species)
    u, v = (vectors["xyz".index(axis)] for axis in grid.axes)
    x, y = (coordinate.ravel() for coordinate in np.meshgrid(*grid.centres))
    kept = np.hypot(u, v) > least
    spacing = max(centres[1] - centres[0] for centres in grid.centres)
    along = 0.35 * spacing * np.exp(1j * np.arctan2(v, u)[kept])
    points = ((x + 1j * y)[kept, None] + along[:, None] * _ARROW).ravel()
    return Line(np.column_stack([points.real, points.imag]), "white", width=1.2)


def contour(raster: Raster, values: np.ndarray, level: float) -> np.ndarray:
    """The points of a `Line` along which the pixels' values are at this level."""
    from contourpy import contour_generator

    x, y = raster.centres
    tracer = contour_generator(x, y, values, line_type="ChunkCombinedNan")
    points = tracer.lines(level)[0][0]
    return NO_POINTS if points is None else np.asarray(points)


def contours(raster: Raster, values: np.ndarray, colouring: Colouring) -> np.ndarray:
    gap, levels = np.full((1, 2), np.nan), contour_levels(values, colouring)
    return np.vstack([gap, *(np.vstack([contour(raster, *level), gap]) for level in levels)])


def contour_levels(values: np.ndarray, colouring: Colouring) -> list[tuple[np.ndarray, float]]:
    """Round values of the scale. Of several species, where each has half its largest value."""
    from matplotlib.ticker import MaxNLocator

    low, high = np.log10(colouring.limits) if colouring.log else colouring.limits
    marks = np.array(MaxNLocator(_MOST_CONTOURS, steps=[1, 2, 5, 10]).tick_values(low, high))
    slack = 1e-6 * (high - low)  # at an end of the scale, a plateau would be traced with its noise
    inner = marks[(low + slack < marks) & (marks < high - slack)]
    levels = [(values[0], level) for level in (10**inner if colouring.log else inner)]
    if colouring.species:
        levels = [(row, np.fmax.reduce(row, axis=None, initial=0) / 2) for row in values]
    return levels
