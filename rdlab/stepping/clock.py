"""The timetable of a run: where steps must end, and when to save and to estimate."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from rdlab.model.sections import Time
from rdlab.stepping.control import is_after, land, next_multiple, next_stop, same_time

_DEFAULT_FRAMES, _FEWEST_FRAMES = 50, 30
_FEWEST_STRIDES = 12
_DEFAULT_ESTIMATES = 200


def _round_interval(end: float) -> float:
    """The longest interval of 1, 2 or 5 times a power of ten that gives at least 30 frames.

    >>> _round_interval(30), _round_interval(10)
    (1.0, 0.2)
    """
    longest = end / _FEWEST_FRAMES * (1 + 1e-9)
    power = math.floor(math.log10(longest))
    return next(step for digit in "521" if (step := float(f"{digit}e{power}")) <= longest)


class Clock:
    """If it `strides`, steps pass over the saved times, whose frames are then interpolated.

    If it `is_free` of other reasons for short steps, one step may lead to the next saved time.
    """

    def __init__(self, time: Time, strides: bool = False, is_free: bool = False) -> None:
        self._time, self._strides = time, strides
        fewest = _FEWEST_STRIDES if strides else _FEWEST_FRAMES if is_free else _DEFAULT_FRAMES
        self.longest_step = time.end / fewest
        self.cautious_step = time.end / 1000
        self.first_step = self.cautious_step * (10 if strides else 1)  # at most
        # A fixed step is not shortened for frames that nobody asked for: they wait for its end.
        self._save_every = time.save_every or (None if time.step else _round_interval(time.end))

    def step_end(self, t: float, dt: float, until: float, breaks: Sequence[float]) -> float:
        stops = [until, self._time.end]
        if self._save_every and not self._strides:
            stops.append(next_multiple(t, self._save_every))
        end = land(t, dt, next_stop(t, [*stops, *breaks]))
        if self._save_every and self._strides:  # should it end on a saved time, then exactly
            saved = next_multiple(end * (1 - 1e-9), self._save_every)
            return next_stop(t, [*stops, saved, *breaks, end])
        return end

    def passed_over(self, start: float, end: float) -> Iterator[float]:
        """The saved times inside a step."""
        while self._strides and self._save_every:
            start = next_multiple(start, self._save_every)
            if not is_after(end, start):
                return
            yield start

    def saves(self, start: float, end: float) -> bool:
        if self._strides:  # only if the step happens to end on one
            start = max(start, end * (1 - 1e-9))
        return self._passes(start, end, self._save_every or self.longest_step)

    def estimates(self, start: float, end: float) -> bool:
        every = self._time.estimate_every
        if every is None:
            every = self._time.end / _DEFAULT_ESTIMATES
        return not every or self._passes(start, end, every) or self.saves(start, end)

    def _passes(self, start: float, end: float, interval: float) -> bool:
        return same_time(end, self._time.end) or not is_after(next_multiple(start, interval), end)
