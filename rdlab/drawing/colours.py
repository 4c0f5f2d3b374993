"""Colours that readers with any common colour blindness can tell apart."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

Limits = tuple[float, float]

_SHADES = 255  # the dashboard sends a byte a pixel, and keeps one value for the outside
_HIDDEN_OVERSHOOT = 0.05  # of a scale
# Colour maps, by Matplotlib's names.
FIELD = "viridis"
ESTIMATE = "magma"
FLUX = "cividis"
ORDER = "YlGnBu"
DIFFERENCE = "RdBu_r"
# Okabe and Ito's palette, in an order that keeps the first three far apart.
SPECIES = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#555555")


class Colouring(NamedTuple):
    """How values become colours on a map, or heights in a chart."""

    palette: tuple[str, ...]
    limits: Limits
    log: bool = False
    levels: tuple[int, ...] = ()  # if there are any, the whole numbers that have a colour each
    species: tuple[
        str, ...
    ] = ()  # if there are any, the hue is that of the largest: see `dominant`

    def visible(self, values: np.ndarray) -> np.ndarray:
        """On a logarithmic scale, what lies below it is drawn at its lower end."""
        return np.maximum(values, self.limits[0]) if self.log else values

    @property
    def axis_limits(self) -> Limits:
        """With room around a curve."""
        low, high = self.limits
        return (low, 2 * high) if self.log else padded(self.limits)


@cache
def palette(name: str, count: int = _SHADES) -> tuple[str, ...]:
    """A Matplotlib colour map as "#rrggbb" strings."""
    from matplotlib import colormaps, colors

    return tuple(colors.to_hex(rgba) for rgba in colormaps[name](np.linspace(0, 1, count)))


def order_palette(lowest: int, highest: int) -> tuple[str, ...]:
    """One colour for each order, for limits half an order beyond these. High orders are dark."""
    return palette(ORDER, highest - lowest + 3)[1:-1]


def species_colour(number: int) -> str:
    return SPECIES[number % len(SPECIES)]


def dominant(values: np.ndarray) -> np.ndarray:
    """Species (species, ...) as RGBA bytes (..., 4).

    The hue is the largest species'. It fades to white with that species' amount, and is
    transparent outside the domain.
    """
    inside = ~np.isnan(values[0])
    amounts = np.where(inside, values, 0)
    largest = amounts.max(axis=0)
    strength = np.clip(largest / max(largest.max(), 1e-300), 0, 1)[..., None]
    hues = np.array([list(bytes.fromhex(species_colour(n)[1:])) for n in range(len(values))])
    rgb = 255 + strength * (hues[amounts.argmax(axis=0)] - 255)
    return np.concatenate([rgb.round(), 255 * inside[..., None]], axis=-1).astype(np.uint8)


def limits(values: np.ndarray, wanted: Limits | None = None) -> Limits:
    """The ends of a scale. `wanted` ones give way where they would hide an overshoot."""
    finite = values[np.isfinite(values)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else wanted or (0.0, 1.0)
    if wanted:
        slack = _HIDDEN_OVERSHOOT * (wanted[1] - wanted[0])
        low = low if low < wanted[0] - slack else wanted[0]
        high = high if high > wanted[1] + slack else wanted[1]
    if high - low <= 1e-9 * max(abs(low), abs(high)):  # rounding is not a pattern
        margin = 0.05 * abs(high) or 0.5
        return low - margin, high + margin
    return low, high


def padded(limits: Limits) -> Limits:
    margin = 0.06 * (limits[1] - limits[0])
    return limits[0] - margin, limits[1] + margin


def extremes(arrays: Iterable[Any]) -> Limits | None:
    """None if there is no finite value."""
    low, high = np.inf, -np.inf
    for array in map(np.asarray, arrays):
        finite = array[np.isfinite(array)].astype(float)
        low, high = finite.min(initial=low), finite.max(initial=high)
    return (float(low), float(high)) if low <= high else None


def span(arrays: Iterable[Any]) -> Limits:
    """The ends of one scale for them all."""
    return limits(np.array(extremes(arrays) or ()))
