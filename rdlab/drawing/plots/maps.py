"""Plots over the domain: images in 2D and on a plane in 3D, curves in 1D."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import holoviews as hv
import numpy as np

from rdlab.drawing import colours
from rdlab.drawing.plots import curves, style
from rdlab.drawing.raster import Raster, shown
from rdlab.errors import ProblemError, suggest
from rdlab.model.checks import DOMINANT

if TYPE_CHECKING:
    from rdlab.frames.frame import Frame
    from rdlab.geometry.mesh import Mesh
    from rdlab.results.result import Result

Plane = Mapping[str, float] | None
_ARROWS_ACROSS = 18
_MOST_EDGES = 5000  # more would hide the picture under them


def field(
    result: Result,
    name: str | None,
    t: float | None,
    plane: Plane,
    edges: bool,
    prefix: str = "",
    peers: Sequence[Result] = (),
) -> Any:
    """`peers` are runs on the same mesh that share the colour scale."""
    style.prepare()
    raster = _raster(result.mesh, plane)
    if result.mesh.dimension == 1:
        return curves.profile(result, name, None, None, t, prefix)
    view = shown(result.problem, name)
    label = prefix + view.label
    mesh = [_path(raster, raster.edges(), "white", 0.5)] if edges else []
    if view.field == DOMINANT:
        return style.over_time(
            result, t, lambda frame: _layered(*_dominant(raster, frame, label), *mesh)
        )
    frames = [frame for run in peers or [result] for frame in style.some_frames(run, t)]
    scale = view.limits or colours.limits(np.array([raster.field(f, view.field) for f in frames]))

    def draw(frame: Frame) -> Any:
        values, title = raster.field(frame, view.field), _title(label, frame, raster)
        clim = colours.limits(values, scale)
        return _layered(_map(raster, values, view.field, title, colours.FIELD, clim), *mesh)

    return style.over_time(result, t, draw)


def orders(result: Result, t: float | None, plane: Plane) -> Any:
    from bokeh.models import FixedTicker

    style.prepare()
    raster = _raster(result.mesh, plane)
    known = result.problem.order_range
    mesh = _faint_edges(raster)

    def draw(frame: Frame) -> Any:
        low, high = min(known[0], int(frame.orders.min())), max(known[1], int(frame.orders.max()))
        values, title = raster.per_element(frame.orders), _title("order", frame, raster)
        cmap, ticks = list(colours.order_palette(low, high)), list(range(low, high + 1))
        plot = _map(raster, values, "order", title, cmap, (low - 0.5, high + 0.5))
        if result.mesh.dimension == 1:
            return style.styled(plot, {}, {}, yticks=ticks)
        screen = {"colorbar_opts": {"ticker": FixedTicker(ticks=ticks), "width": 12}}
        return _layered(style.styled(plot, screen, {"cbar_ticks": ticks}), *mesh)

    return style.over_time(result, t, draw)


def estimate(result: Result, name: str, t: float | None, plane: Plane) -> Any:
    known = [column for column in result.history if "estimate" in column]
    if name not in known:
        raise ProblemError(f"Unknown estimate {name!r}. {suggest(name, known)}")
    style.prepare()
    raster = _raster(result.mesh, plane)

    def draw(frame: Frame) -> Any:
        label = name if name in frame.estimates else f"{name} (not computed)"
        values = frame.estimates.get(name, np.full(len(result.mesh), np.nan))
        return _logarithmic(raster, values, name, _title(label, frame, raster))

    return style.over_time(result, t, draw)


def per_element(mesh: Mesh, values: np.ndarray, name: str, title: str, plane: Plane = None) -> Any:
    """An error on each element, on a logarithmic scale."""
    style.prepare()
    raster = _raster(mesh, plane)
    return _logarithmic(raster, values, name, ", ".join(filter(None, (title, raster.caption))))


def flux(result: Result, species: str | None, t: float | None, plane: Plane) -> Any:
    style.prepare()
    problem = result.problem
    name = species or min(problem.species, key=lambda one: problem.species[one].diffusion == 0)
    raster = Raster(result.mesh, 200, plane)
    sparse = Raster(result.mesh, _ARROWS_ACROSS, plane)

    def draw(frame: Frame) -> Any:
        vectors, title = raster.flux(frame, name), _title(f"flux of {name}", frame, raster)
        if result.mesh.dimension == 1:
            return _map(raster, vectors[0], "flux", title, colours.FLUX, colours.limits(vectors))
        size = np.linalg.norm(vectors, axis=0)
        clim = 0.0, colours.limits(size)[1]
        dark = list(colours.palette(colours.FLUX)[:200])  # enough for white arrows to show
        image = _map(raster, size, "flux", title, dark, clim)
        return _layered(image, _arrows(sparse, sparse.flux(frame, name), clim[1]))

    return style.over_time(result, t, draw)


def activation(result: Result, plane: Plane) -> Any:
    style.prepare()
    raster = _raster(result.mesh, plane)
    times = result.activation(raster.sampler.points).reshape(raster.shape)
    title = ", ".join(filter(None, ("activation time", raster.caption)))
    image = _map(raster, times, "activation", title, colours.FIELD, colours.limits(times))
    if result.mesh.dimension == 1:
        return image
    return _layered(image, _path(raster, raster.outline(), "black", 0.8))  # of what stays blank


def _raster(mesh: Mesh, plane: Plane) -> Raster:
    return _uncut_raster(mesh) if plane is None else Raster(mesh, plane=plane)


@lru_cache(maxsize=2)  # finding the pixels' elements is most of the cost of a map
def _uncut_raster(mesh: Mesh) -> Raster:
    return Raster(mesh)


def _title(label: str, frame: Frame, raster: Raster) -> str:
    return style.caption(label, frame, raster.caption)


def _logarithmic(raster: Raster, values: np.ndarray, name: str, title: str) -> Any:
    clim = colours.log_limits(values)
    pixels = raster.per_element(np.maximum(values, clim[0]))
    return _map(raster, pixels, name, title, colours.ESTIMATE, clim, log=True)


def _map(
    raster: Raster,
    values: np.ndarray,
    name: str,
    title: str,
    cmap: Any,
    clim: tuple[float, float],
    log: bool = False,
) -> Any:
    if raster.mesh.dimension == 1:
        curve = style.line(raster.centres[0], values, ("x", name))
        ylim = (clim[0], 2 * clim[1]) if log else curves.padded(clim)
        return style.chart([curve], title=title, ylim=ylim, logy=log)
    name = name if name.isidentifier() and name not in raster.axes else "value"
    image = hv.Image(values[::-1], list(raster.axes), name, bounds=tuple(raster.bounds.T.ravel()))
    screen, paper = style.map_size(raster.bounds)
    return style.styled(
        image,
        screen | {"tools": ["hover"], "colorbar_opts": {"width": 12}},
        paper | {"cbar_extend": "neither"},
        **{"title": title, "cmap": cmap, "clim": clim, "logz": log, "colorbar": True},
        **{"clabel": "", "axiswise": True, "framewise": True},
    )


def _dominant(raster: Raster, frame: Frame, label: str) -> list[Any]:
    """The image, and for the legend an invisible point of each species."""
    axes, title = list(raster.axes), _title(label, frame, raster)
    pixels = raster.dominant(frame)[::-1]
    image = hv.RGB(pixels, axes, list("RGBA"), bounds=tuple(raster.bounds.T.ravel()))
    keys = [
        style.dots([np.nan], [np.nan], axes, name, number)
        for number, name in enumerate(frame.problem.species)
    ]
    return [style.styled(image, *style.map_size(raster.bounds), title=title, axiswise=True), *keys]


def _layered(*layers: Any) -> Any:
    if len(layers) == 1:
        return layers[0]
    beside = {"legend_position": "right"}
    return style.styled(hv.Overlay(layers), beside, beside, axiswise=True)


def _faint_edges(raster: Raster) -> list[Any]:
    edges = raster.edges()
    few = raster.mesh.dimension > 1 and np.isnan(edges[:, 0]).sum() <= _MOST_EDGES
    return [_path(raster, edges, "black", 0.15)] if few else []


def _path(raster: Raster, points: np.ndarray, colour: str, alpha: float) -> Any:
    return style.styled(
        hv.Path([points], list(raster.axes)),
        {"line_width": 0.7},
        {"linewidth": 0.5},
        **{"color": colour, "alpha": alpha, "apply_ranges": False, "axiswise": True},
    )


def _arrows(raster: Raster, vectors: np.ndarray, largest: float) -> Any:
    """Of one length, as the colour tells the size. None where the flux is next to nothing."""
    u, v = (vectors["xyz".index(axis)].ravel() for axis in raster.axes)
    x, y = (grid.ravel() for grid in np.meshgrid(*raster.centres))
    kept = np.hypot(u, v) > 0.03 * largest
    spacing = max(centres[1] - centres[0] for centres in raster.centres)
    along = 0.35 * spacing * np.exp(1j * np.arctan2(v, u)[kept])
    shape = np.array([-1, 1, 0.4 + 0.35j, 1, 0.4 - 0.35j, complex(np.nan, np.nan)])
    points = ((x + 1j * y)[kept, None] + along[:, None] * shape).ravel()
    line = np.column_stack([points.real, points.imag]) if kept.any() else np.full((2, 2), np.nan)
    return style.styled(_path(raster, line, "white", 1), {"line_width": 1.2}, {"linewidth": 0.8})
