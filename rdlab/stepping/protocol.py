"""All that a stepper knows of the equation u' = L(t, u) + F(t, u)."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

_IN_CACHE = 15_000  # numbers

Anchor = tuple[float, float, np.ndarray]  # (c, t, u) stands for c L(t, u)


class SolvedStage(Protocol):
    @property
    def value(self) -> np.ndarray: ...

    def damp(self, error: np.ndarray) -> np.ndarray:
        """What this stage's L would leave of an error in its right-hand side."""

    def corrected(self, change: np.ndarray, order: int) -> np.ndarray:
        """The value after the explicit change that ends a Runge-Kutta step of this order."""


Solved = TypeVar("Solved", bound=SolvedStage, covariant=True)


class SplitSystem(Protocol[Solved]):
    def reaction(self, t: float, state: np.ndarray) -> np.ndarray:
        """F(t, state), the explicit part."""

    def solve(
        self,
        t: float,
        weight: float,
        given: np.ndarray,
        anchors: Sequence[Anchor],
        guess: np.ndarray,
    ) -> Solved:
        """A stage whose `value` u is given + weight (L(t, u) + the anchors)."""


class Level(NamedTuple):
    """The state at one time, and its reaction if that has been computed."""

    t: float
    state: np.ndarray
    reaction: np.ndarray | None = None


class Step(NamedTuple, Generic[Solved]):
    """`levels` ends with the new state. `stage` is the last implicit one.

    `error` is the difference from the embedded scheme, if it was asked for.
    `inner` are the states at a Runge-Kutta step's stages, and `between` gives its state after a
    share of the step.
    """

    levels: tuple[Level, ...]
    stage: Solved
    error: np.ndarray | None = None
    inner: Sequence[np.ndarray] = ()
    between: Callable[[float], np.ndarray] | None = None


def combine(factors: Sequence[float], arrays: Sequence[np.ndarray]) -> np.ndarray:
    """Piece by piece, so that the partial sums stay in the processor's cache."""
    total = np.empty(arrays[0].shape)
    flat, *terms = (array.ravel() for array in (total, *arrays))
    for start in range(0, total.size, _IN_CACHE):
        piece = slice(start, start + _IN_CACHE)
        partial_sum = np.multiply(factors[0], terms[0][piece], out=flat[piece])
        for factor, term in zip(factors[1:], terms[1:], strict=True):
            if factor:
                partial_sum += factor * term[piece]
    return total
