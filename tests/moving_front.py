"""Nagumo's exact front with no numerical setting, so that the mesh changes as it passes."""

from functools import cache

import numpy as np
from cases import solve

import rdlab as rd

START, SPEED, WIDTH = 10, 0.2, 0.5
TIMES = [0, 30, 60]
_DOMAINS = {
    1: {"shape": "interval", "x": [0, 40]},
    2: {"shape": "rectangle", "x": [0, 40], "y": [0, 10]},
}


def problem(dimension=2):
    front = f"(1 - tanh((x - {START} - {SPEED}*t)/{2 * WIDTH}))/2"
    species = {"diffusion": 0.125, "reaction": "u*(1 - u)*(u - 0.1)"}
    return rd.Problem(
        domain=_DOMAINS[dimension],
        species={"u": species | {"initial": front, "exact": front}},
        time={"end": 60, "save_every": 30},
        activation={"species": "u", "level": 0.5},
    )


@cache
def run(dimension=2):
    result = solve(problem(dimension))
    assert len({result.mesh_at(t).points.tobytes() for t in TIMES}) == len(TIMES)
    return result


def exact(x, t):
    return (1 - np.tanh((x - START - SPEED * t) / (2 * WIDTH))) / 2


def exact_flux(x, t):
    return 0.125 / WIDTH * exact(x, t) * (1 - exact(x, t))


def assert_arrival_times(x, times, t=60):
    arrival = np.maximum(x - START, 0) / SPEED
    passed = arrival < t - 5
    misses = abs(times - arrival)[passed]
    assert misses.mean() < 0.1
    assert misses.max() < 2.5  # the front's time from one recording point to the next
    assert np.isnan(times[arrival > t + 5]).all()


def of_elements(mesh, values, points):
    """At (n, dimension) points of straight elements, by trying every element."""
    local = np.einsum(
        "eab,peb->pea", mesh.inverse_jacobians, points[:, None] - mesh.points[mesh.elements[:, -1]]
    )
    depth = np.minimum(local.min(axis=2), 1 - local.sum(axis=2))
    return np.asarray(values)[depth.argmax(axis=1)]
