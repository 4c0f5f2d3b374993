"""How small waves exp(ikx) grow on a locally uniform state: the symbol of the sorted terms."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from rdlab.formulas.algebra import Derivative, names_in, total
from rdlab.formulas.program import Program
from rdlab.formulas.tree import Tree
from rdlab.model.terms.balances import Terms

_FINE, _FINER = 1e5, 1e6  # wavenumbers, times the domain's size
_ROUNDING = 1e-13


class Symbol(NamedTuple):
    """capacity u' = (local + ik drift - k^2 spread) u, at some places and along one direction.

    The matrices are (place, balance, field), and `capacities` is (place, balance).
    """

    capacities: np.ndarray
    local: np.ndarray
    drift: np.ndarray
    spread: np.ndarray

    def at(self, places: Any) -> Symbol:
        return Symbol(*(array[places] for array in self))

    def matrices(self, wavenumbers: np.ndarray) -> np.ndarray:
        """A in u' = A u, with what has no capacity eliminated: (place, wavenumber, ., .)."""
        k = wavenumbers[:, None, None]
        whole = self.local[:, None] - k**2 * self.spread[:, None]
        if self.drift.any():
            whole = whole + 1j * k * self.drift[:, None]
        has_capacity = self.capacities.any(axis=0)
        kept, gone = np.flatnonzero(has_capacity), np.flatnonzero(~has_capacity)
        reduced = whole[..., kept[:, None], kept]
        if len(gone):
            own = whole[..., gone[:, None], gone]
            own[np.linalg.det(own) == 0] = np.eye(len(gone))
            lifted = np.linalg.solve(own, whole[..., gone[:, None], kept])
            reduced = reduced - whole[..., kept[:, None], gone] @ lifted
        capacities = self.capacities[:, kept]
        capacities = np.maximum(capacities, 1e-9 * capacities.max(axis=0, initial=0))
        return np.nan_to_num(reduced / capacities[:, None, :, None], posinf=0, neginf=0)

    def growth(self, wavenumbers: np.ndarray) -> np.ndarray:
        """(place, wavenumber)."""
        return largest_real_parts(self.matrices(wavenumbers))


class Waves:
    """Means over the domain are held fixed, as they are by any wave but the uniform one."""

    def __init__(self, terms: Terms) -> None:
        self.terms, balances, out = terms, terms.balances, terms.written_out
        by_value = [Derivative.by(balance.name) for balance in balances]
        by_slope = [[Derivative.by(s) for s in terms.slopes(balance.name)] for balance in balances]
        local: list[Tree] = []
        drift: list[Tree] = []
        spread: list[Tree] = []
        for balance in balances:
            rest = out(total([balance.source, balance.reaction]))
            flux = [
                out(total(parts)) for parts in zip(balance.flux, balance.open_flux, strict=True)
            ]
            for value, slopes in zip(by_value, by_slope, strict=True):
                local.append(value(rest))
                drift += [total([value(f), s(rest)]) for f, s in zip(flux, slopes, strict=True)]
                spread += [slope(part) for part in flux for slope in slopes]
        self._capacities = Program([balance.capacity for balance in balances], terms.scope)
        self._local, self._drift, self._spread = (
            Program(trees, terms.scope) for trees in (local, drift, spread)
        )
        count = len(balances)
        rows = [
            local[n * count : (n + 1) * count] for n, b in enumerate(balances) if b.capacity == 0
        ]
        self._has_varying_constraints = bool(names_in(*(tree for row in rows for tree in row)))
        self.programs = self._capacities, self._local, self._drift, self._spread

    def symbols(self, variables: Mapping[str, Any], places: int) -> list[Symbol]:
        """For each direction that differs. A variable that is left out is 0."""
        count, dimension = len(self.terms.balances), self.terms.scope.dimension

        def values(program: Program, *shape: int) -> np.ndarray:
            outputs = program({name: variables.get(name, np.float64(0)) for name in program.inputs})
            array = np.empty((places, len(outputs)))
            for number, output in enumerate(outputs):
                array[:, number] = output
            return np.nan_to_num(array, posinf=0, neginf=0).reshape(places, *shape)

        capacities, local = values(self._capacities, count), values(self._local, count, count)
        drift = values(self._drift, count, count, dimension)
        spread = values(self._spread, count, count, dimension, dimension)
        directions = list(np.eye(dimension))
        if not drift.any() and np.array_equal(spread, spread[..., :1, :1] * np.eye(dimension)):
            directions = directions[:1]
        else:
            pairs = [(a, b) for i, a in enumerate(directions) for b in directions[:i]]
            directions += [(a + sign * b) / 2**0.5 for a, b in pairs for sign in (1, -1)]
        return [Symbol(capacities, local, drift @ e, spread @ e @ e) for e in directions]

    @property
    def has_constant_coefficients(self) -> bool:
        """Of the derivatives and the constraints, which decide whether it is well posed."""
        programs = self._capacities, self._drift, self._spread
        return not (self._has_varying_constraints or any(each.inputs for each in programs))

    def runaway(
        self, variables: Mapping[str, Any], places: int, least: float = 0.0
    ) -> tuple[int, str] | None:
        """A place and a species in which waves grow the faster the finer they are, if any.

        The backward diffusivity that this amounts to must be above `least`.
        """
        wavenumbers = np.array([_FINE, _FINER]) / self.terms.scope.extent
        for symbol in self.symbols(variables, places):
            if not symbol.capacities.any():
                break
            matrices = symbol.matrices(wavenumbers)
            fine, finer = largest_real_parts(matrices).T
            sizes = np.sqrt(abs(matrices[:, 1] * matrices[:, 1].swapaxes(1, 2))).max(axis=(1, 2))
            ill = (
                (fine > least * wavenumbers[0] ** 2)
                & (finer > 3 * fine)
                & (finer > _ROUNDING * sizes)
            )
            if ill.any():
                place = int(np.argmax(finer * ill))
                rates, vectors = np.linalg.eig(matrices[place, 1])
                row = abs(vectors[:, rates.real.argmax()]).argmax()
                number = np.flatnonzero(symbol.capacities.any(axis=0))[row]
                return place, self.terms.balances[number].name
        return None


def largest_real_parts(matrices: np.ndarray) -> np.ndarray:
    """Of the eigenvalues."""
    if matrices.shape[-1] == 1:
        return matrices[..., 0, 0].real
    if matrices.shape[-1] == 0:
        return np.zeros(matrices.shape[:-2])
    if matrices.shape[-1] > 2:
        return np.linalg.eigvals(matrices).real.max(axis=-1)
    (a, b), (c, d) = np.moveaxis(matrices, (-2, -1), (0, 1))
    middle, root = (a + d) / 2, np.sqrt((a - d) ** 2 / 4 + b * c + 0j)
    larger = middle + np.where((middle * root.conj()).real > 0, root, -root)
    smaller = (a * d - b * c) / np.where(larger == 0, 1, larger)  # a difference would cancel
    return np.maximum(larger.real, smaller.real)


def ill_posed(where: str = "") -> str:
    return (
        f"The equation is ill-posed{where}: it diffuses backwards, so the finer a ripple is the "
        "faster it grows, and nothing checks that. Look at the signs and sizes of the highest "
        "derivatives (cross-diffusion must be weaker than the species' own), or add a term such as "
        "-k*laplacian(laplacian(u))."
    )
