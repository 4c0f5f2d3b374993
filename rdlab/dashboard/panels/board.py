"""The grid of plots for one domain.

A panel is made from (zoom, raster), and has a `plot` and `draw(scene, raster)`. To add one, list it
in `SMALL_PANELS`, and give the name of its plot a cell in each of the `_GRIDS`.
"""

from __future__ import annotations

from bisect import bisect
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from bokeh import models

from rdlab.dashboard.last_call import LastCall
from rdlab.dashboard.panels import field_plots, method_plots
from rdlab.dashboard.scene import Scene
from rdlab.drawing.raster import Raster, shared_raster
from rdlab.formulas.tree import COORDINATES
from rdlab.frames.sampling import same_domain
from rdlab.geometry.mesh import Mesh

Cut = tuple[str, float] | None

_FIELD_PIXELS, _SMALL_PIXELS = 300, 170
_OBLONG, _WIDE = 1.6, 4  # width over height, from which those grids are used


def _profile_or_space_time(zoom: float, raster: Raster) -> Any:
    """In 1D the field is a profile already."""
    return (field_plots.Profile if raster.is_map else field_plots.SpaceTime)(zoom, raster)


SMALL_PANELS: tuple[Callable[[float, Raster], Any], ...] = (
    method_plots.EstimateMap,
    method_plots.FrontChart,
    _profile_or_space_time,
    method_plots.OrderMap,
    method_plots.OrderHistogram,
    method_plots.EstimateHistory,
    field_plots.Probe,
)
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
        plane: Cut = None,
        zoom: float = 1,
    ) -> None:
        self._mesh, self._zoom = mesh, zoom
        self._rasters = LastCall(partial(self._raster, _FIELD_PIXELS))
        self._small = LastCall(partial(self._raster, _SMALL_PIXELS))
        self.raster: Raster = self._rasters(plane)
        self._field: Any
        if mesh.dimension == 1:
            self._grid, self._field = "line", field_plots.Profile(zoom, self.raster)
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
        self._arrange = LastCall(self._arranged)
        self.behind = 0  # how many of the other plots show an earlier scene

    def suits(self, scene: Scene) -> bool:
        plane, cut = scene.view.plane, self.raster.cut
        same_axes = not (plane and cut) or plane[0] == COORDINATES[cut[0]]
        return same_domain(scene.frame.mesh, self._mesh) and same_axes

    def draw_field(self, scene: Scene) -> None:
        self._scene, self.raster = scene, self._rasters(scene.view.plane)
        self._arrange(scene.view.enlarged)
        self._field.draw(scene, self.raster)
        self.behind = 0 if scene.view.enlarged else len(SMALL_PANELS)

    def draw_others(self, most: int) -> None:
        """Those that have waited longest. They are made only now, so that the field comes first."""
        if not self.behind:
            return
        small, new = self._small(self._scene.view.plane), not self._others
        if new:
            self._others = [panel(self._zoom, small) for panel in SMALL_PANELS]
        for _ in range(self.behind if new else min(most, self.behind)):
            self.behind -= 1
            self._others.append(self._others.pop(0))
            self._others[-1].draw(self._scene, small)
        if new:
            self.layout.children += [part.plot.cell for part in self._others]

    def _raster(self, pixels: int, plane: Cut) -> Raster:
        return shared_raster(self._mesh, pixels, dict([plane]) if plane else None)

    def _arranged(self, enlarged: bool) -> None:
        for part in self._others:
            part.plot.cell.visible = not enlarged
        self.layout.stylesheets = [
            f""":host {{ display: grid !important; gap: 6px; padding: 6px; box-sizing: border-box;
            grid-template: {_GRIDS["enlarged" if enlarged else self._grid]}; }}"""
        ]
