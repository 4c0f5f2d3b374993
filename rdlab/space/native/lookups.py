"""Pictures, tables and a mesh's fields as NGSolve coefficients, projected on each element."""

from __future__ import annotations

from typing import Any

import ngsolve
import numpy as np

from rdlab.formulas.program import Program, Scope
from rdlab.formulas.tree import Call, Field
from rdlab.space.gridfunction import in_l2
from rdlab.space.kinetics import quadrature_for
from rdlab.space.layout import Layout

_EXTRA_ORDERS = 2


class Lookups:
    def __init__(self, mesh: ngsolve.Mesh, layout: Layout, scope: Scope) -> None:
        self._mesh, self._scope, self._t = mesh, scope, 0.0
        self._layout = Layout(
            layout.mesh, np.full(len(layout.mesh), layout.highest + _EXTRA_ORDERS)
        )
        self._known: dict[Call, tuple[Program, ngsolve.GridFunction]] = {}

    def __call__(self, lookup: Call, field: Field) -> Any:
        """Held within the field's own range, which a polynomial would overshoot at a jump."""
        if lookup not in self._known:
            program = Program([lookup], self._scope)
            self._known[lookup] = program, self._projected(program)
        found = self._known[lookup][1]
        if not np.isfinite([field.low, field.high]).all():
            return found
        capped = ngsolve.IfPos(found - field.high, field.high, found)
        return ngsolve.IfPos(found - field.low, capped, field.low)

    def set_time(self, t: float) -> None:
        if t != self._t:
            self._t = t
            for program, function in self._known.values():
                if program.uses("t"):
                    function.vec.data = self._projected(program).vec

    def _projected(self, program: Program) -> ngsolve.GridFunction:
        rule = quadrature_for(program, self._layout.mesh.dimension)
        vectors = self._layout.project(lambda batch: batch.evaluate(program, self._t), 1, rule)
        return in_l2(self._mesh, self._layout, vectors, "field")[0]
