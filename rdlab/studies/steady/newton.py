"""Newton's method for a steady state, and steps in pseudo-time where that finds no way."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from rdlab.space.coupled.newton import NotConvergedError
from rdlab.studies.steady.system import Point, SteadySystem, bordered

# Of the slow rate. It keeps a Jacobian with neutral modes invertible, and does not move the root.
_SHIFT = 1e-8
_CONVERGED = 1e-10
_ROUNDING = 1e-6  # relative
_TRAVELS = 1e-3  # of the fast rate: a pattern that must be held this hard is not at rest
_NEARLY_NEUTRAL = 1e-5  # of the slow rate
_LEAST_DAMPING = 1 / 64
_MOST_PSEUDO_STEPS = 400

Totals = Callable[[float], np.ndarray]  # from the parameter to each species' integral


class Plane(NamedTuple):
    """The parameter is free, and the point stays in the guess's plane with this normal."""

    across_vector: np.ndarray
    across_value: float


class Corrector:
    """The bordered Jacobian at one point. It keeps totals, and holds patterns from sliding."""

    def __init__(
        self, system: SteadySystem, point: Point, totals: Totals, plane: Plane | None = None
    ) -> None:
        self._system, self._totals, self._plane = system, totals, plane
        self._slow, self._fast = system.rates(point)
        shifts = system.shifts(point)
        rows = columns = np.vstack([system.totals(point), shifts])
        self._sliding = slice(len(rows) - len(shifts), len(rows))
        corner = np.zeros((len(rows) + bool(plane),) * 2)
        if plane:
            step = 1e-7 * (system.values[1] - system.values[0])
            beside = system.held(Point(point.vector, point.value + step))
            by_value = (system.residual(beside) - system.residual(point)) / step
            corner[: len(system.laws), -1] = (self._missed(beside) - self._missed(point)) / step
            corner[-1, -1] = plane.across_value
            rows, columns = np.vstack([rows, plane.across_vector]), np.vstack([columns, by_value])
        self._count = len(rows)
        self.is_forced = False  # whether only the borders keep the latest point at rest
        self._solve = bordered(system.inverse(point, _SHIFT * self._slow), columns, rows, corner)

    def correction(self, point: Point) -> Point:
        extra = np.zeros(self._count)
        extra[: len(self._system.laws)] = self._missed(point)
        change, multipliers = self._solve(self._system.residual(point), extra)
        system = self._system
        level = system.scales(point.vector).max() / np.sqrt(system.unknowns.volume)
        travels = abs(multipliers[self._sliding]) > _TRAVELS * self._fast
        leaks = abs(multipliers[: len(system.laws)]) > _ROUNDING * self._fast * level
        self.is_forced = bool(travels.any() or leaks.any())
        return Point(change, multipliers[-1] if self._plane else 0.0)

    def tangent(self) -> Point:
        """Of the branch, on the side of the plane's normal."""
        change, multipliers = self._solve(
            np.zeros(self._system.unknowns.size), np.eye(self._count)[-1]
        )
        return Point(change, multipliers[-1])

    def is_nearly_singular(self, point: Point) -> bool:
        """By inverse iteration: whether some change of the state meets almost no resistance."""
        system, zeros = self._system, np.zeros(self._count)
        change = np.random.default_rng(0).standard_normal(len(point.vector))
        for _ in range(3):
            change /= np.linalg.norm(system.species(change)) or 1
            change = self._solve(system.stored(point, change), zeros)[0]
        return bool(np.linalg.norm(system.species(change)) * self._slow > 1 / _NEARLY_NEUTRAL)

    def _missed(self, point: Point) -> np.ndarray:
        system = self._system
        return system.totals(point) @ point.vector - self._totals(point.value)


def newton(
    system: SteadySystem,
    point: Point,
    totals: Totals,
    plane: Plane | None = None,
    most: int = 40,
) -> tuple[Point, Corrector]:
    """Damped until the next correction is smaller than this one. Raises NotConvergedError."""

    def size_of(change: Point) -> float:
        share = abs(change.value / np.ptp(system.values)) if plane else 0.0
        return float(np.maximum(system.distance(change.vector, point.vector), share))

    def is_rounding(change: Point) -> bool:
        is_still = abs(change.value) <= _ROUNDING * np.ptp(system.values)
        return bool(is_still and system.is_rounding(change.vector, point.vector))

    def less(damping: float) -> Point:
        return system.held(point.plus(-damping, change))

    point = system.held(point)
    with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
        for _ in range(most):
            corrector = Corrector(system, point, totals, plane)
            change, damping = corrector.correction(point), 1.0
            size = size_of(change)
            if not np.isfinite(size):
                break
            following = corrector.correction(less(1))
            left = size_of(following)
            is_tiny = all(map(is_rounding, (change, following)))
            if left < _CONVERGED or (is_tiny and left > size / 2):
                if corrector.is_forced:
                    break
                point, change = less(1), following
                return less(left < _CONVERGED), corrector
            while not (is_tiny or _shrinks(system, change, following, damping, plane)):
                damping /= 2
                if damping < _LEAST_DAMPING or plane:
                    raise NotConvergedError
                following = corrector.correction(less(damping))
            point = less(damping)
    raise NotConvergedError


def _shrinks(
    system: SteadySystem, change: Point, following: Point, damping: float, plane: Plane | None
) -> bool:
    norms = [system.layout.norms(system.species(each.vector)) for each in (change, following)]
    scales = np.maximum(system.sizes, norms[0])
    scales = np.maximum(scales, 1e-9 * scales.max() + 1e-300)
    before, after = (
        np.hypot(np.linalg.norm(n / scales), each.value / np.ptp(system.values) if plane else 0)
        for n, each in zip(norms, (change, following), strict=True)
    )
    return bool(after <= (1 - damping / 4) * before or after < _ROUNDING)


def through_pseudo_time(
    system: SteadySystem, point: Point, totals: Totals, is_allowed: Callable[[Point], bool]
) -> Point:
    """Implicit Euler steps that grow while they are nearly linear. Newton's method ends them."""
    slow, fast = system.rates(point)
    step, wait, point = 0.1 / fast, 8, system.held(point)
    for _ in range(_MOST_PSEUDO_STEPS):
        moved, miss = _euler_step(system, point, step)
        if not miss < 0.2:
            step /= 4
            if step < 1e-14 / fast:
                break
            continue
        point, step = moved, min(step * (2 if miss < 0.05 else 1), 1 / (_SHIFT * slow))
        if (wait := wait - 1) == 0:
            wait = 12
            with suppress(NotConvergedError):
                if is_allowed(found := newton(system, point, totals, most=12)[0]):
                    return found
    raise NotConvergedError


def _euler_step(system: SteadySystem, point: Point, step: float) -> tuple[Point, float]:
    """By two corrections, and how far that is from a linear step: the second over the first."""
    with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
        inverse = system.inverse(point, 1 / step)
        first = inverse(system.residual(point))
        moved = point._replace(vector=point.vector - first)
        second = inverse(system.residual(moved) - system.stored(point, first) / step)
        sizes = [system.distance(change, point.vector) for change in (first, second)]
        return moved._replace(vector=moved.vector - second), sizes[1] / max(sizes[0], _ROUNDING)
    return point, np.inf
