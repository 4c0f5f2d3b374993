"""Cosine series with ETDRK4 (Cox and Matthews): the reference, and the limit that a box allows."""

from __future__ import annotations

import numpy as np
from scipy.fft import dctn, idctn

from benchmarks.race.models import Model, cell_centres


def solve(model: Model, modes: int, steps: int) -> np.ndarray:
    """The coefficients (species, x, y) at the end."""
    dt, squares = model.end / steps, (np.pi / 2 * np.arange(modes)) ** 2
    decay = -dt * np.multiply.outer(model.diffusion, np.add.outer(squares, squares))
    whole, half, (midway, first, second, third) = np.exp(decay), np.exp(decay / 2), _weights(decay)

    def rates(series: np.ndarray) -> np.ndarray:
        return dt * series_of(np.array(model.reaction(*idctn(series, axes=(1, 2), norm="forward"))))

    now = series_of(model.initial_on(cell_centres(modes)))
    for _ in range(steps):
        at_start = rates(now)
        a = half * now + midway * at_start
        at_a = rates(a)
        at_b = rates(half * now + midway * at_a)
        at_end = rates(half * a + midway * (2 * at_b - at_start))
        now = whole * now + first * at_start + 2 * second * (at_a + at_b) + third * at_end
    return now


def series_of(values: np.ndarray) -> np.ndarray:
    return dctn(values, axes=(1, 2), norm="forward")


def sampled(series: np.ndarray, axis: np.ndarray) -> np.ndarray:
    """(species, x, y) on the grid of these coordinates."""
    table = 2 * np.cos(np.pi / 2 * np.outer(axis + 1, np.arange(series.shape[1])))
    table[:, 0] = 1
    return table @ series @ table.T


def _weights(decay: np.ndarray) -> list[np.ndarray]:
    """Near zero the closed forms cancel, and their Taylor series stand in."""
    small = abs(decay) < 0.02
    z = np.where(small, 1, decay)
    grown = np.exp(z)
    closed = [
        np.expm1(z / 2) / z,
        (-4 - z + grown * (4 - 3 * z + z**2)) / z**3,
        (2 + z + grown * (z - 2)) / z**3,
        (-4 - 3 * z - z**2 + grown * (4 - z)) / z**3,
    ]
    taylor = [
        (1 / 2, 1 / 8, 1 / 48, 1 / 384),
        (1 / 6, 1 / 6, 3 / 40, 1 / 45),
        (1 / 6, 1 / 12, 1 / 40, 1 / 180),
        (1 / 6, 0, -1 / 120, -1 / 360),
    ]
    series = (np.polynomial.polynomial.polyval(decay, terms) for terms in taylor)
    return [np.where(small, near, far) for near, far in zip(series, closed, strict=True)]
