"""`random()` and `normal()`: smooth seeded functions of position, uniform in [0, 1) or normal."""

from __future__ import annotations

import itertools
import math
from statistics import NormalDist
from typing import Any

import numpy as np

# SciPy's are faster, but take longer to import than a run takes to start.
_erfc, _quantile = (np.frompyfunc(each, 1, 1) for each in (math.erfc, NormalDist().inv_cdf))


def noise(stream: int, grain: Any, *coordinates: Any) -> np.ndarray:
    shares = _erfc(-normal_noise(stream, grain, *coordinates) / math.sqrt(2)).astype(float) / 2
    return np.minimum(shares, np.nextafter(1, 0))


def normal_noise(stream: int, grain: Any, *coordinates: Any) -> np.ndarray:
    """Blend independent normal values on a lattice of spacing `grain`.

    The blending weights have squares that sum to one, so the blend is standard normal too.
    """
    positions = np.broadcast_arrays(*(np.atleast_1d(x / grain) for x in coordinates))
    cells = [np.floor(position) for position in positions]
    weights = []
    for position, cell in zip(positions, cells, strict=True):
        fraction = position - cell
        angle = np.pi / 2 * fraction**2 * (3 - 2 * fraction)
        weights.append((np.cos(angle), np.sin(angle)))
    _, examples, which = np.unique(_bits(stream, cells), return_index=True, return_inverse=True)
    met, blend = np.array([cell.take(examples) for cell in cells]), np.zeros(positions[0].shape)
    for corner in itertools.product((0, 1), repeat=len(coordinates)):
        bits = _bits(stream, list(met + np.array(corner)[:, None]))
        values = _quantile(((bits >> np.uint64(12)) + 0.5) / 2.0**52).astype(float)
        weight = math.prod(weights[axis][side] for axis, side in enumerate(corner))
        blend += weight * values[which].reshape(blend.shape)
    return blend


def _bits(stream: int, nodes: list[np.ndarray]) -> np.ndarray:
    bits = np.full(nodes[0].shape, stream, np.uint64)
    for along in nodes:
        bits = scramble(bits + along.astype(np.int64).view(np.uint64))
    return bits


def scramble(bits: np.ndarray) -> np.ndarray:
    """SplitMix64's mixing function: unlike a generator, it needs no table of the whole lattice."""
    bits = bits + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
