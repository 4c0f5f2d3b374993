"""`random()` and `normal()`: smooth seeded functions of position, uniform in [0, 1) or normal."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np


def noise(stream: int, grain: Any, *coordinates: Any) -> np.ndarray:
    from scipy.special import ndtr

    return np.minimum(ndtr(normal_noise(stream, grain, *coordinates)), np.nextafter(1, 0))


def normal_noise(stream: int, grain: Any, *coordinates: Any) -> np.ndarray:
    """Blend independent normal values on a lattice of spacing `grain`.

    The blending weights have squares that sum to one, so the blend is standard normal too.
    """
    from scipy.special import ndtri

    positions = np.broadcast_arrays(*(np.atleast_1d(x / grain) for x in coordinates))
    cells = [np.floor(position) for position in positions]
    weights = []
    for position, cell in zip(positions, cells, strict=True):
        fraction = position - cell
        angle = np.pi / 2 * fraction**2 * (3 - 2 * fraction)
        weights.append((np.cos(angle), np.sin(angle)))
    blend = np.zeros(positions[0].shape)
    for corner in itertools.product((0, 1), repeat=len(coordinates)):
        bits = np.full(blend.shape, stream, np.uint64)
        weight = 1.0
        for axis, side in enumerate(corner):
            bits = scramble(bits + (cells[axis] + side).astype(np.int64).view(np.uint64))
            weight = weight * weights[axis][side]
        blend += weight * ndtri(((bits >> np.uint64(12)) + 0.5) / 2.0**52)
    return blend


def scramble(bits: np.ndarray) -> np.ndarray:
    """SplitMix64's mixing function: unlike a generator, it needs no table of the whole lattice."""
    bits = bits + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
