"""How the error falls as the mesh, the order or the step is refined."""

from __future__ import annotations

import numbers
import time
import warnings
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from rdlab.errors import AccuracyWarning, ProblemError, suggest
from rdlab.model.problem import Problem
from rdlab.model.sections import MAX_ORDER
from rdlab.results.result import Result
from rdlab.run.simulation import Simulation
from rdlab.studies.differences import checked_problem, diffuses, distance

if TYPE_CHECKING:
    import pandas

_KEYS = {"h": "domain.h", "p": "space.order", "dt": "time.step"}
_REFERENCES = ("exact", "finer")
_FITTED_ROWS = 3
_STALLED = 0.9  # the ratio of two successive errors


def convergence(
    problem: Problem,
    vary: str = "h",
    values: Iterable[float] | None = None,
    *,
    species: str | None = None,
    against: str | None = None,
    progress: bool = False,
) -> pandas.DataFrame:
    """Run at several `values` of "h", "p" or "dt", without adaptivity: a row a run, coarse first.

    `error` and `flux_error` are absolute L2 errors of `species` (the first) at the end, `against`
    its "exact" solution if it has one, or else a "finer" run. `rate` is measured from the row
    before, and `fitted_rate` by least squares from the last three rows:

        error ~ h^rate,    error ~ dt^rate,    error ~ exp(-rate p)

    Rates in h use `size`, the side of the mean element, since a mesher only approximates h.
    """
    import pandas
    from tqdm.auto import tqdm

    problem = checked_problem(problem).replace({"adapt": {"mesh": False}})
    if vary not in _KEYS:
        raise ProblemError(f"Cannot vary {vary!r}. {suggest(vary, _KEYS)}", "vary")
    species = species or next(iter(problem.species))
    against = _reference_kind(problem, species, against)
    values = _coarse_first(vary, _default_values(problem, vary) if values is None else values)
    problem = problem.replace({"time.save_every": problem.time.end})
    # All are made first, so that a bad value is refused before any time is spent.
    problems = [problem.replace({_KEYS[vary]: value}) for value in values]
    if against == "finer":
        problems.append(_finer(problems[-1], vary))

    runs = [_timed_run(each) for each in tqdm(problems, disable=not progress, unit="run")]
    reference = runs.pop()[0] if against == "finer" else None
    table = pandas.DataFrame({vary: values})
    if vary == "h":
        table["size"] = [r.mesh.volumes.mean() ** (1 / r.mesh.dimension) for r, _ in runs]
    table["dofs"] = [result.history.dofs.iloc[-1] for result, _ in runs]
    table["seconds"] = [seconds for _, seconds in runs]
    # The logarithm of what the error is a power of.
    scale = -np.array(values) if vary == "p" else np.log(table.get("size", values))
    norms = {"": "l2", "flux_": "flux"} if diffuses(problem, species) else {"": "l2"}
    for prefix, norm in norms.items():
        errors = [
            distance(result, reference, species, norm)
            if reference
            else result.error(species, norm=norm)
            for result, _ in runs
        ]
        table[f"{prefix}error"] = errors
        table[f"{prefix}rate"], table[f"{prefix}fitted_rate"] = _rates(np.asarray(scale), errors)
    _warn_if_stalled(table.error.tolist(), vary, against)
    return table


def _reference_kind(problem: Problem, species: str, against: str | None) -> str:
    if species not in problem.species:
        raise ProblemError(f"Unknown species {species!r}. {suggest(species, problem.species)}")
    known = problem.species[species].exact is not None
    if against is None:
        return "exact" if known else "finer"
    if against not in _REFERENCES:
        message = f"Unknown reference {against!r}. {suggest(against, _REFERENCES)}"
        raise ProblemError(message, "against")
    if against == "exact" and not known:
        message = 'There is no exact solution. Give it, or use against="finer".'
        raise ProblemError(message, f"species.{species}.exact")
    return against


def _default_values(problem: Problem, vary: str) -> list[float]:
    if vary == "p":
        return [1, 2, 3, 4]
    if vary == "h":
        return [problem.domain.mesh_size * factor for factor in (2, 1, 0.5)]
    return [(problem.time.step or problem.time.end / 100) / 2**n for n in range(4)]


def _coarse_first(vary: str, values: Any) -> list[float]:
    listed = list(values) if isinstance(values, Iterable) else [values]
    if not all(isinstance(value, numbers.Real) for value in listed) or len(set(listed)) < 2:
        message = f"A rate needs a list of two or more different numbers, not {values!r:.60}."
        raise ProblemError(message, "values")
    return sorted({np.asarray(value).item() for value in listed}, reverse=vary != "p")


def _finer(problem: Problem, vary: str) -> Problem:
    """Finer only in what is varied, so that the other errors cancel."""
    order = problem.space.order
    if vary == "dt":
        assert problem.time.step
        return problem.replace({"time.step": problem.time.step / 8})
    if vary == "p" and order + 2 <= MAX_ORDER:
        return problem.replace({"space.order": order + 2})
    changes: dict[str, Any] = {"space.order": min(order + 1, MAX_ORDER)}
    if not problem.domain.file:
        changes["domain.h"] = problem.domain.mesh_size / 2
    elif order == MAX_ORDER:
        raise ProblemError(f"No run is finer than order {order}. Leave that out.", "values")
    return problem.replace(changes)


def _timed_run(problem: Problem) -> tuple[Result, float]:
    start = time.process_time()
    result = Simulation(problem).run()
    return result, time.process_time() - start


def _rates(scale: np.ndarray, errors: Sequence[float]) -> tuple[np.ndarray, float]:
    """NaN where there is no slope: an error of zero, or two values that gave the same mesh."""
    with np.errstate(divide="ignore", invalid="ignore"):
        logarithms = np.log(errors)
        rates = np.diff(logarithms, prepend=np.nan) / np.diff(scale, prepend=np.nan)
        centred = scale[-_FITTED_ROWS:] - scale[-_FITTED_ROWS:].mean()
        fitted = centred @ logarithms[-_FITTED_ROWS:] / (centred @ centred)
    defined = np.isfinite(fitted) and np.ptp(centred) > 0
    return np.where(np.isfinite(rates), rates, np.nan), fitted if defined else np.nan


def _warn_if_stalled(errors: Sequence[float], vary: str, against: str) -> None:
    if errors[-1] < _STALLED * errors[-2]:
        return
    remedy = "raise space.order" if vary == "dt" else "lower time.step or time.tolerance"
    if against == "exact":
        remedy += ', or use against="finer"'
    warnings.warn(
        f"The error has stopped falling with {vary}, at {errors[-1]:.2g}, so the last rates mean "
        f"little. Unless that is rounding or the runs are too coarse, the error in "
        f"{'space' if vary == 'dt' else 'time'} is the larger: {remedy}.",
        AccuracyWarning,
        stacklevel=3,
    )
