"""Figures for files, drawn with Matplotlib, which needs no browser."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from rdlab.drawing import colours, overlays, quantities
from rdlab.drawing.bodies.levels import Level
from rdlab.drawing.bodies.view import Angles, raster_for
from rdlab.drawing.colours import Limits
from rdlab.drawing.on_axes import TEXT, PictureOnAxes
from rdlab.drawing.picture import Picture
from rdlab.drawing.quantities import Quantity
from rdlab.drawing.raster import Plane, Raster
from rdlab.drawing.sample_points import Moment
from rdlab.errors import ProblemError
from rdlab.model.problem import Problem

if TYPE_CHECKING:
    from rdlab.results.result import Result

WARNING_COLOUR = "#b3261e"
_MOST_PANELS = 12


def still(raster: Raster, quantity: Quantity, moment: Moment) -> Picture:
    return Picture.of(raster, quantity, moment, [overlays.outline])


def on_common_scale(picture: Picture, extent: Limits) -> Picture:
    """For one of several pictures whose values span `extent`. A curve is never cut off."""
    scale = picture.quantity.scale_of_series(extent)
    return picture.on_scale(scale if picture.raster.is_map else colours.span([scale, extent]))


class Drawing:
    """Fields of a result side by side, on scales that are the same at all of `times`."""

    def __init__(
        self,
        result: Result,
        times: Sequence[float],
        field: str | Sequence[str] | None,
        resolution: int,
        plane: Plane,
        level: Level = None,
        angles: Angles = None,
    ) -> None:
        self._result = result
        self._raster = raster_for(result.frame().mesh, resolution, plane, level, angles)
        self._quantities = _quantities(result.problem, field)
        ends = [self._extremes(t) for t in times]
        self._extents = [colours.span(through_time) for through_time in zip(*ends, strict=True)]
        self.figure, grid = self._layout(dpi=max(resolution / 4, 50))
        self.pictures = self._scaled_pictures(times[0])
        self.panels = list(map(PictureOnAxes, grid, self.pictures))
        self._heading = self.figure.suptitle("", **TEXT)
        self._write_titles(times[0])
        self._annotate()

    def show(self, t: float) -> None:
        self.pictures = self._scaled_pictures(t)
        for panel, picture in zip(self.panels, self.pictures, strict=True):
            panel.show(picture)
        self._write_titles(t)

    def _write_titles(self, t: float) -> None:
        title = textwrap.shorten(self._result.problem.title, 60, placeholder="…")
        parts = (title, self._raster.caption, f"t = {t:.6g}")
        self._heading.set_text(", ".join(filter(None, parts)))
        for panel, picture in zip(self.panels, self.pictures, strict=True):
            panel.axes.set_title(picture.label[:70], fontsize="medium", **TEXT)

    def image(self, t: float) -> Image.Image:
        self.show(t)
        canvas = FigureCanvasAgg(self.figure)
        canvas.draw()
        self.figure.set_layout_engine("none")  # so that nothing moves from frame to frame
        return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")

    def _extremes(self, t: float) -> list[Limits | tuple[()]]:
        moment = Moment.of(self._result, t)
        readings = (self._raster.read(quantity, moment) for quantity in self._quantities)
        return [colours.extremes([reading.values]) or () for reading in readings]

    def _pictures(self, t: float) -> list[Picture]:
        moment = Moment.of(self._result, t)
        return [still(self._raster, quantity, moment) for quantity in self._quantities]

    def _scaled_pictures(self, t: float) -> list[Picture]:
        return list(map(on_common_scale, self._pictures(t), self._extents))

    def _layout(self, dpi: float) -> tuple[Figure, list[Axes]]:
        count, shape = len(self._quantities), self._raster.proportion
        columns = 1 if shape < 0.5 else min(count, 2 if count == 4 else 3)
        rows, width = math.ceil(count / columns), min(4 / shape**0.5, 8)
        notes = 0.5 if self._result.warnings else 0
        size = max(columns * (width + 1.7), 6.4), rows * (width * shape + 0.9) + 0.4 + notes
        figure = Figure(size, dpi=dpi, layout="constrained")
        return figure, [figure.add_subplot(rows, columns, n + 1) for n in range(count)]

    def _annotate(self) -> None:
        for panel, extent in zip(self.panels, self._extents, strict=True):
            panel.name_axes()
            panel.add_key(extent)
        if self._result.warnings:
            width = int(15 * self.figure.get_figwidth())
            note = textwrap.fill(f"Warning: {self._result.warnings[0]}", width, max_lines=3)
            self.figure.supxlabel(note, fontsize=8, color=WARNING_COLOUR, **TEXT)


def _quantities(problem: Problem, names: str | Sequence[str] | None) -> list[Quantity]:
    """By default the problem's own view, and the orders if they adapt. In 1D, each species."""
    if names is None:
        shown = [quantities.named(problem)]
        if problem.domain.dimension == 1 and problem.view.field is None:
            species = quantities.along_a_line(problem).species
            shown = [quantities.named(problem, name) for name in species] or shown
        if problem.numerics.order_rule == "fixed" or isinstance(shown[0], quantities.ElementOrder):
            return shown
        return [*shown, quantities.ElementOrder.of(problem)]
    listed = names if isinstance(names, list | tuple) else [names]
    if not 0 < len(listed) <= _MOST_PANELS:
        raise ProblemError(f"Name from 1 to {_MOST_PANELS} fields.", "field")
    return [quantities.named(problem, name) for name in listed]  # type: ignore[arg-type]
