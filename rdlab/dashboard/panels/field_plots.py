"""Plots of the solution: the field, a profile, a probe, and in 1D the space-time picture."""

from __future__ import annotations

from typing import Any

import numpy as np

from rdlab.dashboard.last_call import LastCall
from rdlab.dashboard.panels.figures import FAINT, INK, MARK, Chart, Curve, Map
from rdlab.dashboard.panels.panel import Panel
from rdlab.dashboard.panels.scales import Scale
from rdlab.dashboard.panels.trace import Trace
from rdlab.dashboard.scene import Scene
from rdlab.drawing import colours, overlays
from rdlab.drawing.bodies.view import View
from rdlab.drawing.colours import Colouring, Limits, extremes
from rdlab.drawing.picture import Picture
from rdlab.drawing.quantities import Quantity
from rdlab.drawing.raster import Raster
from rdlab.drawing.sample_points import SamplePoints
from rdlab.errors import ProblemError
from rdlab.frames.frame import Frame
from rdlab.geometry.mesh import Mesh
from rdlab.geometry.paths import path
from rdlab.space.equations import Equations

_PROFILE_POINTS = 300
_SPACE_TIME_ROWS = 200
_MOST_VERTICES = 390
_OFF_CENTRE = (0.375, 0.625)  # weights of the two ends; a centre is often a node of symmetry
_floors = LastCall(lambda problem, mesh, signs: Equations(problem, mesh, np.array(signs)).floors)


def _scale_of_run(overshoot: float = 0.03) -> LastCall:
    return LastCall(lambda run, quantity: Scale(quantity.limits, overshoot))


class FieldMap(Panel):
    plot: Map

    def __init__(self, name: str) -> None:
        self.plot = Map(name)
        self._scale, self._difference_scale = _scale_of_run(), LastCall(lambda *_: Scale())

    def draw(self, scene: Scene, raster: Raster) -> None:
        quantity, picture = scene.quantity, Picture.of(raster, scene.quantity, scene.moment)
        twin = scene.twin_moment and Picture.of(raster, quantity, scene.twin_moment)
        title, values, lines = _map_title(quantity), picture.values, []
        notes = [scene.missing_difference, _undefined(picture, scene)]
        if twin and scene.view.difference:
            title = f"{quantity.row_labels[0]} minus {scene.twin_label}"
            values = values[:1] - twin.values[:1]
            size = (extremes([abs(values)]) or (0, 0))[1] or 1e-16
            limits = self._difference_scale(scene.run, quantity).fit([[-size, size]])
            colouring = Colouring(colours.palette(colours.DIFFERENCE), limits)
        elif quantity.has_a_row_for_each_species and not (twin or scene.view.contours):
            colouring = quantity.colouring((0, 1))  # its shades need no scale
        else:
            limits, strays = self._scale(scene.run, quantity).fit_most(values)
            colouring, lines = quantity.colouring(limits), list(map(Curve.of, picture.lines))
            if not quantity.has_a_row_for_each_species:
                notes.append(about_strays(strays, scene))
            if twin:
                notes.append(f"dashed: {scene.twin_label}")
                lines.append(_outlined(_contour(raster, twin.values, limits), "white", dashed=True))
        if scene.view.contours:
            lines.append(_outlined(overlays.contours(raster, values, colouring), "white", 0.8))
        is_bare = scene.view.shown_page == "picture"
        title = ", ".join(filter(None, [title, raster.caption]))
        self.plot.place(raster.bounds)
        self.plot.draw(values, colouring)
        self.plot.label(title, None if is_bare else raster.axes, "; ".join(filter(None, notes)))
        self.plot.draw_backdrop([Curve.of(_edges(scene, picture))])
        self.plot.draw_over(lines)
        self.plot.draw_marks(_marks(scene, raster))


class Profile(Panel):
    """Along the visitor's line. In 1D that is the whole domain, and this is the field plot."""

    plot: Chart

    def __init__(self, name: str) -> None:
        self.plot, self._scale = Chart(name), _scale_of_run(0.05)
        self._points = LastCall(self._located)

    def draw(self, scene: Scene, raster: Raster) -> None:
        whole = not raster.is_map
        points, along = self._points(raster, None if whole else line_of(scene, raster))
        quantity, values = scene.quantity, scene.quantity.measure(points, scene.moment)
        title = quantity.label if whole else "Along the line"
        title = "All species" if whole and quantity.has_a_row_for_each_species else title
        curves = _curves(along, values, quantity)
        scale = self._scale(scene.run, quantity)
        if scene.twin_moment:
            twin = quantity.measure(points, scene.twin_moment)
            if scene.view.difference:
                title, scale = f"{title if whole else 'Profile'} minus {scene.twin_label}", Scale()
                curves = _curves(along, values - twin, quantity)
            else:
                curves += _pinned_curves(along, twin, scene.twin_label)
        limits = colours.padded(scale.fit(curve.y for curve in curves))
        axes = raster.axes[0] if whole else "distance", _axis_label(quantity)
        self.plot.label(title, axes, scene.missing_difference if whole else "")
        if whole:
            has_mesh = scene.view.shows_mesh(scene.frame.problem)
            has_probe = scene.view.shown_page != "picture"
            self.plot.draw_backdrop([_vertices(raster, scene.frame.mesh, limits)] * has_mesh)
            probe = Curve(np.repeat(scene.view.probe or 0, 2), limits, MARK, width=1)
            self.plot.draw_marks([probe] * has_probe)
        self.plot.draw(curves, raster.bounds[0].tolist() if whole else (0, along[-1]), limits)

    def _located(self, raster: Raster, line: Any) -> tuple[SamplePoints, np.ndarray]:
        if line is None:
            return raster.points, raster.centres[0]
        points, distances = path_of(raster, line, _PROFILE_POINTS)
        return SamplePoints(points), distances


class Probe(Panel):
    plot: Chart

    def __init__(self, raster: Raster) -> None:
        self.plot, self._scale = Chart("probe"), _scale_of_run(0.05)
        self._traces = [LastCall(self._trace), LastCall(self._trace)]

    def draw(self, scene: Scene, raster: Raster) -> None:
        point = tuple(raster.lift(np.array([scene.view.probe]))[0].tolist())
        times, values = self._traces[0](point, scene.quantity, scene.run).upto(scene.result)
        curves = _curves(times, values[..., 0].T, scene.quantity)
        if scene.pinned:
            times, pinned = self._traces[1](point, scene.quantity, scene.pinned).upto(scene.pinned)
            curves += _pinned_curves(times, pinned[..., 0].T, "pinned")
        limits = self._scale(scene.run, scene.quantity).fit(curve.y for curve in curves)
        place = ", ".join(f"{x:.3g}" for x in point)
        title = "Probe: no value there" if np.isnan(values).all() else f"Probe at ({place})"
        self.plot.label(title, ("t", _axis_label(scene.quantity)))
        self.plot.draw(curves, scene.times, colours.padded(limits))

    def _trace(self, point: tuple[float, ...], quantity: Quantity, run: Any) -> Trace:
        return Trace(SamplePoints([point]), quantity)


class SpaceTime(Panel):
    plot: Map

    def __init__(self) -> None:
        self.plot, self._scale = Map("profile"), _scale_of_run()
        self._trace = LastCall(lambda raster, quantity, run: Trace(raster.points, quantity))

    def draw(self, scene: Scene, raster: Raster) -> None:
        times, values = self._trace(raster, scene.quantity, scene.run).upto(scene.result)
        rows = (np.arange(_SPACE_TIME_ROWS) + 0.5) * scene.times[1] / _SPACE_TIME_ROWS
        picture = values[np.searchsorted((times[1:] + times[:-1]) / 2, rows)].swapaxes(0, 1)
        picture[:, rows > times[-1]] = np.nan
        limits = self._scale(scene.run, scene.quantity).fit([values])
        self.plot.place([raster.bounds[0], scene.times], true_aspect=False)
        self.plot.draw(picture, scene.quantity.colouring(limits))
        self.plot.label(f"{_map_title(scene.quantity)} in space and time", (raster.axes[0], "t"))


def about_strays(values: list[float], scene: Scene) -> str:
    """Of the extremes that the colour bar leaves out, if there are any."""
    frame, name = scene.frame, scene.quantity.name

    def described(value: float) -> str:
        is_wrong = value < 0 and name in frame.problem.species and _stays_positive(frame, name)
        return f"{value:.3g} (numerical undershoot)" if is_wrong else f"{value:.3g}"

    listed = " and ".join(map(described, values))
    return listed and f"a few pixels are off the colour bar: {listed}"


def _stays_positive(frame: Frame, species: str) -> bool:
    floors = _floors(frame.problem, frame.mesh.first, frame.unsigned.tolist())
    return bool(floors[frame.number(species)] == 0)


def _undefined(picture: Picture, scene: Scene) -> str:
    """An expression such as log(u) may have no value where the domain is."""
    if type(scene.quantity) is not Quantity or scene.quantity.name in scene.problem.species:
        return ""
    inside = picture.raster.points.inside(scene.frame.mesh)
    return "blank where it has no value" if np.isnan(picture.values.ravel()[inside]).any() else ""


def _map_title(quantity: Quantity) -> str:
    return "Dominant species" if quantity.has_a_row_for_each_species else quantity.label


def _axis_label(quantity: Quantity) -> str:
    return "amount" if quantity.has_a_row_for_each_species else quantity.label[:20]


def _edges(scene: Scene, picture: Picture) -> overlays.Line:
    """The mesh if it is asked for, or else the borders of regions if there are several."""
    if scene.view.shows_mesh(scene.frame.problem):
        return overlays.mesh_edges(picture, scene.frame)
    if len(scene.frame.mesh.region_names) > 1:
        return overlays.outline(picture, scene.frame)._replace(colour="white", alpha=0.5)
    return overlays.Line(overlays.NO_POINTS, "white")


def _vertices(raster: Raster, mesh: Mesh, limits: Limits) -> Curve:
    """An upright line at each vertex of a 1D mesh. Of those that crowd together, one is enough."""
    places, (left, right) = raster.edges(mesh)[:, 0], raster.bounds[0]
    columns = ((places - left) / (right - left) * _MOST_VERTICES).round()
    columns = np.clip(columns, -1, _MOST_VERTICES + 1)
    places = np.repeat(places[np.unique(columns, return_index=True)[1]], 3)
    return Curve(places, np.resize([*limits, np.nan], len(places)), FAINT, width=0.4)


def line_of(scene: Scene, raster: Raster) -> Any:
    """The visitor's, else the front's segment, else one across the domain."""
    front = scene.problem.front
    if scene.view.line:
        return scene.view.line
    if front and not raster.cut:
        return front.start, front.end
    if isinstance(raster, View):
        return raster.facing(-0.6, -0.2), raster.facing(0.6, -0.2)
    (left, right), height = raster.bounds[0].tolist(), float(raster.bounds[1] @ _OFF_CENTRE)
    return (left, height), (right, height)


def path_of(raster: Raster, line: Any, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Points along it, and their distances. A surface may offer no way, which is no fault here."""
    ends = raster.lift(np.array(line))
    try:
        return path(raster.mesh, ends, count)
    except ProblemError:
        return np.full((2, len(ends[0])), np.nan), np.array([0.0, 1.0])


def usual_probe(scene: Scene, raster: Raster) -> tuple[float, ...]:
    """A point of the domain a little off its centre."""
    if isinstance(raster, View):
        return raster.facing(-0.15, 0.15)
    wanted = raster.bounds @ _OFF_CENTRE
    pixel = tuple(abs(c - x).argmin() for c, x in zip(raster.centres, wanted, strict=True))
    inside = raster.points.inside(scene.frame.mesh).reshape(raster.shape).T
    if inside[pixel] or not inside.any():
        return tuple(wanted.tolist())
    places = np.argwhere(inside)
    return tuple(float(c[i]) for c, i in zip(raster.centres, places[len(places) // 2], strict=True))


def _marks(scene: Scene, raster: Raster) -> list[Curve]:
    """The probe, the line and a stroke, in the views that make use of them."""
    view, marks = scene.view, []
    if view.probe and view.shown_page != "picture":
        angles = np.linspace(0, 2 * np.pi, 17)
        radius = 0.016 * np.sqrt(np.diff(raster.bounds).prod())
        ring = view.probe + radius * np.column_stack([np.cos(angles), np.sin(angles)])
        marks.append(Curve.through(ring, MARK, halo="white"))
    if view.shown_page == "lab":
        # Of a line that the visitor did not draw only the ends, to leave the picture clear.
        shares = np.array([0, 1] if view.line else [0, 0.03, np.nan, 0.97, 1])[:, None]
        start, end = np.array(line_of(scene, raster))
        marks.append(Curve.through((start + shares * (end - start)), MARK))
    if view.trail:
        marks.append(_outlined(np.array(view.trail), MARK))
    return marks


def _contour(raster: Raster, values: np.ndarray, limits: Limits) -> np.ndarray:
    """Halfway up the colour bar; for several species, round where the first one leads."""
    if len(values) > 1:
        return overlays.contour(raster, values[0] - values[1:].max(axis=0), 0)
    return overlays.contour(raster, values[0], sum(limits) / 2)


def _outlined(line: np.ndarray, colour: str, width: float = 1.5, dashed: bool = False) -> Curve:
    """It shows on any colour."""
    return Curve.through(line, colour, dashed=dashed, width=width, halo="#1d2733b0")


def _curves(x: np.ndarray, rows: np.ndarray, quantity: Quantity) -> list[Curve]:
    names = quantity.row_labels if len(rows) > 1 else [""]
    return [Curve(x, row, colours.species_colour(n), names[n]) for n, row in enumerate(rows)]


def _pinned_curves(x: np.ndarray, rows: np.ndarray, label: str) -> list[Curve]:
    return [Curve(x, row, INK, label if n == 0 else "", True, 1.3) for n, row in enumerate(rows)]
