"""What a run has written down so far."""

from __future__ import annotations

from array import array
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rdlab.frames.frame import Frame, State


class Record:
    """Kept in memory. Beyond `max_frames`, every second frame is dropped."""

    def __init__(self, columns: Sequence[str], max_frames: int | None = None) -> None:
        self.columns = tuple(columns)
        self.warnings: dict[str, str] = {}  # by kind, so that each is given once
        self.changes: list[tuple[float, str]] = []  # what was set or painted, and when
        self._entries = array("d")
        self._frames: list[Frame] = []
        self._max_frames = max_frames
        self._offered, self._stride = 0, 1

    def add_row(self, number: int, row: Mapping[str, float]) -> None:
        """The history of step `number`. It replaces a row that an interrupted step left."""
        values = array("d", [row.get(column, np.nan) for column in self.columns])
        self._entries[number * len(self.columns) :] = values

    def add_frame(self, frame: Frame, state: State) -> None:
        """A saved time. `state` is for records from which a run can be resumed."""
        if self._frames and self._frames[-1].t == frame.t:
            self._frames[-1] = frame
            return
        if self._offered % self._stride == 0 and self._max_frames != 0:
            self._frames.append(frame)
        self._offered += 1
        if self._max_frames and len(self._frames) > self._max_frames:
            self._frames, self._stride = self._frames[::2], 2 * self._stride

    def forget_after(self, t: float) -> None:
        """Of the frames. Rows are replaced as the run passes them again."""
        self._frames = [frame for frame in self._frames if frame.t <= t]
        self._offered = (len(self._frames) - 1) * self._stride + 1

    def close(self, frame: Frame, state: State) -> None:
        """The run has paused or stopped at this frame, and may or may not go on."""

    def rows(self, count: int) -> np.ndarray:
        return np.array(self._entries[: count * len(self.columns)]).reshape(count, -1)

    def frames(self) -> tuple[list[float], Sequence[Any]]:
        """The saved times and their frames as they are now, whatever is added later."""
        frames = list(self._frames)
        return [frame.t for frame in frames], frames
