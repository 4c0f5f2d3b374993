"""The growth of waves exp(i k.x) on one uniform state."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.sparse.csgraph import connected_components

from rdlab.formulas.program import Program
from rdlab.formulas.tree import COORDINATES
from rdlab.model.domain import Domain
from rdlab.model.terms.balances import VOLUME
from rdlab.model.terms.waves import Symbol, Waves, largest_real_parts
from rdlab.studies.stability.domain_modes import has_plane_waves
from rdlab.studies.stability.uniform import Uniform

_PER_DECADE = 24
_DIRECTIONS = {2: 72, 3: 150}
_ROUNDING = 1e-12


class Peak(NamedTuple):
    wavenumber: float
    eigenvalue: complex


class Dispersion:
    def __init__(self, uniform: Uniform, waves: Waves, fields: np.ndarray) -> None:
        terms, count = uniform.terms, len(fields)
        self._dimension, self._extent = terms.scope.dimension, terms.scope.extent
        means = Program([uniform.levelled(name) for name in (*terms.means, VOLUME)], terms.scope)
        known = dict(zip(uniform.names, fields, strict=True))
        known |= dict(zip((*terms.means, VOLUME), means(known), strict=True))
        known |= {name: np.float64(value) for name, value in uniform.place.items()}
        capacities, local, drift, spread = (
            np.nan_to_num(
                np.array(program({n: known.get(n, np.float64(0)) for n in program.inputs}), float),
                posinf=1e30,
                neginf=-1e30,
            )
            for program in waves.programs
        )
        self._capacities, self._local = capacities, local.reshape(count, count)
        self._drift = drift.reshape(count, count, self._dimension)
        self._spread = spread.reshape(count, count, self._dimension, self._dimension)
        # Only the uniform mode changes the means over the domain.
        still = np.zeros((1, count, count))
        self._level = Symbol(capacities[None], uniform.jacobians(fields[None]), still, still)

    def growth(self, wavenumbers: np.ndarray) -> np.ndarray:
        """In the direction in which it is largest."""
        rates = self._symbol.growth(wavenumbers).max(axis=0)
        return np.where(wavenumbers == 0, self.level.eigenvalue.real, rates)

    def growth_of(self, wavevectors: np.ndarray) -> np.ndarray:
        """Of (wave, axis)."""
        rates = self._along(wavevectors).growth(np.ones(1))[:, 0]
        return np.where(wavevectors.any(axis=1), rates, self.level.eigenvalue.real)

    def fits_walls(self, domain: Domain) -> bool:
        """Whether its waves are modes there. A wall bends those that drift or lean across it."""
        if not has_plane_waves(domain):
            return len(self._symbol.local) == 1
        walled = [n for n in range(self._dimension) if COORDINATES[n] not in domain.periodic]
        leaning = self._spread * (1 - np.eye(self._dimension))
        return not (self._drift[..., walled].any() or leaning[..., walled].any())

    @cached_property
    def level(self) -> Peak:
        """The uniform mode."""
        return Peak(0.0, self._leading(self._level, 0.0))

    @cached_property
    def fastest(self) -> Peak:
        """Among all wavenumbers. That is infinite if the finest ripples are the fastest."""
        wavenumbers = self.wavenumbers
        rates = self._sure_growth(wavenumbers)
        inner = np.flatnonzero((rates[1:-1] > rates[:-2]) & (rates[1:-1] >= rates[2:])) + 1
        best, rate = 0.0, self.level.eigenvalue.real + self.neutral
        for number in inner[np.argsort(-rates[inner])][:3]:
            found = _peak(self._sure_growth, *wavenumbers[[number - 1, number + 1]])
            best, rate = found if found[1] > rate else (best, rate)
        if rates[0] > max(rate + 0.01 * abs(rate), rates[1:].max()):  # a mean holds back only k = 0
            return Peak(0.0, self._leading(self._symbol, 1e-3 * wavenumbers[0]))
        if rates[-1] > rate or (best and rates[-1] > rate - 1e-6 * abs(rate)):
            return Peak(np.inf, self._leading(self._symbol, wavenumbers[-1]))
        return Peak(best, self._leading(self._symbol, best)) if best else self.level

    @cached_property
    def neutral(self) -> float:
        """A rate that cannot be told from zero."""
        rates = np.linalg.eigvals(self._level.matrices(np.zeros(1)))
        return 100 * _ROUNDING * float(abs(rates).max(initial=0))

    @cached_property
    def wavenumbers(self) -> np.ndarray:
        """Well beyond those at which any two terms balance."""
        local, drift, spread = (abs(a[a != 0]) for a in (self._local, self._drift, self._spread))
        ratios = [np.divide.outer(*pair).ravel() for pair in ((local, drift), (drift, spread))]
        ratios += [np.sqrt(np.divide.outer(local, spread)).ravel(), np.array([1 / self._extent])]
        powers = np.log10(np.concatenate(ratios) * self._extent).clip(-4, 7)
        low, high = powers.min() - 2, powers.max() + 2
        return np.logspace(low, high, int(_PER_DECADE * (high - low))) / self._extent

    def front_speed(self, direction: np.ndarray) -> float:
        """The linear spreading speed: that of the fastest group of fields that feed each other."""
        whole = self._along(direction[None])
        links = sum(abs(matrix[0]) for matrix in whole[1:])
        groups = connected_components(links > 0, connection="strong")[1]
        speeds = []
        for group in (np.flatnonzero(groups == number) for number in np.unique(groups)):
            own = Symbol(whole[0][:, group], *(m[:, group[:, None], group] for m in whole[1:]))
            if own.capacities.any() and own.growth(self.wavenumbers).max() > self.neutral:
                speeds.append(self._spreading_speed(own))
        return float(np.max(speeds)) if speeds else np.nan

    def _spreading_speed(self, symbol: Symbol) -> float:
        """At the saddle of growth(k + iq)/q: the least over the steepness q, of the most over k."""
        grid = np.append(0, self.wavenumbers[::2])

        def speed(steepness: float) -> float:
            def growth(k: np.ndarray) -> np.ndarray:
                return largest_real_parts(symbol.matrices(k + 1j * steepness))[0]

            best = int(growth(grid).argmax())
            around = grid[[max(best - 1, 0), min(best + 1, len(grid) - 1)]]
            return _peak(growth, *around)[1] / steepness

        steepnesses = self.wavenumbers[::6]
        speeds = np.array(
            [largest_real_parts(symbol.matrices(grid + 1j * q)).max() / q for q in steepnesses]
        )
        rising = np.flatnonzero(np.diff(speeds) > 0)
        if not len(rising):  # nothing spreads ahead of the front
            return np.nan
        around = steepnesses[[max(rising[0] - 2, 0), min(rising[0] + 2, len(speeds) - 1)]]
        found = minimize_scalar(speed, bounds=around, options={"xatol": 1e-7 * around[0]})
        # Where two modes merely cross, the least is a corner and only bounds the speed.
        rise = max(speed(found.x * factor) for factor in (0.999, 1.001)) - found.fun
        is_saddle = rise < 5e-5 * max(abs(found.fun), speed(found.x / 2) - found.fun)
        return float(found.fun) if is_saddle else np.nan

    def _sure_growth(self, wavenumbers: np.ndarray) -> np.ndarray:
        """Less what rounding may have added."""
        matrices = self._symbol.matrices(wavenumbers)
        sizes = np.sqrt(abs(matrices * matrices.swapaxes(2, 3))).max(axis=(2, 3), initial=0)
        return (largest_real_parts(matrices) - 1e-3 * _ROUNDING * sizes).max(axis=0)

    def _leading(self, symbol: Symbol, wavenumber: float) -> complex:
        rates = np.linalg.eigvals(symbol.matrices(np.array([wavenumber]))).ravel()
        return complex(rates[rates.real.argmax()]) if len(rates) else complex(-np.inf)

    @cached_property
    def _symbol(self) -> Symbol:
        """With a place for each direction that differs."""
        axes = np.eye(self._dimension)
        is_even = np.array_equal(self._spread, self._spread[..., :1, :1] * axes)
        if self._dimension == 1 or (is_even and not self._drift.any()):
            return self._along(axes[:1])
        flows = self._drift.reshape(-1, self._dimension)
        flows = flows[flows.any(axis=1)]
        principal = np.linalg.eigh(np.einsum("iiab->iab", self._spread))[1].swapaxes(1, 2)
        directions = np.vstack([axes, flows, *principal, _half_sphere(self._dimension)])
        return self._along(directions / np.linalg.norm(directions, axis=1, keepdims=True))

    def _along(self, vectors: np.ndarray) -> Symbol:
        return Symbol(
            np.tile(self._capacities, (len(vectors), 1)),
            np.tile(self._local, (len(vectors), 1, 1)),
            np.einsum("ija,pa->pij", self._drift, vectors),
            np.einsum("ijab,pa,pb->pij", self._spread, vectors, vectors),
        )


def _peak(
    function: Callable[[np.ndarray], np.ndarray], low: float, high: float
) -> tuple[float, float]:
    """Where it is largest, and its value there. Arrays cost no more than numbers, so this zooms."""
    for _ in range(5):
        places = np.linspace(low, high, 25)
        values = function(places)
        best = int(values.argmax())
        low, high = places[max(best - 1, 0)], places[min(best + 1, 24)]
    return float(places[best]), float(values[best])


def _half_sphere(dimension: int) -> np.ndarray:
    shares = (np.arange(_DIRECTIONS[dimension]) + 0.5) / _DIRECTIONS[dimension]
    if dimension == 2:
        return np.column_stack([np.cos(np.pi * shares), np.sin(np.pi * shares)])
    turns, radii = np.pi * (1 + 5**0.5) * np.arange(len(shares)), np.sqrt(1 - shares**2)
    return np.column_stack([radii * np.cos(turns), radii * np.sin(turns), shares])
