"""The HoloViews back end: curves in 1D, and otherwise images."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import holoviews as hv
import numpy as np

from rdlab.drawing import quantities
from rdlab.drawing.bodies.levels import Level
from rdlab.drawing.bodies.view import Angles, raster_for
from rdlab.drawing.overlays import Line, Overlay
from rdlab.drawing.picture import Picture
from rdlab.drawing.plots import curves, style, turning
from rdlab.drawing.quantities import Quantity
from rdlab.drawing.raster import Plane, Raster
from rdlab.drawing.sample_points import Moment
from rdlab.geometry.mesh import Mesh

if TYPE_CHECKING:
    from rdlab.results.result import Result


_BODY_PIXELS = 380


def raster_on_screen(
    mesh: Mesh, plane: Plane, level: Level = None, angles: Angles = None
) -> Raster:
    pixels = _BODY_PIXELS if mesh.is_surface or angles is not None else 300
    return raster_for(mesh, pixels, plane, level, angles, is_shared=True)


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
    level: Level = None,
    angles: Angles = None,
) -> Any:
    """`peers` are runs on the same domain that share the colour scale."""
    style.prepare()
    raster = raster_on_screen(result.frame().mesh, plane, level, angles)
    if not raster.is_map:
        return curves.profile(result, quantity, None, None, t, prefix)
    moments = (moment for run in peers or [result] for moment in style.some_moments(run, t))
    scale = style.slider_scale(quantity, (raster.read(quantity, m).values for m in moments))

    def draw(moment: Moment) -> Any:
        picture = Picture.of(raster, quantity, moment, overlays)
        title = style.caption(prefix + picture.label, moment.frame, raster.caption)
        return plot(picture.on_scale(quantity.scale_of_frame(picture.values, scale)), title)

    return style.over_time(result, t, draw)


def at_the_end(
    result: Result, quantity: Quantity, plane: Plane, overlays: Sequence[Overlay] = ()
) -> Any:
    """With no slider, and no time in the title."""
    raster = raster_on_screen(result.frame().mesh, plane)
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
    axes = list(raster.axes)
    if colouring.species:
        layers = [_coloured(picture, title), *_species_keys(picture)]
    elif picture.body:  # an image too small to see carries the colour bar
        speck = hv.Image(
            np.array([colouring.limits] * 2), axes, name, bounds=_box(1e-6 * raster.bounds)
        )
        layers = [_on_scale(speck, picture, title), _coloured(picture, title)]
    else:
        image = hv.Image(picture.pixels[::-1], axes, name, bounds=_box(raster.bounds))
        layers = [_on_scale(image, picture, title)]
    layers += [_path(line, raster.axes) for line in picture.flat_lines]
    if len(layers) == 1:
        return layers[0]
    beside = {"legend_position": "right"}
    return style.styled(hv.Overlay(layers), beside, beside, axiswise=True)


def _box(bounds: np.ndarray) -> tuple[float, ...]:
    return tuple(bounds.T.ravel())


def _on_scale(image: Any, picture: Picture, title: str) -> Any:
    from bokeh.models import FixedTicker

    colouring = picture.colouring
    screen, paper = _frame(picture)
    bar: dict[str, Any] = {"width": 12}
    if colouring.levels:
        bar["ticker"] = FixedTicker(ticks=list(colouring.levels))
        paper["cbar_ticks"] = list(colouring.levels)
    return style.styled(
        image,
        screen | {"tools": [] if picture.body else ["hover"], "colorbar_opts": bar},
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


def _frame(picture: Picture) -> tuple[dict[str, Any], dict[str, Any]]:
    """Options for the screen and for paper. On a body a drag turns it, and so no tool pans."""
    screen, paper = style.map_size(picture.raster.bounds)
    if not picture.body:
        return screen, paper
    bare = {"xaxis": None, "yaxis": None, "show_frame": False}
    size = {"frame_width": _BODY_PIXELS, "frame_height": _BODY_PIXELS}
    return bare | size | {"default_tools": ["save"], "active_tools": []}, paper | bare


def _coloured(picture: Picture, title: str) -> Any:
    axes, bounds = list(picture.raster.axes), _box(picture.raster.bounds)
    image = hv.RGB(picture.pixels[::-1], axes, list("RGBA"), bounds=bounds)
    screen, paper = _frame(picture)
    if picture.body:
        screen["hooks"] = [partial(turning.make_turnable, picture)]
    return style.styled(image, screen, paper, title=title, axiswise=True)


def _species_keys(picture: Picture) -> list[Any]:
    """For the legend, an invisible point of each species."""
    tools: dict[str, Any] = {"default_tools": []} if picture.body else {}
    return [
        style.dots([np.nan], [np.nan], list(picture.raster.axes), name, number).opts(
            backend="bokeh", **tools
        )
        for number, name in enumerate(picture.colouring.species)
    ]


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
