"""The rightmost eigenvalues of the equations linearised at a steady state, and their modes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

from rdlab.errors import SolverError
from rdlab.studies.steady.system import Point, SteadySystem, bordered

_WAVENUMBERS = np.append(0, 2 ** np.arange(0, 12, 0.25))  # times the domain's size
_MOST_SOUGHT = 160
_MOST_DENSE = 900  # unknowns
_NEUTRAL = 1e-8  # of the shift


class Spectrum(NamedTuple):
    """By falling real part. Conserved totals and sliding patterns bring no zeros to it."""

    eigenvalues: np.ndarray
    modes: np.ndarray  # complex vectors, a row for each
    neutral: float  # a growth rate that cannot be told from zero
    is_whole: bool  # whether the search covered all the region where growth is expected

    @property
    def unstable(self) -> int:
        return int((self.eigenvalues.real > self.neutral).sum())


def spectrum_of(system: SteadySystem, point: Point, least: int = 6) -> Spectrum:
    """Those nearest to a shift, and ever more until they surround all that could grow."""
    if all(balance.capacity == 0 for balance in system.equations.terms.species):
        return Spectrum(np.zeros(0, complex), np.zeros((0, len(point.vector))), 0.0, True)
    growth, frequency = _bounds(system, point)
    shift = 1.0137 * max(growth / 2, frequency / 2, system.rates(point)[0])
    reach = 1.05 * np.hypot(shift, frequency)
    borders = np.vstack([system.totals(point), system.shifts(point)])
    try:
        solve = bordered(system.inverse(point, shift), borders, borders)
    except np.linalg.LinAlgError:
        raise SolverError("The linearised equations are singular, so have no spectrum.") from None
    size, zeros = system.species(point.vector).size, np.zeros(len(borders))

    def lifted(species: np.ndarray) -> np.ndarray:
        change = np.zeros(len(point.vector))
        change[:size] = species
        return solve(system.stored(point, change), zeros)[0]

    operator = LinearOperator((size, size), lambda v: lifted(v.ravel())[:size], dtype=float)
    # Species that do not move give crowds of equal eigenvalues, in which Arnoldi's method crawls.
    is_crowded = not system.moving.all() and size <= _MOST_DENSE / 2
    inverses, vectors, is_whole = _largest(operator, size if is_crowded else least + 4, 1 / reach)
    is_finite = abs(inverses) > 1e-7 * abs(inverses).max(initial=0)  # constraints give zeros
    eigenvalues, vectors = shift - 1 / inverses[is_finite], vectors[:, is_finite]
    eigenvalues.imag[abs(eigenvalues.imag) < 1e-7 * shift] = 0
    order = np.lexsort((-eigenvalues.imag, -eigenvalues.real))
    order = order[: max(least, (eigenvalues.real > _NEUTRAL * shift).sum() + 4)]
    modes = np.array([lifted(v.real) + 1j * lifted(v.imag) for v in vectors.T[order]])
    return Spectrum(eigenvalues[order], modes, _NEUTRAL * shift, is_whole)


def _largest(
    operator: LinearOperator, count: int, down_to: float
) -> tuple[np.ndarray, np.ndarray, bool]:
    size = operator.shape[0]
    start = np.random.default_rng(0).standard_normal(size)
    while size > min(10 * count, _MOST_DENSE):
        try:
            values, vectors = eigs(
                operator, count, v0=start, ncv=2 * count + 12, tol=1e-10, maxiter=60
            )
        except ArpackNoConvergence as error:
            if size <= _MOST_DENSE:
                break
            values, vectors = error.eigenvalues, error.eigenvectors
            if count >= _MOST_SOUGHT / 2:
                return values, vectors, False
        else:
            if abs(values).min() < down_to:
                return values, vectors, True
            if count >= _MOST_SOUGHT and size > _MOST_DENSE:
                return values, vectors, False
        count *= 2
    values, vectors = np.linalg.eig(operator @ np.eye(size))
    return values.astype(complex), vectors, True


def _bounds(system: SteadySystem, point: Point) -> tuple[float, float]:
    """On the growth and the frequency of what grows, from waves on the frozen state."""
    growth = frequency = 0.0
    for symbol in system.symbols(point):
        matrices = symbol.matrices(_WAVENUMBERS / system.layout.mesh.extent)
        rates = np.linalg.eigvals(matrices)
        growth = max(growth, rates.real.max(initial=0))
        frequency = max(frequency, abs(rates.imag[rates.real > -0.1 * abs(rates)]).max(initial=0))
        if not np.allclose(matrices, matrices[:1]):  # a spike may oscillate though no place does
            local = matrices[:, 0].real
            loops = np.maximum(-local * local.swapaxes(1, 2), 0).sum(axis=(1, 2)) / 2
            frequency = max(frequency, np.sqrt(loops.max()) * (rates.real.max() > 0))
    return float(growth), float(frequency)
