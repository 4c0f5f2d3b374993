"""The nullclines and paths of two species, in a state that stays uniform."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from contourpy import contour_generator

from rdlab.errors import ProblemError, suggest
from rdlab.studies.stability.uniform import Uniform

if TYPE_CHECKING:
    from rdlab.drawing.plots.questions import PhasePlane

_GRID, _SEEDS, _STEPS = 201, 7, 60


def phase_plane(
    uniform: Uniform,
    x: str | None,
    y: str | None,
    held: np.ndarray,
    states: Sequence[tuple[np.ndarray, str]],
) -> PhasePlane:
    """`held` has the values of all other fields. `states` are marked, each with its kind."""
    from rdlab.drawing.plots.questions import PhasePlane

    pair = _chosen(list(uniform.problem.species), x, y)
    places = np.array([fields[pair] for fields, _ in states])
    low, high = _window(places, uniform.near_initial_data[:, pair])
    nullclines, paths = lines(uniform, pair, held, low, high)
    names = [uniform.names[number] for number in pair]
    kinds = [kind for _, kind in states]
    return PhasePlane(names, np.array([low, high]).T, nullclines, paths, places, kinds)


def lines(
    uniform: Uniform, pair: list[int], held: np.ndarray, low: np.ndarray, high: np.ndarray
) -> tuple[list[Any], np.ndarray]:
    """In this window: the pieces of each nullcline, and short paths."""

    def fields_at(points: np.ndarray) -> np.ndarray:
        fields = np.tile(held, (len(points), 1))
        fields[:, pair] = points
        return uniform.with_hidden_solved(fields)

    def velocities(points: np.ndarray) -> np.ndarray:
        fields = fields_at(points)
        return (uniform.rates(fields) / uniform.capacities(fields))[:, pair]

    axes = np.linspace(low, high, _GRID).T
    grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    with np.errstate(all="ignore"):
        rates = uniform.rates(fields_at(grid))[:, pair].T.reshape(2, _GRID, _GRID)
        paths = _paths(velocities, low, high)
    nullclines = [
        contour_generator(axes[0], axes[1], np.ma.masked_invalid(rate)).lines(0.0) for rate in rates
    ]
    return nullclines, paths


def _chosen(species: list[str], x: str | None, y: str | None) -> list[int]:
    for key, name in (("x", x), ("y", y)):
        if name is not None and name not in species:
            raise ProblemError(f"Unknown species {name!r:.60}. {suggest(name, species)}", key)
    others = iter(name for name in species if name not in (x, y))
    x, y = x or next(others, None), y or next(others, None)
    if x is None or y is None or x == y:
        raise ProblemError("A phase plane needs two different species. Name two, or use plot().")
    return [species.index(x), species.index(y)]


def _window(states: np.ndarray, initial: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Round the states, the initial data and the origin."""
    points = np.vstack([states, initial, np.zeros(2)])
    low, high = points.min(axis=0), points.max(axis=0)
    width = np.where(high > low, high - low, (high - low).max() or 1)
    return low - np.where(low < 0, 0.5, 0.08) * width, high + (0.5 + (len(states) == 1)) * width


def _paths(
    velocities: Callable[[np.ndarray], np.ndarray], low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """(path, point, axis): short pieces of equal length on the page, by the midpoint rule."""

    def step(points: np.ndarray) -> np.ndarray:
        moves = velocities(points) / (high - low)
        return moves / np.linalg.norm(moves, axis=1, keepdims=True) * (high - low) / (8 * _STEPS)

    seeds = np.linspace(low, high, 2 * _SEEDS + 1)[1::2].T
    points = [np.stack(np.meshgrid(*seeds), axis=-1).reshape(-1, 2)]
    for _ in range(_STEPS):
        points.append(points[-1] + step(points[-1] + step(points[-1]) / 2))
    return np.stack(points, axis=1)
