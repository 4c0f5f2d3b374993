"""The row of the history that each step adds."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from rdlab.adapt import estimates
from rdlab.frames.front import ActivationTracker, FrontTracker
from rdlab.model.problem import Problem
from rdlab.space.batched.system import Equations
from rdlab.space.layout import Layout

WHOLE_NUMBERS = ("dofs", "rejected")


def columns(problem: Problem) -> list[str]:
    masses = [f"mass.{name}" for name in problem.species]
    return ["t", "dt", "dofs", *estimates.NAMES, "front", *masses, "mean_order", "rejected"]


class Observer:
    """Measures what the problem asks to have followed."""

    def __init__(self, equations: Equations) -> None:
        problem, mesh = equations.problem, equations.mesh
        self._equations = equations
        self._masses = [f"mass.{name}" for name in problem.species]
        self._front = FrontTracker(problem, mesh) if problem.front else None
        self.activation = ActivationTracker(problem, mesh) if problem.activation else None
        self._counted: tuple[Layout, dict[str, float]] | None = None

    def row(
        self, layout: Layout, coefficients: np.ndarray, maps: Mapping[str, np.ndarray]
    ) -> dict[str, float]:
        if not self._counted or self._counted[0] is not layout:
            sizes = {"dofs": self._equations.dofs(layout), "mean_order": layout.orders.mean()}
            self._counted = layout, sizes
        return {
            **self._counted[1],
            **{name: float(np.sqrt(values @ values)) for name, values in maps.items()},
            **dict(zip(self._masses, coefficients @ layout.integrals, strict=True)),
            "front": self._front.position(layout, coefficients) if self._front else np.nan,
        }
