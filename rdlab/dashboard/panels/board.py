"""The grid of plots for one mesh."""

from __future__ import annotations

from bisect import bisect
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any

import numpy as np
from bokeh import models

from rdlab.dashboard.panels import field_plots, method_plots
from rdlab.dashboard.scene import Scene
from rdlab.drawing.raster import Raster
from rdlab.formulas.tree import COORDINATES
from rdlab.geometry.mesh import Mesh

Plane = tuple[str, float] | None

_FIELD_PIXELS, _SMALL_PIXELS = 300, 170
_OBLONG, _WIDE = 1.6, 4  # width over height, from which those grids are used
OTHER_PLOTS = 7
_GRIDS = {
    "square": (
        '"field field estimator estimates" 1.15fr "field field orders histogram" 1.15fr '
        '"front probe profile profile" 0.9fr / 1fr 1fr 1.05fr 1.05fr'
    ),
    "oblong": (
        '"field field field front" 1.8fr "estimator estimator estimates probe" 1fr '
        '"orders orders histogram profile" 1fr / 0.8fr 0.8fr 1fr 1fr'
    ),
    "wide": (
        '"field front" 1fr "estimator estimates" 1fr "orders histogram" 1fr '
        '"profile probe" 0.9fr / 2fr 1fr'
    ),
    "line": (
        '"field field profile profile" 1.5fr "estimator estimator estimates front" 1fr '
        '"orders orders histogram probe" 1fr / 0.9fr 0.9fr 1fr 1fr'
    ),
    "enlarged": '"field" 1fr / 1fr',
}


class Board:
    """`on_mouse` is given the name of a mouse event on the field, and its place."""

    def __init__(
        self,
        mesh: Mesh,
        on_mouse: Callable[[str, float, float], None],
        plane: Plane = None,
        zoom: float = 1,
    ) -> None:
        self._mesh, self._zoom = mesh, zoom
        self._rasters = field_plots.LastCall(partial(_shared_raster, _MeshKey(mesh), _FIELD_PIXELS))
        self._small = field_plots.LastCall(partial(_shared_raster, _MeshKey(mesh), _SMALL_PIXELS))
        self.raster: Raster = self._rasters(plane)
        self._field: Any
        if mesh.dimension == 1:
            self._grid, self._field = "line", field_plots.Profile(zoom, "field")
        else:
            width, height = np.diff(self.raster.bounds)[:, 0]
            self._grid = ("square", "oblong", "wide")[bisect((_OBLONG, _WIDE), width / height)]
            self._field = field_plots.FieldMap(zoom, self.raster)
        plot = self._field.plot
        plot.cell.styles |= {"cursor": "crosshair", "touch-action": "none"}
        for kind in ("tap", "panstart", "pan", "panend"):
            plot.figure.on_event(kind, lambda event: on_mouse(event.event_name, event.x, event.y))
        self.layout = models.Column(plot.cell, sizing_mode="stretch_both")
        self._others: list[Any] = []
        self._arrange = field_plots.LastCall(self._arranged)
        self.behind = 0  # how many of the other plots show an earlier scene

    def suits(self, scene: Scene) -> bool:
        plane, cut = scene.view.plane, self.raster.cut
        same_axes = not (plane and cut) or plane[0] == COORDINATES[cut[0]]
        return scene.frame.mesh is self._mesh and same_axes

    def draw_field(self, scene: Scene) -> None:
        self._scene, self.raster = scene, self._rasters(scene.view.plane)
        self._arrange(scene.view.enlarged)
        self._field.draw(scene, self.raster)
        self.behind = 0 if scene.view.enlarged else OTHER_PLOTS

    def draw_others(self, most: int) -> None:
        """Those that have waited longest. They are made only now, so that the field comes first."""
        if not self.behind:
            return
        small, new = self._small(self._scene.view.plane), not self._others
        if new:
            self._others = self._made(small)
        for _ in range(self.behind if new else min(most, self.behind)):
            self.behind -= 1
            self._others.append(self._others.pop(0))
            self._others[-1].draw(self._scene, small)
        if new:
            self.layout.children += [part.plot.cell for part in self._others]

    def _made(self, small: Raster) -> list[Any]:
        zoom, flat = self._zoom, self._grid == "line"
        return [
            method_plots.EstimateMap(zoom, small),
            method_plots.FrontChart(zoom),
            field_plots.SpaceTime(zoom, small) if flat else field_plots.Profile(zoom, "profile"),
            method_plots.OrderMap(zoom, small),
            method_plots.OrderHistogram(zoom),
            method_plots.EstimateHistory(zoom),
            field_plots.Probe(zoom),
        ]

    def _arranged(self, enlarged: bool) -> None:
        for part in self._others:
            part.plot.cell.visible = not enlarged
        self.layout.stylesheets = [
            f""":host {{ display: grid !important; gap: 6px; padding: 6px; box-sizing: border-box;
            grid-template: {_GRIDS["enlarged" if enlarged else self._grid]}; }}"""
        ]


@dataclass(frozen=True)
class _MeshKey:
    """A mesh, equal to any other with the same elements in the same places."""

    mesh: Mesh = field(compare=False)
    key: tuple[Any, ...] = field(init=False)

    def __post_init__(self) -> None:
        mesh = self.mesh
        arrays = [mesh.points, mesh.elements, mesh.regions, mesh.twins]
        arrays += [mesh.curving.displacement] if mesh.curving else []
        object.__setattr__(self, "key", (mesh.region_names, *(a.tobytes() for a in arrays)))


@lru_cache(maxsize=6)
def _shared_raster(shape: _MeshKey, pixels: int, plane: Plane) -> Raster:
    """A class opens the same preset many times, and a raster takes tens of megabytes."""
    return Raster(shape.mesh, pixels, dict([plane]) if plane else None)
