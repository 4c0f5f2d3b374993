"""The state at t = 0."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rdlab.adapt import data_checks, diagnosis, first_layout, stillness, tails
from rdlab.adapt.estimates import NAMES, Estimates
from rdlab.adapt.lengths import Linearised
from rdlab.adapt.marking import smooth
from rdlab.adapt.orders import initial_orders
from rdlab.adapt.rates import reaction_rates
from rdlab.adapt.rest import Rest
from rdlab.errors import ProblemError
from rdlab.frames.activation import ActivationTimes
from rdlab.frames.frame import State
from rdlab.geometry.mesh import Mesh
from rdlab.geometry.refined import mesh_of
from rdlab.model.problem import Problem
from rdlab.model.schemes import SCHEMES
from rdlab.run import adapting, twin
from rdlab.run.attempt import jolt_at
from rdlab.run.setup import Setup
from rdlab.space.diffusivity import StageError
from rdlab.space.initial import project_initial_data
from rdlab.space.layout import Layout
from rdlab.space.protocol import System
from rdlab.stepping.protocol import Level
from rdlab.stepping.stepper import first_weight


class Start(NamedTuple):
    setup: Setup
    state: State
    estimates: dict[str, np.ndarray]
    doubts: dict[str, str]


def start(
    problem: Problem,
    mesh: Mesh,
    orders: np.ndarray | None = None,
    most_dofs: float = np.inf,
    promises: bool = False,
) -> Start:
    """Given orders belong to the given mesh, which is then not refined before the first step."""
    given, highest = _checked(orders, problem, mesh), problem.order_range[1]
    choosing = problem.numerics.adapts_mesh and given is None
    data = project_initial_data(problem, mesh.first if choosing else mesh, highest)
    unsigned = data.nonnegative
    setup = Setup(problem, mesh, unsigned, most_dofs, promises=promises)
    if choosing:
        data, layout, rest, missed = first_layout.chosen(setup.equations, setup.demands)
        if (unsigned & ~data.nonnegative).any():
            unsigned = unsigned & data.nonnegative
            setup = setup.changed(problem, unsigned)
        given = layout.orders
    layout, misfit = initial_orders(problem, data, given)
    values = data.on(layout)
    if not choosing:
        rest = Rest.stable(tails.background_of(setup.equations, layout, values), len(mesh))
    system = setup.system(layout, 0.0, 1e-6 * problem.time.end, rest.background)
    check_equations(system, 0.0, values)
    if not choosing:
        missed = data_checks.on_fixed_mesh(setup.equations, setup.demands, layout, misfit)
    values = system.conform(0.0, values)
    state = State(
        layout=layout,
        levels=(Level(0.0, values),),
        steps=0,
        dt=first_step(setup, system, 0.0, values),
        peaks=layout.norms(values),
        trusted=abs(values).max(axis=1),
        unsigned=unsigned,
        rest=rest,
        jolt=jolt_at(system, 0.0, values),
        activation=ActivationTimes.begun(problem, layout, values),
    )
    if setup.equations.has_constraints:
        state, misfit = _with_constraints_resolved(setup, state, misfit, choosing)
        system = setup.system(state.layout, 0.0, 1e-6 * problem.time.end, rest.background)
    if setup.numerics.tracks_error:
        state = _with_twin(setup, state, missed)
    # The error of the initial data is known, and needs no estimate.
    estimates = {**_trial_estimates(setup, system, state), "sharp_estimate": misfit}
    return Start(setup, state, estimates, missed.doubts)


def check_equations(system: System, t: float, values: np.ndarray) -> None:
    """Refuse reactions, diffusivities and boundary data that are unusable in this state."""
    diagnosis.check_reactions(system, t, values)
    try:
        system.check(t, values)
    except StageError as error:
        raise ProblemError(error.reason, error.key) from None


def first_step(setup: Setup, system: System, t: float, values: np.ndarray) -> float:
    if step := setup.problem.time.step:
        return step
    rates = reaction_rates(system, t, values)
    return 1 / max(1 / setup.clock.first_step, 5 * rates.decay, 5 * rates.growth)


def _with_constraints_resolved(
    setup: Setup, state: State, misfit: np.ndarray, may_refine: bool
) -> tuple[State, np.ndarray]:
    """They have no initial data to choose the mesh by. Their error joins the misfit."""
    equations, instant = setup.equations, 1e-12 * setup.problem.time.end
    is_constraint = np.array([balance.capacity == 0 for balance in equations.terms.species])
    while True:
        layout, values, leaves = state.layout, state.coefficients, state.layout.mesh.leaves
        system, norms = (
            setup.system(layout, 0.0, instant, state.rest.background),
            layout.norms(values),
        )
        estimates = Estimates(system, system.solve(0.0, instant, values, [], values), norms, norms)
        errors = np.sqrt((is_constraint * estimates.weights) ** 2 @ estimates.sharp.squares)
        smallest = setup.demands.smallest_diameters(Linearised(equations, layout, 0.0, values))
        share = setup.demands.tolerance / np.sqrt(len(leaves))
        marked = (errors > max(share, errors.max() / 16)) & (leaves.diameters > smallest)
        is_full = len(leaves) >= setup.demands.most_for_data
        if (
            not may_refine
            or is_full
            or not marked.any()
            or np.linalg.norm(errors) < setup.demands.tolerance
        ):
            return replace(state, peaks=norms, trusted=abs(values).max(axis=1)), np.hypot(
                misfit, errors
            )
        finer = leaves.refined(leaves.levels + marked)
        parents = finer.holders_in(leaves)
        highest = setup.numerics.order_range[1]
        orders = np.where(marked, highest, layout.orders)[parents]
        mesh = mesh_of(finer)
        state = adapting.moved(setup, state, Layout(mesh, smooth(orders, mesh.neighbours)))
        misfit = misfit[parents] / np.sqrt(np.bincount(parents)[parents])


def _with_twin(setup: Setup, state: State, missed: data_checks.Missed) -> State:
    """The twin starts from the data themselves, on the mesh that resolves them."""
    beside, background = twin.layout_beside(setup, state.layout), state.rest.background
    mesh = first_layout.along_jumps(
        setup.equations, setup.demands, missed.resolving or state.layout.mesh, 3
    )
    values = project_initial_data(setup.problem, mesh, beside.highest).on(beside)
    if setup.numerics.adapts_mesh:  # the tails that were cut off
        resting = tails.is_resting(state.layout, state.coefficients, background)
        values = stillness.at_rest(beside, values, background, resting)
    lost = missed.share if beside.mesh is state.layout.mesh else 0.0
    return replace(state, twin=twin.begun(setup, state, beside, values, lost))


def _trial_estimates(setup: Setup, system: System, state: State) -> dict[str, np.ndarray]:
    """From a trial stage with the first step's weight, whose factorisation that step reuses."""
    time, values = setup.problem.time, state.coefficients
    dt = setup.clock.step_end(0.0, state.dt, time.end, setup.equations.breaks_near(0.0))
    weight = first_weight(SCHEMES[setup.numerics.scheme]) * dt
    try:
        stage = system.solve(
            weight, weight, values + weight * system.reaction(0.0, values), [], values
        )
        norms = state.layout.norms(stage.value)
        return Estimates(system, stage, norms, np.maximum(norms, state.peaks)).maps()
    except StageError:  # the first step meets it too, and retries or explains
        return dict.fromkeys(NAMES, np.full(len(state.layout.mesh), np.nan))


def _checked(orders: np.ndarray | None, problem: Problem, mesh: Mesh) -> np.ndarray | None:
    if orders is None:
        return None
    given, (low, high) = np.asarray(orders), problem.order_range
    if problem.numerics.order_rule == "fixed" or not problem.adapt:
        low = int(problem.space.formulation == "standard")
    if given.shape != (len(mesh),) or not np.isin(given, range(low, high + 1)).all():
        message = f"Give a whole number from {low} to {high} for each of the {len(mesh)} elements."
        raise ProblemError(message, "orders")
    return given.astype(int)
