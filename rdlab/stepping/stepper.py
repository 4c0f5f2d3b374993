"""A step of any scheme."""

from __future__ import annotations

from collections.abc import Sequence

from rdlab.model.schemes import Multistep, RungeKutta, Scheme
from rdlab.stepping import multistep, runge_kutta
from rdlab.stepping.protocol import Level, Solved, SplitSystem, Step


def advance(
    scheme: Scheme,
    system: SplitSystem[Solved],
    history: Sequence[Level],
    t: float,
    with_error: bool = False,
) -> Step[Solved]:
    """From the levels so far to the time t."""
    if isinstance(scheme, Multistep):
        return multistep.step(scheme, system, history, t)
    assert isinstance(scheme, RungeKutta)
    return runge_kutta.step(scheme, system, history[-1], t, with_error)


def first_weight(scheme: Scheme) -> float:
    """The weight of the first step's implicit solves, per unit of step."""
    if isinstance(scheme, RungeKutta):
        return scheme.implicit[0][-1]
    assert isinstance(scheme, Multistep)
    return 1.0 if multistep.depth(scheme) == 1 else first_weight(multistep.starter())
