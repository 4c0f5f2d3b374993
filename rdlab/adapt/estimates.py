"""Both estimators of one step, with the species combined so that their units do not matter."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from rdlab.adapt.sharp import Sharp, sharp_estimate
from rdlab.space.equations import Equations
from rdlab.space.layout import Layout
from rdlab.space.protocol import RESIDUAL_PARTS, Stage, System

# Fractions of its peak that a species is measured against when it dies out: alone, or with all.
_FADED, _GONE = 0.01, 1e-7
FAINT_VARIATION = 1e-3  # of a species' size; less than that counts as that much
NAMES = ("estimate", *(f"estimate.{part}" for part in RESIDUAL_PARTS), "sharp_estimate")


def error_weights(
    norms: np.ndarray, peaks: np.ndarray, recovering: np.ndarray | bool = False
) -> np.ndarray:
    """For each species, the factor that makes an L2 error relative.

    One that is `recovering` may come back from any trace, so it is followed all the way down.
    """
    alive = np.divide(norms, peaks, out=np.zeros(len(norms)), where=peaks > 0).max()
    sizes = np.maximum(norms, max(_FADED * alive, _GONE) * peaks)
    sizes = np.where(recovering & (norms > 1e-150), norms, sizes)
    return np.divide(1, sizes, out=np.zeros(len(sizes)), where=sizes > 1e-150)


def keen_weights(layout: Layout, state: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Relative to each species' variation instead, as a pattern may be faint on its background."""
    return weights / (layout.norms(layout.without_means(state)) * weights).clip(FAINT_VARIATION, 1)


def leniencies(equations: Equations, leniency: float) -> np.ndarray:
    """For each species: only those that diffuse forget an early error."""
    factors = np.ones(len(equations.floors))
    factors[list(equations.diffusivities)] = leniency
    return factors


class Estimates:
    """Each is computed when first asked for. `peaks` are the species' largest L2 norms so far."""

    def __init__(
        self,
        system: System,
        stage: Stage,
        norms: np.ndarray,
        peaks: np.ndarray,
        leniency: float = 1,
    ) -> None:
        self._leniency = leniency
        self._system, self.stage, self._norms, self._peaks = system, stage, norms, peaks

    @cached_property
    def weights(self) -> np.ndarray:
        return error_weights(self._norms, self._peaks, self._system.equations.recovering)

    @cached_property
    def keen_weights(self) -> np.ndarray:
        keen = keen_weights(self._system.layout, self.stage.value, self.weights)
        return keen / leniencies(self._system.equations, self._leniency)

    @cached_property
    def keen(self) -> np.ndarray:
        """As `relative`, by `keen_weights`."""
        return np.sqrt(self.keen_weights**2 @ self.sharp.squares)

    @cached_property
    def sharp(self) -> Sharp:
        return sharp_estimate(self._system.layout, self.stage)

    @cached_property
    def relative(self) -> np.ndarray:
        """Each element's share of the relative L2 error."""
        return np.sqrt(self.weights**2 @ self.sharp.squares)

    @cached_property
    def _part_squares(self) -> np.ndarray:
        weights = error_weights(self._peaks, self._peaks) * self._peaks.max()
        return weights**2 @ self.stage.residual_squares()

    @property
    def residual(self) -> np.ndarray:
        """The paper's eta on each element, in the units of the largest species."""
        return np.sqrt(self._part_squares.sum(axis=0))

    def maps(self) -> dict[str, np.ndarray]:
        arrays = (self.residual, *np.sqrt(self._part_squares), self.relative)
        return dict(zip(NAMES, arrays, strict=True))
