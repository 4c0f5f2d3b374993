"""What the questions about a model share: checks of what is asked, and answers that show."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from rdlab.errors import ProblemError, suggest
from rdlab.model.formulas import Formulas
from rdlab.model.problem import Problem
from rdlab.model.terms.balances import Terms
from rdlab.model.terms.sorting import sorted_terms


class Answer:
    """In a notebook it shows its words and its plot."""

    warnings: Sequence[str] = ()

    def plot(self) -> Any:
        raise NotImplementedError

    def _repr_html_(self) -> str:
        from rdlab.drawing.plots.questions import as_html

        return as_html(self._words(), self.plot(), self.warnings)

    def _words(self) -> str:
        return repr(self)


def checked_problem(problem: Any) -> Problem:
    if not isinstance(problem, Problem):
        raise ProblemError(f"{problem!r:.60} is not a Problem. Use rd.preset or rd.load first.")
    return problem


def formulas_of(problem: Problem) -> Formulas:
    """Without the cost of a mesh."""
    domain = problem.domain
    return Formulas(
        problem, domain.region_names, domain.dimension, float(np.diff(domain.bounds).max())
    )


def terms_of(problem: Problem) -> Terms:
    return sorted_terms(problem, formulas_of(problem))


def key_using(terms: Terms, names: Iterable[str], walls: bool) -> str | None:
    """The key of the first equation, or perhaps boundary, that uses one of the names."""
    for balance in terms.balances:
        if not terms.names_in(*balance.couplings, balance.reaction).isdisjoint(names):
            return balance.key
        if walls and not terms.names_in(*balance.wall_trees).isdisjoint(names):
            return f"species.{balance.name}.boundary"
    return None if terms.names_in(*terms.means.values()).isdisjoint(names) else "species"


def parameter_name(problem: Problem, key: Any) -> str:
    """From "r" or "parameters.r"."""
    name = str(key).removeprefix("parameters.")
    if name not in problem.parameters:
        raise ProblemError(
            f"Unknown parameter {name!r:.60}. {suggest(name, problem.parameters)} "
            "A number must have a name under [parameters] to be varied.",
            "parameters",
        )
    return name


def number_pair(pair: Any, key: str, wanted: str) -> tuple[float, float]:
    entries = list(pair) if isinstance(pair, Iterable) else []
    if len(entries) != 2 or not all(isinstance(e, numbers.Real) and e == e for e in entries):
        raise ProblemError(f"{pair!r:.60} is not two numbers. {wanted}", key)
    return float(entries[0]), float(entries[1])
