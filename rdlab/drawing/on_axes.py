"""The Matplotlib back end: a picture in a pair of axes."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib import cm, colors, patches, ticker
from matplotlib.axes import Axes

from rdlab.drawing import colours
from rdlab.drawing.bodies.view import View
from rdlab.drawing.colours import Colouring, Limits
from rdlab.drawing.picture import Picture

TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}  # users' text stays text
_BAR_ENDS = {(False, False): "neither", (True, False): "min", (False, True): "max"}


class PictureOnAxes:
    """The scale is that of the first picture. `show` then changes only the data of `artists`."""

    def __init__(self, axes: Axes, picture: Picture) -> None:
        self.axes, self._raster, self._colouring = axes, picture.raster, picture.colouring
        self.artists = self._map(picture) if picture.raster.is_map else self._curves(picture)
        self.show(picture)

    def show(self, picture: Picture) -> None:
        if self._raster.is_map:
            image, *lines = self.artists
            image.set_data(picture.pixels)
            for artist, line in zip(lines, picture.flat_lines, strict=True):
                artist.set_data(*line.points.T)
        else:
            for artist, row in zip(self.artists, picture.values, strict=True):
                artist.set_data(self._raster.centres[0], self._colouring.visible(row))

    def name_axes(self) -> None:
        """A body has its own, drawn in."""
        if not isinstance(self._raster, View):
            self.axes.set(**dict(zip(("xlabel", "ylabel"), self._raster.axes, strict=False)))

    def add_key(self, extent: Limits | None = None, beside: Any = None) -> None:
        """A legend or a colour bar, at the edge of these axes or of the axes `beside`.

        The bar ends in a point where values that span `extent` go beyond it.
        """
        colouring, figure = self._colouring, self.axes.figure
        if names := colouring.species:
            marks = [patches.Patch(color=colours.species_colour(n)) for n in range(len(names))]
            if beside is None:
                self.axes.legend(marks, names, loc="upper left", bbox_to_anchor=(1, 1))
            else:
                figure.legend(marks, names, loc="outside right center")
        elif self._raster.is_map:
            (low, high), (least, most) = colouring.limits, extent or colouring.limits
            slack = 0.01 * (high - low)
            ends = _BAR_ENDS.get((least < low - slack, most > high + slack), "both")
            place = {"cax": self._margin()} if beside is None else {"ax": beside}
            is_lit = isinstance(self._raster, View)  # its image holds colours, not values
            scale = cm.ScalarMappable(**image_style(colouring)) if is_lit else self.artists[0]
            figure.colorbar(scale, extend=ends, ticks=colouring.levels or None, **place)

    @property
    def box(self) -> list[float]:
        """Left, top, width and height of the axes, as shares of the figure once it is laid out."""
        left, bottom, width, height = map(float, self.axes.get_position().bounds)
        return [left, 1 - bottom - height, width, height]

    def _margin(self) -> Axes:
        if isinstance(self._raster, View):
            return self.axes.inset_axes((1.03, 0.15, 0.035, 0.7))
        return self.axes.inset_axes((1.03, 0, 0.04 * min(2 * self._raster.proportion, 1), 1))

    def _curves(self, picture: Picture) -> list[Any]:
        colouring = self._colouring
        self.axes.set_yscale("log" if colouring.log else "linear")
        self.axes.set(xlim=self._raster.bounds[0], ylim=colouring.axis_limits)
        if colouring.levels:
            self.axes.yaxis.set_major_locator(ticker.FixedLocator(colouring.levels))
        rows = range(len(picture.values))
        return [self.axes.plot([], [], color=colours.species_colour(n))[0] for n in rows]

    def _map(self, picture: Picture) -> list[Any]:
        (left, right), (bottom, top) = self._raster.bounds
        self.axes.set_box_aspect(self._raster.proportion)
        image = self.axes.imshow(
            np.full((2, 2), np.nan),
            extent=(left, right, bottom, top),
            origin="lower",
            aspect="auto",
            interpolation="bilinear" if picture.body else "nearest",
            **image_style(self._colouring),
        )
        self.axes.autoscale(False)
        if picture.body:
            self.axes.set(xticks=[], yticks=[], frame_on=False)
        lines = [
            self.axes.plot([], [], color=line.colour, alpha=line.alpha, lw=line.width_on_paper)[0]
            for line in picture.flat_lines
        ]
        return [image, *lines]


def image_style(colouring: Colouring) -> dict[str, Any]:
    """Keywords of `imshow`."""
    if colouring.species:
        return {}
    norm = colors.LogNorm if colouring.log else colors.Normalize
    return {"cmap": colors.ListedColormap(colouring.palette), "norm": norm(*colouring.limits)}
