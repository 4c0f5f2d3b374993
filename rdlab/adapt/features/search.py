"""Meshes on which no feature of a formula can hide, however narrow it is.

Quadrature tells how well a polynomial fits what it meets. Where interval bounds allow more than it
met, the element is searched for the value that it missed.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rdlab.adapt.features.cells import Cells, FieldSet, Samples
from rdlab.geometry import simplex
from rdlab.geometry.bisection import DEEPEST, Leaves
from rdlab.model.data_fields import DataField

Marker = Callable[[Cells, Samples], np.ndarray]  # which cells to refine

SMALLEST = 1e-10  # of the coordinates; smaller elements lose their fluxes to rounding
_NEGLIGIBLE = 1e-4  # of a field's integral
_FAR_OFF = 0.1  # likewise
_BEAM = 12  # cells that are kept for each element during a search
# Quadrature integrates a jump far better than a polynomial fits it, but a flux feels its place.
_ROUGH_WEIGHTS = {"initial": 0.1, "source": 0.1, "boundary": 0.1, "diffusion": 0.3}


class Resolved(NamedTuple):
    leaves: Leaves
    cells: Cells
    samples: Samples
    unfinished: np.ndarray  # (field, cell) that would need more than the limits allow
    hiding: np.ndarray  # likewise, those with a feature that no sample has met


def by_integral(fields: FieldSet, tolerance: float) -> Marker:
    """Until each field's misfit is this share of its integral."""
    weights = np.array([[_ROUGH_WEIGHTS[field.kind]] for field in fields.fields])

    def mark(cells: Cells, samples: Samples) -> np.ndarray:
        misfits = samples.misfit * np.where(samples.rough, weights, 1)
        allowed = tolerance * samples.size.sum(axis=1, keepdims=True)
        worst = misfits > np.maximum(allowed / len(cells.owners), misfits.max(1, keepdims=True) / 8)
        return worst & (misfits.sum(axis=1, keepdims=True) > allowed)

    return mark


def resolved(fields: FieldSet, leaves: Leaves, order: int, mark: Marker, most: int) -> Resolved:
    """Refined for polynomials of this order, up to about `most` elements."""
    smallest = SMALLEST * abs(leaves.first.bounds).max()
    cells = Cells.of(leaves, fields.boundary)
    fields.count_from_medians(cells)
    samples, unsearched = fields.samples(cells, order), np.ones(len(cells.owners), bool)
    while True:
        marked = mark(cells, samples)
        hiding, witnesses = _search(fields, cells, samples, unsearched & ~marked.any(axis=0))
        wanted = np.zeros(len(leaves), bool)
        wanted[cells.owners[(marked | hiding).any(axis=0)]] = True  # a witness may be a whole leaf
        wanted &= (leaves.diameters > smallest) & (leaves.levels < DEEPEST)
        if len(leaves) >= most or not (wanted.any() or witnesses):
            return Resolved(leaves, cells, samples, marked, hiding)
        finer = leaves.refined(leaves.levels + wanted)
        for found in witnesses:
            finer = finer.refined_towards(found, most)
        new = Cells.of(finer, fields.boundary)
        unsearched = ~np.isin(finer.identities[new.owners], leaves.identities[cells.owners])
        if not unsearched.any():
            return Resolved(leaves, cells, samples, marked, hiding)
        kept = np.isin(leaves.identities[cells.owners], finer.identities[new.owners])
        fresh = fields.samples(new.take(unsearched), order)
        merged = (_merged(a[:, kept], b, unsearched) for a, b in zip(samples, fresh, strict=True))
        leaves, cells, samples = finer, new, Samples(*merged)


def unresolved(fields: FieldSet, found: Resolved) -> list[tuple[DataField, np.ndarray]]:
    """The fields that are still far from resolved, each with the place where that is worst."""
    samples = found.samples
    misfits = np.where(found.hiding, np.inf, samples.misfit * found.unfinished)
    return [
        (field, found.cells.centre(int(misfit.argmax())))
        for field, misfit, size in zip(fields.fields, misfits, samples.size, strict=True)
        if misfit.sum() > _FAR_OFF * size.sum()
    ]


def _merged(kept: np.ndarray, fresh: np.ndarray, is_fresh: np.ndarray) -> np.ndarray:
    both = np.empty((len(kept), len(is_fresh)), kept.dtype)
    both[:, ~is_fresh], both[:, is_fresh] = kept, fresh
    return both


def _search(
    fields: FieldSet, cells: Cells, samples: Samples, among: np.ndarray
) -> tuple[np.ndarray, list[Leaves]]:
    """Which (field, cell) hide a value far outside those sampled, and small parts that show it.

    Branch and bound: only parts whose bounds could still matter are halved further.
    """
    leaves, hiding, witnesses = cells.leaves, np.zeros(samples.low.shape, bool), []
    low, high = (np.full((len(samples.low), len(leaves)), end) for end in (np.inf, -np.inf))
    np.minimum.at(low.T, cells.owners, samples.low.T)
    np.maximum.at(high.T, cells.owners, samples.high.T)
    sizes = samples.size.sum(axis=1, keepdims=True)
    typical = sizes / cells.measures.sum()
    margins = (high - low) / 2 + 0.02 * typical
    # A value that no neighbour has either is a feature of its own, however small it is.
    floor = -np.array([leaves.spread(-row) for row in low])
    ceiling = np.array([leaves.spread(row) for row in high])
    own_margins = (ceiling - floor) / 2 + _NEGLIGIBLE * typical
    margins[~fields.has_bounds] = own_margins[~fields.has_bounds] = np.inf
    owners = np.unique(cells.owners[among])
    # Points well inside a part: on its sides they could meet a jump that the mesh follows.
    inner = (simplex.vertices(cells.dimension) + 1 / (cells.dimension + 1)) / 2
    parts = leaves.take(owners)
    smallest = SMALLEST * abs(leaves.first.bounds).max()
    while len(owners):
        pieces = Cells.of(parts, fields.boundary)
        own = owners[pieces.owners]
        least = np.maximum(margins[:, own], _NEGLIGIBLE * sizes / pieces.measures)
        top = np.minimum(high[:, own] + least, ceiling[:, own] + own_margins[:, own])
        bottom = np.maximum(low[:, own] - least, floor[:, own] - own_margins[:, own])
        lowest, highest, _ = fields.bounds(pieces)
        possible = np.maximum(highest - top, bottom - lowest)
        values = fields.at(pieces, inner)
        met = np.maximum(values.max(axis=2) - top, bottom - values.min(axis=2))
        shows = (met > 0) & ((met > 0.1 * possible) | np.isposinf(possible))
        if shows.any():
            witnesses.append(parts.take(np.unique(pieces.owners[shows.any(axis=0)])))
            hiding |= np.array([np.isin(cells.owners, own[row]) for row in shows])
        promise = np.where(possible > 0, possible / (typical + 1e-300), 0).max(axis=0)
        promise[np.isin(own, own[shows.any(axis=0)])] = 0
        kept = np.unique(pieces.owners[_best_of_each(own, promise)])
        kept = kept[(parts.diameters[kept] > smallest) & (parts.levels[kept] < DEEPEST - 2)]
        parts, owners = parts.take(kept), owners[kept]
        for _ in range(2 if len(kept) else 0):
            parts, owners = parts.halved(np.ones(len(parts), bool)), np.repeat(owners, 2)
    return hiding, witnesses


def _best_of_each(groups: np.ndarray, promise: np.ndarray) -> np.ndarray:
    order = np.lexsort((-promise, groups))
    ranks = np.arange(len(order)) - np.searchsorted(groups[order], groups[order])
    return order[(ranks < _BEAM) & (promise[order] > 0)]
