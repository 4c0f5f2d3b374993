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
        ),
        Model(
            "turing",
            20,
            (0.003, 0.024),
            lambda u, v: (2 - 4.4 * u + u * u * v, 3.4 * u - u * u * v),
            lambda x, y: (2 + 0.2 * exp(-20 * ((x + 0.4) ** 2 + (y - 0.1) ** 2)), 1.7),
            (96, 800),
        ),
        Model(
            "spots",
            700,
            (1.6e-4, 8e-5),
            lambda u, v: (0.03 * (1 - u) - u * v * v, u * v * v - 0.09 * v),
            lambda x, y: (1 - 0.6 * _seed(x, y), 0.35 * _seed(x, y)),
            (160, 700),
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
        ),
    )
}
