"""Whether a mesh has missed some of the data, judged by integrating them on one that has not."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rdlab import limits
from rdlab.adapt import advice
from rdlab.adapt.demands import Demands
from rdlab.adapt.features.cells import Cells, FieldSet
from rdlab.adapt.features.search import Resolved
from rdlab.formulas.tree import Field, walk
from rdlab.geometry.mesh import Mesh
from rdlab.geometry.refined import mesh_of
from rdlab.model.data_fields import DataField, initial_fields
from rdlab.space.equations import Equations
from rdlab.space.layout import Layout, Quadrature

_MISSED = 0.01  # of a field's integral
_BLURRED = 0.35  # the relative L2 error of initial data
_MOMENTS = (0.1, 0.5, 0.9)  # of the run, at which a field that moves is tried


class Missed(NamedTuple):
    doubts: dict[str, str]
    share: float = 0.0  # the largest part of a coefficient's integral that is missed
    resolving: Mesh | None = None  # a finer mesh for the initial data, if they need one


def beyond_limits(unresolved: Sequence[tuple[DataField, np.ndarray]]) -> Missed:
    """For a mesh that was refined as far as the limits allow."""
    doubts = {
        f"data {field.key}": (
            f"{field.key} has a feature near {advice.place(place)} that the mesh could not "
            "resolve, so the result may miss it. Widen the feature, let a region follow it, or "
            f"raise the environment variable {limits.ELEMENTS.variable}."
        )
        for field, place in unresolved
    }
    return Missed(doubts, 1.0 if doubts else 0.0)


def on_fixed_mesh(
    equations: Equations, demands: Demands, layout: Layout, misfit: np.ndarray | None
) -> Missed:
    """`misfit` is each element's relative error in the initial data; None after the start."""
    problem, mesh = equations.problem, layout.mesh
    initial = [
        f for f in initial_fields(problem, equations.formulas) if _is_checkable(f, equations)
    ]
    initial = [] if misfit is None else initial
    moving = [field for field in demands.fields if field.moving]
    still, leaves = [field for field in demands.fields if not field.moving], mesh.leaves
    trials = [*demands.resolve(initial, leaves)]
    trials += demands.resolve(still, leaves) if mesh.refinement else demands.standing
    for share in _MOMENTS:
        trials += demands.resolve(moving, leaves, share * problem.time.end)
    doubts, worst, resolving = {}, 0.0, None
    remedy = advice.resolving_mesh(problem)
    for fields, found in trials:
        is_initial = fields.fields[0].kind == "initial"
        if is_initial and len(found.leaves) > len(mesh):
            resolving = mesh_of(found.leaves)
        for field, share, place in _misses(fields, found, layout):
            worst = worst if is_initial else max(worst, share)
            doubts[f"data {field.key}"] = (
                f"The mesh misses part of {field.key}, near {advice.place(place)}: its "
                f"integral is {share:.0%} off. {remedy}"
            )
    only_formulas = len(initial) == len(problem.species)
    if misfit is not None and only_formulas and not doubts and np.linalg.norm(misfit) > _BLURRED:
        doubts["data start"] = (
            f"The mesh blurs the initial data near {advice.place(mesh.centres[misfit.argmax()])}: "
            f"their relative error is {np.linalg.norm(misfit):.2g}. {remedy}"
        )
    return Missed(doubts, worst, resolving)


def _is_checkable(field: DataField, equations: Equations) -> bool:
    """Noise, pictures and functions have no finer integral to offer."""
    program = equations.formulas.program_of(field.tree)
    return not (program.random_calls or any(isinstance(node, Field) for node in walk(field.tree)))


def _misses(
    fields: FieldSet, found: Resolved, layout: Layout
) -> Iterator[tuple[DataField, float, np.ndarray]]:
    """Those whose integral by the solver's own rule is off: by which share, and most where."""
    leaves = layout.mesh.leaves
    cells, holders = Cells.of(leaves, fields.boundary), found.leaves.holders_in(leaves)
    if len(found.leaves) == len(leaves) and not found.hiding.any():
        return
    seen: dict[Quadrature, np.ndarray] = {}
    for number, field in enumerate(fields.fields):
        quadrature = Quadrature(4 if field.kind == "diffusion" else 6)
        if field.kind in ("initial", "source") and fields.program.discontinuous:
            quadrature = Quadrature.for_rough_data(cells.dimension)
        if quadrature not in seen:
            rule = quadrature.rule(cells.dimension, layout.highest)
            seen[quadrature] = fields.totals(cells, rule)
        misses = np.bincount(holders[found.cells.owners], found.samples.total[number], len(leaves))
        misses -= np.bincount(cells.owners, seen[quadrature][number], len(leaves))
        share = abs(misses.sum()) / (found.samples.size[number].sum() + 1e-300)
        if share > _MISSED:
            inside = holders[found.cells.owners] == abs(misses).argmax()
            variation = (found.samples.high - found.samples.low)[number] * inside
            yield field, float(share), found.cells.centre(int(variation.argmax()))
        elif found.hiding[number].any():
            yield field, 1.0, found.cells.centre(int(found.hiding[number].argmax()))
