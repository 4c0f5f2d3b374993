"""Data from solvers that share no code with rdlab."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas
from scipy.integrate import solve_ivp

FISHER = {"u": 1.0, "u^2": -1.0, "laplacian(u)": 0.5}
FISHER_TERMS = ["1", "u", "u^2", "u^3", "dx(u)", "u*dx(u)", "laplacian(u)"]
SPIRAL = {
    "u": {"u": 1, "u^3": -1, "u*v^2": -1, "u^2*v": 1, "v^3": 1, "laplacian(u)": 0.1},
    "v": {"v": 1, "v^3": -1, "u^2*v": -1, "u*v^2": -1, "u^3": -1, "laplacian(v)": 0.1},
}
SPIRAL_TERMS = ["1", "u", "v", "u^2", "u*v", "v^2", "u^3", "u^2*v", "u*v^2", "v^3"]
SPIRAL_TERMS += ["laplacian(u)", "laplacian(v)"]


def finite_volumes(
    initial: np.ndarray,
    width: float,
    times: np.ndarray,
    potential: Callable[[np.ndarray], np.ndarray],
    reaction: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """u' = potential(u)'' + reaction(u) between closed ends, in cells of this width: (t, cell)."""

    def rates(t: float, u: np.ndarray) -> np.ndarray:
        return np.diff(np.pad(potential(u), 1, "edge"), 2) / width**2 + reaction(u)

    tolerances = {"rtol": 1e-8, "atol": 1e-11 * abs(initial).max()}
    span = 0, times[-1]
    return solve_ivp(rates, span, initial, "LSODA", times, lband=1, uband=1, **tolerances).y.T


def fisher(times: int = 41, every: int = 5) -> pandas.DataFrame:
    """u' = u''/2 + u (1 - u) on [0, 30], from two bumps."""
    x, t = (np.arange(500) + 0.5) * 0.06, np.linspace(0, 8, times)
    initial = 0.6 * np.exp(-((x - 8) ** 2) / 2) + 0.2 * np.exp(-((x - 21) ** 2) / 4)
    u = finite_volumes(initial, 0.06, t, lambda u: u / 2, lambda u: u * (1 - u))
    return table({"t": t, "x": x[::every]}, u=u[:, ::every])


def spiral(points: int = 48, side: float = 12.0, end: float = 4.0) -> pandas.DataFrame:
    """The lambda-omega system `SPIRAL` on a closed square, by cosines and Runge-Kutta steps."""
    x, t = (np.arange(points) + 0.5) * side / points - side / 2, np.linspace(0, end, 33)
    waves = np.pi * np.arange(points) / side
    cosines = np.cos(np.outer(x + side / 2, waves))
    second = cosines * -(waves**2) @ np.linalg.inv(cosines)
    place = x[:, None] + 1j * x
    initial = np.tanh(abs(place)) * np.exp(1j * (np.angle(place) - abs(place)))
    initial *= 0.7 + 0.5 * np.cos(np.pi * (place.real / side + 0.5) * 3)

    def rates(t: float, flat: np.ndarray) -> np.ndarray:
        w = flat.reshape(points, points)
        return (0.1 * (second @ w + w @ second.T) + w - (1 + 1j) * abs(w) ** 2 * w).ravel()

    w = solve_ivp(rates, (0, end), initial.ravel(), t_eval=t, rtol=1e-7, atol=1e-9).y.T
    return table({"t": t, "x": x, "y": x}, u=w.real, v=w.imag)


def decaying_cosine() -> pandas.DataFrame:
    """Exactly: u' = 0.2 u'' - 0.7 u on [0, 1], from 1 + cos(pi x)."""
    t, x = np.linspace(0.2, 1, 5), np.linspace(0, 1, 12)
    ripple = np.outer(np.exp(-0.2 * np.pi**2 * t), np.cos(np.pi * x))
    return table({"t": t, "x": x}, u=np.exp(-0.7 * t)[:, None] * (1 + ripple))


def table(axes: dict[str, np.ndarray], **species: np.ndarray) -> pandas.DataFrame:
    grids = dict(zip(axes, np.meshgrid(*axes.values(), indexing="ij"), strict=True))
    return pandas.DataFrame({name: values.ravel() for name, values in (grids | species).items()})


def noisy(data: pandas.DataFrame, share: float, seed: int = 0) -> pandas.DataFrame:
    """With normal noise of this share of each species' root mean square."""
    random, species = np.random.default_rng(seed), data.columns.difference(["t", "x", "y"])
    sizes = {name: share * np.sqrt((data[name] ** 2).mean()) for name in species}
    return data.assign(**{n: random.normal(data[n], size) for n, size in sizes.items()})
