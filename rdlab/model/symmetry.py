"""A domain that stands for a solid of revolution: x is the distance from its axis or centre."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from rdlab.errors import ProblemError

POWERS = {"": 0, "cylindrical": 1, "spherical": 2, "axial": 1}  # of x, in the measure
DIMENSIONS = {"cylindrical": 1, "spherical": 1, "axial": 2}
ON_AXIS = 1e-9  # of the domain's extent
_UNIT_ORBITS = (1.0, 2 * math.pi, 4 * math.pi)


def orbits(symmetry: str, radii: Any) -> Any:
    """The length of the circle, or the area of the sphere, that a point stands for."""
    power = POWERS[symmetry]
    return math.prod([radii] * power, start=_UNIT_ORBITS[power])


def mean_orbits(symmetry: str, corners: np.ndarray) -> np.ndarray:
    """Over straight simplices, given the radii of their corners (simplex, vertex)."""
    if POWERS[symmetry] < 2:
        return orbits(symmetry, corners.mean(axis=1)) * np.ones(len(corners))
    inner, outer = corners.T
    return _UNIT_ORBITS[2] * (inner**2 + inner * outer + outer**2) / 3


def check(symmetry: str, bounds: np.ndarray, periodic: tuple[str, ...]) -> None:
    if DIMENSIONS[symmetry] != len(bounds):
        raise ProblemError(
            f"'{symmetry}' does not suit this domain. An interval takes 'cylindrical' or "
            "'spherical', and a flat domain takes 'axial'.",
            "symmetry",
        )
    if bounds[0, 0] < -ON_AXIS * np.diff(bounds).max():
        raise ProblemError(
            f"With a symmetry x is the radius, but the domain reaches x = {bounds[0, 0]:g}. "
            "Keep only the part with x >= 0.",
            "symmetry",
        )
    if "x" in periodic:
        raise ProblemError("With a symmetry x is the radius, which cannot be periodic.", "periodic")
