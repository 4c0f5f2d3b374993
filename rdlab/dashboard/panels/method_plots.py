"""Plots of the method's work: the front, the estimator and the orders."""

from __future__ import annotations

import math

import numpy as np

from rdlab.dashboard.last_call import LastCall
from rdlab.dashboard.panels.figures import FAINT, INK, Chart, Curve, Map
from rdlab.dashboard.panels.panel import Panel
from rdlab.dashboard.panels.scales import Decades, Scale
from rdlab.dashboard.scene import Scene
from rdlab.drawing import colours
from rdlab.drawing.colours import extremes
from rdlab.drawing.picture import Picture
from rdlab.drawing.quantities import ElementError, ElementOrder
from rdlab.drawing.raster import Raster
from rdlab.geometry.mesh import Mesh
from rdlab.model.formulas import Formulas
from rdlab.results.result import Result

ESTIMATES = {
    "estimate": "Estimator η",
    "estimate.flux": "η: flux part",
    "estimate.balance": "η: balance part",
    "estimate.jump": "η: jump part",
    "sharp_estimate": "Sharp estimator",
    "verified": "Checked error",
}
_PARTS = ("flux", "balance", "jump")
_SPEED_WINDOW = 0.08  # of time.end
_JUMP = 20  # times the usual move in a step
_MOST_DECADES = 6


class FrontChart(Panel):
    """While there has been no front to follow, the species' totals are shown here."""

    plot: Chart

    def __init__(self, raster: Raster) -> None:
        self.plot, self._scale = Chart("front"), LastCall(lambda *_: Scale())

    def draw(self, scene: Scene, raster: Raster) -> None:
        front = scene.problem.front
        if not front or np.isnan(scene.result.column("front")).all():
            return self._draw_totals(scene)
        t, places = scene.result.column("t"), scene.result.column("front")
        curves, past = [Curve(t, places, colours.SPECIES[0], width=3)], t <= scene.frame.t
        speed = front_speed(t[past], places[past], _SPEED_WINDOW * scene.problem.time.end)
        title = "Front" if math.isnan(speed) else f"Front: speed {speed:.3g}"
        if np.isnan(places[past][-1]):
            title += ": none now"
        found = np.flatnonzero(past & np.isfinite(places))
        if front.speed is not None and len(found):
            theory = Formulas(scene.problem).constant(front.speed)
            guide = places[found[-1]] + theory * (np.array(scene.times) - t[found[-1]])
            label = f"theory: {theory:.3g}"
            curves.append(Curve(scene.times, guide, colours.SPECIES[1], label, True, 1.2))
        if scene.pinned:
            curves.append(_pinned(scene.pinned, "front"))
        self.plot.label(title, ("t", "distance"))
        length = max(math.dist(front.start, front.end), np.nanmax(places))  # a surface is curved
        self.plot.draw(curves, scene.times, (0, 1.04 * float(length)))

    def _draw_totals(self, scene: Scene) -> None:
        names, t = list(scene.problem.species), scene.result.column("t")
        if len(names) > 4:
            names = [scene.quantity.name if scene.quantity.name in names else names[0]]
        curves = [
            Curve(t, scene.result.column(f"mass.{name}"), colours.species_colour(number), name)
            for number, name in enumerate(names)
        ]
        if scene.pinned:
            pinned = [_pinned(scene.pinned, f"mass.{name}") for name in names]
            curves += [pinned[0], *(curve._replace(label="") for curve in pinned[1:])]
        limits = self._scale(scene.run, names).fit(curve.y for curve in curves)
        self.plot.label("Totals", ("t", "integral"))
        self.plot.draw(curves, scene.times, colours.padded(limits))


class EstimateMap(Panel):
    plot: Chart | Map

    def __init__(self, raster: Raster) -> None:
        flat = not raster.is_map
        self.plot = Chart("estimator", log=True) if flat else Map("estimator", sampled=True)
        self._decades = LastCall(lambda *_: Decades(_MOST_DECADES if flat else 4))

    def has_something(self, scene: Scene) -> bool:
        return bool(scene.view.verified) or _has_estimates(scene)

    def draw(self, scene: Scene, raster: Raster) -> None:
        name, mesh, maps = scene.view.estimate, scene.frame.mesh, scene.frame.estimates
        verified = scene.view.verified
        if name == "verified" and verified and verified[0].frame() is scene.frame:
            mesh, maps = verified[1].mesh, {name: verified[1].map}
        name = name if name in maps else "estimate"
        values = np.asarray(maps.get(name, np.full(len(mesh), np.nan)), float)
        low, high = self._decades(scene.run, name).fit([values])
        if isinstance(self.plot, Map):
            shown, body, _ = raster.read_elements(mesh, values)
            picture = Picture(raster, ElementError(name, name), shown, name, body=body)
            self.plot.show(picture.on_scale((10.0**low, 10.0**high)))
            self.plot.label(ESTIMATES[name], None)  # its axes are the field's
        else:
            stairs = Curve(*_stairs(mesh, np.maximum(values, 10.0**low)), colours.SPECIES[5])
            self.plot.draw([stairs], tuple(raster.bounds[0]), (10.0**low / 2, 10.0**high))
            self.plot.label(
                ESTIMATES[name], (raster.axes[0], "error" if name == "verified" else "η")
            )


class EstimateHistory(Panel):
    plot: Chart

    def __init__(self, raster: Raster) -> None:
        self.plot = Chart("estimates", log=True)

    def has_something(self, scene: Scene) -> bool:
        return _has_estimates(scene)

    def draw(self, scene: Scene, raster: Raster) -> None:
        t, total = scene.result.column("t"), scene.result.column("estimate")
        known = total > 0
        curves = [Curve(t[known], total[known], INK, width=2.5)]
        for colour, part in zip(colours.SPECIES, _PARTS, strict=False):
            values = scene.result.column(f"estimate.{part}")[known]
            curves.append(
                Curve(t[known], np.where(values > 0, values, np.nan), colour, part, width=1.3)
            )
        if scene.pinned:
            t, values = _pinned(scene.pinned, "estimate")[:2]
            curves.append(Curve(t[values > 0], values[values > 0], FAINT, "", True))
        low, high = np.log10(extremes(curve.y for curve in curves) or (1e-3, 1))
        floor = np.log10((extremes([total[known]]) or (1e-3, 1))[0]) - 3
        low, high = math.floor(max(low, floor)), math.ceil(high)
        self.plot.label("η and its parts", ("t", "η"))
        self.plot.draw(curves, scene.times, (10.0**low, 10 ** (high + 0.1)))


class OrderMap(Panel):
    plot: Chart | Map

    def __init__(self, raster: Raster) -> None:
        flat = not raster.is_map
        self.plot = Chart("orders", whole="y") if flat else Map("orders", sampled=True)

    def has_something(self, scene: Scene) -> bool:
        return _orders_differ(scene)

    def draw(self, scene: Scene, raster: Raster) -> None:
        orders, (low, high) = scene.frame.orders.astype(float), _order_range(scene)
        is_uniform = scene.frame.problem.numerics.order_rule == "fixed"
        title = "Orders (uniform)" if is_uniform else "Orders"
        if isinstance(self.plot, Map):
            picture = Picture.of(raster, ElementOrder.of(scene.problem), scene.moment)
            self.plot.show(picture.on_scale((low, high)))
            self.plot.label(title, None)
        else:
            curves = [Curve(*_stairs(scene.frame.mesh, orders), colours.SPECIES[0])]
            if scene.twin:
                curves.append(
                    Curve(*_stairs(scene.twin.mesh, scene.twin.orders), INK, "", True, 1.3)
                )
            self.plot.draw(curves, tuple(raster.bounds[0]), (low - 0.5, high + 0.5))
            self.plot.label(title, (raster.axes[0], "order"))


class OrderHistogram(Panel):
    plot: Chart

    def __init__(self, raster: Raster) -> None:
        self.plot = Chart("histogram", whole="x")

    def has_something(self, scene: Scene) -> bool:
        return _orders_differ(scene)

    def draw(self, scene: Scene, raster: Raster) -> None:
        low, high = _order_range(scene)
        orders = np.arange(low, high + 1)

        def shares(of: np.ndarray) -> np.ndarray:
            return 100 * np.bincount(of, minlength=high + 1)[low:] / len(of)

        curves = []
        if scene.twin:
            edges = np.add.outer(orders, [-0.5, 0.5]).ravel()
            curves = [
                Curve(edges, shares(scene.twin.orders).repeat(2), INK, scene.twin_label, True, 1.3)
            ]
        heights = shares(scene.frame.orders).tolist()
        self.plot.draw_bars(orders.tolist(), heights, colours.order_palette(low, high))
        self.plot.draw(curves, (low - 0.6, high + 0.6), (0, 104))
        self.plot.label("Order distribution", ("order", "% of mesh"))


def front_speed(times: np.ndarray, places: np.ndarray, window: float) -> float:
    """The slope of the last stretch of the curve; NaN if it is broken there."""
    first = min(np.searchsorted(times, times[-1] - window), len(times) - 2)
    if first < 0 or not np.isfinite(places[first:]).all():
        return math.nan
    moves = abs(np.diff(places[first:]))
    if len(moves) > 2 and moves.max() > _JUMP * np.median(moves) > 0:
        return math.nan  # another front has become the farthest
    return float((places[-1] - places[first]) / (times[-1] - times[first]))


def _has_estimates(scene: Scene) -> bool:
    """With nothing that moves, there is no error in space to estimate."""
    return any(species.may_move for species in scene.problem.species.values())


def _orders_differ(scene: Scene) -> bool:
    low, high = _order_range(scene)
    return low < high


def _order_range(scene: Scene) -> tuple[int, int]:
    frames = [scene.frame, *filter(None, [scene.twin])]
    orders = [o for f in frames for o in (*f.problem.order_range, f.orders.min(), f.orders.max())]
    return int(min(orders)), int(max(orders))


def _pinned(result: Result, name: str) -> Curve:
    return Curve(result.column("t"), result.column(name), INK, "pinned", True, 1.3)


def _stairs(mesh: Mesh, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    ends = np.sort(mesh.points[mesh.elements, 0], axis=1)
    ascending = ends[:, 0].argsort()
    return ends[ascending].ravel(), values[ascending].repeat(2)
