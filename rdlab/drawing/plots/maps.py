"""The HoloViews back end: images in 2D and on a plane in 3D, curves in 1D."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import holoviews as hv
import numpy as np

from rdlab.drawing import quantities
from rdlab.drawing.overlays import Line, Overlay
from rdlab.drawing.picture import Picture
from rdlab.drawing.plots import curves, style
from rdlab.drawing.quantities import Quantity
from rdlab.drawing.raster import Plane, shared_raster
from rdlab.drawing.sample_points import Moment

if TYPE_CHECKING:
    from rdlab.results.result import Result


def chosen(result: Result, name: str | None) -> Quantity:
    is_line = result.frame().mesh.dimension == 1
    return (quantities.along_a_line if is_line else quantities.named)(result.problem, name)


def over_time(
    result: Result,
    quantity: Quantity,
    t: float | None,
    plane: Plane,
    overlays: Sequence[Overlay] = (),
    prefix: str = "",
    peers: Sequence[Result] = (),
) -> Any:
    """`peers` are runs on the same domain that share the colour scale."""
    style.prepare()
    raster = shared_raster(result.frame().mesh, plane=plane)
    if not raster.is_map:
        return curves.profile(result, quantity, None, None, t, prefix)
    moments = (moment for run in peers or [result] for moment in style.some_moments(run, t))
    scale = style.slider_scale(quantity, (quantity.measure(raster.points, m) for m in moments))

    def draw(moment: Moment) -> Any:
        picture = Picture.of(raster, quantity, moment, overlays)
        title = style.caption(prefix + picture.label, moment.frame, raster.caption)
        return plot(picture.on_scale(quantity.scale_of_frame(picture.values, scale)), title)

    return style.over_time(result, t, draw)


def at_the_end(
    result: Result, quantity: Quantity, plane: Plane, overlays: Sequence[Overlay] = ()
) -> Any:
    """With no slider, and no time in the title."""
    raster = shared_raster(result.frame().mesh, plane=plane)
    return plot(Picture.of(raster, quantity, Moment.of(result), overlays))


def plot(picture: Picture, title: str | None = None) -> Any:
    style.prepare()
    raster, colouring = picture.raster, picture.colouring
    title = title or ", ".join(filter(None, (picture.label, raster.caption)))
    name = picture.quantity.name
    name = name if name.isidentifier() and name not in raster.axes else "value"
    if not raster.is_map:
        curve = style.line(raster.centres[0], colouring.visible(picture.values[0]), ("x", name))
        return style.chart([curve], title=title, **style.y_axis(colouring))
    layers = _species(picture, title) if colouring.species else [_image(picture, name, title)]
    layers += [_path(line, raster.axes) for line in picture.lines]
    if len(layers) == 1:
        return layers[0]
    beside = {"legend_position": "right"}
    return style.styled(hv.Overlay(layers), beside, beside, axiswise=True)


def _image(picture: Picture, name: str, title: str) -> Any:
    from bokeh.models import FixedTicker

    raster, colouring = picture.raster, picture.colouring
    bounds = tuple(raster.bounds.T.ravel())
    screen, paper = style.map_size(raster.bounds)
    bar: dict[str, Any] = {"width": 12}
    if colouring.levels:
        bar["ticker"] = FixedTicker(ticks=list(colouring.levels))
        paper["cbar_ticks"] = list(colouring.levels)
    return style.styled(
        hv.Image(picture.pixels[::-1], list(raster.axes), name, bounds=bounds),
        screen | {"tools": ["hover"], "colorbar_opts": bar},
        paper | {"cbar_extend": "neither"},
        title=title,
        cmap=list(colouring.palette),
        clim=colouring.limits,
        logz=colouring.log,
        colorbar=True,
        clabel="",
        axiswise=True,
        framewise=True,
    )


def _species(picture: Picture, title: str) -> list[Any]:
    """The image, and for the legend an invisible point of each species."""
    axes, bounds = list(picture.raster.axes), picture.raster.bounds
    image = hv.RGB(picture.pixels[::-1], axes, list("RGBA"), bounds=tuple(bounds.T.ravel()))
    keys = [
        style.dots([np.nan], [np.nan], axes, name, number)
        for number, name in enumerate(picture.colouring.species)
    ]
    return [style.styled(image, *style.map_size(bounds), title=title, axiswise=True), *keys]


def _path(line: Line, axes: Sequence[str]) -> Any:
    points = line.points if len(line.points) else np.full((2, 2), np.nan)  # keeps its layer
    return style.styled(
        hv.Path([points], list(axes)),
        {"line_width": line.width},
        {"linewidth": line.width_on_paper},
        color=line.colour,
        alpha=line.alpha,
        apply_ranges=False,
        axiswise=True,
    )
