"""The lengths that the equations themselves set, from their linearisation at each element."""

from __future__ import annotations

import numpy as np

from rdlab.model.terms.spectra import Spectra
from rdlab.readers.meshes.indexing import number_rows
from rdlab.space.equations import Equations
from rdlab.space.layout import Layout
from rdlab.space.points import Points

_FRAMES = 50  # what happens within one such part of the run is not seen
_AHEAD = (0.13, 0.37, 0.61, 0.97)  # shares of what is left of the run
# Shares of a diffusivity's largest value. Below the first a front has no tail. But what leaks ahead
# of it would grow, so it gets the elements that a tail at the second would need.
_DEGENERATE, _LEAKING = 0.02, 0.1
_MOST_COUPLED = 6  # species; among more, each is taken alone
_WITHOUT_DIFFUSION = {1: 3e-4, 2: 1 / 100, 3: 1 / 20}  # of the domain


class Linearised:
    """Around the elements' mean values."""

    def __init__(self, equations: Equations, layout: Layout, t: float, state: np.ndarray) -> None:
        self.equations, self.layout = equations, layout
        kinetics, mesh = equations.kinetics, layout.mesh
        means = np.maximum(state[:, layout.starts], equations.floors[:, None])
        self.jacobians = np.zeros((len(mesh), len(state), len(state)))
        self.rates = np.zeros(means.shape)
        self._later: list[np.ndarray] = []  # the same states may turn unstable
        if kinetics.has_feedback:
            place = Points.centres_of(mesh).variables(kinetics.whole, t)
            scales = abs(means).max(axis=1)
            self.jacobians = kinetics.jacobians(kinetics.whole, place, means[..., None], scales)
            self.rates = kinetics.evaluate(kinetics.whole, place, means[..., None])[..., 0]
            for ahead in _AHEAD if kinetics.whole.uses("t") else ():
                place["t"] = np.float64(t + ahead * max(equations.problem.time.end - t, 0))
                self._later.append(
                    kinetics.jacobians(kinetics.whole, place, means[..., None], scales)
                )
        self.diffusivities = np.zeros((len(mesh), len(state)))
        for number, diffusivity in equations.diffusivities.items():
            self.diffusivities[:, number] = diffusivity.at_centres(mesh, t, means)
        self._spectra: list[Spectra] = []  # now and later, if there is more than diffusion
        if not equations.terms.is_plain:
            variables, waves = equations.at_centres(layout, t, state), equations.waves
            changes = any(program.uses("t") for program in waves.programs)
            for ahead in (0, *_AHEAD) if changes else (0,):
                variables["t"] = np.float64(t + ahead * max(equations.problem.time.end - t, 0))
                self._spectra.append(Spectra(waves.symbols(variables, len(mesh)), mesh.extent))

    def fastest_rates(self, frames: float) -> np.ndarray:
        """For each species, and at least so many in the whole run."""
        # Rates of exchange do not depend on the species' units.
        exchanges = np.sqrt(abs(self.jacobians * self.jacobians.swapaxes(1, 2)))
        return np.maximum(exchanges.max(axis=(0, 2)), frames / self.equations.problem.time.end)

    def shortest_lengths(self, frames: float = _FRAMES) -> np.ndarray:
        """For each element, how far the slowest diffusion reaches during the fastest reaction."""
        equations, mesh = self.equations, self.layout.mesh
        diffusing, rates = list(equations.diffusivities), self.fastest_rates(frames)
        if self._spectra:
            unsmoothed = _WITHOUT_DIFFUSION[mesh.dimension] * mesh.extent
            return np.full(len(mesh), self._spectra[0].shortest_length(rates.max(), unsmoothed))
        spreads = self.diffusivities.copy()
        for number in diffusing:
            if equations.diffusivities[number].nonlinear:  # it vanishes at a front's very edge
                spreads[:, number] = spreads[:, number].max() / 4
        lengths = np.sqrt(np.where(spreads > 0, spreads / rates, np.inf)).min(axis=1)
        unsmoothed = _WITHOUT_DIFFUSION[mesh.dimension] * mesh.extent
        if np.isinf(lengths).all():
            return np.full(len(mesh), unsmoothed)
        lengths = np.where(np.isinf(lengths), lengths.min(), lengths)
        return np.minimum(lengths, 3 * unsmoothed) if len(diffusing) < len(rates) else lengths

    def distances_to_rest(self, elements: np.ndarray, growth: float) -> np.ndarray:
        """About how far each species is from a state of rest, where none grows faster than this."""
        jacobians = self.jacobians[elements]
        if jacobians.shape[1] > _MOST_COUPLED:
            jacobians = jacobians * np.eye(jacobians.shape[1])
        shifted = 2 * growth * np.eye(jacobians.shape[1]) - jacobians
        shifted[~(np.linalg.det(shifted) != 0)] = np.eye(jacobians.shape[1])
        return abs(np.linalg.solve(shifted, self.rates.T[elements, :, None])[..., 0].T)

    def instabilities(self, elements: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The fastest growth of a small wave, and the highest wavenumber that still grows.

        That wavenumber is also the steepness of the tail of a front that invades the state.
        """
        if self._spectra:
            growth, wavenumbers = np.max(
                [at.instabilities(elements) for at in self._spectra], axis=0
            )
            return growth, wavenumbers
        diffusivities, largest = self.diffusivities[elements], self.diffusivities.max(axis=0)
        diffusivities = np.where(diffusivities > 0, np.maximum(diffusivities, 1e-4 * largest), 0)
        for number, diffusivity in self.equations.diffusivities.items():
            if diffusivity.nonlinear:
                is_dry = diffusivities[:, number] < _DEGENERATE * largest[number]
                diffusivities[is_dry, number] = _LEAKING * largest[number]
        each = [_by_kinds(at[elements], diffusivities) for at in (self.jacobians, *self._later)]
        growth, wavenumbers = np.max(each, axis=0)
        return growth, wavenumbers


def _by_kinds(jacobians: np.ndarray, diffusivities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if jacobians.shape[1] > _MOST_COUPLED:
        jacobians = jacobians * np.eye(jacobians.shape[1])
    if jacobians.shape[1] <= 2 or not len(jacobians):
        return _instabilities(jacobians, diffusivities)
    # Eigenvalues are dear, and quiet elements are much alike.
    marks = np.hstack([_rounded(jacobians.reshape(len(jacobians), -1)), _rounded(diffusivities)])
    _, examples, kinds = np.unique(number_rows(marks), return_index=True, return_inverse=True)
    growth, wavenumbers = _instabilities(jacobians[examples], diffusivities[examples])
    return growth[kinds], wavenumbers[kinds]


def _rounded(columns: np.ndarray) -> np.ndarray:
    sizes = abs(columns).max(axis=0)
    return np.round(16 * columns / np.where(sizes > 0, sizes, 1))


def _instabilities(
    jacobians: np.ndarray, diffusivities: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    count = jacobians.shape[1]
    if count == 1:
        growth, spread = np.maximum(jacobians[:, 0, 0], 0), diffusivities[:, 0]
        return growth, np.sqrt(np.divide(growth, spread, out=growth * 0, where=spread > 0))
    uniform = _growth(jacobians)
    drive = np.maximum(uniform, jacobians.diagonal(axis1=1, axis2=2).max(axis=1))
    slowest = np.where(diffusivities > 0, diffusivities, np.inf).min(axis=1)
    growth, wavenumbers = np.maximum(uniform, 0), np.zeros(len(jacobians))
    rows = np.flatnonzero((drive > 0) & np.isfinite(slowest))
    if len(rows):
        contrast = (diffusivities[rows].max(axis=1) / slowest[rows]).max()
        shares = 2.0 ** -np.arange(-1, min(4 + np.log2(contrast), 16), 0.5)
        squares = shares * (drive / slowest)[rows, None]  # of wavenumbers, the highest first
        damping = squares[..., None, None] * (diffusivities[rows, None, None] * np.eye(count))
        rates = _growth(jacobians[rows, None] - damping)
        growth[rows] = np.maximum(growth[rows], rates.max(axis=1))
        # A species that does not diffuse may grow at any wavenumber; what matters is the gain.
        lasting = np.maximum(rates[:, :1], 0)
        grows = rates > lasting + 0.02 * growth[rows, None]
        highest = squares[np.arange(len(rows)), grows.argmax(axis=1)] * 2**0.5
        wavenumbers[rows] = np.sqrt(highest * grows.any(axis=1))
    return growth, wavenumbers


def _growth(matrices: np.ndarray) -> np.ndarray:
    """The largest real part of an eigenvalue."""
    if matrices.shape[-1] > _MOST_COUPLED:  # only their diagonals are left
        return matrices.diagonal(axis1=-2, axis2=-1).max(axis=-1)
    if matrices.shape[-1] > 2:
        return np.linalg.eigvals(matrices).real.max(axis=-1)
    (a, b), (c, d) = np.moveaxis(matrices, (-2, -1), (0, 1))
    return (a + d) / 2 + np.sqrt(np.maximum((a - d) ** 2 / 4 + b * c, 0))
