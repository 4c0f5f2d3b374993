"""A run as a PNG, quickly enough to animate: the field, and beside it the front or the masses.

A PNG shows in every notebook front end with no script, and can be sent from any thread.
"""

from __future__ import annotations

import io
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.patches import Patch
from PIL import Image

from rdlab.drawing import colours
from rdlab.drawing.raster import Raster, curves_shown, shown
from rdlab.geometry.mesh import Mesh
from rdlab.model.checks import DOMINANT

if TYPE_CHECKING:
    from rdlab.frames.frame import Frame
    from rdlab.results.result import Result

ORDERS = "orders"  # unless a species has that name
WIDTH = 760
_LITERAL = {"parse_math": False, "fontsize": 10}
_MOST_POINTS = 1000


class _Panel(NamedTuple):
    """All that is drawn once and then stands still."""

    title: str
    names: tuple[str, ...]
    limits: tuple[float, float]
    span: tuple[float, ...] = ()
    orders: bool = False
    settled: bool = True  # false while the values are all alike, and tell no scale


class Picture:
    """Axes are drawn again only when a scale must grow. `field` may also be `ORDERS`."""

    def __init__(
        self, mesh: Mesh, field: str | None = None, plane: Mapping[str, float] | None = None
    ) -> None:
        self.raster, self.field = Raster(mesh, 240, plane), field
        self._panels: tuple[_Panel, _Panel] | None = None
        self._canvas: Any = None
        self._background: Any = None
        self._artists: list[Any] = []

    def forget_scales(self) -> None:
        self._panels = None

    def png(self, result: Result) -> bytes:
        old = self._panels or (None, None)
        left, values = self._field(result.frame(), old[0])
        right, times, rows = _history(result, old[1], left.orders)
        if (left, right) != self._panels:
            self._lay_out(left, right)
        data: list[tuple[np.ndarray, ...]] = [(values,)]
        if self.raster.mesh.dimension == 1:
            data = [(self.raster.centres[0], row) for row in values]
        self._canvas.restore_region(self._background)
        for artist, new in zip(self._artists, [*data, *((times, r) for r in rows)], strict=True):
            artist.set_data(*new)
            artist.axes.draw_artist(artist)
        buffer = io.BytesIO()
        image = Image.fromarray(np.asarray(self._canvas.buffer_rgba())).convert("RGB")
        image.save(buffer, "png", compress_level=2)
        return buffer.getvalue()

    def _field(self, frame: Frame, old: _Panel | None) -> tuple[_Panel, np.ndarray]:
        raster, problem = self.raster, frame.problem
        line = raster.mesh.dimension == 1
        if self.field == ORDERS and ORDERS not in problem.species:
            low, high = problem.order_range
            values = raster.per_element(frame.orders)
            panel = _Panel("order", (), (low - 0.5, high + 0.5), orders=True)
            return panel, values[None] if line else values
        views = curves_shown(problem, self.field) if line else [shown(problem, self.field)]
        title = ", ".join(view.label for view in views)
        if views[0].field == DOMINANT:
            return _Panel(title, tuple(problem.species), (0, 1)), raster.dominant(frame)
        values = np.array([raster.field(frame, view.field) for view in views])
        names = tuple(view.label for view in views) if len(views) > 1 else ()
        scale, settled = _steady(values, old.limits if old and old.settled else views[0].limits)
        return _Panel(title, names, scale, settled=settled), values if line else values[0]

    def _lay_out(self, left: _Panel, right: _Panel) -> None:
        sides = np.diff(self.raster.bounds)[:, 0]
        wide = len(sides) == 1 or sides[0] > 1.5 * sides[1]
        figure = Figure((WIDTH / 100, 3.1), dpi=100, layout=ConstrainedLayoutEngine(w_pad=0.08))
        field, history = figure.subplots(1, 2, width_ratios=(1.7 if wide else 1.1, 1))
        field.set_title(", ".join(filter(None, (left.title, self.raster.caption))), **_LITERAL)
        history.set_title(right.title, **_LITERAL)
        field.set_xlabel(self.raster.axes[0])
        history.set_xlabel("t")
        history.locator_params(nbins=5)
        if len(sides) == 1:
            self._artists = _lines(field, left._replace(span=tuple(self.raster.bounds[0])))
        else:
            self._artists = [self._image(field, left)]
        self._artists += _lines(history, right)
        for axes in figure.axes:
            axes.tick_params(labelsize=9)
        self._canvas = FigureCanvasAgg(figure)
        self._canvas.draw()
        self._background = self._canvas.copy_from_bbox(figure.bbox)
        self._panels = left, right

    def _image(self, axes: Any, panel: _Panel) -> Any:
        (low, high), (width, height) = panel.limits, np.diff(self.raster.bounds)[:, 0]
        orders = range(round(low + 0.5), round(high + 0.5)) if panel.orders else None
        cmap = orders and ListedColormap(colours.order_palette(orders[0], orders[-1]))
        image = axes.imshow(
            np.full((2, 2), np.nan),
            **{"cmap": cmap or colours.FIELD, "vmin": low, "vmax": high, "origin": "lower"},
            **{"extent": self.raster.bounds.ravel(), "interpolation": "nearest"},
            aspect=np.clip(height / width, 0.1, 4) * width / height,
        )
        axes.set_ylabel(self.raster.axes[1])
        if panel.names:
            keys = [Patch(color=colours.species_colour(n)) for n in range(len(panel.names))]
            axes.legend(keys, panel.names, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        else:
            axes.figure.colorbar(image, shrink=0.85, ticks=orders and list(orders))
        return image


def _lines(axes: Any, panel: _Panel) -> list[Any]:
    (low, high), count = panel.limits, len(panel.names) or 1
    lines = [axes.plot([], [], color=colours.species_colour(n))[0] for n in range(count)]
    axes.set(xlim=panel.span, ylim=(low - 0.06 * (high - low), high + 0.06 * (high - low)))
    axes.grid(alpha=0.3)
    if panel.names:
        axes.legend(lines, panel.names, loc="upper right", fontsize=8)
    return lines


def _history(
    result: Result, old: _Panel | None, dofs: bool
) -> tuple[_Panel, np.ndarray, np.ndarray]:
    problem, times = result.problem, result.column("t")
    end = problem.time.end
    while end < times[-1] * (1 - 1e-9):
        end *= 2
    names = [view.field for view in curves_shown(problem) if view.field in problem.species]
    names = names or list(problem.species)[:1]
    title = "mass" if len(names) > 1 else f"mass of {names[0]}"
    columns, wanted = [f"mass.{name}" for name in names], None
    if dofs:
        title, columns = "unknowns", ["dofs"]
    elif problem.front and len(names) == 1:
        title, columns = "front", ["front"]
        wanted = 0.0, float(np.linalg.norm(np.subtract(problem.front.end, problem.front.start)))
    rows = np.unique(np.linspace(0, len(times) - 1, _MOST_POINTS).round().astype(int))
    values = np.array([result.column(column)[rows] for column in columns])
    scale, settled = _steady(
        values, old.limits if old and old.settled and old.title == title else wanted, growth=0.75
    )
    legend = tuple(names) if len(columns) > 1 else ()
    return _Panel(title, legend, scale, (0, end), settled=settled), times[rows], values


def _steady(
    values: np.ndarray, old: tuple[float, float] | None, growth: float = 0.25
) -> tuple[tuple[float, float], bool]:
    """A scale that grows in strides, so that it seldom moves, and whether it is worth keeping."""
    low, high = colours.limits(values, old)
    stride = growth * (high - low)
    if old is None:
        return (low, high), bool((values == high).any())
    return (low - stride * (low < old[0]), high + stride * (high > old[1])), True
