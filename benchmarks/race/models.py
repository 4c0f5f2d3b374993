"""The problem files beside this one, written again for codes that share nothing with rdlab."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy import exp, hypot, tanh


class Model(NamedTuple):
    """On [-1, 1]^2 with closed walls."""

    name: str
    end: float
    diffusion: tuple[float, ...]
    reaction: Callable[..., tuple[Any, ...]]
    initial: Callable[..., tuple[Any, ...]]
    reference: tuple[int, int]  # modes and steps
    coarsest: tuple[int, int]  # the cells across and the steps from which tuning by hand starts

    @property
    def path(self) -> Path:
        return Path(__file__).with_name(f"{self.name}.toml")

    def initial_on(self, axis: np.ndarray) -> np.ndarray:
        x, y = np.meshgrid(axis, axis, indexing="ij")
        return np.array([species + 0 * x for species in self.initial(x, y)])


def cell_centres(count: int) -> np.ndarray:
    return (2 * np.arange(count) + 1) / count - 1


def _seed(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return exp(-30 * (2 * x**2 + (y + 0.25) ** 2))


def _dumbbell(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return exp(-9 * ((x - 0.35) ** 2 + y**2)) + exp(-7 * ((x + 0.35) ** 2 + (y - 0.2) ** 2))


def _patch(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return (1 - tanh((hypot(x + 0.3, y - 0.2) - 0.35) / 0.1)) / 2


MODELS = {
    model.name: model
    for model in (
        Model(
            "front",
            35,
            (5e-4,),
            lambda u: (u * (1 - u) * (u - 0.15),),
            lambda x, y: (0.5 * (1 - tanh((hypot(x - 0.1, 1.3 * y) - 0.3) / 0.06)),),
            (160, 140),
            (3, 7),
        ),
        Model(
            "turing",
            20,
            (0.003, 0.024),
            lambda u, v: (2 - 4.4 * u + u * u * v, 3.4 * u - u * u * v),
            lambda x, y: (2 + 0.2 * exp(-20 * ((x + 0.4) ** 2 + (y - 0.1) ** 2)), 1.7),
            (96, 800),
            (3, 16),
        ),
        Model(
            "spots",
            700,
            (1.6e-4, 8e-5),
            lambda u, v: (0.03 * (1 - u) - u * v * v, u * v * v - 0.09 * v),
            lambda x, y: (1 - 0.6 * _seed(x, y), 0.35 * _seed(x, y)),
            (160, 700),
            (6, 24),
        ),
        Model(
            "excitable",
            2.2,
            (1.2e-3, 0),
            lambda u, v: (45 * u * (1 - u) * (u - (v + 0.03) / 0.8), u - v),
            lambda x, y: (
                (1 + tanh(30 * (y + 0.4))) * (1 - tanh(30 * (y + 0.2))) * (1 - tanh(20 * x)) / 8,
                0.2 * (1 - tanh(20 * (y + 0.45))),
            ),
            (400, 400),
            (12, 24),
        ),
        Model(
            "interface",
            30,
            (9e-4,),
            lambda u: (u - u * u * u,),
            lambda x, y: (tanh(6 * (_dumbbell(x, y) - 0.35)),),
            (192, 300),
            (4, 18),
        ),
        Model(
            "rivals",
            40,
            (8e-4, 5e-4),
            lambda u, v: (u * (1 - u - 1.5 * v), v * (1 - v - 3 * u)),
            lambda x, y: (_patch(x, y), 1 - _patch(x, y)),
            (160, 300),
            (3, 22),
        ),
        Model(
            "peaks",
            25,
            (0.002, 0.04),
            lambda u, v: (0.12 - u + u * u * v, 0.88 - u * u * v),
            lambda x, y: (1 + 0.4 * exp(-15 * ((x - 0.2) ** 2 + 2 * (y + 0.3) ** 2)), 0.88),
            (128, 800),
            (3, 30),
        ),
        Model(
            "pulse",
            110,
            (2e-4, 0),
            lambda u, v: (u * (1 - u) * (u - 0.1) - v, 0.004 * (u - 2 * v)),
            lambda x, y: (exp(-25 * ((x - 0.15) ** 2 + 1.5 * (y + 0.1) ** 2)), 0),
            (224, 400),
            (6, 26),
        ),
    )
}
