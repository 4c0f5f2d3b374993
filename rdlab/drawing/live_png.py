"""A run as a PNG, quickly enough to animate: the field, and beside it the front or the masses.

A PNG shows in every notebook front end with no script, and can be sent from any thread.
"""

from __future__ import annotations

import io
import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from PIL import Image

from rdlab.drawing import colours, quantities
from rdlab.drawing.bodies.levels import Level
from rdlab.drawing.bodies.view import View, raster_for, turnable_angles
from rdlab.drawing.colours import Limits
from rdlab.drawing.on_axes import TEXT, PictureOnAxes
from rdlab.drawing.picture import Picture
from rdlab.drawing.raster import Plane
from rdlab.drawing.sample_points import Moment
from rdlab.geometry.mesh import Mesh

if TYPE_CHECKING:
    from rdlab.results.result import Result

WIDTH = 760
_TITLE = {**TEXT, "fontsize": 10}
_MOST_POINTS = 1000


class _Backdrop(NamedTuple):
    """All of one pair of axes that is drawn once and then stands still."""

    title: str
    names: tuple[str, ...]
    limits: Limits
    span: tuple[float, ...] = ()
    settled: bool = True  # false while the values are all alike, and tell no scale


class LivePng:
    """Axes are drawn again only when a scale must grow."""

    def __init__(
        self, mesh: Mesh, field: str | None = None, plane: Plane = None, level: Level = None
    ) -> None:
        angles = turnable_angles(mesh, plane)
        self.raster, self.field = (
            raster_for(mesh, 380 if angles else 240, plane, level, angles),
            field,
        )
        self._backdrops: tuple[_Backdrop, _Backdrop] | None = None

    def forget_scales(self) -> None:
        self._backdrops = None

    @property
    def box(self) -> list[float]:
        """Where in the PNG the field is."""
        return self._shown.box

    def png(self, result: Result, with_field: bool = True) -> bytes:
        """`picture` is then that of the field, for a canvas that takes its place."""
        old_left, old_right = self._backdrops or (None, None)
        left, picture = self._picture(result, old_left)
        shows_orders = isinstance(picture.quantity, quantities.ElementOrder)
        right, times, rows = _history(result, old_right, dofs=shows_orders)
        if (left, right) != self._backdrops:
            self._lay_out(picture, left, right)
        self.picture = picture
        if with_field:
            self._shown.show(picture)
        for curve, row in zip(self._curves, rows, strict=True):
            curve.set_data(times, row)
        self._canvas.restore_region(self._background)
        for artist in (*(self._shown.artists if with_field else ()), *self._curves):
            artist.axes.draw_artist(artist)
        buffer = io.BytesIO()
        image = Image.fromarray(np.asarray(self._canvas.buffer_rgba())).convert("RGB")
        image.save(buffer, "png", compress_level=2)
        return buffer.getvalue()

    def _picture(self, result: Result, old: _Backdrop | None) -> tuple[_Backdrop, Picture]:
        choose = quantities.named if self.raster.is_map else quantities.along_a_line
        quantity = choose(result.problem, self.field)
        picture = Picture.of(self.raster, quantity, Moment.of(result))
        if quantity.has_a_row_for_each_species and self.raster.is_map:
            scale, settled = (0.0, 1.0), True  # its legend has no scale
        elif picture.colouring.levels or picture.colouring.log:
            scale, settled = _rounded(picture), True
        else:
            wanted = old.limits if old and old.settled else quantity.limits
            scale, settled = _steady(picture.values, wanted)
        backdrop = _Backdrop(picture.label, quantity.row_labels, scale, settled=settled)
        return backdrop, picture.on_scale(scale)

    def _lay_out(self, picture: Picture, left: _Backdrop, right: _Backdrop) -> None:
        in_space = isinstance(self.raster, View)
        wide = in_space or not self.raster.is_map or self.raster.proportion < 1 / 1.5
        figure = Figure(
            (WIDTH / 100, 4.3 if in_space else 3.1),
            dpi=100,
            layout=ConstrainedLayoutEngine(w_pad=0.08),
        )
        field, history = figure.subplots(1, 2, width_ratios=(1.7 if wide else 1.1, 1))
        field.set_title(", ".join(filter(None, (left.title, self.raster.caption))), **_TITLE)
        self._shown = PictureOnAxes(field, picture)
        self._shown.name_axes()
        if self.raster.is_map:
            self._shown.add_key()
        else:
            _add_grid_and_legend(field, self._shown.artists, left.names)
        history.set_title(right.title, **_TITLE)
        history.set(xlabel="t", xlim=right.span, ylim=colours.padded(right.limits))
        history.set_box_aspect(1 if in_space else None)
        history.locator_params(nbins=5)
        hues = map(colours.species_colour, range(len(right.names)))
        self._curves = [history.plot([], [], color=hue)[0] for hue in hues]
        _add_grid_and_legend(history, self._curves, right.names)
        for axes in (*figure.axes, *field.child_axes):
            axes.tick_params(labelsize=9)
        self._canvas: Any = FigureCanvasAgg(figure)
        for artist in self._shown.artists:
            artist.set_visible(False)
        self._canvas.draw()
        self._background = self._canvas.copy_from_bbox(figure.bbox)
        for artist in self._shown.artists:
            artist.set_visible(True)
        self._backdrops = left, right


def _add_grid_and_legend(axes: Any, curves: list[Any], names: tuple[str, ...]) -> None:
    axes.grid(alpha=0.3)
    if len(names) > 1:
        axes.legend(curves, names, loc="upper right", fontsize=8)


def _rounded(picture: Picture) -> Limits:
    """A scale that ends at whole orders, or at a whole decade."""
    colouring = picture.colouring
    if colouring.levels:
        return colouring.levels[0], colouring.levels[-1]
    return 0.0, 10.0 ** math.ceil(math.log10(colouring.limits[1]))


def _history(
    result: Result, old: _Backdrop | None, dofs: bool
) -> tuple[_Backdrop, np.ndarray, np.ndarray]:
    problem, times = result.problem, result.column("t")
    end = problem.time.end
    while end < times[-1] * (1 - 1e-9):
        end *= 2
    shown = quantities.along_a_line(problem)
    names = [name for name in shown.species or [shown.name] if name in problem.species]
    names = names or list(problem.species)[:1]
    title = "mass" if len(names) > 1 else f"mass of {names[0]}"
    columns, wanted = [f"mass.{name}" for name in names], None
    if dofs:
        title, columns = "unknowns", ["dofs"]
    elif problem.front and len(names) == 1:
        title, columns = "front", ["front"]
        wanted = 0.0, float(np.linalg.norm(np.subtract(problem.front.end, problem.front.start)))
    rows = np.unique(np.linspace(0, len(times) - 1, _MOST_POINTS).round().astype(int))
    values = np.array([result.column(column)[rows] for column in columns])
    scale, settled = _steady(
        values, old.limits if old and old.settled and old.title == title else wanted, growth=0.75
    )
    legend = tuple(names) if len(columns) > 1 else (title,)
    return _Backdrop(title, legend, scale, (0, end), settled=settled), times[rows], values


def _steady(values: np.ndarray, old: Limits | None, growth: float = 0.25) -> tuple[Limits, bool]:
    """A scale that grows in strides, so that it seldom moves, and whether it is worth keeping."""
    low, high = colours.limits(values, old)
    stride = growth * (high - low)
    if old is None:
        return (low, high), bool((values == high).any())
    return (low - stride if low < old[0] else low, high + stride if high > old[1] else high), True
