"""The two kinds of plot. Each is drawn once, and afterwards only its data is sent."""

# Bokeh's type stubs lack its annotations and its constructors' positional arguments.
# mypy: disable-error-code="arg-type, attr-defined"
from __future__ import annotations

import math
import re
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from bokeh import models
from bokeh.plotting import figure
from matplotlib.colors import to_hex

from rdlab.dashboard.panels.scales import ticks
from rdlab.dashboard.widgets.components import static
from rdlab.drawing import colours
from rdlab.drawing.colours import Colouring, Limits
from rdlab.drawing.overlays import Line

INK, FAINT, PINNED = "#1d2733", "#5d6b7a", "#6b7683"
_FONT = "system-ui, sans-serif"
_CLEAR = "#00000000"
_MOST_POINTS = 600
_BORDERS = {"left": 50, "right": 12, "top": 25, "bottom": 42}
_BAR_BORDER = 60
_LARGE = ("field", "profile")


class Curve(NamedTuple):
    x: Any
    y: Any
    colour: str = INK
    label: str = ""
    dashed: bool = False
    width: float = 2

    @classmethod
    def of(cls, line: Line) -> Curve:
        colour = to_hex((line.colour, line.alpha), keep_alpha=True)
        return cls(line.points[:, 0], line.points[:, 1], colour, width=line.width)


class Plot:
    """`cell` goes in the board's grid. `zoom` enlarges the lettering for a large screen."""

    def __init__(self, name: str, zoom: float, **options: Any) -> None:
        self._zoom = zoom
        self._borders = {side: round(zoom * width) for side, width in _BORDERS.items()}
        plot: Any = figure(
            name=name,
            title=" ",
            tools=[],
            toolbar_location=None,
            sizing_mode="stretch_both",
            outline_line_color="#c9d1da",
            context_menu=None,
            **{f"min_border_{side}": width for side, width in self._borders.items()},
            **options,
        )
        self.figure = plot
        plot.title.update(standoff=4, **self._lettering("text", 12.5))
        for axis in plot.axis:
            axis.update(
                axis_line_color=None,
                minor_tick_line_color=None,
                major_tick_line_color=FAINT,
                major_tick_in=0,
                major_tick_out=3,
                major_label_standoff=3,
                axis_label_standoff=1,
                formatter=_formatter(),
                **self._lettering("major_label_text", 11, FAINT),
                **self._lettering("axis_label_text", 12),
            )
        plot.grid.grid_line_color = "#edf0f4"
        for axis in plot.axis:
            axis.ticker.desired_num_ticks = 5 if name in _LARGE else 3
        self._curves = models.ColumnDataSource(_columns([]), name=f"{name} curves", syncable=False)
        self._lines = plot.multi_line(
            "x", "y", line_color="colour", line_dash="dash", line_width="width", source=self._curves
        )
        self.cell = models.Column(
            plot,
            css_classes=["plot", name],
            styles={"grid-area": name},
            stylesheets=[static("cell.css")],
        )

    def label(self, title: str, x: str | None = None, y: str | None = None) -> None:
        self.figure.title.text = _plain(title)
        if x is not None and y is not None:
            self.figure.xaxis.axis_label, self.figure.yaxis.axis_label = _plain(x), _plain(y)

    def _draw(self, curves: Sequence[Curve]) -> None:
        if curves or self._curves.data["x"]:
            self._curves.data = _columns(curves)

    def _lettering(self, prefix: str, size: float, colour: str = INK) -> dict[str, Any]:
        style = {"font": _FONT, "font_size": f"{size * self._zoom:.1f}px", "color": colour}
        return {f"{prefix}_{key}": value for key, value in style.items()}


class Chart(Plot):
    """Curves, or bars, with a legend."""

    def __init__(self, name: str, zoom: float, log: bool = False) -> None:
        ranges = {"x_range": models.Range1d(0, 1), "y_range": models.Range1d(0.1, 1)}
        super().__init__(name, zoom, y_axis_type="log" if log else "linear", **ranges)
        self._bars = models.ColumnDataSource(
            {"x": [], "top": [], "colour": []}, name=f"{name} bars", syncable=False
        )
        bars = self.figure.vbar(
            "x", 0.85, "top", fill_color="colour", line_color=FAINT, source=self._bars
        )
        self.figure.renderers = [bars, self._lines]
        self._legend = models.Legend(
            location="top_left",
            orientation="horizontal",
            margin=1,
            padding=2,
            spacing=5,
            glyph_width=round(11 * zoom),
            glyph_height=10,
            label_height=10,
            label_width=0,
            label_standoff=2,
            border_line_color=None,
            background_fill_alpha=0.7,
            **self._lettering("label_text", 10.5),
        )
        self.figure.add_layout(self._legend)
        self._entries: list[tuple[int, str]] = []

    def draw(self, curves: Sequence[Curve], x: Limits, y: Limits) -> None:
        self._draw([_thinned(curve) for curve in curves])
        for axis, (start, end) in ((self.figure.x_range, x), (self.figure.y_range, y)):
            axis.update(start=start, end=end)
        entries = [(number, curve.label) for number, curve in enumerate(curves) if curve.label]
        if entries != self._entries:
            self._entries = entries
            self._legend.items = [
                models.LegendItem(label={"value": label}, renderers=[self._lines], index=number)
                for number, label in entries
            ]

    def draw_bars(self, x: Sequence[float], heights: Sequence[float], fills: Sequence[str]) -> None:
        self._bars.data = {"x": list(x), "top": list(heights), "colour": list(fills)}


class Map(Plot):
    """A picture with a colour bar. It travels as a byte a pixel, 0 being outside the domain."""

    def __init__(self, name: str, zoom: float, bounds: Any, true_aspect: bool = True) -> None:
        super().__init__(name, zoom, match_aspect=true_aspect)
        plot = self.figure
        plot.grid.visible = False
        self._borders["right"] = plot.min_border_right = round(zoom * _BAR_BORDER)
        self._bounds = np.asarray(bounds, float)
        self._pixels = models.LinearColorMapper([_CLEAR], low=-0.5, high=0.5)
        self._image = models.ColumnDataSource(
            self._placed([]), name=f"{name} image", syncable=False
        )
        place = {key: key for key in ("image", "x", "y", "dw", "dh")}
        image = plot.image(**place, color_mapper=self._pixels, source=self._image)
        self._edges = models.ColumnDataSource(
            {"x": [], "y": []}, name=f"{name} edges", syncable=False
        )
        self._edge_line = plot.line(
            "x", "y", source=self._edges, line_color="white", line_width=0.7
        )
        plot.renderers = [image, self._edge_line, self._lines]
        for axis in (plot.x_range, plot.y_range):
            axis.update(range_padding=0, renderers=[image])
        self._bar = models.ColorBar(
            color_mapper=models.LinearColorMapper([_CLEAR], low=0, high=1),
            ticker=models.FixedTicker(ticks=[]),
            formatter=_formatter(),
            width=round(10 * zoom),
            padding=round(5 * zoom),
            margin=0,
            label_standoff=3,
            major_tick_line_color=None,
            background_fill_color=None,
            **self._lettering("major_label_text", 11, FAINT),
        )
        plot.add_layout(self._bar, "right")
        self._key: Any = None
        self._edge_points: np.ndarray | None = None
        if true_aspect:
            self._hug_the_domain()

    def draw(self, values: np.ndarray, colouring: Colouring) -> None:
        """`values` are those of a `Picture`."""
        if colouring.species:
            self._draw_classes(*dominant_shades(values), colouring.species)
        elif colouring.levels:
            names = tuple(map(str, colouring.levels))
            self._draw_classes(values[0] - colouring.levels[0], colouring.palette, names)
        elif colouring.log:
            low, high = np.log10(colouring.limits).round(9).tolist()
            exponents = np.log10(colouring.visible(values[0]))
            self._draw_shades(exponents, colouring.palette, (low, high), log=True)
        else:
            self._draw_shades(values[0], colouring.palette, colouring.limits)

    def _draw_shades(
        self, values: np.ndarray, palette: Sequence[str], limits: Limits, log: bool = False
    ) -> None:
        """If `log`, the values and the limits are exponents of ten."""
        low, high = limits
        shades = np.clip((values - low) * (len(palette) / (high - low)), 0, len(palette) - 1)
        self._send(shades)
        if self._key != (palette, limits, log):
            self._key = palette, limits, log
            marks = list(range(math.ceil(low), math.floor(high) + 1)) if log else ticks(limits)
            self._legend(
                palette, limits, marks, [f"1e{mark}" for mark in marks] if log else [], palette
            )

    def _draw_classes(
        self, numbers: np.ndarray, palette: Sequence[str], names: Sequence[str]
    ) -> None:
        """The palette has an equal run of shades for each name, ending in its full colour."""
        self._send(numbers)
        if self._key != (palette, names):
            self._key, run = (palette, names), len(palette) // len(names)
            limits = -0.5, len(names) - 0.5
            self._legend(palette, limits, range(len(names)), names, palette[run - 1 :: run])

    def draw_edges(self, line: Line) -> None:
        """They are many and seldom change, so they travel apart from other lines."""
        if line.points is not self._edge_points:
            self._edge_points, (x, y) = line.points, line.points.T
            self._edges.data = {"x": x.astype("f4"), "y": y.astype("f4")}
            self._edge_line.glyph.update(line_color=line.colour, line_alpha=line.alpha)

    def draw_over(self, curves: Sequence[Curve]) -> None:
        self._draw(curves)

    def stretch(self, vertical: Limits) -> None:
        self._bounds = np.array([self._bounds[0], vertical])

    def _send(self, numbers: np.ndarray) -> None:
        image = np.fmax(numbers + 1, 0).astype(np.uint8)
        old, new = self._image.data, self._placed([image])
        if not (old["image"] and old["dh"] == new["dh"] and np.array_equal(old["image"][0], image)):
            self._image.data = new

    def _placed(self, images: list[np.ndarray]) -> dict[str, Any]:
        (left, right), (bottom, top) = self._bounds.tolist()
        place = {"x": left, "y": bottom, "dw": right - left, "dh": top - bottom}
        return {"image": images} | {key: [value] * len(images) for key, value in place.items()}

    def _legend(
        self,
        palette: Sequence[str],
        limits: Limits,
        marks: Any,
        names: Sequence[str],
        bar: Sequence[str],
    ) -> None:
        self._pixels.update(palette=[_CLEAR, *palette], high=len(palette) + 0.5)
        self._bar.color_mapper.update(palette=list(bar), low=limits[0], high=limits[1])
        self._bar.formatter.args = {"names": [name[:10] for name in names]}
        self._bar.ticker.ticks = list(marks)

    def _hug_the_domain(self) -> None:
        """Size the figure in its cell so that the axes end where the domain does."""
        width, height = np.diff(self._bounds)[:, 0]
        aspect, borders = min(max(width / height, 0.2), 12), self._borders
        across, up = borders["left"] + borders["right"], borders["top"] + borders["bottom"]
        self.figure.stylesheets = [
            f""":host {{ flex: none !important; align-self: center !important;
            width: min(100cqw, (100cqh - {up}px) * {aspect} + {across}px) !important;
            height: min(100cqh, (100cqw - {across}px) / {aspect} + {up}px) !important; }}"""
        ]


def dominant_shades(values: np.ndarray) -> tuple[np.ndarray, tuple[str, ...]]:
    """`colours.dominant` as numbers in a palette, which take a quarter of the bytes."""
    palette, shades = _dominant_palette(len(values)), 255 // len(values)
    largest, leader = values[0].copy(), np.zeros(values.shape[1:])
    for number in range(1, len(values)):
        leader[values[number] > largest] = number * shades
        np.maximum(largest, values[number], out=largest)
    peak = max(np.fmax.reduce(largest, axis=None, initial=0), 1e-300)
    return leader + np.clip(largest, 0, None) * ((shades - 0.5) / peak), palette


@cache
def _dominant_palette(species: int) -> tuple[str, ...]:
    ramps = np.kron(np.eye(species), np.linspace(1e-9, 1, 255 // species))
    return tuple(f"#{bytes(rgba[:3]).hex()}" for rgba in colours.dominant(ramps))


def _formatter() -> models.CustomJSTickFormatter:
    return models.CustomJSTickFormatter(args={"names": []}, code=static("ticks.js"))


def _plain(text: str) -> str:
    """Bokeh would typeset whatever stands between TeX's delimiters."""
    return re.sub(r"[$\\]", lambda sign: sign[0] + "\u200b", text[:100])


def _thinned(curve: Curve) -> Curve:
    """Of each run of points the lowest and the highest, so that no spike is lost."""
    x, y = np.asarray(curve.x, float), np.asarray(curve.y, float)
    if len(x) <= 2 * _MOST_POINTS:
        return curve
    run = math.ceil(2 * len(x) / _MOST_POINTS)
    starts = np.arange(0, len(x) - run + 1, run)
    runs = y[: len(starts) * run].reshape(-1, run)
    lowest = np.nan_to_num(runs, nan=np.inf).argmin(axis=1)
    highest = np.nan_to_num(runs, nan=-np.inf).argmax(axis=1)
    kept = np.unique(
        [0, *(starts + lowest), *(starts + highest), *range(starts[-1] + run - 1, len(x))]
    )
    return curve._replace(x=x[kept], y=y[kept])


def _columns(curves: Sequence[Curve]) -> dict[str, list[Any]]:
    return {
        "x": [np.array(curve.x, float) for curve in curves],
        "y": [np.array(curve.y, float) for curve in curves],
        "colour": [curve.colour for curve in curves],
        "dash": ["dashed" if curve.dashed else "solid" for curve in curves],
        "width": [curve.width for curve in curves],
    }
