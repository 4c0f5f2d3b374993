"""One case, run and judged."""

from __future__ import annotations

import time
from typing import Any, NamedTuple

import numpy as np

import rdlab as rd
from benchmarks.as_typed.cases import Case
from benchmarks.as_typed.finite_volumes import Reference

_ANGLES = np.arange(7) * 0.9 + 0.2


class Trial(NamedTuple):
    error: float  # relative, in L2, of the worst species in the last frame
    estimate: float
    doubt: float  # of the reference, likewise
    warned: bool
    seconds: float
    steps: int
    elements: int


def trial(case: Case, reference: Reference, settings: dict[str, Any] | None = None) -> Trial:
    problem, begun = case.problem().replace(settings or {}), time.process_time()
    try:
        result = rd.Simulation(problem, warn=False).run()
    except rd.SolverError:
        return Trial(np.inf, np.inf, 0.0, True, time.process_time() - begun, 0, 0)
    seconds, elements = time.process_time() - begun, result.column("elements")
    return Trial(
        error=true_error(case, reference, result),
        estimate=float(result.column("total_estimate")[-1]),
        doubt=_relative(reference.doubt**2, reference),
        warned=bool(result.warnings),
        seconds=seconds,
        steps=len(elements) - 1,
        elements=int(elements.max()),
    )


def true_error(case: Case, reference: Reference, result: rd.Result) -> float:
    """The reference holds the means of its cells, which two Gauss points give for the result."""
    offsets = np.diff(reference.faces)[:, None] * np.array([-1, 1]) / 12**0.5
    places = (reference.faces[1:] + reference.faces[:-1])[:, None] / 2 + offsets
    rays = places.reshape(1, -1, 1) * case.length_unit
    if case.radial:
        rays = case.centre + rays * np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])[:, None]
    points = rays.reshape(-1, rays.shape[2])
    found = np.array([result.sample(name, points).reshape(len(rays), -1) for name in case.species])
    found = found.reshape(*found.shape[:2], -1, 2).mean(axis=3)
    return _relative(((found - reference.values[:, None]) ** 2).mean(axis=1), reference)


def _relative(squares: np.ndarray, reference: Reference) -> float:
    """A species that has died out is measured against 1% of its peak."""
    norms = np.maximum(np.sqrt(reference.values**2 @ reference.volumes), 0.01 * reference.peaks)
    return float((np.sqrt(squares @ reference.volumes) / norms).max())


def coarse_settings(case: Case, seed: int) -> dict[str, Any]:
    """A fixed mesh, order and step such as a hurried user might guess."""
    random = np.random.default_rng(seed)
    scheme, step = [("euler", 0.02), ("sbdf2", 0.1), ("ars222", 0.2), ("ark3", 0.4), ("ark4", 0.6)][
        random.integers(5)
    ]
    order = int(random.integers(1, 5))
    h = min(0.45 * (order + 1) * random.uniform(0.5, 1.3), case.size / 4)
    step = min(step * random.uniform(0.3, 1), case.end / 25) * (
        0.4 if case.family == "pattern" else 1
    )
    return {
        "domain.h": max(h, case.size / 10 * case.radial) * case.length_unit,
        "space.order": order,
        "time.scheme": scheme,
        "time.step": step * case.time_unit,
        "time.track_error": True,
    }
