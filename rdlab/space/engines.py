"""Which engine discretises a problem."""

from __future__ import annotations

from rdlab.space.batched.coupled import BatchedDiscretisation
from rdlab.space.batched.engine import BatchedEngine
from rdlab.space.coupled.system import CoupledEngine
from rdlab.space.equations import Equations
from rdlab.space.protocol import Engine


def engine_for(equations: Equations, previous: Engine | None = None) -> Engine:
    """What `previous` has factored on this first mesh is taken over, where it still holds."""
    is_native = equations.problem.space.engine == "native" and equations.solved
    if is_native:  # SciPy's sparse solvers take long to import
        from rdlab.space.native.discretisation import NativeDiscretisation

        return CoupledEngine(equations, NativeDiscretisation)
    if equations.is_coupled:
        return CoupledEngine(equations, BatchedDiscretisation)
    return BatchedEngine(equations, previous if isinstance(previous, BatchedEngine) else None)
