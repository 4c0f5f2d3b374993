"""The curves of linear theory as plain arrays, with any coefficients frozen at one place."""

from __future__ import annotations

import threading
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rdlab.errors import ProblemError
from rdlab.formulas.tree import COORDINATES, REGION
from rdlab.model.problem import Problem
from rdlab.studies.stability import phase_plane
from rdlab.studies.stability.states import UniformStates
from rdlab.studies.stability.uniform import Root, Uniform

_MOST_STATES = 8
_MOST_DOTS = 300
_MARGIN = 0.15  # of the range of the values that must fit
_latest: list[tuple[Problem, LocalTheory]] = []
_turn = threading.Lock()


class Growth(NamedTuple):
    """Of waves on a uniform state. `modes` are (wavenumber, rate) of those that fit the domain."""

    values: list[float]
    state: str
    kind: str
    wavelength: float
    wavenumbers: np.ndarray
    rates: np.ndarray
    modes: np.ndarray
    is_local: bool


@dataclass(frozen=True, eq=False)
class Kinetics:
    """The plane of the first two species. Of a lone one, its rate takes the nullclines' place."""

    names: list[str]
    limits: np.ndarray  # a row for each axis
    nullclines: list[np.ndarray]  # (point, axis), broken by rows of NaN
    arrows: np.ndarray  # (arrow, point, axis)
    states: np.ndarray  # (state, axis)

    def holds(self, values: np.ndarray) -> bool:
        low, high = self.limits[: len(self.names)].T
        return bool(((low <= values) & (values <= high)).all())


class LocalTheory:
    def __init__(self, uniform: Uniform) -> None:
        self.uniform = uniform

    @cached_property
    def _roots(self) -> list[Root]:
        return self.uniform.roots()[:_MOST_STATES]

    def growths(self) -> list[Growth]:
        if not self._roots:
            raise ProblemError("There is no uniform steady state on which waves could grow.")
        return self._growths

    @cached_property
    def _growths(self) -> list[Growth]:
        found, is_local = [], bool(self.uniform.place)
        for state in UniformStates(self.uniform, self._roots):
            wavenumbers = np.linspace(0, state._highest_shown, 201)
            modes = np.zeros((0, 2)) if is_local else state._modes
            modes = modes[modes[:, 0] <= wavenumbers[-1]]
            modes = modes[:: max(len(modes) // _MOST_DOTS, 1)]
            about = list(state.values.values()), state._label(), state.kind, state.wavelength
            found.append(Growth(*about, wavenumbers, state.growth(wavenumbers), modes, is_local))
        return found

    def kinetics(self, others: tuple[float, ...], reach: np.ndarray) -> Kinetics:
        """With the species after the second held at `others`, and room for the values `reach`."""
        uniform, names = self.uniform, list(self.uniform.problem.species)[:2]
        count = len(names)
        held = np.zeros(len(uniform.names))
        held[count : count + len(others)] = others
        states = np.array([root.fields[:count] for root in self._roots]).reshape(-1, count)
        points = np.vstack([states, reach, uniform.near_initial_data[:, :count], np.zeros(count)])
        low, high = points.min(axis=0), points.max(axis=0)
        width = np.where(high > low, high - low, (high - low).max() or 1)
        low, high = low - _MARGIN * width, high + 2 * _MARGIN * width
        if count == 1:
            return self._rate_curve(
                held, float(low[0]), float(high[0] - _MARGIN * width[0]), states
            )
        nullclines, paths = phase_plane.lines(uniform, [0, 1], held, low, high)
        limits, gap = np.array([low, high]).T, np.full((1, 2), np.nan)
        joined = [np.vstack([gap, *(np.vstack([p, gap]) for p in own)]) for own in nullclines]
        # A state is a crossing of these nullclines only if the other species are as they are there.
        marked = states[:0] if others else states
        return Kinetics(names, limits, joined, _with_heads(paths[:, ::6], high - low), marked)

    def _rate_curve(self, held: np.ndarray, low: float, high: float, roots: np.ndarray) -> Kinetics:
        uniform, fields = self.uniform, np.tile(held, (301, 1))
        fields[:, 0] = values = np.linspace(low, high, len(fields))
        with np.errstate(all="ignore"):
            fields = uniform.with_hidden_solved(fields)
            rates = (uniform.rates(fields) / uniform.capacities(fields))[:, 0]
        known = np.append(rates[np.isfinite(rates)], 0)
        margin = 0.06 * np.ptp(known) or 1
        limits = np.array([[low, high], [known.min() - margin, known.max() + margin]])
        zero, states = np.array([[[low, 0], [high, 0]]]), np.hstack([roots, 0 * roots])
        return Kinetics(uniform.names[:1], limits, [np.column_stack([values, rates])], zero, states)


def local_theory(problem: Problem, point: tuple[float, ...], region: int) -> LocalTheory:
    """The last one is kept while its problem is, as finding the states takes most of the time."""
    place = dict(zip(COORDINATES, point, strict=False)) | {REGION: float(region)}
    uniform = Uniform(problem, place)
    with _turn:
        if not any(p is problem and t.uniform.place == uniform.place for p, t in _latest):
            _latest[:] = [(problem, LocalTheory(uniform))]
        return _latest[0][1]


def _with_heads(paths: np.ndarray, widths: np.ndarray) -> np.ndarray:
    tips = paths[:, -1]
    back = 1.3 * (paths[:, -2] - tips) / widths
    left, right = (tips + (back + sign * back[:, ::-1] * [1, -1]) * widths for sign in (0.5, -0.5))
    return np.concatenate([paths, np.stack([left, tips, right], axis=1)], axis=1)
