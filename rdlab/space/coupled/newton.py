"""Newton's method, with a Jacobian that is kept for as long as it serves."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rdlab.space.coupled.unknowns import Solve

_SLOW = 0.4  # one correction over the last, from which a new Jacobian pays
_UNDAMPED = 6  # new Jacobians, after which corrections that grow are halved
_ROUNDING = 1e-13


class Equation(NamedTuple):
    """`size` measures a correction against a vector, so that 1 is just small enough."""

    residual: Callable[[np.ndarray], np.ndarray]
    linearised: Callable[[np.ndarray], Callable[[float], Solve]]
    size: Callable[[np.ndarray, np.ndarray], float]
    weight: float


class Policy(NamedTuple):
    is_linear: bool
    price: int  # of a Jacobian and its factors, in iterations
    longest_life: float  # of a Jacobian, in solves
    weight_slack: float  # by which factors may be for another weight
    most_jacobians: int


class NotConvergedError(Exception):
    pass


class Newton:
    def __init__(self, policy: Policy) -> None:
        self._policy = policy
        self._factor: Callable[[float], Solve] | None = None
        self._weight, self._rate = math.nan, 1.0
        self._age = self._wasted = 0
        self.inverse: Solve

    def solve(self, equation: Equation, vector: np.ndarray) -> np.ndarray:
        """Raises NotConvergedError."""
        try:
            return self._iterate(equation, vector)
        except (NotConvergedError, np.linalg.LinAlgError):
            self._factor = None
            raise NotConvergedError from None

    def _iterate(self, equation: Equation, vector: np.ndarray) -> np.ndarray:
        policy, residual = self._policy, equation.residual(vector)
        is_fresh = self._prepare(equation, vector)
        correction = self.inverse(residual)
        if policy.is_linear:
            return vector - correction
        size, jacobians, damping = equation.size(correction, vector), 0, 1.0
        # The rate that is remembered fades, so that it is measured again now and then.
        self._rate = min(max(self._rate, 1e-4) ** 0.8, 1.0)
        if size * (1 if self._rate > _SLOW else 2 * self._rate) <= 1:
            return vector - correction
        for iteration in range(10 * policy.most_jacobians):
            self._wasted += iteration > 0
            moved = vector - damping * correction
            moved_residual = equation.residual(moved)
            following = self.inverse(moved_residual)
            following_size = equation.size(following, moved)
            rate = following_size / size
            if following_size * (1 if rate > _SLOW else rate / (1 - rate)) <= 1 and rate < 1:
                self._rate = max(rate, 0.3 * self._rate if iteration else 0)
                return moved - following
            if is_fresh and abs(following).max() <= _ROUNDING * abs(moved).max() and rate > _SLOW:
                return moved
            is_worse = not rate < (1 if jacobians > _UNDAMPED or not is_fresh else math.inf)
            if is_worse and is_fresh and damping > 0.1:
                damping /= 2
                continue
            if not is_worse or is_fresh:
                vector, residual = moved, moved_residual
            correction, size, damping, is_fresh = following, following_size, 1.0, False
            if not rate < _SLOW or math.log(size + 1e-300) > -policy.price * math.log(rate + 1e-300):
                jacobians += 1
                if jacobians > policy.most_jacobians or not np.isfinite(residual).all():
                    break
                self._factor = None
                is_fresh, correction = self._prepare(equation, vector), self.inverse(residual)
                size = equation.size(correction, vector)
                if size <= 1:
                    return vector - correction
        raise NotConvergedError

    def _prepare(self, equation: Equation, vector: np.ndarray) -> bool:
        """Whether the Jacobian is that of this vector."""
        policy, weight = self._policy, equation.weight
        self._age += 1
        is_other_weight = not math.isclose(weight, self._weight, rel_tol=policy.weight_slack)
        is_worn = self._age > policy.longest_life or self._wasted > policy.price
        is_fresh = not self._factor or (not policy.is_linear and (is_worn or is_other_weight))
        if is_fresh or not self._factor:
            self._factor, self._age, self._wasted = equation.linearised(vector), 1, 0
        if is_fresh or is_other_weight:
            self._weight = math.nan  # in case Ctrl-C comes between
            self.inverse, self._weight = self._factor(weight), weight
        self._rate = max(self._rate, abs(1 - weight / self._weight))
        return is_fresh
