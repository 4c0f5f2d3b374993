"""Colours that readers with any common colour blindness can tell apart."""

from __future__ import annotations

from functools import cache

import numpy as np

_HIDDEN_OVERSHOOT = 0.05  # of a scale
FIELD, ESTIMATE, FLUX = "viridis", "magma", "cividis"  # Matplotlib's names
# Okabe and Ito's palette, in an order that keeps the first three far apart.
SPECIES = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#555555")


@cache
def palette(name: str, count: int = 256) -> tuple[str, ...]:
    """A Matplotlib colour map as "#rrggbb" strings."""
    from matplotlib import colormaps, colors

    return tuple(colors.to_hex(rgba) for rgba in colormaps[name](np.linspace(0, 1, count)))


def order_palette(lowest: int, highest: int) -> tuple[str, ...]:
    """One colour for each order, for limits half an order beyond these. High orders are dark."""
    return palette("YlGnBu", highest - lowest + 3)[1:-1]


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


def limits(values: np.ndarray, wanted: tuple[float, float] | None = None) -> tuple[float, float]:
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


def log_limits(values: np.ndarray) -> tuple[float, float]:
    """The four decades below the largest value."""
    largest = np.max(values[np.isfinite(values)], initial=0) or 1.0
    return 1e-4 * float(largest), float(largest)
