"""Noticing that a run has gone wrong, and saying why and what to change."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rdlab.errors import ProblemError, SolverError
from rdlab.geometry.mesh import Mesh
from rdlab.model.problem import Problem
from rdlab.model.schemes import SCHEMES
from rdlab.model.sections import MAX_ORDER
from rdlab.space.batched.system import Stage, System
from rdlab.space.layout import Layout
from rdlab.space.points import Points

_OVERFLOW = 1e100
_SUSPICIOUS_GROWTH = 10.0
_ABRUPT = 0.5  # of the amplitude in one step, as when an instability flips its sign
_UNRESOLVED_GROWTH = 3.0  # dt times a growth rate
_UNDERSHOOT_WARNING, _UNDERSHOOT_ERROR = 0.05, 0.3  # of the species' peak, in an element's mean
_SWING, _LEAP = 0.005, 0.1  # of the amplitude
_FEW_STEPS = 10
_LEAK = 1e-3  # of a species' total
_UNRESOLVED = 0.05  # relative error


class Rates(NamedTuple):
    """The fastest decay and growth in the reactions, and the species that decays fastest."""

    decay: float
    growth: float
    species: str


def reaction_rates(system: System, t: float, state: np.ndarray) -> Rates:
    """From the Jacobian at the elements' mean values."""
    mesh, kinetics = system.layout.mesh, system.equations.kinetics
    if not kinetics.explicit.uses(*kinetics.names):
        return Rates(0.0, 0.0, kinetics.names[0])
    means = np.maximum(state[:, system.layout.starts], system.equations.floors[:, None])
    points, scales = _centres(mesh), abs(means).max(axis=1)
    values, species = kinetics.eigenvalues(points, system.time(t), means[..., None], scales)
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
    limit = SCHEMES[problem.time.scheme].reaction_limit or 0.5
    return limit / rates.decay if rates.decay else np.inf


def has_grown(state: np.ndarray, trusted: np.ndarray) -> bool:
    return not (abs(state).max(axis=1) <= _SUSPICIOUS_GROWTH * trusted).all()


def check_reactions(system: System, t: float, state: np.ndarray) -> None:
    finite = np.isfinite(system.reaction(t, state)).all(axis=1)
    if not finite.all():
        raise ProblemError(
            f"It is not a finite number at t = {t:g}. Look for a division by zero, or the "
            "root or logarithm of a negative number; max(u, 0) and a small offset guard those.",
            f"species.{system.equations.kinetics.names[finite.argmin()]}.reaction",
        )


def check_growth(
    system: System, t: float, dt: float, old: np.ndarray, new: np.ndarray, trusted: np.ndarray
) -> tuple[Rates, np.ndarray]:
    """Raises if the step blew up. `trusted` are the largest amplitudes of sound steps."""
    problem, sizes = system.equations.problem, abs(new).max(axis=1)
    broken = ~(sizes < _OVERFLOW)
    if broken.any():
        raise blow_up(system, t, dt, old, int(broken.argmax()), not np.isnan(sizes).any())
    rates = reaction_rates(system, t, new)
    unstable = dt > stable_step(problem, rates) or dt * rates.growth > _UNRESOLVED_GROWTH
    unstable &= bool(problem.time.step)  # adaptive steps are checked by their own error
    if SCHEMES[problem.time.scheme].warning:
        unstable |= bool((sizes > abs(new[:, system.layout.starts]).max(axis=1)).any())
    growth = np.divide(sizes, trusted, out=np.zeros(len(sizes)), where=trusted > 0)
    growth[abs(new - old).max(axis=1) < _ABRUPT * sizes] = 0
    if unstable and growth.max() > _SUSPICIOUS_GROWTH:
        raise blow_up(system, t, dt, old, int(growth.argmax()), True)
    return rates, np.where(unstable & (trusted > 0), trusted, np.maximum(trusted, sizes))


def blow_up(
    system: System, t: float, dt: float, old: np.ndarray, species: int, grew: bool
) -> SolverError:
    """The error for a step that ended at t, judged by the last good state."""
    problem, name = system.equations.problem, system.equations.kinetics.names[species]
    scheme, rates = SCHEMES[problem.time.scheme], reaction_rates(system, t - dt, old)
    what = f"The species '{name}' {'blew up' if grew else 'became undefined'} at t = {t:.6g}."
    if scheme.warning:
        cause = f"The likely cause is the scheme '{scheme.name}': {scheme.warning}."
        return SolverError(f"{what} {cause} Set time.scheme to 'ark3'.", {"time.scheme": "ark3"})
    if problem.time.step and dt > 0.5 * stable_step(problem, rates):
        step = float(f"{min(dt / 2, stable_step(problem, rates) / 2):.1g}")
        return SolverError(
            f"{what} The likely cause is the step, {dt:.3g}: the reaction of '{rates.species}' "
            f"decays at the rate {rates.decay:.3g}, and '{scheme.name}' needs step times rate "
            f"below {scheme.reaction_limit:.3g}. Set time.step to {step:g} or less, or remove it "
            "so that steps adapt.",
            {"time.step": step},
        )
    # In a true blow-up the rate rises with the solution.
    steady_rate = reaction_rates(system, t - dt, 10 * old).growth < 3 * rates.growth
    if problem.time.step and dt * rates.growth > 1 and steady_rate:
        step = float(f"{0.4 / rates.growth:.1g}")
        return SolverError(
            f"{what} The likely cause is the step, {dt:.3g}: it cannot follow reactions that grow "
            f"at the rate {rates.growth:.3g}. Set time.step to {step:g} or less, or remove it so "
            "that steps adapt.",
            {"time.step": step},
        )
    remedy = {"time.step": float(f"{dt / 4:.1g}")} if problem.time.step else {}
    if not grew and dt * rates.growth < 1:
        return SolverError(
            f"{what} The likely cause is a formula that left its range: a division by zero, or the "
            "root or logarithm of a negative number. Guard it, as in sqrt(max(u, 0)), or use a "
            "smaller time.step or domain.h.",
            remedy,
        )
    return SolverError(
        f"{what} It had reached {abs(old[species]).max():.3g}, and the reactions grow at the rate "
        f"{rates.growth:.3g}. The likely cause is that the equations themselves blow up: check the "
        "signs in the reactions, or end earlier. If they should not, use a smaller time.step or "
        "domain.h.",
        remedy,
    )


def stalled(system: System, t: float, dt: float, old: np.ndarray, species: int) -> SolverError:
    """The error for a step that the tolerance has shrunk to nothing."""
    error = blow_up(system, t, dt, old, species, bool(np.isfinite(system.reaction(t, old)).all()))
    return SolverError(f"{error} (The step has fallen to {dt:.3g}.)", error.remedy)


def doubts(
    system: System, t: float, dt: float, state: np.ndarray, rates: Rates, trusted: np.ndarray
) -> Iterator[tuple[str, str]]:
    """Warnings, each with its kind. Raises if a species has sunk far below zero."""
    problem, kinetics = system.equations.problem, system.equations.kinetics
    limit = stable_step(problem, rates)
    if problem.time.step and dt > limit and not SCHEMES[problem.time.scheme].warning:
        message = (
            f"At t = {t:.4g} the step, {dt:.3g}, is too long for the reaction of "
            f"'{rates.species}': '{problem.time.scheme}' is stable there only up to {limit:.3g}. "
            "Use a smaller time.step, or remove it so that steps adapt."
        )
        yield "step", message
    for number in kinetics.guarded:
        lowest, name = state[number, system.layout.starts].min(), kinetics.names[number]
        if not lowest < -_UNDERSHOOT_WARNING * trusted[number] < 0:
            continue
        # Until its reactants meet, a product is nothing but their noise, and so is its peak.
        size = max(trusted[number], _FEW_STEPS * dt * _production(system, t, trusted, number))
        if lowest < -_UNDERSHOOT_WARNING * size:
            message = (
                f"The species '{name}' fell to {lowest:.3g} at t = {t:.6g}, though it should stay "
                "positive. The likely cause is a step or a mesh too coarse for its fronts: use a "
                "smaller time.step or domain.h. If it may be negative, set "
                f"species.{name}.guard_undershoots = false."
            )
            if lowest < -_UNDERSHOOT_ERROR * size:
                if SCHEMES[problem.time.scheme].warning:
                    raise blow_up(system, t, dt, state, number, True)
                remedy = {"time.step": float(f"{dt / 3:.1g}")} if problem.time.step else {}
                raise SolverError(message, remedy)
            yield "sign", message


def rounding_doubts(system: System, stage: Stage, steps: int) -> Iterator[tuple[str, str]]:
    """Between closed walls diffusion keeps each total, unless it is so fast that rounding tells."""
    integrals = system.layout.integrals
    for group, _, solution, _, given in stage.solves:
        if any(group.walls):
            continue
        lost = abs((solution.concentration - given) @ integrals) * steps
        sizes = system.layout.norms(given) * np.sqrt(system.layout.mesh.volumes.sum())
        for number in np.flatnonzero((lost > _LEAK * sizes) & (sizes > 0)):
            name = system.equations.kinetics.names[group.species[number]]
            message = (
                f"The diffusivity of '{name}' is so large that rounding changes its total: about "
                f"{lost[number] / sizes[number]:.1%} by t = {stage.t:.4g}, and more later. Lower "
                f"species.{name}.diffusion: 100 times the domain's width squared over the step "
                "already mixes it within a step."
            )
            yield "rounding", message


def _production(system: System, t: float, amplitudes: np.ndarray, species: int) -> float:
    """The rate at which the other species, all at their peaks, would make this one."""
    mesh, kinetics = system.layout.mesh, system.equations.kinetics
    centres = _centres(mesh)
    values = np.where(np.arange(len(amplitudes)) == species, 0, amplitudes)[:, None, None]
    place = centres.variables(kinetics.explicit, system.time(t))
    rates = kinetics.evaluate(kinetics.explicit, place, values * np.ones(centres.shape))
    return float(np.nan_to_num(rates[species], posinf=0).max())


def _centres(mesh: Mesh) -> Points:
    return Points(
        mesh, np.arange(len(mesh)), np.full((1, mesh.dimension), 1 / (mesh.dimension + 1))
    )


def resolution_doubts(
    problem: Problem, layout: Layout, t: float, relative: np.ndarray
) -> Iterator[tuple[str, str]]:
    """A warning if the error is large, and raising orders within their limit cannot cure it."""
    total, highest = float(np.linalg.norm(relative)), problem.order_range[1]
    tolerance = problem.adapt and problem.adapt.tolerance
    stuck = np.where(layout.orders == highest, relative, 0)
    if np.linalg.norm(stuck) <= max(2 * tolerance if tolerance else _UNRESOLVED, 0.7 * total):
        return
    key = "adapt.max_order" if problem.adapt else "space.order"
    where = ", ".join(f"{x:.3g}" for x in layout.mesh.centres[stuck.argmax()])
    yield (
        "resolution",
        (
            f"At t = {t:.4g} the estimated error in space is {total:.2g}"
            + (f", above adapt.tolerance = {tolerance:g}" if tolerance else " of the solution")
            + f". It sits in elements at the highest order, {highest}, most of all near ({where}). "
            + "Use a smaller domain.h"
            + f" or a larger {key}" * (highest < MAX_ORDER)
            + "; if that place is a corner of a region or of the domain, set domain.grade."
        ),
    )
