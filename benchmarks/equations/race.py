"""Cahn-Hilliard and Keller-Segel against py-pde, at a relative L2 error of 1e-3.

The reference is a Fourier series. py-pde's compilation is not counted; rdlab's set-up is.
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, signal

import rdlab as rd
from benchmarks.speed.timing import Point, at_error, show, timed
from rdlab.model.formulas import Formulas

TARGET, MODES = 1e-3, 192


class Race(NamedTuple):
    side: float
    end: float
    ours: dict[str, dict[str, str]]
    theirs: dict[str, str]
    linear: Callable[[np.ndarray], np.ndarray]  # of the squared wavenumber
    rest: Callable[[np.ndarray, np.ndarray], np.ndarray]  # of the transforms, and i k
    settings: list[tuple[int, int, float]]  # elements across, order, tolerance
    cells: list[int]
    stable_step: Callable[[float], float]  # of Euler's method, for a cell's width


def _unmixing(modes: np.ndarray, ik: np.ndarray) -> np.ndarray:
    u = fft.irfft2(modes)
    return (ik**2).sum(axis=0) * fft.rfft2(0.25 * (u**3 - u))


def _chemotaxis(modes: np.ndarray, ik: np.ndarray) -> np.ndarray:
    u, slopes = fft.irfft2(modes[0]), fft.irfft2(ik * modes[1])
    drift = (ik * fft.rfft2(4 * u / (1 + u**2) * slopes)).sum(axis=0)
    return np.array([fft.rfft2(u * (1 - u)) - drift, modes[0] - 0.1 * modes[1]])


def _ripples(side: float, *waves: tuple[int, int]) -> str:
    return " + ".join(f"cos(2*pi*({m}*x + {n}*y)/{side} + {m * n})" for m, n in waves)


RACES = {
    "Cahn-Hilliard": Race(
        side=64,
        end=400,
        ours={
            "u": {
                "equation": "laplacian(0.25*(u^3 - u) - 0.8*laplacian(u))",
                "initial": f"0.05*({_ripples(64, (4, 1), (-2, 3), (1, 4), (3, 3), (2, 0))})",
            }
        },
        theirs={"u": "laplace(0.25*(u**3 - u) - 0.8*laplace(u))"},
        linear=lambda k2: -0.8 * k2**2,
        rest=_unmixing,
        settings=[(8, 5, 1e-3), (8, 7, 3e-4), (10, 7, 1e-4)],
        cells=[64, 96, 128],
        stable_step=lambda h: 2 / (0.8 * 64 / h**4 + 0.5 * 8 / h**2),
    ),
    "Keller-Segel": Race(
        side=20,
        end=40,
        ours={
            "u": {
                "equation": "div(grad(u) - 4*u/(1 + u^2)*grad(v)) + u*(1 - u)",
                "initial": f"1 + 0.05*({_ripples(20, (2, 0), (1, 2), (-1, 2))})",
            },
            "v": {"diffusion": "1", "reaction": "u - 0.1*v", "initial": "10"},
        },
        theirs={
            "u": "laplace(u) - 4*u/(1 + u**2)*laplace(v) + u*(1 - u)"
            " - 4*(1 - u**2)/(1 + u**2)**2*dot(gradient(u), gradient(v))",
            "v": "laplace(v) + u - 0.1*v",
        },
        linear=lambda k2: -k2,
        rest=_chemotaxis,
        settings=[(5, 6, 1e-3), (6, 6, 1e-3), (8, 6, 3e-4)],
        cells=[96, 144],
        stable_step=lambda h: 2 / (8 / h**2 + 12),
    ),
}


def problem_of(race: Race, across: int, order: int, tolerance: float) -> rd.Problem:
    square = {
        "shape": "rectangle",
        "x": [0, race.side],
        "y": [0, race.side],
        "periodic": ["x", "y"],
    }
    time = {"end": race.end, "tolerance": tolerance, "scheme": "ark4", "save_every": race.end}
    return rd.Problem(
        domain={**square, "h": race.side / across, "structured": True},
        species=race.ours,
        time={**time, "estimate_every": race.end},
        space={"order": order},
    )


def grid(race: Race, cells: int) -> np.ndarray:
    return np.array(np.meshgrid(*[np.arange(cells) * race.side / cells] * 2, indexing="ij"))


def initial(race: Race, cells: int) -> np.ndarray:
    problem, (x, y) = problem_of(race, *race.settings[0]), grid(race, cells)
    program = Formulas(problem).program(*(each.initial for each in problem.species.values()))
    return np.array([np.broadcast_to(v, x.shape) for v in program({"x": x, "y": y})])


def reference(race: Race, steps: int = 400) -> np.ndarray:
    """Of u, by the exponential Runge-Kutta scheme of Cox and Matthews."""
    ik = (
        2j
        * np.pi
        * MODES
        / race.side
        * np.array(np.meshgrid(fft.fftfreq(MODES), fft.rfftfreq(MODES), indexing="ij"))
    )
    dt, u, rest = race.end / steps, fft.rfft2(initial(race, MODES)), partial(race.rest, ik=ik)
    exponent = dt * race.linear(-(ik**2).sum(axis=0).real)
    z = exponent[..., None] + np.exp(1j * np.pi * (np.arange(16) + 0.5) / 16)  # a mean on a circle
    e, half = np.exp(z), np.exp(exponent / 2)
    weights = (
        (np.exp(z / 2) - 1) * z**2,
        e * (4 - 3 * z + z**2) - 4 - z,
        e * (z - 2) + 2 + z,
        e * (4 - z) - 4 - 3 * z - z**2,
    )
    q, first, middle, last = (dt * (each / z**3).mean(axis=-1).real for each in weights)
    for _ in range(steps):
        a = half * u + q * (at_u := rest(u))
        at_b = rest(half * u + q * (at_a := rest(a)))
        at_c = rest(half * a + q * (2 * at_b - at_u))
        u = half**2 * u + first * at_u + 2 * middle * (at_a + at_b) + last * at_c
    return fft.irfft2(u[0])


def error(values: np.ndarray, exact: np.ndarray) -> float:
    return float(np.linalg.norm(values - exact) / np.linalg.norm(exact))


def rdlab(race: Race, exact: np.ndarray, settings: tuple[int, int, float]) -> Point:
    seconds, result = timed(lambda: rd.Simulation(problem_of(race, *settings), warn=False).run())
    values = result.sample("u", grid(race, MODES).reshape(2, -1).T).reshape(exact.shape)
    return Point(
        error(values, exact), seconds, "{} across, order {}, tolerance {}".format(*settings)
    )


def py_pde(race: Race, exact: np.ndarray, cells: int) -> Point:
    """By Euler's method at the edge of stability, where its error in time is the smaller one."""
    import pde

    width = race.side / cells
    box = pde.CartesianGrid([[-width / 2, race.side - width / 2]] * 2, cells, periodic=True)
    state: Any = pde.FieldCollection([pde.ScalarField(box, data) for data in initial(race, cells)])
    dt = race.end / np.ceil(race.end / (0.95 * race.stable_step(width)))
    stepper = pde.solvers.EulerSolver(pde.PDE(race.theirs), backend="numba").make_stepper(state, dt)
    stepper(state.copy(), 0.0, dt)
    seconds, _ = timed(lambda: stepper(state, 0.0, race.end))
    values = signal.resample(signal.resample(state.data[0], MODES, axis=0), MODES, axis=1)
    return Point(error(values, exact), seconds, f"{cells} x {cells} cells")


def main() -> None:
    for name in sys.argv[1:] or RACES:
        race, exact = RACES[name], reference(RACES[name])
        ours = [show(f"{name}, rdlab", rdlab(race, exact, each)) for each in race.settings]
        theirs = [show(f"{name}, py-pde", py_pde(race, exact, each)) for each in race.cells]
        fast, slow = (show(f"{name}, at the target", at_error(p, TARGET)) for p in (ours, theirs))
        print(f"  {name}: py-pde takes {slow.seconds / fast.seconds:.2g} times as long", flush=True)
