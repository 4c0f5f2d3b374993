"""The row of the history that each step adds."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from rdlab.adapt import estimates
from rdlab.frames.frame import State
from rdlab.frames.front import FrontTracker
from rdlab.model.problem import Problem
from rdlab.space.layout import Layout
from rdlab.space.protocol import Engine

WHOLE_NUMBERS = ("dofs", "rejected", "elements")


def columns(problem: Problem) -> list[str]:
    masses = [f"mass.{name}" for name in problem.species]
    return [
        "t",
        "dt",
        "dofs",
        *estimates.NAMES,
        "front",
        *masses,
        "mean_order",
        "rejected",
        "elements",
        "total_estimate",
    ]


class Observer:
    """Measures what the problem asks to have followed."""

    def __init__(self, engine: Engine) -> None:
        problem, mesh = engine.equations.problem, engine.equations.first_mesh
        self._engine = engine
        self._masses = [f"mass.{name}" for name in problem.species]
        self._front = FrontTracker(problem, mesh) if problem.front else None
        self._counted: tuple[Layout, dict[str, float]] | None = None

    def row(self, state: State, maps: Mapping[str, np.ndarray]) -> dict[str, float]:
        layout, coefficients = state.layout, state.coefficients
        if not self._counted or self._counted[0] is not layout:
            sizes = {"dofs": self._engine.dofs(layout), "mean_order": layout.orders.mean()}
            self._counted = layout, sizes
        return {
            **self._counted[1],
            "elements": len(layout.mesh),
            "total_estimate": state.twin.error if state.twin else np.nan,
            **{name: float(np.sqrt(values @ values)) for name, values in maps.items()},
            **dict(zip(self._masses, coefficients @ layout.integrals, strict=True)),
            "front": self._front.position(layout, coefficients) if self._front else np.nan,
        }
