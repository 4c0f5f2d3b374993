"""A formula of a cell model that is not finite spoils every state, so it is found and named."""

from __future__ import annotations

import numpy as np

from rdlab.formulas.spelling import spell
from rdlab.formulas.undefined import first_fault
from rdlab.space.protocol import System


def faulty_formula(system: System, t: float, state: np.ndarray) -> tuple[str, str] | None:
    """A message and the formula's key."""
    equations = system.equations
    kinetics, scope = equations.kinetics, equations.formulas.scope
    if not equations.problem.cell:
        return None
    for batch in system.layout.batches(kinetics.quadrature):
        values = np.maximum(batch.sample(state), equations.floors[:, None, None])
        place = batch.variables(kinetics.whole, system.time(t))
        is_faulty = ~np.isfinite(kinetics.evaluate(kinetics.whole, place, values))
        if not is_faulty.any():
            continue
        number, element, point = np.argwhere(is_faulty)[0]
        variables = {**place, **dict(zip(kinetics.names, values, strict=True))}
        there = {n: np.broadcast_to(v, batch.shape)[element, point] for n, v in variables.items()}
        balance = equations.terms.species[number]
        written = equations.problem.species[balance.name].reaction
        if fault := first_fault(equations.formulas.typed(written), scope, there):
            inputs = equations.formulas.program_of(fault.part).inputs
            shown = ", ".join(f"{name} = {there[name]:.4g}" for name in list(inputs)[:4])
            key = (
                f"definitions.{fault.definition}"
                if fault.definition
                else balance.key_of("reaction")
            )
            return (
                f"In this formula of the cell model, {spell(fault.part):.200} {fault.what}"
                f"{' at ' if shown else ''}{shown} (t = {t:.6g}). Check it against the model's "
                "paper, and give a mended formula under this key.",
                key,
            )
    return None
