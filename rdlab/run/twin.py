"""The error gathered so far, as the distance to a twin run that is more accurate but no dearer.

The twin is one order higher in space, or two under a promised accuracy. It uses `ark4`, which can
take one step for several of the run's own and still be the more accurate in time.
"""

from __future__ import annotations

import math

import numpy as np

from rdlab.adapt import stillness
from rdlab.adapt.estimates import error_weights
from rdlab.adapt.rates import reaction_rates
from rdlab.frames.frame import State, Twin
from rdlab.geometry.mesh import Mesh
from rdlab.geometry.refined import mesh_of
from rdlab.model.schemes import SCHEMES
from rdlab.run.attempt import with_reaction
from rdlab.run.setup import Setup
from rdlab.space.diffusivity import StageError
from rdlab.space.layout import Layout
from rdlab.space.protocol import System
from rdlab.space.transfer import transfer
from rdlab.stepping import control
from rdlab.stepping.protocol import Level
from rdlab.stepping.stepper import advance

_SCHEME = SCHEMES["ark4"]
_STRIDES = {1: 12, 2: 7, 3: 2, 4: 3}  # the run's steps in one leg of the twin, by their order
_ACCURATE, _STABLE = 1.6, 0.9 * _SCHEME.reaction_limit  # a step times a rate
_JUST_STABLE = 0.98 * _SCHEME.reaction_limit  # a twin with more steps would see half the error
# Beside `ark4` itself the twin takes one step fewer in each leg. With two for three it has five
# times the run's error in time, and with five for six twice, so the distance is about right.
_SAME_SCHEME, _KEEN_STRIDE = 0.7, 6.5
_EXTRA_ELEMENTS = 1.6  # times those of a fixed mesh, for its corners and its data
_LEAK = 1e-6  # of a species, which longer steps may lose into elements that the run holds at rest


def layout_beside(setup: Setup, layout: Layout) -> Layout:
    if setup.twin_layout is None or setup.twin_layout[0] is not layout:
        is_dear = layout.mesh.dimension == 3 or setup.equations.is_coupled
        rise = 2 if setup.promises and not is_dear else 1
        mesh, orders = layout.mesh, layout.orders + rise
        if mesh.dimension == 1:  # there a block of each order costs more than unknowns do
            orders = np.full(len(mesh), max(layout.highest, setup.numerics.order_range[1]) + rise)
        if not setup.numerics.adapts_mesh and (finer := _with_demands(setup, mesh)) is not mesh:
            mesh, orders = finer, orders[finer.leaves.holders_in(mesh.leaves)]
        old = setup.twin_layout and setup.twin_layout[1]
        same = old and old.mesh is mesh and np.array_equal(old.orders, orders)
        setup.twin_layout = layout, old if old and same else Layout(mesh, orders)
    return setup.twin_layout[1]


def begun(setup: Setup, state: State, layout: Layout, values: np.ndarray, lost: float) -> Twin:
    """A twin that starts from these values, with an error that it cannot see."""
    target = layout_beside(setup, state.layout)
    system = setup.twin_engine.system(target, background=state.rest.background)
    values = system.conform(state.t, transfer(layout, values, target))
    stride = _KEEN_STRIDE if setup.promises and setup.numerics.scheme == _SCHEME.name else 1.0
    return _measured(setup, state, Twin(target, state.t, values, stride, 0.0, lost))


def followed(setup: Setup, state: State, taken: float, forced: bool) -> Twin | None:
    """After a step of this length. The twin waits until a whole leg lies before it."""
    twin, t = state.twin, state.t
    if twin is None or not control.is_after(t, twin.t):
        return twin
    switches = setup.equations.switches
    stops = [*setup.equations.breaks_near(t), switches.next_crest(twin.t), setup.problem.time.end]
    forced |= any(control.same_time(t, stop) for stop in stops)
    if setup.promises:  # or its steps would be far too long for the start of the leg
        forced |= state.dt > 1.4 * taken and t - twin.t > 1.5 * taken
    if not forced and t - twin.t + taken <= twin.stride * taken * (1 + 1e-6):
        return twin
    layout = layout_beside(setup, state.layout)
    system = setup.twin_engine.system(layout, setup.window(twin.t, t), state.rest.background)
    start = twin.coefficients
    if layout is not twin.layout:
        start = system.conform(twin.t, transfer(twin.layout, start, layout))
    run = setup.system(state.layout, twin.t, t, state.rest.background)
    rates, leg = reaction_rates(run, t, state.coefficients), t - twin.t
    steps = max(math.ceil(leg * rates.decay / (_JUST_STABLE if setup.promises else _STABLE)), 1)
    if setup.numerics.scheme == _SCHEME.name:  # equal steps would have equal errors
        own = round(leg / taken)
        fewer = own in ((4, 5, 6, 7) if setup.promises else (3,))
        steps = own - 1 if fewer and steps < own else max(steps, own + 1)
    values = _stepped(system, state, Level(twin.t, start), steps)
    if values is None or not (layout.norms(values) <= 10 * state.peaks + 1e-300).all():
        values = _stepped(system, state, Level(twin.t, start), 4 * max(steps, round(leg / taken)))
    if values is None:
        return begun(setup, state, state.layout, state.coefficients, twin.error)

    change = layout.norms(values - start) / (layout.norms(layout.without_means(values)) + 1e-300)
    pace = max(rates.growth, min(rates.decay, change.max() / leg), min(change.max(), 1) / leg)
    stride: float = _STRIDES[SCHEMES[setup.numerics.scheme].order]
    if setup.numerics.scheme != _SCHEME.name:
        fitting = [_ACCURATE / (pace * taken + 1e-300), _STABLE / (rates.decay * taken + 1e-300)]
        stride = min(stride, 2 * leg / taken, *fitting)
    elif setup.promises:
        stride = _KEEN_STRIDE
    return _measured(setup, state, Twin(layout, t, values, stride, 0.0, twin.lost))


def _stepped(system: System, state: State, level: Level, steps: int) -> np.ndarray | None:
    """To the time of the state; or None if the twin fails on the way."""
    rest = state.rest.on(state.layout.mesh, system.layout.mesh)
    for t in np.linspace(level.t, state.t, min(steps, 200) + 1)[1:].tolist():
        try:
            level = with_reaction(system, level)
            values = system.conform(t, advance(_SCHEME, system, [level], t).levels[-1].state)
        except StageError:
            return None
        if not (abs(values) < 1e100).all():
            return None
        level = Level(t, stillness.stilled(system, level, values, t - level.t, rest, _LEAK).values)
    return level.state


def _measured(setup: Setup, state: State, twin: Twin) -> Twin:
    """With the relative distance between the two, in the species where that is largest."""
    layout = twin.layout
    distances = layout.norms(twin.coefficients - transfer(state.layout, state.coefficients, layout))
    norms = np.maximum(layout.norms(twin.coefficients), state.layout.norms(state.coefficients))
    error = float((distances * error_weights(norms, state.peaks, setup.equations.recovering)).max())
    if setup.numerics.scheme == _SCHEME.name and state.steps and not setup.promises:
        error *= _SAME_SCHEME
    return twin._replace(error=math.hypot(error, twin.lost))


def _with_demands(setup: Setup, mesh: Mesh) -> Mesh:
    """What all orders get wrong alike, on a fixed mesh, shows only on a finer one."""
    if setup.twin_mesh is None:
        leaves = mesh.leaves.finest_with(setup.demands.coarsest)
        affordable = len(mesh) < len(leaves) <= _EXTRA_ELEMENTS * len(mesh) + 100
        setup.twin_mesh = mesh_of(leaves) if affordable else mesh
    return setup.twin_mesh
