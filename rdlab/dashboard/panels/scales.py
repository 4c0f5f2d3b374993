"""Limits for axes and colour bars that hold still while a run plays."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from rdlab.drawing.colours import Limits, extremes

_OVERSHOOT = 0.03  # of the range: so little may be cut off before the limits move
_STRAY = 0.002  # of a picture's pixels
_LEAST_USE = 0.35
_FLAT = 1e-9  # of the values: a smaller variation is rounding


class Scale:
    """Round limits that move only when the values leave them, or shrink to a part of them."""

    def __init__(self, preferred: Limits | None = None, overshoot: float = _OVERSHOOT) -> None:
        self._preferred, self._overshoot = preferred, overshoot
        self._limits: Limits | None = None

    def fit(self, arrays: Iterable[Any]) -> Limits:
        low, high = extremes(arrays) or self._limits or self._preferred or (0.0, 1.0)
        if self._preferred and self._holds(self._preferred, low, high):
            return self._preferred
        if self._preferred:
            low, high = min(low, self._preferred[0]), max(high, self._preferred[1])
        if high - low <= _FLAT * max(abs(low), abs(high), 1e-290):
            low, high = sorted((0.0, 2 * high)) if abs(high) > 1e-290 else (0.0, 1.0)
        kept = self._limits
        if kept and self._holds(kept, low, high) and high - low > _LEAST_USE * (kept[1] - kept[0]):
            return kept
        slack = self._overshoot * (high - low) / 2
        # A small overshoot of the preferred limits must not wash the whole picture out.
        locator = MaxNLocator(14 if self._preferred else 5, steps=[1, 2, 5, 10])
        marks = locator.tick_values(low + slack, high - slack)
        self._limits = float(marks[0]), float(marks[-1])
        return self._limits

    def fit_most(self, values: np.ndarray) -> tuple[Limits, list[float]]:
        """Preferred limits do not yield to a few stray values. Also gives the extremes left out."""
        ends = extremes([values])
        if not (ends and self._preferred) or self._holds(self._preferred, *ends):
            return self.fit([ends or []]), []
        limits = self.fit([np.quantile(values[np.isfinite(values)], [_STRAY, 1 - _STRAY])])
        return limits, [end for end in ends if not self._holds(limits, end, end)]

    def _holds(self, limits: Limits, low: float, high: float) -> bool:
        slack = self._overshoot * (limits[1] - limits[0])
        return limits[0] - slack <= low and high <= limits[1] + slack


class Decades:
    """Exponents of ten: the top holds the largest value, and the bottom is `count` below."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._top: int | None = None

    def fit(self, arrays: Iterable[Any]) -> Limits:
        largest = (extremes(arrays) or (0, 0))[1]
        needed = math.ceil(math.log10(largest)) if largest > 0 else self._top or 0
        if self._top is None or not self._top - 1 <= needed <= self._top:
            self._top = needed
        return self._top - self._count, self._top


def time_limits(t: float, end: float) -> Limits:
    """To the end, or beyond it in jumps."""
    return 0.0, end * 1.5 ** math.ceil(math.log(max(t / end, 1), 1.5) - 1e-9)
