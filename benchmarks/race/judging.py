"""The error of a last frame, against references that are computed once and kept."""

from __future__ import annotations

import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.race import spectral
from benchmarks.race.models import MODELS, cell_centres

AXIS = cell_centres(201)
POINTS = np.stack(np.meshgrid(AXIS, AXIS, indexing="ij"), axis=-1).reshape(-1, 2)


@cache
def reference(name: str) -> np.ndarray:
    modes, steps = MODELS[name].reference
    path = Path(tempfile.gettempdir()) / f"rdlab-race-{name}-{modes}-{steps}.npy"
    if not path.exists():
        np.save(path, spectral.solve(MODELS[name], modes, steps))
    return np.load(path)


def error_on_grid(name: str, values: np.ndarray, axis: np.ndarray) -> float:
    """The relative L2 error of (species, x, y), in the worst species."""
    exact = spectral.sampled(reference(name), axis)
    norms = [np.linalg.norm(each, axis=(1, 2)) for each in (values - exact, exact)]
    return float((norms[0] / norms[1]).max())


def error_at_points(name: str, values: np.ndarray) -> float:
    return error_on_grid(name, values.reshape(-1, len(AXIS), len(AXIS)), AXIS)


def error_of_result(name: str, result: Any) -> float:
    values = [result.sample(species, POINTS) for species in result.problem.species]
    return error_at_points(name, np.array(values))
