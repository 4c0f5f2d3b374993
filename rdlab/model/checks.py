"""Checks that span several tables of a problem, all made before any computing."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np

from rdlab import limits
from rdlab.errors import ProblemError, suggest
from rdlab.formulas.operators import InComponents
from rdlab.formulas.tensors import is_matrix
from rdlab.formulas.tree import COORDINATES, DEFAULT_REGION
from rdlab.model.formulas import Formulas, is_formula, leaves, tree_of
from rdlab.model.initial import is_lost
from rdlab.model.names import DOMINANT as DOMINANT
from rdlab.model.names import Use, check_names, check_references, uses
from rdlab.model.terms.checks import check_terms
from rdlab.model.terms.sorting import sorted_terms

if TYPE_CHECKING:
    from rdlab.model.problem import Problem


def check(problem: Problem) -> None:
    check_names(problem)
    check_references(problem)
    _check_orders(problem)
    domain = problem.domain
    check_size(problem, domain.dimension, domain.expected_elements)
    check_on_domain(problem, domain.dimension, domain.region_names, domain.boundary_names)
    _check_stimuli(problem)


def check_on_domain(
    problem: Problem, dimension: int, regions: Sequence[str], boundaries: Sequence[str]
) -> None:
    """The checks that need to know the mesh's dimension and names."""
    extent = float(np.diff(problem.domain.bounds).max())
    formulas = Formulas(problem, regions, dimension, extent)
    for use in uses(problem, formulas.scope.dimension):
        if isinstance(use.value, Mapping):
            _check_regions(use, {region: problem.domain.groups(region) for region in regions})
        for key, formula in leaves(use.value, use.key):
            if is_formula(formula):
                _check_formula(key, formula, use.variables, formulas)
            elif not is_lost(formula):
                _check_field(key, formula, formulas)
    data = problem.domain.mesh_data
    if data and DEFAULT_REGION in regions:
        check_default_region(problem)
    for name, species in problem.species.items():
        if not formulas.is_zero(species.diffusion):
            _check_diffusion(f"species.{name}.diffusion", species.diffusion, formulas)
    check_terms(problem, sorted_terms(problem, formulas))
    for name, species in problem.species.items():
        key = f"species.{name}"
        for side, wall in species.boundary.items():
            if side in problem.domain.on_axis and wall.inflow != 0:
                message = "x = 0 lies inside the solid, and takes no condition. Remove this."
                raise ProblemError(message, f"{key}.boundary.{side}")
            if side not in (*boundaries, "all"):
                periodic = " Periodic sides take none." if problem.domain.periodic else ""
                inside = data and side in data.interfaces
                fault = "This lies inside the mesh, not on it." if inside else "Unknown boundary."
                message = f"{fault} {suggest(side, (*boundaries, 'all'))}{periodic}"
                raise ProblemError(message, f"{key}.boundary.{side}")
    if problem.front:
        for key, point in (("start", problem.front.start), ("end", problem.front.end)):
            if len(point) != (count := formulas.scope.dimension):
                message = f"{list(point)} must have {count} coordinates, like the domain."
                raise ProblemError(message, f"front.{key}")
        if problem.front.start == problem.front.end:
            raise ProblemError("This is the same point as front.start. Move it.", "front.end")


def expected_dofs(
    problem: Problem, dimension: int, elements: float, order: int | None = None
) -> float:
    """About how many unknowns there are with every element at this order, or at its highest."""
    k, d = problem.order_range[1] if order is None else order, dimension
    flux = d * math.comb(k + 1 + d, d) - (d + 1) * math.comb(k + d, d - 1) / 2
    formulas = Formulas(problem, dimension=dimension)
    diffusing = sum(map(formulas.moves, problem.species.values()))
    is_typed = any(species.equation for species in problem.species.values())
    hidden = len(sorted_terms(problem, formulas).hidden) if is_typed else 0
    fields, fluxes = len(problem.species) + hidden, diffusing + hidden
    return elements * (fields * math.comb(k + d, d) + fluxes * flux)


def check_size(problem: Problem, dimension: int, elements: float) -> None:
    dofs = expected_dofs(problem, dimension, elements)
    key = "domain.file" if problem.domain.file else "domain.h"
    limits.DOFS.check(dofs, key, "Use a coarser mesh or a lower order")


def _check_formula(
    key: str, formula: float | str, variables: Sequence[str], formulas: Formulas
) -> None:
    try:
        is_tensor = ".diffusion" in key and is_matrix(
            InComponents(formulas.scope)(tree_of(formula))
        )
        program = formulas.program_of_all(
            formulas.components(formula, key.startswith("definitions.") or is_tensor)
        )
    except ProblemError as error:
        raise ProblemError(error.reason, key) from None
    if program.random_calls and "random()" not in variables:
        raise ProblemError(
            f"{formula!r} uses random() or normal(), which is only for initial data.", key
        )
    operators = [name for name in program.inputs if "@" in name]
    if operators and "operators" not in variables:
        message = (
            f"{formula!r} has a derivative of a species, a mean or an integral, which only "
            "equations, inflows, definitions and views may. Write it without."
        )
        raise ProblemError(message, key)
    inside = formulas.program_of_all(call.arguments[0] for call in program.integrals.values())
    for name in [*program.inputs, *inside.inputs]:
        if name not in variables and "@" not in name:
            allowed = ", ".join((*(v for v in variables if v != "operators"), "parameters"))
            raise ProblemError(f"{formula!r} depends on {name}, but may use only {allowed}.", key)
    if (part := program.overflow()) is not None:
        raise ProblemError(f"Part of {formula!r} comes to {part}. Make it a finite number.", key)
    if not program.inputs:
        value = float(program({})[0])
        if not math.isfinite(value):
            raise ProblemError(f"{formula!r} comes to {value}. Make it a finite number.", key)
        if key.endswith(".transfer") and value < 0:
            raise ProblemError(f"{formula!r} is negative. Give a rate of 0 or more.", key)


def _check_field(key: str, value: Any, formulas: Formulas) -> None:
    """Try a function or an image, at a point of the domain."""
    domain = formulas.domain
    if data := domain.mesh_data:
        point = data.points[data.elements[0]].mean(axis=0)
    elif domain.round_shape:
        point = domain.round_shape.some_point
    else:
        point = domain.points[0] if domain.points else domain.bounds.mean(axis=1)
    try:
        formulas.program(value)(
            dict(zip(COORDINATES, np.outer(point, np.ones(5)), strict=False), t=0.0)
        )
    except ProblemError as error:
        raise ProblemError(error.reason, key) from error.__cause__


def _check_regions(use: Use, groups: Mapping[str, Sequence[str]]) -> None:
    known = dict.fromkeys(name for names in groups.values() for name in names)
    for region in use.value:
        if region not in (*known, DEFAULT_REGION):
            raise ProblemError(f"Unknown region. {suggest(region, known)}", f"{use.key}.{region}")
    # Whether the named regions leave anything over is known only once the mesh is made.
    missing = [
        names[0]
        for region, names in groups.items()
        if region != DEFAULT_REGION and use.value.keys().isdisjoint(names)
    ]
    if DEFAULT_REGION not in use.value and (missing or not use.value):
        region = [*missing, DEFAULT_REGION][0]
        raise ProblemError(f"No value for the region '{region}'. Add it, or 'default'.", use.key)


def check_default_region(problem: Problem) -> None:
    """For a mesh that has elements outside every named region."""
    for use in uses(problem, 3):
        if isinstance(use.value, Mapping) and DEFAULT_REGION not in use.value:
            message = "Part of the domain lies in no named region. Add a value for 'default'."
            raise ProblemError(message, use.key)


def _check_diffusion(key: str, value: Any, formulas: Formulas) -> None:
    if isinstance(value, Mapping):
        for region, entry in value.items():
            _check_diffusion(f"{key}.{region}", entry, formulas)
        return
    dimension = formulas.scope.dimension
    if isinstance(value, tuple) and len(value) != dimension:
        raise ProblemError(f"The matrix must be {dimension} x {dimension}, like the domain.", key)
    try:
        rows = value if isinstance(value, tuple) else None
        program = formulas.program(*chain(*rows)) if rows else formulas.program_of_parts(value)
    except ProblemError as error:
        raise ProblemError(error.reason, key) from None
    if program.inputs:
        return  # checked wherever it is evaluated
    entries = program({})
    matrix = np.reshape(entries, (math.isqrt(len(entries)), -1))
    is_tensor = bool(rows) or matrix.size > 1
    if abs(matrix - matrix.T).max() > 1e-10 * abs(matrix).max():
        raise ProblemError(f"{matrix.tolist()} is not symmetric. Make it so.", key)
    if matrix.any() and np.linalg.eigvalsh(matrix)[0] <= 0:
        shown = matrix.tolist() if is_tensor else f"{matrix[0, 0]:g}"
        raise ProblemError(
            f"{shown} is not positive{' definite' * is_tensor}. A diffusivity must "
            "be positive, or 0 where the species does not diffuse.",
            key,
        )


def _check_orders(problem: Problem) -> None:
    low, high = problem.order_range
    if "order" in problem.space.model_fields_set and not low <= problem.space.order <= high:
        raise ProblemError(
            f"The starting order {problem.space.order} lies outside adapt.min_order to "
            f"adapt.max_order ({low} to {high}). Change one of them, or remove [adapt].",
            "space.order",
        )
    if problem.space.formulation != "standard":
        return
    if low < 1:
        key = "adapt.min_order" if problem.adapt else "space.order"
        raise ProblemError("The standard formulation has no order 0. Use 1 or more.", key)
    if problem.time.scheme == "centred3":
        raise ProblemError(
            "With the standard formulation 'centred3' is unstable at every step size, as it "
            "amplifies what the continuous space cannot hold. Use 'sbdf3', or the mixed one.",
            "time.scheme",
        )


def _check_stimuli(problem: Problem) -> None:
    formulas = Formulas(problem)
    for number, stimulus in enumerate(problem.stimulus):
        key = f"stimulus.{number}"
        duration = formulas.constant(stimulus.duration)
        if duration <= 0:
            raise ProblemError(f"{duration:g} must be positive.", f"{key}.duration")
        if stimulus.period is None:
            continue
        period = formulas.constant(stimulus.period)
        if period < duration:
            message = f"{period:g} is shorter than the duration, {duration:g}. Lengthen it."
            raise ProblemError(message, f"{key}.period")
        pulses = min(problem.time.end / period, stimulus.count or math.inf)
        limits.STEPS.check(2 * pulses, f"{key}.period", "Use a longer period")
