"""The sizes and walls of the shapes that have a radius. They are all about the z axis."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from rdlab.errors import ProblemError


class RoundShape(NamedTuple):
    """A radius that the shape does not have is 0."""

    name: str
    radius: float
    inner_radius: float
    tube_radius: float
    z: tuple[float, float] | None

    @property
    def bounds(self) -> np.ndarray:
        reach, (low, high) = self.radius, self.z or (-self.radius, self.radius)
        if self.name in ("disk", "annulus"):
            return np.array([(-reach, reach)] * 2)
        if self.name == "torus":
            reach, low, high = reach + self.tube_radius, -self.tube_radius, self.tube_radius
        if self.name == "sphere":
            low, high = max(low, -reach), min(high, reach)
            reach = math.sqrt(reach**2 - max(low, -high, 0) ** 2)
        return np.array([(-reach, reach), (-reach, reach), (low, high)])

    @property
    def measure(self) -> float:
        radius, height = self.radius, float(np.ptp(self.bounds[-1]))
        ring = math.pi * (radius**2 - self.inner_radius**2)
        return {
            "ball": 4 / 3 * math.pi * (radius**3 - self.inner_radius**3),
            "cylinder": ring * height,
            "sphere": 2 * math.pi * radius * height,
            "torus": 2 * math.pi**2 * radius * height,
        }.get(self.name, ring)

    @property
    def boundary_names(self) -> tuple[str, ...]:
        if self.name in ("sphere", "torus"):
            low, high = self.z or (-math.inf, math.inf)
            return ("bottom",) * (low > -self.radius) + ("top",) * (high < self.radius)
        walls = ("outer", "inner") if self.inner_radius else ("outer",)
        return (*walls, "bottom", "top") if self.z else walls

    @property
    def some_point(self) -> np.ndarray:
        point = self.bounds.mean(axis=1)
        point[0] = (self.radius + self.inner_radius) / 2
        if self.name in ("sphere", "torus"):
            point[0] = math.sqrt(self.radius**2 - point[2] ** 2) + self.tube_radius
        return point

    def check(self) -> None:
        radius = self.radius
        if not 1e-50 < radius < 1e50:
            raise ProblemError("Its sides must lie between 1e-50 and 1e50. Use other units.")
        for key in ("inner_radius", "tube_radius"):
            if (length := getattr(self, key)) >= radius:
                raise ProblemError(f"{length:g} must be smaller than the radius, {radius:g}.", key)
        if self.name == "sphere" and self.z and (self.z[0] >= radius or self.z[1] <= -radius):
            message = f"This misses the sphere, which spans [{-radius:g}, {radius:g}]. Move it."
            raise ProblemError(message, "z")
