"""Where Newton's method starts: what earlier stages on this layout lead one to expect."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

_REMEMBERED = 8


class Known(NamedTuple):
    t: float
    vector: np.ndarray
    is_settled: bool  # whether its traces and hidden unknowns are exactly those of its species


class _Miss(NamedTuple):
    latest: np.ndarray
    repeats: bool  # whether the one before was much like it


class History:
    def __init__(self) -> None:
        self.known: list[Known] = []
        self._misses: dict[tuple[float, ...], _Miss] = {}

    def remember(self, t: float, vector: np.ndarray, is_settled: bool) -> None:
        others = [known for known in self.known if not math.isclose(known.t, t, rel_tol=1e-9)]
        self.known = [*others[1 - _REMEMBERED :], Known(t, vector, is_settled)]

    def predicted(self, t: float, weight: float) -> Prediction | None:
        """By a polynomial through the nearest vectors that are well apart in time."""
        chosen: list[Known] = []
        for known in sorted(self.known, key=lambda known: abs(known.t - t)):
            if all(abs(known.t - other.t) > 0.41 * abs(known.t - t) for other in chosen):
                chosen.append(known)
        chosen = chosen[:3]
        if len(chosen) < 2:
            return None
        vector = chosen[0].vector.copy()
        for known in chosen[1:]:  # in differences, so that what is at rest stays exactly so
            others = (other.t for other in chosen if other is not known)
            factor = math.prod((t - other) / (known.t - other) for other in others)
            vector += factor * (known.vector - chosen[0].vector)
        if len(self._misses) > 2 * _REMEMBERED:
            self._misses = {}
        stage = (float(f"{weight:.5g}"), *(round((t - known.t) / weight, 4) for known in chosen))
        return Prediction(vector, stage, self._misses)


class Prediction(NamedTuple):
    """While the step stays, the polynomial misses the same stage of each step in the same way."""

    polynomial: np.ndarray
    stage: tuple[float, ...]
    misses: dict[tuple[float, ...], _Miss]

    def guess(self) -> np.ndarray:
        miss = self.misses.get(self.stage)
        return self.polynomial + (miss.latest if miss and miss.repeats else 0)

    def learn(self, found: np.ndarray) -> None:
        miss, before = found - self.polynomial, self.misses.get(self.stage)
        repeats = before and np.linalg.norm(miss - before.latest) < 0.7 * np.linalg.norm(miss)
        self.misses[self.stage] = _Miss(miss, bool(repeats))
