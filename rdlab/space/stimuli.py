"""Timed sources, and the times at which the problem's data jumps."""

from __future__ import annotations

import math
from weakref import WeakKeyDictionary

import numpy as np

from rdlab.formulas.algebra import over
from rdlab.formulas.switches import Switches
from rdlab.model.formulas import Formulas
from rdlab.model.problem import Problem
from rdlab.model.sections import Stimulus
from rdlab.model.terms.balances import Terms
from rdlab.space.kinetics import Kinetics, quadrature_for
from rdlab.space.layout import Batch, Layout


class Pulses:
    def __init__(self, stimulus: Stimulus, problem: Problem, formulas: Formulas) -> None:
        self.species = list(problem.species).index(stimulus.species)
        capacity = formulas.tree(problem.species[stimulus.species].capacity)
        self.amount = formulas.program_of(over(formulas.tree(stimulus.amount), capacity))
        self._start = formulas.constant(stimulus.start)
        self._duration = formulas.constant(stimulus.duration)
        once = stimulus.period is None
        self._period = formulas.constant(stimulus.period or stimulus.duration)
        self._count = 1 if once else stimulus.count or math.inf
        self._static = not self.amount.uses("t", *problem.species)
        self._kept: WeakKeyDictionary[Layout, np.ndarray] = WeakKeyDictionary()

    def is_on(self, t: float) -> bool:
        number, phase = divmod(t - self._start, self._period)
        return 0 <= number < self._count and phase < self._duration

    def edges_near(self, t: float) -> list[float]:
        """Among them the last edge before t and the first one after."""
        number = int(min(max((t - self._start) // self._period, 0), self._count - 1))
        near = [n for n in (number - 1, number, number + 1, number + 2) if 0 <= n < self._count]
        return [self._start + n * self._period + on for n in near for on in (0, self._duration)]

    def source(self, layout: Layout, t: float, state: np.ndarray, kinetics: Kinetics) -> np.ndarray:
        if self._static and layout in self._kept:
            return self._kept[layout]

        def amount(batch: Batch) -> np.ndarray:
            return kinetics.evaluate(
                self.amount, batch.variables(self.amount, t), batch.sample(state)
            )

        source = layout.project(amount, 1, quadrature_for(self.amount, layout.mesh.dimension))[0]
        self._kept[layout] = source
        return source


def switching_times(problem: Problem, formulas: Formulas, terms: Terms) -> Switches:
    """Where formulas such as `t < 2` jump."""
    amounts = [formulas.tree(stimulus.amount) for stimulus in problem.stimulus]
    return Switches(formulas.program_of_all([*amounts, *terms.trees()]), problem.time.end)
