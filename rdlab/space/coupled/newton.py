"""Newton's method, with a Jacobian that is kept for as long as it serves."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rdlab.space.coupled.unknowns import Solve
from rdlab.space.diffusivity import StageError

_SLOW = 0.4  # one correction over the last, from which a new Jacobian pays
_UNDAMPED = 6  # new Jacobians, after which corrections that grow are halved
_SAME_WEIGHT = 1e-11  # factors for another weight would not conserve
_REMEMBERED = 6
_PICARD_ITERATIONS = 100
# Where a diffusivity vanishes the iteration has a kink, and crawls. The error in space there is
# far above these relative changes, which are accepted after so many iterations.
_GOOD_ENOUGH = {12: 1e-7, 30: 1e-5}


class Equation(NamedTuple):
    """`scaled` makes of a correction to a vector one whose length is its relative size."""

    residual: Callable[[np.ndarray], np.ndarray]
    inverse: Callable[..., Solve]  # of the Jacobian at a vector
    scaled: Callable[[np.ndarray, np.ndarray], np.ndarray]
    is_rounding: Callable[[np.ndarray, np.ndarray], bool]
    weight: float
    tolerance: float


class NotConvergedError(Exception):
    pass


def fixed_point(
    sweep: Callable[[np.ndarray], np.ndarray],
    state: np.ndarray,
    scaled: Callable[[np.ndarray, np.ndarray], np.ndarray],
    tolerance: float,
) -> np.ndarray:
    """Picard's iteration with Anderson's acceleration. Gives the last result of `sweep`."""
    images: list[np.ndarray] = []
    misses: list[np.ndarray] = []
    previous = np.inf
    for iteration in range(_PICARD_ITERATIONS):
        try:
            image = sweep(state)
        except StageError:
            if len(images) < 2:
                raise
            state, images, misses = images[-1], [], []  # the extrapolation went too far
            continue
        miss = scaled(image - state, image).ravel()
        size, tolerance = (
            float(np.linalg.norm(miss)),
            max(_GOOD_ENOUGH.get(iteration, 0), tolerance),
        )
        if not size > tolerance:  # a state that is not finite is explained after the step
            return image
        # While a dry element fills, the changes grow. Extrapolation would empty it again.
        kept = _REMEMBERED if size < previous else 1
        images, misses = [*images, image][-kept:], [*misses, miss][-kept:]
        state, previous = _blend(images, misses), size
    raise NotConvergedError


def _blend(images: list[np.ndarray], misses: list[np.ndarray]) -> np.ndarray:
    """The combination of the images whose misses come nearest to cancelling."""
    if len(images) == 1:
        return images[0]
    changes = np.diff(misses, axis=0)
    factors = np.linalg.lstsq(changes @ changes.T, changes @ misses[-1], rcond=1e-14)[0]
    return images[-1] - np.tensordot(factors, np.diff(images, axis=0), 1)


class Policy(NamedTuple):
    is_linear: bool
    price: int  # of a Jacobian and its factors, in iterations
    longest_life: float  # of a Jacobian, in solves
    most_jacobians: int


class Newton:
    def __init__(self, policy: Policy) -> None:
        self._policy = policy
        self._weight, self._rate = math.nan, 1.0
        self._age = self._wasted = 0
        self.inverse: Solve

    def solve(self, equation: Equation, vector: np.ndarray) -> np.ndarray:
        """Raises NotConvergedError."""
        try:
            return self._iterate(equation, vector)
        except (NotConvergedError, np.linalg.LinAlgError):
            self._weight = math.nan
            raise NotConvergedError from None

    def solve_by_picard(self, equation: Equation, vector: np.ndarray) -> np.ndarray:
        """With the factors on the gradients frozen: slow, but it finds its way into dry land."""

        def sweep(vector: np.ndarray) -> np.ndarray:
            self.inverse = equation.inverse(vector, level=True)
            return vector - self.inverse(equation.residual(vector))

        self._weight = math.nan
        try:
            found = fixed_point(sweep, vector, equation.scaled, equation.tolerance)
        except np.linalg.LinAlgError:
            raise NotConvergedError from None
        if not np.isfinite(found).all():
            raise NotConvergedError
        return found

    def _iterate(self, equation: Equation, vector: np.ndarray) -> np.ndarray:
        policy, residual = self._policy, equation.residual(vector)
        is_fresh = self._prepare(equation, vector)
        correction = self.inverse(residual)
        if policy.is_linear:
            return vector - correction
        miss = equation.scaled(correction, vector)
        size, jacobians, damping = float(np.linalg.norm(miss)) / equation.tolerance, 0, 1.0
        # The rate that is remembered fades, so that it is measured again now and then.
        self._rate = min(max(self._rate, 1e-4) ** 0.8, 1.0)
        if size * (1 if self._rate > _SLOW else 2 * self._rate) <= 1:
            return vector - correction
        images, misses = [vector - correction], [miss]
        for iteration in range(10 * policy.most_jacobians):
            self._wasted += iteration > 0
            moved = _blend(images, misses) if damping == 1 else vector - damping * correction
            moved_residual = equation.residual(moved)
            following = self.inverse(moved_residual)
            miss = equation.scaled(following, moved)
            rate = float(np.linalg.norm(miss)) / equation.tolerance / size
            if rate < 1 and size * rate * (1 if rate > _SLOW else rate / (1 - rate)) <= 1:
                self._rate = max(rate, 0.3 * self._rate if iteration else 0)
                return moved - following
            if is_fresh and rate > _SLOW and equation.is_rounding(following, moved):
                return moved
            is_worse = not rate < (1 if jacobians > _UNDAMPED or not is_fresh else math.inf)
            if is_worse and is_fresh and damping > 0.1:
                damping /= 2
                continue
            if not is_worse or is_fresh:
                vector, residual = moved, moved_residual
            correction, size, damping, is_fresh = following, size * rate, 1.0, False
            images, misses = (
                [*images, moved - following][-_REMEMBERED:],
                [*misses, miss][-_REMEMBERED:],
            )
            if not rate < _SLOW or math.log(size) > -policy.price * math.log(rate):
                jacobians += 1
                if jacobians > policy.most_jacobians or not np.isfinite(residual).all():
                    break
                self._weight = math.nan
                is_fresh, correction = self._prepare(equation, vector), self.inverse(residual)
                images, misses = [vector - correction], [equation.scaled(correction, vector)]
                size = float(np.linalg.norm(misses[0])) / equation.tolerance
                if size <= 1:
                    return images[0]
        raise NotConvergedError

    def _prepare(self, equation: Equation, vector: np.ndarray) -> bool:
        """Whether the Jacobian had to be renewed, at this vector."""
        policy, self._age = self._policy, self._age + 1
        is_worn = self._age > policy.longest_life or self._wasted > policy.price
        if math.isclose(equation.weight, self._weight, rel_tol=_SAME_WEIGHT) and (
            policy.is_linear or not is_worn
        ):
            return False
        self._weight, self._age, self._wasted = math.nan, 1, 0
        self.inverse = np.copy  # two factorisations of a large problem may not fit
        self.inverse, self._weight = equation.inverse(vector), equation.weight
        return True
