"""The state of rest that a front may invade."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rdlab.geometry.bisection import overlay
from rdlab.geometry.mesh import Mesh


class Rest(NamedTuple):
    """As the last survey of a run's tails found it."""

    background: np.ndarray  # each species' value where no front has come
    growth: float  # the fastest of any quiet element that is unstable, or 0
    steepness: np.ndarray  # of a front's tail on each element; 0 where there can be none

    @classmethod
    def stable(cls, background: np.ndarray, elements: int) -> Rest:
        return cls(background, 0.0, np.zeros(elements))

    def on(self, old: Mesh, new: Mesh) -> Rest:
        """Moved from one mesh to another."""
        if new is old:
            return self
        pieces = overlay(old.leaves, new.leaves)
        return self._replace(steepness=pieces.largest_in_new(self.steepness[pieces.old]))
