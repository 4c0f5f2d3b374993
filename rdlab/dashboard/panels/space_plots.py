"""The field on a surface or in a solid, seen in space. Places have three coordinates here."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from rdlab.dashboard.last_call import LastCall
from rdlab.dashboard.panels import field_plots
from rdlab.dashboard.panels.figures import MARK, Map
from rdlab.dashboard.panels.panel import Panel
from rdlab.dashboard.panels.scales import Scale
from rdlab.dashboard.scene import Scene
from rdlab.drawing import colours, overlays
from rdlab.drawing.bodies.levels import contour_on
from rdlab.drawing.bodies.view import View
from rdlab.drawing.colours import Colouring, Limits, extremes
from rdlab.drawing.overlays import Line
from rdlab.drawing.picture import Picture
from rdlab.drawing.quantities import Quantity
from rdlab.drawing.raster import Raster, broken_line
from rdlab.drawing.sample_points import Moment, SamplePoints

_RIM = "#8b95a1"  # shows on a light and on a dark page
_PROBE = 0.03  # of the body's radius
_LINE_POINTS = 60


@dataclass(frozen=True, kw_only=True)
class _Difference(Quantity):
    """A quantity of its own, so that a solid shows where the difference has a level."""

    of: Quantity
    twin: Moment

    def measure(self, points: SamplePoints, moment: Moment) -> np.ndarray:
        return self.of.measure(points, moment)[:1] - self.of.measure(points, self.twin)[:1]

    def colouring(self, limits: Limits) -> Colouring:
        return Colouring(colours.palette(colours.DIFFERENCE), limits)


class FieldInSpace(Panel):
    plot: Map

    def __init__(self, name: str) -> None:
        self.plot, self._path = Map(name), LastCall(field_plots.path_of)
        self._scale = LastCall(lambda run, quantity, differs: Scale(quantity.limits))

    def draw(self, scene: Scene, raster: Raster) -> None:
        assert isinstance(raster, View)
        view, quantity, twin = scene.view, scene.quantity, scene.twin_moment
        raster.levels = None if raster.mesh.is_surface else view.levels
        notes = [scene.missing_difference]
        if twin and view.difference:
            label = f"{quantity.row_labels[0]} minus {scene.twin_label}"
            picture = Picture.of(
                raster, _Difference("", label, of=quantity, twin=twin), scene.moment
            )
            size = (extremes([abs(picture.values)]) or (0, 0))[1] or 1e-16
            limits = self._scale(scene.run, replace(quantity, limits=None), True).fit(
                [[-size, size]]
            )
        else:
            picture = Picture.of(raster, quantity, scene.moment)
            limits, strays = self._scale(scene.run, quantity, False).fit_most(picture.values)
            if not quantity.has_a_row_for_each_species:
                notes.append(field_plots.about_strays(strays, scene))
        picture = picture.on_scale(limits)
        if np.isnan(picture.values).any():
            notes.append("grey where it has no value")
        lines = [
            line._replace(colour=_RIM) if line.colour == "black" else line for line in picture.lines
        ]
        if view.shows_mesh(scene.frame.problem):
            lines.append(overlays.mesh_edges(picture, scene.frame))
        if view.contours:
            levels = overlays.contour_levels(picture.values, picture.colouring)
            lines += [
                Line(contour_on(picture.in_space[1], *level), "white", 0.9) for level in levels
            ]
        if twin and not view.difference:
            notes.append(f"white line: {scene.twin_label}")
            lines.append(_pinned_contour(scene, raster, twin, limits))
        self.plot.show(replace(picture, lines=(*lines, *self._marks(scene, raster))))
        self.plot.set(turned=view.angles and list(view.angles))
        self.plot.label(picture.label, None, "; ".join(filter(None, notes)))

    def _marks(self, scene: Scene, raster: View) -> list[Line]:
        view, marks = scene.view, []
        if view.probe and view.shown_page != "picture":
            angles = np.linspace(0, 2 * np.pi, 13)
            ring = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
            rings = np.array([np.roll(ring, axis, axis=1) for axis in range(3)])
            marks.append(broken_line(view.probe + _PROBE * raster.radius * rings))
        if view.shown_page == "lab":
            path, _ = self._path(raster, field_plots.line_of(scene, raster), _LINE_POINTS)
            # Of a line that the visitor did not draw only the ends, to leave the picture clear.
            marks.append(path if view.line else broken_line(np.array([path[:4], path[-4:]])))
        if view.trail:
            marks.append(np.array(view.trail))
        return [Line(points, MARK, width=2) for points in marks]


def _pinned_contour(scene: Scene, view: View, twin: Moment, limits: Limits) -> Line:
    """Halfway up the colour bar; for several species, round where the first one leads."""
    mesh = scene.frame.mesh
    values, level = scene.quantity.measure(view.skin_points(mesh), twin), sum(limits) / 2
    if len(values) > 1:
        values, level = values[:1] - values[1:].max(axis=0), 0
    return Line(contour_on(view.skin(mesh), values[0], level), "white", width=1.5)
