"""One step of an additive Runge-Kutta scheme whose first stage is the old state."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np

from rdlab.model.schemes import RungeKutta
from rdlab.stepping.protocol import Level, Solved, SplitSystem, Step


@cache
def _shifts(scheme: RungeKutta) -> list[float]:
    """The c for which the terms L(U_j) + c_j L(u_n) take up the tableau's first column.

    L(u_n) is then never needed alone: it rides along with each implicit solve as an anchor.
    """
    table = np.array(
        [row + (0,) * (len(scheme.implicit[-1]) - len(row)) for row in scheme.implicit]
    )
    shifts = np.linalg.solve(table[:, 1:], table[:, 0])
    return np.where(abs(shifts) > 1e-12, shifts, 0).tolist()


@cache
def _dense_weights(scheme: RungeKutta) -> np.ndarray:
    """(stage, power): weights of third order for a share s of the step, as cubics in s.

    Like the scheme's own, they need L(u_n) only in the sums that `_shifts` describes.
    """
    count = len(scheme.implicit[-1])
    tables = [
        np.array([(0,) * count, *(row + (0,) * (count - len(row)) for row in rows)])
        for rows in (scheme.explicit, scheme.implicit)
    ]
    times = tables[0].sum(axis=1)
    conditions = [np.ones(count), times, times**2, *(table @ times for table in tables)]
    conditions.append(np.array([-1, *_shifts(scheme)]))
    wanted = [[1, 0, 0], [0, 1 / 2, 0], [0, 0, 1 / 3], [0, 0, 1 / 6], [0, 0, 1 / 6], [0, 0, 0]]
    weights = np.linalg.lstsq(np.array(conditions), np.array(wanted), rcond=1e-10)[0]
    weights[:, 2] += scheme.implicit[-1] - weights.sum(axis=1)  # so that it ends as the step does
    return weights


def step(
    scheme: RungeKutta, system: SplitSystem[Solved], old: Level, t: float, with_error: bool = False
) -> Step[Solved]:
    dt, state = t - old.t, old.state
    weights = np.array(scheme.implicit[-1])
    # Each stage's reaction, and between them the later one's diffusion times its weight.
    rates = np.empty((2 * len(weights) - 1, *state.shape))
    rates[0] = system.reaction(old.t, state) if old.reaction is None else old.reaction
    rates[-1] = 0
    units = np.full(len(rates), dt)
    units[1::2] = [1 / row[-1] for row in scheme.implicit]

    def summed(of_reactions: Any, of_diffusions: Any) -> np.ndarray:
        factors = np.zeros(2 * len(of_reactions) - 1)
        factors[::2], factors[1::2] = of_reactions, of_diffusions
        factors *= units[: len(factors)]
        return (factors @ rates[: len(factors)].reshape(len(factors), -1)).reshape(state.shape)

    value, inner = state, list[np.ndarray]()
    for explicit, implicit, shift in zip(
        scheme.explicit, scheme.implicit, _shifts(scheme), strict=True
    ):
        time, weight = old.t + sum(explicit) * dt, implicit[-1] * dt
        given = summed(explicit, implicit[1:-1])
        given += state
        stage = system.solve(time, weight, given, [(shift, old.t, state)], value)
        value = stage.value
        inner.append(value)
        np.subtract(value, given, out=rates[2 * len(inner) - 1])
        if implicit is not scheme.implicit[-1] or not scheme.ends_on_last_stage:
            rates[2 * len(inner)] = system.reaction(time, value)
    if not scheme.ends_on_last_stage:
        value = stage.corrected(summed(weights - (*scheme.explicit[-1], 0), 0), scheme.order)
    error = None
    if with_error:
        differences = weights - scheme.embedded
        error = summed(differences, differences[1:])

    def between(share: float) -> np.ndarray:
        factors = _dense_weights(scheme) @ share ** np.arange(1, 4)
        return state + summed(factors, factors[1:])

    return Step((Level(t, value),), stage, error, inner, between if with_error else None)
