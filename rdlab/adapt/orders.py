"""The orders that a run starts with, and those that it goes on with."""

from __future__ import annotations

import numpy as np

from rdlab.adapt import marking
from rdlab.adapt.estimates import Estimates, error_weights, keen_weights
from rdlab.adapt.sharp import degree_squares
from rdlab.model.numerics import Numerics
from rdlab.model.problem import Problem
from rdlab.space import reference
from rdlab.space.initial import InitialData
from rdlab.space.layout import Layout

_ROUNDING = 1e-11
_INITIAL_SHARE = 0.1  # of the tolerance: what the initial data loses is never regained
_REPEAT_ABOVE = 3.0  # times the tolerance


def initial_orders(
    problem: Problem, data: InitialData, given: np.ndarray | None
) -> tuple[Layout, np.ndarray]:
    """Orders that resolve the initial data, and each element's relative error at its order."""
    numerics, adapt, mesh = problem.numerics, problem.adapt, data.layout.mesh
    limits, squares = numerics.order_range, degree_squares(data.layout.padded(data.values), mesh)
    norms = np.sqrt(squares.sum(axis=(1, 2)))
    weights = error_weights(norms, norms)
    errors = _errors_by_order(squares, data.misfit, weights)
    orders = np.full(len(mesh), np.clip(problem.space.order, *limits))
    if given is not None:
        orders = given
    elif numerics.order_rule != "fixed":
        if numerics.order_rule == "tolerance":
            target = _INITIAL_SHARE * numerics.space_tolerance / np.sqrt(len(mesh))
            if numerics.adapts_mesh:
                keen, present = keen_weights(data.layout, data.values, weights), weights > 0
                target *= (weights[present] / keen[present]).min(initial=1)
            orders = orders if "order" in problem.space.model_fields_set else orders * 0
        else:  # where the paper's raising would come to rest
            assert adapt
            target = max(adapt.theta_max * errors[:, -1].max(), _ROUNDING)
        orders = np.maximum(orders, marking.resolving_orders(errors, target, limits))
        orders = marking.smooth(orders, mesh.neighbours)
    return Layout(mesh, orders), errors[np.arange(len(mesh)), orders]


def next_orders(
    problem: Problem, layout: Layout, old: np.ndarray, new: np.ndarray, estimates: Estimates
) -> np.ndarray:
    """After a step from the state `old` to `new`."""
    adapt, mesh, limits = problem.adapt, layout.mesh, problem.order_range
    assert adapt
    if adapt.tolerance is None:
        thetas = adapt.theta_min, adapt.theta_max
        marked = marking.mark_by_fractions(layout.orders, estimates.residual, *thetas, limits)
        return marking.smooth(marked, mesh.neighbours)
    before, after = (degree_squares(layout.padded(state), mesh) for state in (old, new))
    errors = _errors_by_order(after, estimates.sharp.squares, estimates.weights)
    growing = estimates.weights**2 @ (after - before)[..., 1:].sum(axis=2) > 0
    return marking.mark_by_tolerance(
        layout.orders, errors, growing, mesh.neighbours, adapt.tolerance, limits
    )


def must_repeat(numerics: Numerics, layout: Layout, estimates: Estimates) -> bool:
    """Whether the step met something sudden, such as a stimulus, that higher orders resolve."""
    if numerics.order_rule != "tolerance":
        return False
    curable = estimates.relative[layout.orders < numerics.order_range[1]]
    return bool(np.linalg.norm(curable) > _REPEAT_ABOVE * numerics.space_tolerance)


def new_modes(
    layout: Layout, target: Layout, estimates: Estimates, resting: np.ndarray
) -> np.ndarray:
    """The post-processed concentration's part in the modes that `target` adds. It has no mass.

    Left at zero, they would keep the estimate high and have the element raised again and again.
    """
    correction = estimates.sharp.correction * ~resting[..., None]
    old_modes = reference.mode_counts(layout.mesh.dimension)[layout.orders]
    correction *= np.arange(correction.shape[2]) >= old_modes[:, None]
    if target.mesh is not layout.mesh:  # only elements that stay get any
        old, new = layout.mesh.leaves, target.mesh.leaves
        holders = new.holders_in(old)
        correction = correction[:, holders] * (old.levels[holders] == new.levels)[:, None]
    added = target.packed(correction)
    if not target.mesh.is_even:
        added[:, target.starts] -= target.element_masses(added) / target.integrals[target.starts]
    return added


def _errors_by_order(squares: np.ndarray, misfit: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(element, k): the relative error if all degrees above k were cut off."""
    combined = np.tensordot(weights**2, squares, 1)
    above = combined @ np.tri(combined.shape[1], k=-1)
    return np.sqrt(above + (weights**2 @ misfit)[:, None])
