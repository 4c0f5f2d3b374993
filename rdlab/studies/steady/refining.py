"""Meshes and orders on which a steady state, and perhaps its modes, are accurate."""

from __future__ import annotations

import numpy as np

from rdlab.adapt import hp, marking
from rdlab.adapt.demands import Demands
from rdlab.adapt.estimates import keen_weights
from rdlab.adapt.features.search import SMALLEST
from rdlab.adapt.rest import Rest
from rdlab.adapt.sharp import sharp_estimate
from rdlab.adapt.tails import Tails
from rdlab.geometry.refined import mesh_of
from rdlab.model.terms.spectra import Spectra
from rdlab.space.equations import Equations
from rdlab.space.layout import Layout
from rdlab.studies.steady.spectrum import Spectrum
from rdlab.studies.steady.system import Point, SteadySystem

_FEWEST_ACROSS = {1: 8, 2: 2.5, 3: 1.5}  # elements, or a uniform start would have no room to vary
_STARTING_ORDER = {1: 5, 2: 4, 3: 2}
_MODE_WEIGHT = 0.1  # an eigenvalue's error is about the square of its mode's
_USUAL_TOLERANCE = 1e-4  # for orders that follow the paper's rule in a run
_DOUBTFUL = 0.01


class Refiner:
    def __init__(self, equations: Equations) -> None:
        self._equations, self._numerics = equations, equations.numerics
        self._demands = Demands(equations)
        self._tolerance = self._numerics.space_tolerance or _USUAL_TOLERANCE

    def first(self, layout: Layout) -> Layout:
        """From the layout that a run would start on."""
        if not self._numerics.adapts_mesh:
            return layout
        dimension = layout.mesh.dimension
        finer = _no_wider_than(layout, layout.mesh.extent / _FEWEST_ACROSS[dimension])
        orders = np.maximum(finer.orders, _STARTING_ORDER[dimension])
        return Layout(finer.mesh, orders.clip(*self._numerics.order_range))

    def finer(
        self, system: SteadySystem, point: Point, spectrum: Spectrum | None = None
    ) -> Layout | None:
        """None if this layout will do, or is all that the problem and the limits allow."""
        layout, numerics = system.layout, self._numerics
        if not numerics.adapt_every:
            return None
        if spectrum and numerics.adapts_mesh and (finer := self._for_waves(system, point)):
            return finer
        states, squares = _errors(system, point, spectrum)
        errors = np.sqrt(squares)
        if np.linalg.norm(errors) <= 0.7 * self._tolerance:
            return None
        if numerics.adapts_mesh:
            finer = self._by_hp(layout, states, errors, point.value)
        else:
            raised = layout.orders + (errors > 0.5 * self._tolerance / np.sqrt(len(errors)))
            raised = marking.smooth(raised.clip(*numerics.order_range), layout.mesh.neighbours)
            finer = Layout(layout.mesh, raised)
        return finer if finer.size > layout.size else None

    def doubt(self, system: SteadySystem, point: Point, spectrum: Spectrum | None = None) -> str:
        """Of a layout that is too coarse, or nothing."""
        error = np.sqrt(_errors(system, point, spectrum)[1].sum())
        if error <= max(_DOUBTFUL, 3 * self._numerics.space_tolerance):
            return ""
        subject = "The state or its modes have" if spectrum else "The state has"
        remedy = (
            "Raise adapt.max_order, or smooth what jumps."
            if self._numerics.adapts_mesh
            else "Use a smaller domain.h or a higher space.order, or set adapt.mesh = true."
        )
        return f"{subject} an estimated error of {error:.1%} of the variation. {remedy}"

    def _for_waves(self, system: SteadySystem, point: Point) -> Layout | None:
        """A mode that the mesh cannot hold has no estimate to ask for it."""
        layout, symbols = system.layout, system.symbols(point)
        places = np.arange(len(symbols[0].local))
        highest = Spectra(symbols, layout.mesh.extent).instabilities(places)[1].min()
        if not highest or len(layout.mesh) > self._demands.most_elements / 2**layout.mesh.dimension:
            return None
        finer = _no_wider_than(layout, (layout.orders.min() + 1) / highest)
        return finer if layout.size < finer.size < 100 * layout.size else None

    def _by_hp(
        self, layout: Layout, states: np.ndarray, errors: np.ndarray, value: float
    ) -> Layout:
        nowhere = np.zeros(len(layout.mesh), bool)
        smallest = np.full(len(nowhere), 1e3 * SMALLEST * abs(layout.mesh.bounds).max())
        padded = layout.padded(states, self._numerics.order_range[1])
        rest = Rest.stable(np.zeros(len(states)), len(nowhere))
        no_tails = Tails(rest, np.zeros(len(nowhere)), nowhere, nowhere)
        return hp.next_layout(
            self._equations,
            self._demands,
            hp.Errors(layout, padded, errors, nowhere, smallest),
            no_tails,
            np.tile(nowhere, (len(states), 1)),
            (value, value),
            repeats=1,
        )


def _errors(
    system: SteadySystem, point: Point, spectrum: Spectrum | None
) -> tuple[np.ndarray, np.ndarray]:
    """The weighted states, one above the other, and their squared error on each element."""
    layout, scales = system.layout, system.scales(point.vector)
    state = system.species(point.vector)
    is_present = layout.norms(state) > 1e-12 * scales.max()
    weighted = [(point.vector, keen_weights(layout, state, 1 / scales) * is_present)]
    for mode in spectrum.modes[: spectrum.unstable + 2][-6:] if spectrum else ():
        norms = layout.norms(abs(system.species(mode)))
        weights = _MODE_WEIGHT / np.maximum(norms, 0.01 * norms.max())
        weights[~system.moving] = 0  # their modes may be as narrow as any mesh
        weighted += [(part.copy(), weights) for part in (mode.real, mode.imag)]
    states, squares = [], np.zeros(len(layout.mesh))
    for vector, weights in weighted:
        stage = system.stage(point._replace(vector=vector))
        squares += weights**2 @ sharp_estimate(layout, stage).squares
        states.append(weights[:, None] * layout.without_means(stage.value))
    return np.vstack(states), squares


def _no_wider_than(layout: Layout, diameter: float) -> Layout:
    old = layout.mesh.leaves
    halvings = old.halvings_to(np.full(len(old), 1.001 * diameter)).clip(0)
    if not halvings.any():
        return layout
    new = old.refined(old.levels + halvings)
    return Layout(mesh_of(new), layout.orders[new.holders_in(old)])
