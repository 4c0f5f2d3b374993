"""The capacities: what multiplies du/dt."""

from __future__ import annotations

import numpy as np

from rdlab.space.coupled.unknowns import Unknowns
from rdlab.space.diffusivity import StageError
from rdlab.space.layout import Batch


class Storage:
    def __init__(self, unknowns: Unknowns) -> None:
        self._unknowns, fields = unknowns, unknowns.integrands.fields
        formulas, layout = unknowns.equations.formulas, unknowns.layout
        capacities = [field.capacity for field in fields]
        self._constants = np.array([c if isinstance(c, float) else 0.0 for c in capacities])[
            :, None
        ]
        self._varying = {
            row: formulas.program_of(capacity)
            for row, capacity in enumerate(capacities)
            if not isinstance(capacity, float)
        }
        self.changing = [row for row, c in self._varying.items() if c.uses("t", *unknowns.names)]
        self._diagonal = self._constants * layout.mesh.volumes[layout.owners]

    def times(self, t: float, fields: np.ndarray, change: np.ndarray) -> np.ndarray:
        """(capacity change, v), where the fields have these values. All are (field, dof)."""
        layout, moments = self._unknowns.layout, self._diagonal * change
        for block in (block for block in layout.blocks if block.curved):
            block.view(moments)[:] = block.weigh(block.view(self._constants * change))
        for row in self._varying:
            for batch in self._unknowns.batches:
                weighted = self._weights(row, batch, t, fields) * batch.sample(change[row])
                batch.block.view(moments[row])[:] = weighted @ batch.table
        return moments

    def divide(self, row: int, t: float, fields: np.ndarray, moments: np.ndarray) -> np.ndarray:
        """The inverse of `times` for one field, and 0 where it has no capacity."""
        found = np.empty(len(moments))
        for batch in self._unknowns.batches:
            masses = (batch.table.T * self._weights(row, batch, t, fields)[:, None]) @ batch.table
            inverses = np.linalg.pinv(masses, hermitian=True)
            batch.block.view(found)[:] = np.matvec(inverses, batch.block.view(moments))
        return found

    def check(self, t: float, fields: np.ndarray) -> None:
        for row in self._varying:
            for batch in self._unknowns.batches:
                capacities = self._weights(row, batch, t, fields) / batch.weights
                if (bad := ~(np.isfinite(capacities) & (capacities >= 0))).any():
                    where = batch.positions[bad][0].round(6).tolist()
                    raise StageError(
                        f"It comes to {capacities[bad][0]:g} at {where}, t = {t:g}. Make it a "
                        "finite number, and 0 or more.",
                        f"species.{self._unknowns.names[row]}.capacity",
                    )

    def _weights(self, row: int, batch: Batch, t: float, fields: np.ndarray) -> np.ndarray:
        program = self._varying[row]
        values = zip(self._unknowns.names, fields, strict=True)
        variables = {name: batch.sample(own) for name, own in values if program.uses(name)}
        return program(batch.variables(program, t) | variables)[0] * batch.weights
