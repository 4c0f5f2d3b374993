"""How fast the reactions are, which bounds an explicit step."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rdlab.formulas.program import Program
from rdlab.model.problem import Problem
from rdlab.model.schemes import SCHEMES
from rdlab.space.points import Points
from rdlab.space.protocol import System

_SWING, _LEAP = 0.005, 0.1  # of the amplitude


class Rates(NamedTuple):
    """The fastest decay and growth in the reactions, and the species that decays fastest."""

    decay: float
    growth: float
    species: str


def reaction_rates(system: System, t: float, state: np.ndarray, whole: bool = False) -> Rates:
    """From the Jacobian at the elements' mean values: of the explicit reactions, or the `whole`.

    Growth must be followed even where it is implicit, so that always counts.
    """
    kinetics = system.equations.kinetics
    rates = _rates_of(kinetics.whole if whole else kinetics.explicit, system, t, state)
    if kinetics.implicit and not whole:
        return rates._replace(growth=_rates_of(kinetics.whole, system, t, state).growth)
    return rates


def _rates_of(program: Program, system: System, t: float, state: np.ndarray) -> Rates:
    mesh, kinetics = system.layout.mesh, system.equations.kinetics
    if not program.uses(*kinetics.names):
        return Rates(0.0, 0.0, kinetics.names[0])
    means = np.maximum(state[:, system.layout.starts], system.equations.floors[:, None])
    points, scales = Points.centres_of(mesh), abs(means).max(axis=1)
    values, species = kinetics.eigenvalues(
        program, points, system.time(t), means[..., None], scales
    )
    decays = abs(values) * (values.real < 0)
    growth = (abs(values) * (values.real >= 0)).max()
    return Rates(float(decays.max()), float(growth), kinetics.names[species[decays.argmax()]])


def rates_on_the_way(
    system: System,
    t: float,
    old: np.ndarray,
    inner: Sequence[np.ndarray],
    new: np.ndarray,
    rates: Rates,
) -> Rates:
    """The rates of fastest decay, among the new state's and those of stages that swing far.

    Too long a Runge-Kutta step can swing out and back, and so rest at a false steady state whose
    own rates look harmless.
    """
    starts = system.layout.starts
    before, after = old[:, starts], new[:, starts]
    amplitudes = abs(after).max(axis=1, keepdims=True)
    usual = np.minimum(2 * abs(after - before) + _SWING * amplitudes, _LEAP * amplitudes)
    swung = [stage for stage in inner if (abs(stage[:, starts] - before) > usual).any()]
    found = [rates, *(reaction_rates(system, t, stage) for stage in swung)]
    return max(found, key=lambda each: each.decay)


def stable_step(problem: Problem, rates: Rates) -> float:
    """The longest step at which the scheme's explicit part is stable."""
    limit = SCHEMES[problem.numerics.scheme].reaction_limit or 0.5
    return limit / rates.decay if rates.decay else np.inf
