"""A quantity at fixed points, through the times of a run."""

from __future__ import annotations

import numpy as np

from rdlab.drawing.quantities import Quantity
from rdlab.drawing.sample_points import Moment, SamplePoints
from rdlab.results.result import Result

_MOST_MOMENTS = 800


class Trace:
    """Readings at the run's saved frames, and at those shown in between."""

    def __init__(self, points: SamplePoints, quantity: Quantity) -> None:
        self.points, self._quantity = points, quantity
        self._readings: dict[float, np.ndarray] = {}
        self._reached = -1.0

    def upto(self, result: Result) -> tuple[np.ndarray, np.ndarray]:
        """Times, and values (time, row, point)."""
        for t in {*result.times[result.times > self._reached], result.times[-1]}:
            self._readings[t] = self._quantity.measure(self.points, Moment.of(result, t))
        self._reached = result.times[-1]
        times = np.array(sorted(self._readings))
        if len(times) > _MOST_MOMENTS:
            even = np.linspace(0, times[-1], _MOST_MOMENTS // 2)
            times = times[np.unique(np.searchsorted(times, even))]
            self._readings = {t: self._readings[t] for t in times}
        return times, np.array([self._readings[t] for t in times])
