"""The times at which formulas such as `t < 2` or `mod(t, 2) < 0.1` jump or kink, or have a crest.

A step that did not land on them could pass over a whole pulse.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Callable
from typing import Any

import numpy as np

from rdlab.errors import ProblemError
from rdlab.formulas.program import Program

_SAMPLES = 20_000  # in each span
_NEARBY = np.array([-100, -37, -3, 3, 37, 100])  # samples; the longest adaptive step spans 400
_SHARP = 0.1
_MOST_SWITCHES = 200_000
_HALVINGS = 60
_ROUNDING = 1e-12

# For each operation that is smooth only in pieces: the piece that its arguments are in.
_PIECES: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(("<", ">=", "min", "max"), np.less),
    **dict.fromkeys((">", "<="), np.greater),
    **dict.fromkeys(("heaviside", "sign", "abs"), np.sign),
    "floor": np.floor,
    "ceil": np.ceil,
    "mod": np.floor_divide,
}


class Switches:
    """Found by sampling and bisection, one `span` of time at once, as a run may pass its end.

    >>> from rdlab.formulas.grammar import parse
    >>> from rdlab.formulas.program import Scope
    >>> Switches(Program([parse("x*(mod(t, 2) < 0.1)")], Scope({})), 10).near(5)
    [4.0, 4.1, 6.0, 6.1]
    """

    def __init__(self, program: Program, span: float) -> None:
        self._calls, self._span = program.calls_of_time(_PIECES), span
        self._program = program
        self._kept: tuple[int, list[float]] | None = None
        self._crests: dict[int, list[float]] = {}

    def near(self, t: float) -> list[float]:
        """The last two up to t, and the first two after it if they come within a span."""
        if not self._calls:
            return []
        number = int(t // self._span)
        if not self._kept or self._kept[0] != number:
            times = np.sort([time for n in (-1, 0, 1) for time in self._within(number + n)])
            self._kept = number, times[np.diff(times, prepend=-1e300) > _ROUNDING * times].tolist()
        place = bisect_right(self._kept[1], t)
        return self._kept[1][max(place - 2, 0) : place + 2]

    def next_crest(self, t: float) -> float:
        """Where a smooth part next turns sharply, as `(t - 5)^2` does in a Gaussian pulse."""
        if not self._program.uses("t"):
            return math.inf
        number = int(t // self._span)
        if number not in self._crests:
            self._crests = {number: sorted(self._crests_within(number))}
        crests = self._crests[number]
        place = bisect_right(crests, t * (1 + 2 * _ROUNDING))
        return crests[place] if place < len(crests) else math.inf

    def _crests_within(self, number: int) -> set[float]:
        """In this span and the next. A turn that a switch makes is left to the switch."""
        samples = self._span * np.linspace(number, number + 2, 2 * _SAMPLES + 1)
        switches, found = np.sort(self._within(number) + self._within(number + 1)), set()
        with np.errstate(all="ignore"):
            for values in self._program.parts_of_time(samples):
                first, last = samples[_sharp_turns(np.asarray(values, float))]
                smooth = switches.searchsorted(first) == switches.searchsorted(last, "right")
                found |= {float(f"{time:.14g}") for time in ((first + last) / 2)[smooth]}
        return found

    def _within(self, number: int) -> list[float]:
        if number < 0:
            return []
        samples, found = self._span * np.linspace(number, number + 1, _SAMPLES + 1), []
        for operation, arguments in self._calls:
            ends = _changes(_PIECES[operation], arguments, samples)
            found += np.where(ends[1] > 1e-15 * self._span, ends[1], 0).tolist()
            # Inner operations come first. A pulse beside one's jump is seen, however short it is.
            samples = np.union1d(samples, ends)
        return [float(f"{time:.14g}") for time in found]


def _sharp_turns(values: np.ndarray) -> np.ndarray:
    """Two rows: the sample before each crest or trough that a step could miss, and the next.

    Sharp is a large change nearby: relative, or absolute, as the part may be an exponent.
    """
    rises = np.diff(values)
    moving = np.flatnonzero(abs(rises) > _ROUNDING * abs(values[1:]))
    turning = np.flatnonzero(np.diff(np.sign(rises[moving])))
    ends = np.array([moving[turning], moving[turning + 1] + 1])
    tops = ends.sum(axis=0) // 2
    nearby = values.take(tops + _NEARBY[:, None], mode="clip")
    change = abs(nearby - values[tops]).max(axis=0)
    return ends[:, change > _SHARP * np.minimum(abs(values[tops]), 1)]


def _changes(
    piece_of: Callable[..., Any], arguments: Callable[[np.ndarray], list[Any]], samples: np.ndarray
) -> np.ndarray:
    """Two rows: a time just before each change of piece, and one just after."""

    def changing(ends: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            before, after = np.nan_to_num(piece_of(*arguments(ends)))
        return ends[:, before != after]

    ends = changing(np.array([samples[:-1], samples[1:]]))
    for _ in range(_HALVINGS if ends.size else 0):
        middle = ends.mean(axis=0)
        ends = changing(np.hstack([[ends[0], middle], [middle, ends[1]]]))
        if ends.shape[1] > _MOST_SWITCHES:
            raise ProblemError(
                f"A formula in t switches more than {_MOST_SWITCHES:,} times between "
                f"t = {samples[0]:g} and {samples[-1]:g}, and a step must land on each. "
                "Slow it down, or end earlier."
            )
    return ends
