"""One step of a multistep scheme, for any sequence of step sizes."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from rdlab.model.schemes import SCHEMES, Multistep, RungeKutta
from rdlab.stepping import runge_kutta
from rdlab.stepping.protocol import Level, Solved, SplitSystem, Step, combine

_LARGEST_RATIO = 2.5  # of two steps; beyond it old levels would be extrapolated too far


def starter() -> RungeKutta:
    """The scheme that takes the first steps. So few may be of one order less than the rest."""
    scheme = SCHEMES["ark3"]
    assert isinstance(scheme, RungeKutta)
    return scheme


def depth(scheme: Multistep) -> int:
    """How many past levels the scheme needs."""
    return 1 - min(scheme.derivative_levels + scheme.implicit_levels + scheme.explicit_levels)


@lru_cache(maxsize=256)
def coefficients(scheme: Multistep, times: tuple[float, ...]) -> list[np.ndarray]:
    """alpha, beta and gamma in sum alpha u = dt sum (beta L + gamma F), oldest level first.

    `times` are those of the levels, in units of the new step and with the present at 0.

    >>> [row.round(3).tolist() for row in coefficients(SCHEMES["sbdf2"], (-1, 0, 1))]
    [[0.5, -2.0, 1.5], [0.0, 0.0, 1.0], [-1.0, 2.0, 0.0]]
    """

    def weights(levels: tuple[int, ...], derivative: int) -> np.ndarray:
        places = np.array(levels) + len(times) - 2
        powers = np.vander(np.take(times, places) - scheme.centre, increasing=True)
        row = np.zeros(len(times))
        row[places] = np.linalg.inv(powers)[derivative]
        return row

    return [
        weights(scheme.derivative_levels, 1),
        weights(scheme.implicit_levels, 0),
        weights(scheme.explicit_levels, 0),
    ]


def step(
    scheme: Multistep, system: SplitSystem[Solved], history: Sequence[Level], t: float
) -> Step[Solved]:
    now, needed = history[-1], depth(scheme)
    dt = t - now.t
    if len(history) > 1 and dt > _LARGEST_RATIO * (now.t - history[-2].t):
        history = [now]
    levels = [
        level._replace(reaction=system.reaction(level.t, level.state))
        if level.reaction is None
        else level
        for level in history[-needed:]
    ]
    if len(levels) < needed:
        started = runge_kutta.step(starter(), system, levels[-1], t)
        return started._replace(levels=(*levels, *started.levels))
    times = tuple(round((level.t - now.t) / dt, 11) for level in levels)
    alpha, beta, gamma = coefficients(scheme, (*times, 1))
    given = combine(
        [*-alpha[:-1] / alpha[-1], *dt * gamma[:-1] / alpha[-1]],
        [level.state for level in levels] + [level.reaction for level in levels],  # type: ignore[misc]
    )
    anchors = [(b / beta[-1], level.t, level.state) for b, level in zip(beta, levels, strict=False)]
    stage = system.solve(t, dt * beta[-1] / alpha[-1], given, anchors, now.state)
    return Step((*levels[1:], Level(t, stage.value)), stage)
