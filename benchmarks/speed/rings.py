"""A bistable front that spreads as a ring, and the error of an answer to it."""

from __future__ import annotations

from typing import Any

import numpy as np

import rdlab as rd
from benchmarks.radial import radial_solution
from benchmarks.speed.timing import Point, timed

D, THRESHOLD = 4e-4, 0.1
INITIAL = f"1/(1 + exp((x**2 + y**2 - 0.09)/{0.6 * (2 * D) ** 0.5}))"
REACTION = f"u*(1 - u)*(u - {THRESHOLD})"


def initial(distance: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.exp((distance**2 - 0.09) / (0.6 * (2 * D) ** 0.5)))


class Ring:
    """On the square of this half-width. The error is relative, over random points."""

    def __init__(self, half_width: float = 1, end: float = 30, structured: bool = False) -> None:
        self.half_width, self.end, self.structured = half_width, end, structured
        self.points = np.random.default_rng(0).uniform(-0.98, 0.98, (4000, 2))
        solution = radial_solution(
            [D], lambda u: u * (1 - u) * (u - THRESHOLD), lambda r: [initial(r)], 1.5, end
        )
        self.reference = solution(np.linalg.norm(self.points, axis=1))[0]

    def error(self, values: np.ndarray) -> float:
        return float(np.linalg.norm(values - self.reference) / np.linalg.norm(self.reference))

    def problem(self, h: float, scheme: str, step: float, **tables: Any) -> rd.Problem:
        side, end = [-self.half_width, self.half_width], self.end
        return rd.Problem(
            domain={
                "shape": "rectangle",
                "x": side,
                "y": side,
                "h": h,
                "structured": self.structured,
            },
            species={"u": {"diffusion": D, "reaction": REACTION, "initial": INITIAL}},
            time={
                "end": end,
                "step": step,
                "scheme": scheme,
                "save_every": end,
                "estimate_every": end,
            },
            **tables,
        )

    def rdlab(self, h: float, scheme: str, step: float, repeats: int = 3, **tables: Any) -> Point:
        """Everything from the problem's description to the result: the mesh too."""
        seconds, result = timed(
            lambda: rd.Simulation(self.problem(h, scheme, step, **tables), warn=False).run(),
            repeats,
        )
        settings = ", ".join(f"{k} {v}" for table in tables.values() for k, v in table.items())
        error = self.error(result.sample("u", self.points))
        return Point(error, seconds, f"h {h}, {scheme}, step {step:.3g}, {settings}")
