"""Warnings that a run may be wrong, each with its kind."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from rdlab import limits
from rdlab.adapt import advice, tails
from rdlab.adapt.diagnosis import blow_up
from rdlab.adapt.rates import Rates, stable_step
from rdlab.errors import SolverError
from rdlab.model.problem import Problem
from rdlab.model.schemes import SCHEMES
from rdlab.space.equations import Equations
from rdlab.space.layout import Layout
from rdlab.space.points import Points
from rdlab.space.protocol import System

_UNDERSHOOT_WARNING, _UNDERSHOOT_ERROR = 0.05, 0.3  # of the species' peak, in an element's mean
SETTLING = 0.1  # of the run
_FEW_STEPS = 10
_UNRESOLVED, _GATHERED = 0.05, 0.025  # relative errors: of one step, and of the run
_COARSE_TAIL = 1.25  # times the size that a run would choose for itself


def of_stability(
    system: System, t: float, dt: float, state: np.ndarray, rates: Rates, trusted: np.ndarray
) -> Iterator[tuple[str, str]]:
    """Raises if a species has sunk far below zero."""
    problem, kinetics = system.equations.problem, system.equations.kinetics
    limit = stable_step(problem, rates)
    if problem.time.step and dt > limit and not SCHEMES[problem.numerics.scheme].warning:
        message = (
            f"At t = {t:.4g} the step, {dt:.3g}, is too long for the reaction of "
            f"'{rates.species}': '{problem.numerics.scheme}' is stable there only up to "
            f"{limit:.3g}. "
            f"Set time.step = {limit / 2:.2g}, or remove it so that steps adapt."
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
                "positive. The likely cause is a step or a mesh too coarse for its fronts: "
                f"{advice.in_both(problem)}. If it may be negative, set "
                f"species.{name}.guard_undershoots = false."
            )
            if lowest < -_UNDERSHOOT_ERROR * size:
                if SCHEMES[problem.numerics.scheme].warning:
                    raise blow_up(system, t, dt, state, number, True)
                remedy = {"time.step": float(f"{dt / 3:.1g}")} if problem.time.step else {}
                raise SolverError(message, remedy)
            yield "sign", message


def _production(system: System, t: float, amplitudes: np.ndarray, species: int) -> float:
    """The rate at which the other species, all at their peaks, would make this one."""
    mesh, kinetics = system.layout.mesh, system.equations.kinetics
    centres = Points.centres_of(mesh)
    values = np.where(np.arange(len(amplitudes)) == species, 0, amplitudes)[:, None, None]
    place = centres.variables(kinetics.whole, system.time(t))
    rates = kinetics.evaluate(kinetics.whole, place, values * np.ones(centres.shape))
    return float(np.nan_to_num(rates[species], posinf=0).max())


def of_resolution(
    problem: Problem, layout: Layout, t: float, relative: np.ndarray
) -> Iterator[tuple[str, str]]:
    """A warning if the error is large, and raising orders within their limit cannot cure it."""
    numerics, total = problem.numerics, float(np.linalg.norm(relative))
    tolerance, highest = numerics.space_tolerance, numerics.order_range[1]
    if numerics.tracks_error and (numerics.adapts_mesh or not tolerance):
        return  # the gathered error says more
    stuck = relative if numerics.adapts_mesh else np.where(layout.orders == highest, relative, 0)
    asked = tolerance and not numerics.adapts_mesh
    if np.linalg.norm(stuck) <= max(2 * tolerance if asked else _UNRESOLVED, 0.7 * total):
        return
    above = f", above adapt.tolerance = {tolerance:g}" if asked else " of the solution"
    where = advice.place(layout.mesh.centres[stuck.argmax()])
    message = (
        f"At t = {t:.4g} the estimated error in space is {total:.2g}{above}. It sits in elements "
        f"at the highest order, {highest}, most of all near {where}. For less, "
        f"{advice.in_space(problem)}."
    )
    if layout.mesh.dimension > 1 and not numerics.adapts_mesh:
        message += " If that place is a corner of a region or of the domain, set domain.grade = 10."
    yield "resolution", message


def gathered(problem: Problem, t: float, error: float, is_full: bool) -> Iterator[tuple[str, str]]:
    """`is_full` says that the mesh has as many elements as it may."""
    is_early = t < SETTLING * problem.time.end  # the error of a jump in the data then still fades
    if not error <= (_UNRESOLVED if is_early else _GATHERED):
        message = f"By t = {t:.4g} the run has gathered an error of about {error:.1%}. "
        if is_full and problem.numerics.adapts_mesh:
            message += (
                "The mesh has reached its limit: use a smaller domain, or raise the environment "
                f"variable {limits.ELEMENTS.variable}."
            )
        else:
            message += (
                f"For less: {advice.in_both(problem)}. If the model is chaotic, any error grows, "
                "and only the kind of pattern can be trusted."
            )
        yield "gathered", message


def of_tails(
    equations: Equations, layout: Layout, is_ahead: np.ndarray, found: tails.Tails
) -> Iterator[tuple[str, str]]:
    """A warning if a fixed mesh is too coarse for the tail of a front."""
    problem, mesh = equations.problem, layout.mesh
    widest = tails.largest_diameters(equations, found.rest, layout.orders)
    excess = mesh.diameters / widest * (found.unresolved & is_ahead)
    if excess.max() > _COARSE_TAIL:
        where = advice.place(mesh.centres[excess.argmax()])
        size = problem.domain.h and 0.8 * problem.domain.h / excess.max()
        yield (
            "tail",
            f"A front invades an unstable state, and near {where} "
            "the mesh is too coarse for its leading tail, so it will run at the wrong speed. "
            + advice.resolving_mesh(problem)
            + (f" Or set domain.h = {size:.2g}." if size else ""),
        )
