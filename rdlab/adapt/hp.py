"""The next mesh and its orders, from the errors of a step.

An element with too large an error gets a higher order if its coefficients decay fast, and is
halved if they do not. Elements are joined wherever a high order can stand for both halves.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rdlab.adapt import marking, tails
from rdlab.adapt.demands import Demands
from rdlab.adapt.sharp import degree_squares
from rdlab.geometry.bisection import Leaves, overlay
from rdlab.geometry.refined import mesh_of
from rdlab.space import reference
from rdlab.space.equations import Equations
from rdlab.space.layout import Layout
from rdlab.space.transfer import between, restrictions

# Fractions of an element's share of the tolerance. The gaps between them prevent flapping.
_REFINE_ABOVE, _JOIN_BELOW, _LOWER_BELOW = 0.5, 0.25, 0.15
_ROOM_TO_GROW = 0.1
_SMOOTH = 0.4  # the coefficients' decay from one degree to the next


class Errors(NamedTuple):
    """A step's outcome, with each species scaled so that norms are relative errors."""

    layout: Layout
    padded: np.ndarray  # the new state, at the highest order allowed
    sizes: np.ndarray  # the error on each element
    growing: np.ndarray  # where something is arriving
    smallest: np.ndarray  # the diameter below which each element is not halved


def curable(
    equations: Equations, demands: Demands, layout: Layout, smallest: np.ndarray
) -> np.ndarray:
    """The elements that can still be halved or raised."""
    leaves, numerics = layout.mesh.leaves, equations.numerics
    halvable = (leaves.diameters > smallest) & (len(leaves) < demands.most_elements)
    raisable = layout.orders < numerics.order_range[1]
    return halvable | (raisable & (numerics.order_rule == "tolerance"))


def next_layout(
    equations: Equations,
    demands: Demands,
    errors: Errors,
    found: tails.Tails,
    resting: np.ndarray,
    times: tuple[float, float],
    repeats: int = 0,
) -> Layout:
    """For the steps between these `times`. For a step that `repeats`, nothing is made coarser."""
    layout, numerics = errors.layout, equations.numerics
    old, dimension = layout.mesh.leaves, layout.mesh.dimension
    share = demands.tolerance / np.sqrt(len(old))
    halvings, orders, busy = _refinements(equations, errors, share, boldness=2 if repeats else 1)

    widest = tails.largest_diameters(equations, found.rest)
    halvings = np.maximum(halvings, found.unresolved * old.halvings_to(widest).clip(0, dimension))
    halvings = _within_budget(halvings, errors.sizes, demands.most_elements - len(old))
    finer = old.refined(old.levels + halvings)
    finer = finer.finest_with(demands.coarsest)
    parents = overlay(old, finer).old
    finer, ahead = tails.refined_ahead(
        finer, widest[parents], resting[:, parents], 2 + 2 * repeats, demands.most_elements
    )

    parents = overlay(old, finer).old
    in_tail = ahead | found.delicate[parents]
    new = finer
    if not repeats:
        is_calm = ~busy[parents] & (finer.levels == old.levels[parents])
        room = np.where(errors.growing, _ROOM_TO_GROW, 1)[parents]
        candidates = _Candidates(
            padded=errors.padded[:, parents],
            allowed=np.where(is_calm, (_JOIN_BELOW * share * room) ** 2, -1),
            widest=np.where(in_tail, widest[parents], np.inf),
            least_levels=finer.deepest(demands.coarsest),
        )
        new = _coarsened(finer, candidates)
    new = demands.with_moving_fields(new, times)

    same = len(new) == len(old) and np.array_equal(new.levels, old.levels)
    mesh, pieces = layout.mesh if same else mesh_of(new), overlay(old, new)
    orders = pieces.largest_in_new(orders[pieces.old])
    if numerics.order_rule == "tolerance":
        if not repeats:
            orders = _lowered(errors, new, orders, busy, share, numerics.order_range)
        with_tail = overlay(finer, new)
        steepness = with_tail.largest_in_new(
            (found.rest.steepness[parents] * in_tail)[with_tail.old]
        )
        orders = np.maximum(orders, tails.least_orders(equations, steepness, new.diameters))
        orders = demands.evened(orders)
    orders = marking.smooth(orders, mesh.neighbours) if numerics.order_rule != "fixed" else orders
    return layout if same and np.array_equal(orders, layout.orders) else Layout(mesh, orders)


def _refinements(
    equations: Equations, errors: Errors, share: float, boldness: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """How often to halve each element, its order, and whether it is too busy to be coarsened."""
    layout, numerics = errors.layout, equations.numerics
    leaves, orders, dimension = layout.mesh.leaves, layout.orders, layout.mesh.dimension
    highest = numerics.order_range[1] if numerics.order_rule == "tolerance" else orders
    excess = np.log2(np.maximum(errors.sizes / (_REFINE_ABOVE * share), 1))
    decay = _decay(errors)
    needed = np.ceil(excess / -np.log2(decay.clip(1e-3, 0.7))).astype(int)
    room = leaves.halvings_to(errors.smallest)
    is_smooth = (decay < _SMOOTH) | (room <= 0)
    raised = np.minimum(orders + np.where(is_smooth, needed, np.minimum(needed, 1)), highest)
    # Halving every edge gains a factor 2 for each degree, if the solution is smooth.
    left = np.where(is_smooth, excess + (raised - orders) * np.log2(decay.clip(1e-3, 1)), excess)
    halvings = np.ceil(dimension * left / (raised + 1)).clip(0, boldness * dimension).astype(int)
    halvings = np.minimum(halvings, room.clip(0))

    # Ahead of a front, elements take the size and the order of those that it is in.
    loaded = errors.sizes > _JOIN_BELOW * share
    sizes = np.where(loaded, leaves.diameters * 0.5 ** (halvings / dimension), np.inf)
    nearby = -leaves.spread(-sizes) * 2 ** (0.5 / dimension)
    early = leaves.halvings_to(np.maximum(nearby, errors.smallest)).clip(0, dimension)
    halvings = np.where(errors.growing & ~loaded, early, halvings)
    if numerics.order_rule == "tolerance":
        raised = np.maximum(raised, errors.growing * leaves.spread(raised * loaded))
    return halvings, raised, loaded | (errors.growing & np.isfinite(nearby))


def _decay(errors: Errors) -> np.ndarray:
    """The factor from one degree to the next, from the two highest degrees and the error."""
    layout = errors.layout
    squares = degree_squares(errors.padded, layout.mesh).sum(axis=0)
    squares[:, 0] = 0  # a constant tells nothing of smoothness
    top, second = (squares[np.arange(len(squares)), (layout.orders - n).clip(0)] for n in (0, 1))
    # Either may vanish by symmetry.
    by_top = errors.sizes / np.sqrt(top + 1e-300)
    by_second = np.sqrt(errors.sizes / np.sqrt(second + 1e-300))
    return np.minimum(np.minimum(by_top, by_second), 1)


def _within_budget(halvings: np.ndarray, errors: np.ndarray, room: int) -> np.ndarray:
    """The largest errors go first."""
    order = np.argsort(-errors, kind="stable")
    added = np.empty(len(order))
    added[order] = np.cumsum(2.0 ** halvings[order] - 1)
    return np.where(added <= max(room, 0) + 2.0**halvings * (room > 0), halvings, 0)


class _Candidates(NamedTuple):
    """For each leaf: its coefficients, and what a joined element may not exceed."""

    padded: np.ndarray
    allowed: np.ndarray  # the squared error; negative for a leaf that must stay
    widest: np.ndarray
    least_levels: np.ndarray


def _coarsened(leaves: Leaves, candidates: _Candidates) -> Leaves:
    padded, allowed, widest, least_levels = candidates
    for _ in range(3 * leaves.first.dimension):
        firsts = leaves.joinable((allowed >= 0) & (leaves.levels > least_levels))
        if not len(firsts):
            break
        parents, pairs = leaves.parents(firsts), np.array([firsts, firsts + 1])
        matrices = [restrictions(parents.frames, leaves.frames[h], padded.shape[2]) for h in pairs]
        whole = np.mean(
            [np.matvec(m, padded[:, h]) for m, h in zip(matrices, pairs, strict=True)], 0
        )
        lost = [padded[:, h] - np.vecmat(whole, m) for m, h in zip(matrices, pairs, strict=True)]
        squares = np.vecdot(lost, lost).sum(axis=(0, 1)) * leaves.volumes[firsts]
        left = allowed[pairs].min(axis=0) - squares
        allowed[pairs] = np.where(parents.diameters <= widest[pairs].min(axis=0), left, -1)
        joined = leaves.joinable((allowed >= 0) & (leaves.levels > least_levels))
        padded[:, joined] = whole[:, np.searchsorted(firsts, joined)]
        widest[joined] = np.minimum(widest[joined], widest[joined + 1])
        least_levels[joined] = np.maximum(least_levels[joined], least_levels[joined + 1])
        kept = np.delete(np.arange(len(leaves)), joined + 1)
        padded, allowed, widest = padded[:, kept], allowed[kept], widest[kept]
        leaves, least_levels = leaves.joined(joined), least_levels[kept]
    return leaves


def _lowered(
    errors: Errors,
    new: Leaves,
    orders: np.ndarray,
    busy: np.ndarray,
    share: float,
    limits: tuple[int, int],
) -> np.ndarray:
    """The lowest orders that will do. A joined element may need more than its halves had."""
    old = errors.layout.mesh.leaves
    pieces = overlay(old, new)
    padded = between(old, errors.padded, new)
    degrees = reference.degrees(new.first.dimension, padded.shape[2])
    beyond = (padded * padded).sum(axis=0) @ (degrees[:, None] > np.arange(limits[1] + 1))
    rise = new.levels - pieces.largest_in_new(old.levels[pieces.old])
    present = pieces.largest_in_new(errors.sizes[pieces.old]) * (rise == 0)
    cut_errors = np.sqrt(beyond * new.volumes[:, None] + present[:, None] ** 2)
    room = np.where(pieces.largest_in_new(errors.growing[pieces.old]), _ROOM_TO_GROW, 1)
    lowest = (cut_errors > _LOWER_BELOW * share * room[:, None]).sum(axis=1).clip(*limits)
    stays = pieces.largest_in_new(busy[pieces.old]) | (rise > 0)
    return np.where(stays, orders, np.where(rise < 0, lowest, np.minimum(lowest, orders)))
