"""Fronts that invade an unstable state are pulled by their far tails, which no norm sees.

So the tail, between the front and the elements that are still at rest, is resolved relative to its
own size.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rdlab.adapt.lengths import Linearised
from rdlab.adapt.rest import Rest
from rdlab.adapt.sharp import degree_squares
from rdlab.geometry.bisection import Leaves, overlay
from rdlab.space import reference
from rdlab.space.equations import Equations
from rdlab.space.layout import Layout

_QUIET = 0.03  # an element's variation, as a share of the species' largest value
_MATTERS = 5  # powers of e by which the run could amplify a disturbance
_UNRESOLVED, _WELL_RESOLVED = 1e-3, 1e-6  # an element's error over its own variation
_FAR_AHEAD = 1e-3  # of a species' largest deviation from rest
ROUNDING = 1e-15


class Tails(NamedTuple):
    """What a survey found. Each array has an entry for each element."""

    rest: Rest
    growths: np.ndarray
    unresolved: np.ndarray
    delicate: np.ndarray  # resolved, but not so well that the element could be larger


def background_of(equations: Equations, layout: Layout, state: np.ndarray) -> np.ndarray:
    """The unstable state of rest that fills most of the domain, or zeros if there is none."""
    means = state[:, layout.starts]
    varying = state.copy()
    varying[:, layout.starts] = 0
    flat = np.flatnonzero(~layout.largest(varying).any(axis=0))
    if not equations.kinetics.has_feedback or not means[:, flat].any():
        return np.zeros(len(state))
    linearised = Linearised(equations, layout, 0.0, state)
    growth, _ = linearised.instabilities(flat)
    flat = flat[growth * equations.problem.time.end > _MATTERS]
    if not len(flat):
        return np.zeros(len(state))
    is_steady = abs(linearised.rates[:, flat]) <= 10 * ROUNDING * growth.max() * abs(means[:, flat])
    states, which = np.unique(means[:, flat] * is_steady, axis=1, return_inverse=True)
    return states[:, np.bincount(which.ravel(), layout.mesh.volumes[flat]).argmax()]


def survey(
    linearised: Linearised,
    state: np.ndarray,
    background: np.ndarray,
    error_squares: np.ndarray | float,
) -> Tails:
    """`error_squares` are the squared L2 errors (species, element)."""
    equations, layout = linearised.equations, linearised.layout
    mesh, deviations = layout.mesh, layout.plus_constants(state, -background)
    sizes = layout.largest(deviations)
    # Relative to each element's own size, as the squares of a faint tail would underflow.
    padded = layout.padded(deviations) / np.where(sizes > 0, sizes, 1)[..., None]
    variations = np.sqrt(np.vecdot(padded[..., 1:], padded[..., 1:])) * sizes
    is_quiet = variations <= _QUIET * abs(state).max(axis=1, keepdims=True)
    growth, steepness = np.zeros((2, len(mesh)))
    quiet = np.flatnonzero(is_quiet.any(axis=0) & equations.kinetics.has_feedback)
    growth[quiet], steepness[quiet] = linearised.instabilities(quiet)
    harmless = growth * equations.problem.time.end < _MATTERS
    growth[harmless] = steepness[harmless] = 0
    faint = sizes <= _QUIET * sizes.max(axis=1, keepdims=True)
    for among in faint[equations.recovering]:  # a tail may cross stable ground to reach more
        steepness[among & (steepness == 0)] = steepness[among].max(initial=0)
    varies = is_quiet & (variations > 1e-12 * sizes) & (steepness > 0)
    # A state that is on its way elsewhere does not stay unstable for long.
    unstable = np.flatnonzero(steepness)
    variations[:, unstable] = np.maximum(
        variations[:, unstable], linearised.distances_to_rest(unstable, growth.max())
    )
    errors = np.maximum(np.sqrt(error_squares / mesh.volumes), _top_modes(layout, padded) * sizes)
    relative = np.divide(errors, variations, out=np.zeros(sizes.shape), where=varies).max(axis=0)
    rest = Rest(background, float(growth.max()), steepness)
    unresolved = relative > _UNRESOLVED
    if unresolved.any():  # the tail moves on before the next survey
        unresolved |= mesh.leaves.spread(unresolved) & (steepness > 0) & (sizes > 0).all(axis=0)
    return Tails(rest, growth, unresolved, unresolved | (relative > _WELL_RESOLVED))


def far_ahead(
    equations: Equations, layout: Layout, state: np.ndarray, background: np.ndarray
) -> np.ndarray:
    """The elements where a species that could invade has hardly arrived."""
    deviations = layout.largest(layout.plus_constants(state, -background))
    is_faint = deviations < _FAR_AHEAD * deviations.max(axis=1, keepdims=True)
    return is_faint[equations.recovering | (background != 0)].any(axis=0)


def _top_modes(layout: Layout, padded: np.ndarray) -> np.ndarray:
    """A fifth of the highest degree stands for the error, if that has underflowed."""
    squares = degree_squares(padded, layout.mesh) / layout.mesh.volumes[:, None]
    return np.sqrt(squares[:, np.arange(len(layout.mesh)), layout.orders]) / 5


def _sizes(dimension: int) -> np.ndarray:
    """For each order, the longest edge times the steepness of a tail that an element carries.

    Measured on Fisher's front, which up to there is within 0.05% of its speed, and a third beyond
    several percent off. In 1D, what a short step leaks must also fall off faster than the tail.
    """
    modes = np.arange(1, 32)
    return np.minimum(0.7 * modes, 1.25 * modes**0.5) if dimension == 1 else 0.95 * modes


def largest_diameters(
    equations: Equations, rest: Rest, orders: np.ndarray | None = None
) -> np.ndarray:
    """Of elements that carry the tail at the right speed: by default at the order they will get."""
    (low, high), steepness = equations.numerics.order_range, rest.steepness
    assured = low if equations.numerics.order_rule == "fractions" else high
    lengths = np.divide(1, steepness, out=np.full(len(steepness), np.inf), where=steepness > 0)
    return _sizes(equations.first_mesh.dimension)[assured if orders is None else orders] * lengths


def least_orders(equations: Equations, steepness: np.ndarray, diameters: np.ndarray) -> np.ndarray:
    """That carry the tail on elements of this size, with one to spare where the range allows."""
    orders = _sizes(equations.first_mesh.dimension).searchsorted(diameters * steepness) + 1
    return orders.clip(*equations.numerics.order_range)


def too_coarse(equations: Equations, layout: Layout, found: Tails) -> np.ndarray:
    return found.unresolved & (
        layout.mesh.leaves.diameters > largest_diameters(equations, found.rest)
    )


def has_outrun(
    equations: Equations, layout: Layout, old: np.ndarray, new: np.ndarray, rest: Rest
) -> bool:
    """A cheap test, between surveys, for a tail that has just entered too large an element."""
    if not rest.growth:
        return False
    large = layout.mesh.leaves.diameters > largest_diameters(equations, rest)
    if not large.any():
        return False
    top_counts = reference.mode_counts(layout.mesh.dimension)[layout.orders - 1]
    is_top = np.arange(layout.size) >= (layout.starts + top_counts)[layout.owners]
    deviations = layout.plus_constants(np.vstack([old, new]), -np.tile(rest.background, 2))
    is_rough = layout.largest(deviations * is_top) > 5 * _UNRESOLVED * layout.largest(deviations)
    return bool((is_rough[len(old) :] & ~is_rough[: len(old)] & large).any())


def is_resting(layout: Layout, state: np.ndarray, background: np.ndarray) -> np.ndarray:
    """(species, element): exactly at the background."""
    resting = state[:, layout.starts] == background[:, None]
    if resting.any():
        resting &= layout.largest(layout.plus_constants(state, -background)) == 0
    return resting


def refined_ahead(
    leaves: Leaves, diameters: np.ndarray, resting: np.ndarray, layers: int, most: int
) -> tuple[Leaves, np.ndarray]:
    """With so many layers of resting elements, beside the others, no larger than `diameters`.

    Also gives which of the new leaves those are.
    """
    resting = resting[resting.any(axis=1) & ~resting.all(axis=1)]
    while True:
        ahead = np.zeros(len(leaves), bool)
        for own in resting if np.isfinite(diameters).any() else ():
            near = ~own
            for _ in range(layers):
                near = leaves.spread(near)
            ahead |= near & own & np.isfinite(diameters)
        marked = ahead & (leaves.diameters > diameters)
        if not marked.any() or len(leaves) >= most:
            return leaves, ahead
        finer = leaves.refined(leaves.levels + marked)
        parents = overlay(leaves, finer).old
        if len(finer) == len(leaves):
            return leaves, ahead
        leaves, diameters, resting = finer, diameters[parents], resting[:, parents]
