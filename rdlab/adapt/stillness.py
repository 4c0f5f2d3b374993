"""Elements that a front has not reached are held exactly at rest, as any noise there would grow.

That cuts its tail off. A cut at exp(-L) slows it by pi^2/(2 L^2) of its speed (Brunet and Derrida).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rdlab.adapt.rest import Rest
from rdlab.adapt.tails import ROUNDING, is_resting, largest_diameters
from rdlab.space.equations import Equations
from rdlab.space.layout import Layout
from rdlab.space.protocol import System
from rdlab.stepping.protocol import Level

_LOUD = 1e-13  # of the species' largest deviation; more than this is never taken away
_DEPTH_FACTORS, _DEEPEST_CUTS = {1: 4, 2: 3, 3: 3}, {1: 200, 2: 69, 3: 46}


def faintest(equations: Equations, rest: Rest) -> float:
    """The share of its largest deviation below which a species' tail is cut off."""
    dimension = equations.first_mesh.dimension
    depth = _DEEPEST_CUTS[1]
    if equations.numerics.adapts_mesh and rest.growth:  # then depth costs elements
        reach = np.sqrt(rest.growth * equations.problem.time.end)
        depth = min(_DEPTH_FACTORS[dimension] * reach, _DEEPEST_CUTS[dimension])
    return min(float(np.exp(-depth)), _LOUD)


class Stilled(NamedTuple):
    values: np.ndarray
    held_back: bool  # the tail has reached elements that are too large for it
    overrun: bool  # and has entered them


def stilled(
    system: System, old: Level, new: np.ndarray, dt: float, rest: Rest, loud: float = _LOUD
) -> Stilled:
    """The new state, without what only leaked into elements where nothing drives the species."""
    equations, layout = system.equations, system.layout
    if not equations.kinetics.has_feedback:
        return Stilled(new, False, False)
    idle = is_resting(layout, old.state, rest.background)
    idle[equations.kinetics.stiff] = False
    if not idle.any():
        return Stilled(new, False, False)
    assert old.reaction is not None
    rounding = ROUNDING * abs(rest.background[:, None])
    idle &= dt * layout.largest(old.reaction) <= rounding
    if equations.kinetics.implicit:
        idle &= dt * layout.largest(_drive(system, old.t, old.state)) <= rounding
    changes = layout.largest(layout.plus_constants(new, -rest.background))
    largest = changes.max(axis=1, keepdims=True)
    if not np.isfinite(largest).all():  # that is explained after the step
        return Stilled(new, False, False)
    still = idle & (changes <= np.maximum(faintest(equations, rest) * largest, rounding))
    held_back = overrun = False
    if equations.numerics.adapts_mesh and rest.growth:
        too_large = layout.mesh.leaves.diameters > largest_diameters(equations, rest)
        reached = idle & ~still & too_large
        while reached.any():  # unless another species has begun to drive it
            rates = _drive(
                system, old.t + dt, at_rest(layout, new, rest.background, still | reached)
            )
            driven = reached & (dt * layout.largest(rates) > rounding)
            if not driven.any():
                break
            reached &= ~driven
        quiet = changes <= np.maximum(loud * largest, 100 * rounding)
        still |= reached & quiet
        held_back, overrun = reached.any(), (reached & ~quiet).any()
    return Stilled(at_rest(layout, new, rest.background, still), held_back, overrun)


def _drive(system: System, t: float, state: np.ndarray) -> np.ndarray:
    """The reactions, be they explicit or the engine's."""
    rates, kinetics = system.reaction(t, state), system.equations.kinetics
    if kinetics.implicit:
        whole = kinetics.whole_rates(system.layout, system.time(t), state)
        rates[kinetics.implicit] += whole[kinetics.implicit]
    return rates


def at_rest(
    layout: Layout, state: np.ndarray, background: np.ndarray, where: np.ndarray
) -> np.ndarray:
    """With these (species, element) set to the background."""
    resting = layout.plus_constants(np.zeros(state.shape), background)
    return np.where(where[:, layout.owners], resting, state)
