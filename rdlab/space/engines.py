"""Which engine discretises a problem."""

from __future__ import annotations

from rdlab.space.batched.engine import BatchedEngine
from rdlab.space.equations import Equations
from rdlab.space.protocol import Engine


def engine_for(equations: Equations, previous: Engine | None = None) -> Engine:
    """What `previous` has factored on this first mesh is taken over, where it still holds."""
    is_native = equations.problem.space.engine == "native" and equations.solved
    if not (is_native or equations.is_coupled):
        return BatchedEngine(equations, previous if isinstance(previous, BatchedEngine) else None)
    # Imported only here, so that other runs start sooner.
    from rdlab.space.coupled.system import CoupledEngine

    if is_native:
        from rdlab.space.native.discretisation import NativeDiscretisation

        return CoupledEngine(equations, NativeDiscretisation)
    from rdlab.space.batched.coupled import BatchedDiscretisation

    return CoupledEngine(equations, BatchedDiscretisation)
