"""The two kinds of plot, as plain data. The scripts in ../static/plots/ paint them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import to_hex

from rdlab.drawing import colours
from rdlab.drawing.bodies import packing
from rdlab.drawing.colours import Colouring, Limits
from rdlab.drawing.overlays import Line
from rdlab.drawing.picture import Picture

INK, FAINT, PAPER = "ink", "faint", "paper"  # the page knows them, in light and in dark
MARK = "#ff5a36"
_TOO_DARK = {colours.SPECIES[0]: "accent", colours.SPECIES[-1]: FAINT}  # for a line on a dark page
_MOST_POINTS = 600
_BAR_SHADES = 33
_LONGEST_TITLE = 100
_THINNEST, _TALLEST = 12, 0.2  # width over height; beyond these a domain is stretched


class Curve(NamedTuple):
    """Broken by NaN. With `dots`, `width` is their radius. `halo` is the colour of an outline."""

    x: Any
    y: Any
    colour: str = INK
    label: str = ""
    dashed: bool = False
    width: float = 2
    dots: bool = False
    halo: str = ""

    @classmethod
    def through(cls, points: np.ndarray, colour: str, label: str = "", **look: Any) -> Curve:
        return cls(points[:, 0], points[:, 1], colour, label, **look)

    @classmethod
    def of(cls, line: Line) -> Curve:
        colour = to_hex((line.colour, line.alpha), keep_alpha=True)
        return cls.through(line.points, colour, width=line.width)


class Plot:
    """`spec` describes all of it, but only the entries that have changed need to travel."""

    def __init__(self, name: str, kind: str, **spec: Any) -> None:
        self.name = name
        self.spec: dict[str, Any] = {"kind": kind, "title": "", **spec}
        self._changed = set(self.spec)

    def set(self, **entries: Any) -> None:
        for key, value in entries.items():
            if not _same(self.spec.get(key), value):
                self.spec[key] = value
                self._changed.add(key)

    def changes(self, whole: bool = False) -> dict[str, Any]:
        """Since this was last asked."""
        keys, self._changed = self.spec if whole else self._changed, set()
        return {key: self.spec[key] for key in keys}

    def label(self, title: str, axes: Sequence[str] | None, note: str = "") -> None:
        self.set(title=title[:_LONGEST_TITLE], axes=axes and list(axes), note=note)

    def draw_backdrop(self, curves: Sequence[Curve]) -> None:
        """Lines that are long and seldom change, so they travel apart from the others."""
        self.set(backdrop=_drawn(curves))

    def draw_marks(self, curves: Sequence[Curve]) -> None:
        """Lines on top, which are no readings."""
        self.set(marks=_drawn(curves))


class Chart(Plot):
    """Curves, or bars, with a legend."""

    def __init__(self, name: str, **spec: Any) -> None:
        super().__init__(name, "chart", **spec)

    def draw(self, curves: Sequence[Curve], x: Limits, y: Limits) -> None:
        self.set(curves=_drawn([_thinned(curve) for curve in curves]), x=list(x), y=list(y))
        keys = ("label", "colour", "dashed", "dots")
        layers = (self.spec.get(layer, ()) for layer in ("backdrop", "curves", "marks"))
        labelled = [curve for layer in layers for curve in layer if curve["label"]]
        self.set(legend=[{key: curve[key] for key in keys} for curve in labelled])

    def draw_bars(self, x: Sequence[float], heights: Sequence[float], fills: Sequence[str]) -> None:
        self.set(bars={"x": list(x), "heights": list(heights), "fills": list(fills)})

    def explain(self, title: str, reason: str) -> None:
        """Words in the place of the chart."""
        self.label(title, None, reason)
        self.set(x=None, legend=[])


class Map(Plot):
    """A picture with a colour bar. It travels as a byte a pixel, 0 being outside the domain."""

    def __init__(self, name: str, **spec: Any) -> None:
        super().__init__(name, "map", **spec)

    def place(self, bounds: Any, true_aspect: bool = True) -> None:
        x, y = np.asarray(bounds, float).tolist()
        self.set(x=x, y=y, aspect=aspect_of(bounds) if true_aspect else None)

    def draw(self, values: np.ndarray, colouring: Colouring) -> None:
        """`values` are those of a flat `Picture`."""
        palette = colouring.palette
        if colouring.species:
            numbers, palette = dominant_shades(values)
        elif colouring.levels:
            numbers = values[0] - colouring.levels[0]
        else:
            scale = np.log10 if colouring.log else np.asarray
            low, high = scale(colouring.limits)
            shades = (scale(colouring.visible(values[0])) - low) * (len(palette) / (high - low))
            numbers = np.clip(shades, 0, len(palette) - 1)
        image = np.fmax(numbers + 1, 0).astype(np.uint8)
        self.set(image=image, columns=image.shape[1], palette=_rgba(palette), bar=_bar(colouring))

    def show(self, picture: Picture) -> None:
        """Its values in their place, flat or in space."""
        self.place(picture.raster.bounds)
        if picture.body:
            entries = {f"body.{key}": value for key, value in packing.packed(picture).items()}
            self.set(bar=_bar(picture.colouring), **entries)
        else:
            self.draw(picture.values, picture.colouring)

    def draw_over(self, curves: Sequence[Curve]) -> None:
        self.set(curves=_drawn(curves))


def aspect_of(bounds: Any) -> float:
    width, height = np.diff(bounds)[:, 0]
    return float(np.clip(width / height, _TALLEST, _THINNEST))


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


def _bar(colouring: Colouring) -> dict[str, Any]:
    palette = colouring.palette
    if colouring.species:
        return _classes(_dominant_palette(len(colouring.species)), colouring.species)
    if colouring.levels:
        return _classes(palette, colouring.levels)
    picked = np.linspace(0, len(palette) - 1, _BAR_SHADES).round().astype(int)
    shades = [palette[number] for number in picked]
    return {"limits": list(colouring.limits), "log": colouring.log, "names": [], "colours": shades}


def _classes(palette: Sequence[str], names: Sequence[Any]) -> dict[str, Any]:
    """The palette has an equal run of shades for each name, ending in its full colour."""
    run = len(palette) // len(names)
    return {
        "limits": [-0.5, len(names) - 0.5],
        "names": [str(name)[:10] for name in names],
        "colours": list(palette[run - 1 :: run]),
    }


@cache
def _rgba(palette: tuple[str, ...]) -> np.ndarray:
    """The first is transparent."""
    return np.frombuffer(bytes.fromhex("00000000" + "".join(f"{c[1:]}ff" for c in palette)), "u1")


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


def _drawn(curves: Sequence[Curve]) -> list[dict[str, Any]]:
    def packed(values: Any) -> np.ndarray:
        return np.array(values, "f8" if len(values) <= 2 * _MOST_POINTS else "f4")

    def themed(curve: Curve) -> Curve:
        return curve._replace(colour=_TOO_DARK.get(curve.colour, curve.colour))

    return [themed(c)._asdict() | {"x": packed(c.x), "y": packed(c.y)} for c in curves if len(c.x)]


def _same(old: Any, new: Any) -> bool:
    if old is new or type(old) is not type(new):
        return old is new
    if isinstance(new, np.ndarray):
        return old.shape == new.shape and old.tobytes() == new.tobytes()
    if isinstance(new, dict):
        return old.keys() == new.keys() and all(_same(old[key], new[key]) for key in new)
    if isinstance(new, list):
        return len(old) == len(new) and all(map(_same, old, new))
    return bool(old == new)
