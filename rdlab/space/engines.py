"""Which engine discretises a problem."""

from __future__ import annotations

from rdlab.space.batched.engine import BatchedEngine
from rdlab.space.equations import Equations
from rdlab.space.protocol import Engine


def engine_for(equations: Equations, previous: Engine | None = None) -> Engine:
    """What `previous` has factored on this first mesh is taken over, where it still holds."""
    return BatchedEngine(equations, previous if isinstance(previous, BatchedEngine) else None)
