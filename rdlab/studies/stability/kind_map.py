"""`rd.stability_map`: the kind of instability over two parameters."""

from __future__ import annotations

import itertools
import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import pandas

from rdlab.errors import ProblemError
from rdlab.model.problem import Problem
from rdlab.run.progress import progress_bar
from rdlab.studies.questions import Answer, checked_problem
from rdlab.studies.stability.states import KINDS, UniformStates
from rdlab.studies.stability.uniform import Uniform

_MOST_CASES = 250_000


class KindMap(Answer, pandas.DataFrame):
    """A DataFrame with a row for each pair of values."""

    def plot(self) -> Any:  # type: ignore[override]
        from rdlab.drawing.plots import questions

        return questions.kind_map(self, (*KINDS, "none"))

    def _words(self) -> str:
        return ", ".join(f"{kind}: {count}" for kind, count in self["kind"].value_counts().items())


def stability_map(
    problem: Problem, grid: Mapping[str, Iterable[float]], *, progress: bool = True
) -> KindMap:
    """The first of `rd.stability`'s states, for each pair of the values of two keys."""
    checked_problem(problem)
    axes = _checked(grid)
    cases, rows = list(itertools.product(*axes.values())), []
    with progress_bar(0, len(cases), progress, "stability") as reached:
        for values in cases:
            settings = dict(zip(axes, values, strict=True))
            uniform = Uniform(problem.replace(settings))
            roots = uniform.roots()
            rows.append({**settings, "kind": "none", "states": len(roots)})
            for state in UniformStates(uniform, roots[:1]):
                rows[-1] |= {"kind": state.kind, "growth_rate": state.growth_rate}
                rows[-1] |= {"wavelength": state.wavelength}
                rows[-1] |= {f"value.{name}": value for name, value in state.values.items()}
            reached(len(rows))
    return KindMap(rows)


def _checked(grid: Any) -> dict[str, list[float]]:
    wanted = 'Give two keys with their values, as {"parameters.a": [1, 2], "parameters.b": [3, 4]}.'
    if not isinstance(grid, Mapping) or len(grid) != 2:
        raise ProblemError(wanted, "grid")
    axes = {}
    for key, given in grid.items():
        values = list(given) if isinstance(given, Iterable) else []
        if not all(isinstance(value, numbers.Real) for value in values) or len(set(values)) < 2:
            raise ProblemError(f"{given!r:.60} is not two or more numbers. {wanted}", key)
        axes[key] = sorted({float(value) for value in values})
    first, second = map(len, axes.values())
    if first * second > _MOST_CASES:
        raise ProblemError(f"It has over {_MOST_CASES:,} pairs. Give fewer values.", "grid")
    return axes
