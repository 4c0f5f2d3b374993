"""Plots of the solution: the field, a profile, a probe, and in 1D the space-time picture."""

from __future__ import annotations

from typing import Any

import numpy as np

from rdlab.dashboard.last_call import LastCall
from rdlab.dashboard.panels.figures import INK, PINNED, Chart, Curve, Map
from rdlab.dashboard.panels.scales import Scale
from rdlab.dashboard.panels.trace import Trace
from rdlab.dashboard.scene import Scene
from rdlab.drawing import colours, overlays
from rdlab.drawing.colours import Colouring, Limits, extremes
from rdlab.drawing.picture import Picture
from rdlab.drawing.quantities import Quantity
from rdlab.drawing.raster import Raster
from rdlab.drawing.sample_points import SamplePoints
from rdlab.geometry.mesh import Mesh

_PROFILE_POINTS = 300
_SPACE_TIME_ROWS = 200
_MOST_VERTICES = 390  # a chart would thin out the line of any more
_OFF_CENTRE = (0.375, 0.625)  # weights of the two ends; a centre is often a node of symmetry
_MARK = "#ff5a36"


def _scale_of_run(overshoot: float = 0.03) -> LastCall:
    return LastCall(lambda run, quantity: Scale(quantity.limits, overshoot))


class FieldMap:
    def __init__(self, zoom: float, raster: Raster) -> None:
        self.plot, self._raster = Map("field", zoom, raster.bounds), raster
        self._scale, self._difference_scale = _scale_of_run(), LastCall(lambda *_: Scale())

    def draw(self, scene: Scene, raster: Raster) -> None:
        quantity, picture = scene.quantity, Picture.of(raster, scene.quantity, scene.moment)
        twin = scene.twin_moment and Picture.of(raster, quantity, scene.twin_moment)
        title, lines = _map_title(quantity), []
        if twin and scene.view.difference:
            title = f"{quantity.row_labels[0]} minus {scene.twin_label}"
            change = picture.values[:1] - twin.values[:1]
            size = (extremes([abs(change)]) or (0, 0))[1] or 1e-16
            limits = self._difference_scale(scene.run, quantity).fit([[-size, size]])
            self.plot.draw(change, Colouring(colours.palette(colours.DIFFERENCE), limits))
        else:
            limits, strays = self._scale(scene.run, quantity).fit_most(picture.values)
            self.plot.draw(picture.values, quantity.colouring(limits))
            lines = [Curve.of(line) for line in picture.lines]
            if strays and not quantity.has_a_row_for_each_species:
                title += f" (spots reach {' and '.join(f'{value:.3g}' for value in strays)})"
            if twin:
                title += f"; dashed: {scene.twin_label}"
                lines += _outlined(_contour(raster, twin.values, limits), "white", dashed=True)
        title = ", ".join(filter(None, [title, raster.caption])) + scene.missing_difference
        self.plot.label(title, *raster.axes)
        self.plot.draw_edges(_edges(scene, picture))
        self.plot.draw_over([*lines, *_marks(scene, raster)])


class Profile:
    """Along the visitor's line. In 1D that is the whole domain, and this is the field plot."""

    def __init__(self, zoom: float, raster: Raster) -> None:
        name = "profile" if raster.is_map else "field"
        self.plot, self._scale = Chart(name, zoom), _scale_of_run(0.05)
        self._points = LastCall(self._located)

    def draw(self, scene: Scene, raster: Raster) -> None:
        whole = not raster.is_map
        points, along = self._points(raster, None if whole else line_of(scene, raster))
        quantity, values = scene.quantity, scene.quantity.measure(points, scene.moment)
        title = quantity.label if whole else "Profile along the line"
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
        limits = _with_room(scale.fit(curve.y for curve in curves), curves)
        if whole:
            title += scene.missing_difference
            place = probe_of(scene, raster)[0]
            curves.append(Curve([place, place], limits, _MARK, width=1))
            if scene.view.shows_mesh(scene.frame.problem):
                curves.append(_vertices(raster, scene.frame.mesh, limits))
        self.plot.label(title, "x" if whole else "distance", _axis_label(quantity))
        self.plot.draw(curves, (along[0], along[-1]), limits)

    def _located(self, raster: Raster, line: Any) -> tuple[SamplePoints, np.ndarray]:
        if line is None:
            return raster.points, raster.centres[0]
        start, end = np.array(line)
        shares = np.linspace(0, 1, _PROFILE_POINTS)
        points = raster.lift(start + shares[:, None] * (end - start))
        return SamplePoints(points), shares * np.linalg.norm(end - start)


class Probe:
    def __init__(self, zoom: float, raster: Raster) -> None:
        self.plot, self._scale = Chart("probe", zoom), _scale_of_run(0.05)
        self._traces = [LastCall(self._trace), LastCall(self._trace)]

    def draw(self, scene: Scene, raster: Raster) -> None:
        point = tuple(raster.lift(np.array([probe_of(scene, raster)]))[0].tolist())
        times, values = self._traces[0](point, scene.quantity, scene.run).upto(scene.result)
        curves = _curves(times, values[..., 0].T, scene.quantity)
        if scene.pinned:
            times, pinned = self._traces[1](point, scene.quantity, scene.pinned).upto(scene.pinned)
            curves += _pinned_curves(times, pinned[..., 0].T, "pinned")
        limits = self._scale(scene.run, scene.quantity).fit(curve.y for curve in curves)
        place = ", ".join(f"{x:.3g}" for x in point)
        title = "Probe outside the domain" if np.isnan(values).all() else f"Probe at ({place})"
        self.plot.label(title, "t", _axis_label(scene.quantity))
        self.plot.draw(curves, scene.times, _with_room(limits, curves))

    def _trace(self, point: tuple[float, ...], quantity: Quantity, run: Any) -> Trace:
        return Trace(SamplePoints([point]), quantity)


class SpaceTime:
    def __init__(self, zoom: float, raster: Raster) -> None:
        self.plot = Map("profile", zoom, [raster.bounds[0], (0, 1)], true_aspect=False)
        self._scale = _scale_of_run()
        self._trace = LastCall(lambda raster, quantity, run: Trace(raster.points, quantity))

    def draw(self, scene: Scene, raster: Raster) -> None:
        times, values = self._trace(raster, scene.quantity, scene.run).upto(scene.result)
        rows = (np.arange(_SPACE_TIME_ROWS) + 0.5) * scene.times[1] / _SPACE_TIME_ROWS
        picture = values[np.searchsorted((times[1:] + times[:-1]) / 2, rows)].swapaxes(0, 1)
        picture[:, rows > times[-1]] = np.nan
        limits = self._scale(scene.run, scene.quantity).fit([values])
        self.plot.stretch(scene.times)
        self.plot.draw(picture, scene.quantity.colouring(limits))
        self.plot.label(f"{_map_title(scene.quantity)} in space and time", "x", "t")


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
    places = np.repeat(places[np.unique(columns, return_index=True)[1]], 3)
    return Curve(places, np.resize([*limits, np.nan], len(places)), PINNED, width=0.4)


def line_of(scene: Scene, raster: Raster) -> Any:
    """The visitor's, else the front's segment, else one across the domain."""
    front = scene.problem.front
    if scene.view.line:
        return scene.view.line
    if front and not raster.cut:
        return front.start, front.end
    (left, right), height = raster.bounds[0].tolist(), float(raster.bounds[1] @ _OFF_CENTRE)
    return (left, height), (right, height)


def probe_of(scene: Scene, raster: Raster) -> tuple[float, ...]:
    """The visitor's, else a point of the domain a little off its centre."""
    if scene.view.probe:
        return scene.view.probe
    wanted = raster.bounds @ _OFF_CENTRE
    pixel = tuple(abs(c - x).argmin() for c, x in zip(raster.centres, wanted, strict=True))
    inside = raster.points.inside(scene.frame.mesh).reshape(raster.shape).T
    if inside[pixel] or not inside.any():
        return tuple(wanted.tolist())
    places = np.argwhere(inside)
    return tuple(float(c[i]) for c, i in zip(raster.centres, places[len(places) // 2], strict=True))


def _marks(scene: Scene, raster: Raster) -> list[Curve]:
    angles = np.linspace(0, 2 * np.pi, 17)
    radius = 0.016 * np.sqrt(np.diff(raster.bounds).prod())
    ring = probe_of(scene, raster) + radius * np.column_stack([np.cos(angles), np.sin(angles)])
    view, (start, end) = scene.view, np.array(line_of(scene, raster))
    pieces = [[start, end]]
    if not view.line:  # only its ends, to leave the picture clear
        pieces = [[start, start + 0.03 * (end - start)], [end - 0.03 * (end - start), end]]
    marks = [Curve(line[:, 0], line[:, 1], _MARK) for line in (ring, *np.array(pieces))]
    if scene.view.trail:
        marks += _outlined(np.array(scene.view.trail), _MARK)
    return marks


def _contour(raster: Raster, values: np.ndarray, limits: Limits) -> np.ndarray:
    """Halfway up the colour bar; for several species, round where the first one leads."""
    if len(values) > 1:
        return overlays.contour(raster, values[0] - values[1:].max(axis=0), 0)
    return overlays.contour(raster, values[0], sum(limits) / 2)


def _outlined(line: np.ndarray, colour: str, dashed: bool = False) -> list[Curve]:
    x, y = line.T
    return [Curve(x, y, INK, "", dashed, 3), Curve(x, y, colour, "", dashed, 1.5)]


def _curves(x: np.ndarray, rows: np.ndarray, quantity: Quantity) -> list[Curve]:
    names = quantity.row_labels if len(rows) > 1 else [""]
    return [Curve(x, row, colours.species_colour(n), names[n]) for n, row in enumerate(rows)]


def _pinned_curves(x: np.ndarray, rows: np.ndarray, label: str) -> list[Curve]:
    return [Curve(x, row, INK, label if n == 0 else "", True, 1.3) for n, row in enumerate(rows)]


def _with_room(limits: Limits, curves: list[Curve]) -> Limits:
    """For a legend above the curves, if they have one."""
    low, high = limits
    above = 0.25 if any(curve.label for curve in curves) else 0.06
    return low - 0.06 * (high - low), high + above * (high - low)
