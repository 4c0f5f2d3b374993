"""All that the rest of rdlab knows of an engine: something that discretises the equations.

Every engine holds a solution as the coefficients of a `Layout`, so adaptivity, frames and
pictures serve them all.
"""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from rdlab.space.equations import Equations
from rdlab.space.layout import Layout
from rdlab.space.points import Points
from rdlab.stepping.protocol import SolvedStage, SplitSystem

Window = tuple[float, float]
ALWAYS = (-np.inf, np.inf)
RESIDUAL_PARTS = ("flux", "balance", "jump")


class PostProcessed(NamedTuple):
    """A concentration m* of two orders more, built from the flux."""

    correction: np.ndarray  # m* - m, as (species, element, mode)
    has_flux: np.ndarray  # (species, element); elsewhere the correction is zero


class Stage(SolvedStage, Protocol):
    """An implicit solve, with what the estimators read from it."""

    def post_processed(self) -> PostProcessed: ...

    def residual_squares(self) -> np.ndarray:
        """Of the paper's estimator: (one of `RESIDUAL_PARTS`, species, element)."""


class Flux(Protocol):
    """The flux of one species in one state."""

    def at(self, points: Points) -> np.ndarray:
        """(axis, element, point)."""

    def divergence(self, points: Points) -> np.ndarray:
        """(element, point)."""


class System(SplitSystem[Stage], Protocol):
    """u' = L(t, u) + F(t, u) on one layout, with L implicit and F explicit.

    Its `solve` may raise StageError.
    """

    @property
    def equations(self) -> Equations: ...

    @property
    def layout(self) -> Layout: ...

    def time(self, t: float) -> float:
        """The nearest time in the window."""

    def conform(self, t: float, state: np.ndarray) -> np.ndarray:
        """The nearest state that the formulation can hold."""

    def check(self, t: float, state: np.ndarray) -> None:
        """Raises StageError for data that a solve would refuse."""

    def flux(self, t: float, state: np.ndarray, species: int) -> Flux: ...


class Engine(Protocol):
    """Serves any layout on any refinement of the first mesh, and keeps what it has factored."""

    @property
    def equations(self) -> Equations: ...

    def system(
        self, layout: Layout, window: Window = ALWAYS, background: np.ndarray | None = None
    ) -> System:
        """Times are held inside `window`, so that data which jumps at its ends is seen from within.

        Where a species equals its `background`, L must add no rounding to it.
        """

    def dofs(self, layout: Layout) -> int: ...
