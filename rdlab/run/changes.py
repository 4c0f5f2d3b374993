"""Changes to a run in progress."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from rdlab.adapt import data_checks
from rdlab.adapt.marking import smooth
from rdlab.errors import ProblemError
from rdlab.frames.frame import State
from rdlab.frames.sampling import as_points
from rdlab.geometry.bisection import Leaves
from rdlab.geometry.nearest import on_surface
from rdlab.geometry.refined import mesh_of
from rdlab.model.problem import Problem
from rdlab.run import twin
from rdlab.run.adapting import moved
from rdlab.run.attempt import restarted
from rdlab.run.setup import Setup
from rdlab.run.start import check_equations, first_step
from rdlab.space.brush import Stroke
from rdlab.space.layout import Layout
from rdlab.space.transfer import transfer
from rdlab.stepping.protocol import Level


def restart_key(old: Problem, new: Problem) -> str | None:
    """A key that differs and that only a new run can take up, if there is one."""
    for key in ("domain", "seed", "activation", "cell"):
        if getattr(old, key) != getattr(new, key):
            return key
    if list(old.species) != list(new.species):
        return "species"
    changed = (n for n in old.species if old.species[n].initial != new.species[n].initial)
    return next((f"species.{name}.initial" for name in changed), None)


def with_problem(setup: Setup, state: State, problem: Problem) -> tuple[Setup, State]:
    old = setup.problem
    if key := restart_key(old, problem):
        message = "It cannot change during a run. Start a new Simulation of problem.replace(...)."
        raise ProblemError(message, key)
    # A species that the old equations could make negative may be so now.
    state = replace(
        _caught_up(setup, state), unsigned=state.unsigned & (setup.equations.floors == 0)
    )
    setup = setup.changed(problem, state.unsigned)
    system = setup.engine.system(state.layout)
    check_equations(system, state.t, state.coefficients)
    state = restarted(setup, state)
    if problem.time.step or old.time.step:
        state = replace(state, dt=first_step(setup, system, state.t, state.coefficients))
    mesh, orders = state.layout.mesh, state.layout.orders
    if problem.space.order != old.space.order:
        orders = np.full(len(mesh), problem.space.order)
    if problem.space != old.space or problem.order_range != old.order_range:
        state = moved(setup, state, Layout(mesh, np.clip(orders, *problem.order_range)))
    if setup.numerics.adapts_mesh:
        leaves = mesh.leaves.finest_with(setup.demands.coarsest)
        state = _refined(setup, state, setup.demands.with_moving_fields(leaves, [state.t]))
    if not setup.numerics.tracks_error:
        return setup, replace(state, twin=None)
    if state.twin is None:  # it can know only the error from now on
        return setup, replace(
            state, twin=twin.begun(setup, state, state.layout, state.coefficients, 0)
        )
    kept = state.twin
    return setup, replace(
        state, twin=twin.begun(setup, state, kept.layout, kept.coefficients, kept.lost)
    )


def data_doubts(setup: Setup, state: State) -> dict[str, str]:
    """Of coefficients that `set` has brought."""
    if setup.numerics.adapts_mesh:
        return data_checks.beyond_limits(setup.demands.unresolved).doubts
    return data_checks.on_fixed_mesh(setup.equations, setup.demands, state.layout, None).doubts


def with_stroke(
    setup: Setup, state: State, species: int, points: Any, radius: float, value: float
) -> tuple[Setup, State]:
    if not (0 < radius < math.inf and abs(value) < 1e100):
        raise ProblemError(
            f"Cannot paint {value} within {radius}. Give numbers, the radius above 0."
        )
    first = state.layout.mesh.first
    centres = as_points(points, first.space_dimension)
    stroke = Stroke(on_surface(first, centres) if first.is_surface else centres, radius)
    state = restarted(setup, _caught_up(setup, state))
    if value < 0 and state.unsigned[species]:
        others = np.arange(len(state.unsigned)) != species
        state = replace(state, unsigned=state.unsigned & others)
        setup = setup.changed(setup.problem, state.unsigned)
    if setup.numerics.adapts_mesh:
        mesh = state.layout.mesh
        while len(mesh) < setup.demands.most_elements and (coarse := stroke.blurred(mesh)).any():
            mesh = mesh_of(mesh.leaves.refined(mesh.leaves.levels + coarse))
        state = _refined(setup, state, mesh.leaves)
    if setup.numerics.order_rule != "fixed":
        mesh = state.layout.mesh
        orders = np.where(stroke.touched(mesh), setup.numerics.order_range[1], state.layout.orders)
        state = moved(setup, state, Layout(mesh, smooth(orders, mesh.neighbours)))

    def painted(layout: Layout, coefficients: np.ndarray) -> np.ndarray:
        values = coefficients.copy()
        values[species] = stroke.applied(layout, values[species], value)
        return values

    system = setup.engine.system(state.layout, background=state.rest.background)
    values = system.conform(state.t, painted(state.layout, state.coefficients))
    state = replace(
        state,
        levels=(Level(state.t, values),),
        peaks=np.maximum(state.peaks, state.layout.norms(values)),
        trusted=np.maximum(state.trusted, abs(values).max(axis=1)),
    )
    if kept := state.twin:
        beside = twin.layout_beside(setup, state.layout)
        values = painted(beside, transfer(kept.layout, kept.coefficients, beside))
        state = replace(state, twin=twin.begun(setup, state, beside, values, kept.lost))
    return setup, state


def _caught_up(setup: Setup, state: State) -> State:
    """The twin must meet a change at the same time as the run."""
    return replace(state, twin=twin.followed(setup, state, state.dt, forced=True))


def _refined(setup: Setup, state: State, leaves: Leaves) -> State:
    layout = state.layout
    if len(leaves) == len(layout.mesh):
        return state
    orders = layout.orders[leaves.holders_in(layout.mesh.leaves)]
    return moved(setup, state, Layout(mesh_of(leaves), orders))
