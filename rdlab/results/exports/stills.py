"""Frames drawn with Matplotlib, which needs no browser."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps, colors, patches, ticker
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from rdlab.adapt.estimates import NAMES
from rdlab.drawing import colours
from rdlab.drawing.raster import Raster, shown
from rdlab.errors import ProblemError
from rdlab.frames.frame import Frame
from rdlab.model.checks import DOMINANT
from rdlab.model.problem import Problem
from rdlab.results.exports.options import whole_number
from rdlab.results.result import Result

TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}  # users' text stays text
WARNING_COLOUR = "#b3261e"
_MOST_PANELS = 12


class Field(NamedTuple):
    """Something to draw. `kind` is "formula", "dominant", "order", "estimate" or "activation"."""

    name: str
    kind: str
    label: str
    limits: tuple[float, float] | None

    @classmethod
    def of(cls, problem: Problem, name: str | None) -> Field:
        if not isinstance(name, str | None):
            raise ProblemError(f"{name!r:.60} is not a species or an expression.", "field")
        name, label, limits = shown(problem, name)
        kinds = {DOMINANT: DOMINANT, "order": "order", "activation": "activation"}
        kind = (kinds | dict.fromkeys(NAMES, "estimate")).get(name, "formula")
        if name in problem.species or name in problem.definitions:
            kind = "formula"
        return cls(name, kind, "activation time" if kind == "activation" else label, limits)

    def values(self, raster: Raster, frame: Frame) -> np.ndarray:
        """For "dominant", those of every species."""
        if self.kind == DOMINANT:
            return raster.species(frame)
        if self.kind == "order":
            return raster.per_element(frame.orders)
        if self.kind == "estimate":
            return raster.per_element(frame.estimates[self.name])
        return raster.field(frame, self.name)


def span(arrays: Iterable[np.ndarray]) -> tuple[float, float]:
    """The range of the finite values; widened if they differ only by rounding."""
    low, high = np.inf, -np.inf
    for array in arrays:
        finite = array[np.isfinite(array)]
        low, high = finite.min(initial=low), finite.max(initial=high)
    if low > high:
        return 0.0, 1.0
    if high - low <= 1e-9 * max(abs(low), abs(high)):
        return low - (0.05 * abs(low) or 0.5), high + (0.05 * abs(high) or 0.5)
    return float(low), float(high)


class Panel:
    """A field in one pair of axes, on a scale that holds all of `extent`."""

    def __init__(
        self, axes: Axes, raster: Raster, field: Field, extent: tuple[float, float]
    ) -> None:
        self.axes, self._raster, self._field, self._extent = axes, raster, field, extent
        self._artists: list[Any] = []

    def show(self, values: np.ndarray) -> None:
        if len(self._raster.axes) == 1:
            curves = np.atleast_2d(values)
            self._artists = self._artists or self._curves(len(curves))
            for line, curve in zip(self._artists, curves, strict=True):
                line.set_data(self._raster.centres[0], curve)
        else:
            picture = colours.dominant(values) if self._field.kind == DOMINANT else values
            self._artists = self._artists or [self._map(picture)]
            self._artists[0].set_data(picture)

    def add_key(self, figure: Figure, species: Sequence[str], beside: Any = None) -> None:
        """A legend or a colour bar, at the edge of these axes or of the axes `beside`."""
        if self._field.kind == DOMINANT:
            marks = [patches.Patch(color=colours.species_colour(n)) for n in range(len(species))]
            if beside is None:
                self.axes.legend(marks, species, loc="upper left", bbox_to_anchor=(1, 1))
            else:
                figure.legend(marks, species, loc="outside right center")
        elif len(self._raster.axes) == 2:
            norm, (low, high) = self._artists[0].norm, self._extent
            slack = 0.01 * (norm.vmax - norm.vmin)
            beyond = (low < norm.vmin - slack) + 2 * (high > norm.vmax + slack)
            place = {"ax": beside} if beside is not None else {"cax": self._margin()}
            extend = ("neither", "min", "max", "both")[beyond]
            bar = figure.colorbar(self._artists[0], extend=extend, **place)
            if self._field.kind == "order":
                bar.locator = ticker.MaxNLocator(integer=True, min_n_ticks=1)

    def _margin(self) -> Axes:
        return self.axes.inset_axes((1.03, 0, 0.04 * min(2 * proportion(self._raster), 1), 1))

    def _curves(self, count: int) -> list[Any]:
        low, high = span([np.array([*self._extent, *(self._field.limits or ())])])
        self.axes.set_xlim(*self._raster.bounds[0])
        self.axes.set_ylim(low - 0.05 * (high - low), high + 0.05 * (high - low))
        if self._field.kind == "order":
            self.axes.yaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
        return [self.axes.plot([], [], color=colours.species_colour(n))[0] for n in range(count)]

    def _map(self, picture: np.ndarray) -> Any:
        (low, high), kind = self._field.limits or self._extent, self._field.kind
        style: dict[str, Any] = {"cmap": colormaps[colours.FIELD], "vmin": low, "vmax": high}
        if kind == "order":
            low, high = round(low), round(high)
            steps = colors.ListedColormap(colours.order_palette(low, high))
            style = {"cmap": steps, "vmin": low - 0.5, "vmax": high + 0.5}
        elif kind == "estimate":
            top = max(high, 1e-300)
            scale = colors.LogNorm(max(low, 1e-5 * top), top, clip=True)
            style = {"cmap": colormaps[colours.ESTIMATE], "norm": scale}
        (left, right), (bottom, top) = self._raster.bounds
        self.axes.plot(*self._raster.outline().T, color="0.25", linewidth=0.5, scalex=False)
        self.axes.set_box_aspect(proportion(self._raster))
        return self.axes.imshow(
            picture,
            extent=(left, right, bottom, top),
            origin="lower",
            aspect="auto",
            interpolation="nearest",
            **({} if kind == DOMINANT else style),
        )


def proportion(raster: Raster) -> float:
    """Height over width. Only a very thin domain is stretched."""
    sides = np.diff(raster.bounds)[:, 0]
    return float(np.clip(sides[1] / sides[0], 0.1, 4)) if len(sides) == 2 else 0.45


class Drawing:
    """Fields of a result side by side, on scales that are the same at all of `times`."""

    def __init__(
        self,
        result: Result,
        times: Sequence[float],
        field: str | Sequence[str] | None,
        resolution: int | None,
        plane: Mapping[str, float] | None,
    ) -> None:
        resolution = whole_number(400 if resolution is None else resolution, "resolution", 16, 2000)
        self._result, self._raster = result, Raster(result.mesh, resolution, plane)
        self._fields = _fields(result, field)
        self._activation = np.empty(0)
        if any(each.kind == "activation" for each in self._fields):
            times_reached = result.activation(self._raster.sampler.points)
            self._activation = times_reached.reshape(self._raster.shape)
        ranges = [[_ends(values) for values in self._values(t)] for t in times]
        self.figure, grid = self._layout(dpi=max(resolution / 4, 50))
        self._panels = [
            Panel(axes, self._raster, each, span(extents))
            for axes, each, extents in zip(grid, self._fields, np.stack(ranges, 1), strict=False)
        ]
        self._heading = self.figure.suptitle("", **TEXT)
        self.show(times[0])
        self._annotate()

    def show(self, t: float) -> None:
        for panel, values in zip(self._panels, self._values(t), strict=True):
            panel.show(values)
        title = textwrap.shorten(self._result.problem.title, 60, placeholder="…")
        parts = (title, self._raster.caption, f"t = {t:.6g}")
        self._heading.set_text(", ".join(filter(None, parts)))

    def image(self, t: float) -> Image.Image:
        self.show(t)
        canvas = FigureCanvasAgg(self.figure)
        canvas.draw()
        self.figure.set_layout_engine("none")  # so that nothing moves from frame to frame
        return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")

    def _values(self, t: float) -> list[np.ndarray]:
        frame = self._result.frame(t)
        reached = np.where(self._activation <= t, self._activation, np.nan)
        return [
            reached if each.kind == "activation" else each.values(self._raster, frame)
            for each in self._fields
        ]

    def _layout(self, dpi: float) -> tuple[Figure, list[Axes]]:
        count, shape = len(self._fields), proportion(self._raster)
        columns = 1 if shape < 0.5 else min(count, 2 if count == 4 else 3)
        rows, width = -(-count // columns), min(4 / shape**0.5, 8)
        notes = 0.5 if self._result.warnings else 0
        size = max(columns * (width + 1.7), 6.4), rows * (width * shape + 0.9) + 0.4 + notes
        figure = Figure(size, dpi=dpi, layout="constrained")
        return figure, [figure.add_subplot(rows, columns, n + 1) for n in range(count)]

    def _annotate(self) -> None:
        for panel, each in zip(self._panels, self._fields, strict=True):
            panel.axes.set_title(each.label[:70], fontsize="medium", **TEXT)
            panel.axes.set(**dict(zip(("xlabel", "ylabel"), self._raster.axes, strict=False)))
            panel.add_key(self.figure, list(self._result.problem.species))
        if self._result.warnings:
            width = int(15 * self.figure.get_figwidth())
            note = textwrap.fill(f"Warning: {self._result.warnings[0]}", width, max_lines=3)
            self.figure.supxlabel(note, fontsize=8, color=WARNING_COLOUR, **TEXT)


def _fields(result: Result, names: str | Sequence[str] | None) -> list[Field]:
    """By default the problem's own view, and the orders if they adapt. In 1D, each species."""
    problem = result.problem
    if names is None:
        few_curves = result.mesh.dimension == 1 and len(problem.species) <= 4
        every = few_curves and problem.view.field is None
        fields = [Field.of(problem, name) for name in (problem.species if every else [None])]
        return fields + [Field("order", "order", "order", None)] * bool(problem.adapt)
    listed = names if isinstance(names, list | tuple) else [names]
    if not 0 < len(listed) <= _MOST_PANELS:
        raise ProblemError(f"Name from 1 to {_MOST_PANELS} fields.", "field")
    return [Field.of(problem, name) for name in listed]  # type: ignore[arg-type]


def _ends(values: np.ndarray) -> np.ndarray:
    finite = values[np.isfinite(values)]
    return np.array([finite.min(initial=np.inf), finite.max(initial=-np.inf)])
