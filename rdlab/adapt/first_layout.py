"""The mesh and the orders that a run starts with, if they are ours to choose."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rdlab.adapt import data_checks, marking, stillness, tails
from rdlab.adapt.demands import Demands
from rdlab.adapt.estimates import FAINT_VARIATION
from rdlab.adapt.features import search
from rdlab.adapt.features.cells import Cells, FieldSet, Samples
from rdlab.adapt.lengths import Linearised
from rdlab.adapt.orders import initial_orders
from rdlab.adapt.rest import Rest
from rdlab.geometry.bisection import DEEPEST, Leaves
from rdlab.geometry.mesh import Mesh
from rdlab.geometry.refined import mesh_of
from rdlab.model.data_fields import initial_fields
from rdlab.space.equations import Equations
from rdlab.space.initial import InitialData, project_initial_data
from rdlab.space.layout import Layout

_SHARE = 0.5  # of the tolerance: what the initial data loses is never regained
_ROUGH_WEIGHT = 0.1  # diffusion soon smooths away most of what a jump or noise leaves
_ROUGH_SIZE = 4  # times the smallest elements of the run
_UNDERFLOWING = 1e-280
_STEEP = 0.8  # of a front's own tail; the longest edge overstates the way down


class FirstLayout(NamedTuple):
    data: InitialData
    layout: Layout
    rest: Rest
    missed: data_checks.Missed


def chosen(equations: Equations, demands: Demands) -> FirstLayout:
    problem, order = equations.problem, equations.numerics.order_range[1]
    fields = FieldSet(initial_fields(problem, equations.formulas), equations.formulas.scope)
    leaves, most = demands.with_moving_fields(demands.coarsest, [0.0]), demands.most_for_data
    found = search.resolved(
        fields, leaves, order, search.by_integral(fields, demands.for_data), most
    )
    unresolved = [*demands.unresolved, *search.unresolved(fields, found)]

    initial = project_initial_data(problem, mesh_of(found.leaves), order)
    smallest = np.full(len(equations.first_mesh), np.inf)
    sizes = demands.smallest_diameters(Linearised(equations, initial.layout, 0.0, initial.values))
    np.minimum.at(smallest, found.leaves.roots, _ROUGH_SIZE * sizes)
    mark = _by_squares(_SHARE * demands.tolerance, smallest)
    leaves = search.resolved(fields, found.leaves, order, mark, most).leaves

    while True:
        if len(leaves) > len(initial.layout.mesh):
            initial = project_initial_data(problem, mesh_of(leaves), order)
        initial, surveyed = _without_steep_tails(equations, initial)
        finer, in_tail = _refined_for_tails(equations, demands, initial, surveyed)
        if len(finer) == len(leaves):
            break
        leaves = finer
    along = along_jumps(equations, demands, initial.layout.mesh, 1)
    if along is not initial.layout.mesh:
        exact = project_initial_data(problem, along, order)
        resting = tails.is_resting(initial.layout, initial.values, surveyed.rest.background)
        values = stillness.at_rest(
            initial.layout, exact.on(initial.layout), surveyed.rest.background, resting
        )
        initial = initial._replace(values=values)
    layout, _ = initial_orders(problem, initial, None)
    if equations.numerics.order_rule == "tolerance":
        for_tails = tails.least_orders(
            equations, surveyed.rest.steepness * in_tail, leaves.diameters
        )
        orders = marking.smooth(np.maximum(for_tails, layout.orders), layout.mesh.neighbours)
        layout = Layout(layout.mesh, demands.evened(orders))
    return FirstLayout(initial, layout, surveyed.rest, data_checks.beyond_limits(unresolved))


def along_jumps(equations: Equations, demands: Demands, mesh: Mesh, halvings: int) -> Mesh:
    """With the edges halved so often where the initial data jump, to integrate those well."""
    fields = FieldSet(
        initial_fields(equations.problem, equations.formulas), equations.formulas.scope
    )
    leaves = mesh.leaves
    for _ in range(halvings if fields.program.discontinuous and fields.has_bounds.all() else 0):
        cut = fields.bounds(Cells.of(leaves, ""))[2].any(axis=0) & (leaves.levels < DEEPEST - 6)
        if not cut.any() or len(leaves) + 4**mesh.dimension * cut.sum() > demands.most_for_data:
            break
        leaves = leaves.refined(leaves.levels + mesh.dimension * cut)
    return mesh if leaves is mesh.leaves else mesh_of(leaves)


def _by_squares(tolerance: float, smallest: np.ndarray) -> search.Marker:
    """Until the L2 error is this share of each species' variation. `smallest` is for each root."""

    def mark(cells: Cells, samples: Samples) -> np.ndarray:
        squares, totals = samples.square.sum(axis=1), samples.total.sum(axis=1)
        variations = squares - totals**2 / cells.measures.sum()
        allowed = tolerance**2 * np.maximum(variations, FAINT_VARIATION**2 * squares)[:, None]
        rough = _ROUGH_WEIGHT**2 * (cells.leaves.diameters > smallest[cells.roots])
        misfits = samples.misfit_square * np.where(samples.rough, rough, 1)
        worst = misfits > np.maximum(
            allowed / len(cells.owners), misfits.max(1, keepdims=True) / 64
        )
        return worst & (misfits.sum(axis=1, keepdims=True) > allowed)

    return mark


def _without_steep_tails(
    equations: Equations, initial: InitialData
) -> tuple[InitialData, tails.Tails]:
    """Data that fall off faster than a front's own tail have no say in its speed."""
    layout, values = initial.layout, initial.values
    background = tails.background_of(equations, layout, values)
    linearised = Linearised(equations, layout, 0.0, values)
    surveyed = tails.survey(linearised, values, background, initial.misfit)
    ends = abs(np.array([initial.low, initial.high]) - background[:, None])
    least, largest = np.maximum(np.sort(ends, axis=0), 1e-308)
    steepness, diameters = surveyed.rest.steepness, layout.mesh.leaves.diameters
    is_steep = np.log(largest / least) > _STEEP * steepness * diameters
    faint = stillness.faintest(equations, surveyed.rest) * largest.max(axis=1, keepdims=True)
    cut = (is_steep | (largest < _UNDERFLOWING)) & (largest < faint) & (steepness > 0)
    if not cut.any():
        return initial, surveyed
    initial = initial._replace(
        values=stillness.at_rest(layout, values, background, cut), misfit=initial.misfit * ~cut
    )
    return initial, tails.survey(linearised, initial.values, background, initial.misfit)


def _refined_for_tails(
    equations: Equations, demands: Demands, initial: InitialData, surveyed: tails.Tails
) -> tuple[Leaves, np.ndarray]:
    """Also which of the new leaves carry a tail, or soon will."""
    layout, old = initial.layout, initial.layout.mesh.leaves
    coarse = tails.too_coarse(equations, layout, surveyed) & (len(old) < demands.most_elements)
    widest = tails.largest_diameters(equations, surveyed.rest)
    if coarse.any():
        finer = old.refined(
            old.levels + coarse * old.halvings_to(widest).clip(0, layout.mesh.dimension)
        )
        return finer, surveyed.delicate[finer.holders_in(old)]
    resting = tails.is_resting(layout, initial.values, surveyed.rest.background)
    finer, ahead = tails.refined_ahead(old, widest, resting, 2, demands.most_elements)
    return finer, ahead | surveyed.delicate[finer.holders_in(old)]
