"""The plots of one domain, and the messages that keep a browser's copy of them up to date.

To add a plot, write a subclass of `Panel` and list it in `SMALL_PANELS`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any

import numpy as np

from rdlab.dashboard.choices import Window
from rdlab.dashboard.last_call import LastCall
from rdlab.dashboard.panels import field_plots, messages, method_plots, space_plots, theory_plots
from rdlab.dashboard.panels.figures import Map, Plot, aspect_of
from rdlab.dashboard.panels.panel import Panel
from rdlab.dashboard.panels.readings import Readings
from rdlab.dashboard.scene import Scene
from rdlab.drawing.bodies.view import View
from rdlab.drawing.raster import Raster, shared_raster
from rdlab.formulas.tree import COORDINATES
from rdlab.frames.sampling import same_domain
from rdlab.geometry.mesh import Mesh

Cut = tuple[str, float] | None

_FIELD_PIXELS, _SMALL_PIXELS = 300, 170
_WIDE = 2.2  # width over height, from which all maps are stacked under the field
_LINE_ASPECT = 1.8
_DEEPEST_ZOOM = 2e4
_names = count()  # a browser drops the plots of the board before


def _profile_or_space_time(raster: Raster) -> Panel:
    """In 1D the field is a profile already."""
    return field_plots.Profile("profile") if raster.is_map else field_plots.SpaceTime()


SMALL_PANELS: dict[str, tuple[Callable[[Raster], Panel], ...]] = {
    "lab": (
        method_plots.EstimateMap,
        method_plots.OrderMap,
        method_plots.EstimateHistory,
        method_plots.OrderHistogram,
        method_plots.FrontChart,
        field_plots.Probe,
        _profile_or_space_time,
    ),
    "picture": (),
    "theory": (theory_plots.DispersionChart, theory_plots.PhasePlaneChart),
}


class Board:
    """The field has about `pixels` squared pixels."""

    def __init__(
        self, mesh: Mesh, plane: Cut = None, pixels: int = _FIELD_PIXELS, in_space: bool = False
    ) -> None:
        self._mesh, self._in_space = mesh, in_space or mesh.is_surface
        self._whole = LastCall(partial(self._raster, pixels, window=None))
        self._large = LastCall(partial(self._raster, pixels))
        self._small = LastCall(partial(self._raster, _SMALL_PIXELS))
        self.raster: Raster = self._whole(plane)
        self._fields: list[Panel] = []
        self._made: dict[Any, Panel] = {}
        self._others: list[Panel] = []
        self._stale: list[Panel] = []  # those that have waited longest come first
        self._readings = Readings()
        self._read: Any = None
        self._sent: dict[str, Any] = {}
        self._name, self._messages = next(_names), 0
        self._news: dict[str, Any] = {}

    @property
    def plots(self) -> dict[str, Plot]:
        """Those on show."""
        return {panel.plot.name: panel.plot for panel in (*self._fields, *self._others)}

    @property
    def behind(self) -> int:
        """How many of the other plots show an earlier scene."""
        return len(self._stale)

    def suits(self, scene: Scene) -> bool:
        plane, cut = scene.view.plane, self.raster.cut
        same_axes = not (plane and cut) or plane[0] == COORDINATES[cut[0]]
        same_kind = scene.is_in_space == self._in_space
        return same_domain(scene.frame.mesh, self._mesh) and same_axes and same_kind

    def draw_field(self, scene: Scene) -> None:
        self._scene, view, whole = scene, scene.view, self._whole(scene.view.plane)

        def fits(places: Any) -> bool:
            """A place on a cut has two coordinates, and one in space has three."""
            return np.shape(places)[-1:] == (len(whole.place_axes),)

        view = replace(
            view,
            window=self.window_within(view.window),
            probe=view.probe if fits(view.probe) else field_plots.usual_probe(scene, whole),
            line=view.line if fits(view.line) else None,
            trail=view.trail if fits(view.trail) else (),
        )
        self._scene = scene = replace(scene, view=view)
        self.raster = self._large(view.plane, view.window) if view.window else whole
        del self._fields[len(scene.fields) :]
        for number, quantity in enumerate(scene.fields):
            if number == len(self._fields):
                flat = field_plots.FieldMap if whole.is_map else field_plots.Profile
                kind = space_plots.FieldInSpace if self._in_space else flat
                self._fields.append(kind(f"field{number + 1}" if number else "field"))
            self._fields[number].plot.set(domain=whole.bounds.tolist(), sampled=True)
            self._fields[number].draw(replace(scene, quantity=quantity), self.raster)
        panels = [self._panel(kind) for kind in SMALL_PANELS[view.shown_page]]
        self._others = [panel for panel in panels if panel.has_something(scene)]
        self._stale = [p for p in dict.fromkeys([*self._stale, *self._others]) if p in self._others]
        heading = f"{scene.problem.title[:80]}, t = {scene.frame.t:.5g}".removeprefix(", ")
        self._news |= {"t": scene.frame.t, "heading": heading}

    def draw_others(self, most: int) -> None:
        """Those that have waited longest, and any that have never been drawn."""
        due = [p for n, p in enumerate(self._stale) if n < most or not p.plot.spec["title"]]
        for panel in due:
            self._stale.remove(panel)
            panel.draw(self._scene, self._small(self._scene.view.plane, self._scene.view.window))
            if panel.is_waiting:
                self._stale.append(panel)

    def point(self, place: tuple[float, ...] | None) -> None:
        """Where the pointer is on a plot of the domain, if on any."""
        if place and (place, self._scene) != self._read:
            self._news["reading"] = self._readings.lines(place, self._scene, self.raster)
        self._read = place, self._scene

    def window_within(self, window: Any) -> Window | None:
        """The part of a window that lies on the domain. None for all of it, or next to nothing."""
        bounds = self._whole(self._scene.view.plane).bounds
        if window is None or self._in_space or len(window) != len(bounds):
            return None
        kept = np.clip(window, bounds[:, :1], bounds[:, 1:])
        shares = np.diff(kept) / np.diff(bounds)
        if shares.min() < 1 / _DEEPEST_ZOOM or shares.min() > 1 - 1e-7:
            return None
        return tuple((low, high) for low, high in kept.tolist())

    def let_drags_move(self, moves: bool) -> None:
        """Otherwise a drag on the field draws."""
        for field in self._fields:
            field.plot.set(dragMoves=moves)

    def message(self, whole: bool = False) -> bytes:
        """What has changed since the last one; empty if nothing has."""
        whole, layout = whole or not self._messages, self._layout()
        plots = {name: plot.changes(whole) for name, plot in self.plots.items()}
        content = {"plots": {name: spec for name, spec in plots.items() if spec}, **self._news}
        if whole:
            content["board"] = self._name
        if whole or layout != self._sent:
            content["layout"] = self._sent = layout
        self._news = {}
        if content == {"plots": {}}:
            return b""
        self._messages += 1
        return messages.packed(content | {"number": self._messages, "whole": whole})

    def _layout(self) -> dict[str, Any]:
        aspect = aspect_of(self.raster.bounds) if self.raster.is_map else _LINE_ASPECT
        fields, others = ([panel.plot for panel in kind] for kind in (self._fields, self._others))
        maps = [plot.name for plot in others if aspect > _WIDE and isinstance(plot, Map)]
        small = [plot.name for plot in others if plot.name not in maps]
        return {
            "fields": [plot.name for plot in fields],
            "maps": maps,
            "small": small,
            "aspect": round(aspect, 3),
        }

    def _panel(self, kind: Callable[[Raster], Panel]) -> Panel:
        if kind not in self._made:
            self._made[kind] = kind(self.raster)
        return self._made[kind]

    def _raster(self, pixels: int, plane: Cut, window: Window | None) -> Raster:
        if self._in_space:
            return View(self._mesh.first, pixels)
        cut = dict([plane]) if plane else None
        if window:
            return Raster(self._mesh.first, pixels, cut, window)
        return shared_raster(self._mesh, pixels, cut)
