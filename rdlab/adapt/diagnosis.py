"""Noticing that a run has blown up, and saying why and what to change."""

from __future__ import annotations

import numpy as np

from rdlab.adapt import advice
from rdlab.adapt.cell_faults import faulty_formula
from rdlab.adapt.kinetics_alone import stay_bounded
from rdlab.adapt.rates import Rates, reaction_rates, stable_step
from rdlab.errors import ProblemError, SolverError
from rdlab.model.schemes import SCHEMES
from rdlab.space.protocol import System

_OVERFLOW = 1e100
_SUSPICIOUS_GROWTH = 10.0
_NEAR = 1e-4  # of the time reached: how far a stalled run looks ahead
_ABRUPT = 0.5  # of the amplitude in one step, as when an instability flips its sign
_UNRESOLVED_GROWTH = 3.0  # dt times a growth rate


def has_grown(state: np.ndarray, trusted: np.ndarray) -> bool:
    return not (abs(state).max(axis=1) <= _SUSPICIOUS_GROWTH * trusted).all()


def check_reactions(system: System, t: float, state: np.ndarray) -> None:
    if fault := faulty_formula(system, t, state):
        raise ProblemError(*fault)
    finite = np.isfinite(system.reaction(t, state)).all(axis=1)
    if not finite.all():
        raise ProblemError(
            f"It is not a finite number at t = {t:g}. Look for a division by zero, or the "
            "root or logarithm of a negative number; max(u, 0) and a small offset guard those.",
            system.equations.terms.species[finite.argmin()].key_of("reaction"),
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
    if SCHEMES[problem.numerics.scheme].warning:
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
    scheme, rates = SCHEMES[problem.numerics.scheme], reaction_rates(system, t - dt, old)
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
    ahead = old + 2 * max(dt, _NEAR * t) * system.reaction(t - dt, old)
    if fault := faulty_formula(system, t, old) or faulty_formula(system, t, ahead):
        return SolverError(str(ProblemError(*fault)))
    if not grew and dt * rates.growth < 1:
        return SolverError(
            f"{what} The likely cause is a formula that left its range: a division by zero, or the "
            "root or logarithm of a negative number. Guard it, as in sqrt(max(u, 0)), or "
            f"refine the run: {advice.in_both(problem)}.",
            remedy,
        )
    if stay_bounded(system, t):
        return SolverError(
            f"{what} The reactions alone stay bounded from this initial data, so the likely cause "
            f"is numerical: an overshoot beside a steep front. Refine the run: "
            f"{advice.in_both(problem)}.",
            remedy,
        )
    return SolverError(
        f"{what} It had reached {abs(old[species]).max():.3g}, and the reactions grow at the rate "
        f"{rates.growth:.3g}. The likely cause is that the equations themselves blow up: check the "
        f"signs in the reactions, or end earlier. If they should not, refine the run: "
        f"{advice.in_both(problem)}.",
        remedy,
    )


def stalled(system: System, t: float, dt: float, old: np.ndarray, species: int) -> SolverError:
    """The error for a step that the tolerance has shrunk to nothing."""
    error = blow_up(system, t, dt, old, species, bool(np.isfinite(system.reaction(t, old)).all()))
    return SolverError(f"{error} (The step has fallen to {dt:.3g}.)", error.remedy)
