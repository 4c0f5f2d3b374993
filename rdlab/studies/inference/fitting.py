"""`rd.fit`: least squares for a problem's parameters."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas
from scipy.optimize import least_squares
from scipy.special import stdtrit
from tqdm.auto import tqdm

from rdlab.errors import ProblemError, warn_user
from rdlab.formulas.algebra import Substitution
from rdlab.model.problem import Problem
from rdlab.model.sections import MAX_ORDER
from rdlab.studies import sweep_cluster
from rdlab.studies.inference.measurements import Columns, Measurements, measurements_of
from rdlab.studies.inference.prediction import attempt, check_shift, started_from
from rdlab.studies.inference.trials import Trials
from rdlab.studies.inference.uncertainty import Uncertainty, pattern_doubts, uncertainty
from rdlab.studies.questions import (
    Answer,
    checked_problem,
    formulas_of,
    number_pair,
    parameter_name,
    terms_of,
)

_MOST_TRIALS = 60
_WELL_BELOW = 0.1  # the solver's error, over the misfit
_HARMLESS = 1e-3  # a relative change of the parameters, when data have next to no noise
_TIGHTENING = 20
_DENT = 0.25  # a rise of the misfit that means nothing, in squared standard errors


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Answer):
    """`misfit` and `solver_error` are weighted root mean squares, in the units of the data."""

    values: dict[str, float]
    errors: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    correlations: pandas.DataFrame
    problem: Problem
    residuals: pandas.DataFrame
    misfit: float
    solver_error: float
    runs: int
    failed_runs: int
    warnings: Sequence[str] = ()

    def __repr__(self) -> str:
        lines = [f"{n} = {value:.6g} +- {self.errors[n]:.3g}" for n, value in self.values.items()]
        failed = f", of which {self.failed_runs} failed" if self.failed_runs else ""
        lines.append(
            f"Misfit {self.misfit:.3g} over {len(self.residuals):,} measurements; the solver's "
            f"error is {self.solver_error:.2g}. {self.runs} runs{failed}."
        )
        return "\n".join(lines)

    def plot(self) -> Any:
        """The model beside the data, and the residuals."""
        from rdlab.drawing.plots import questions

        return questions.against_data(self.residuals)


def fit(
    problem: Problem,
    data: Any,
    parameters: Iterable[str],
    *,
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    weights: Any = None,
    columns: Columns | None = None,
    start: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    client: Any = None,
    progress: bool = True,
) -> Fit:
    """Minimise the weighted squares of data less model, from the problem's values of `parameters`.

    `data` is a DataFrame or a file with the columns t, x, (y, z) and species; `columns` maps those
    names to others. `start` is "problem" or "data": where the initial data come from.
    """
    names = _names(checked_problem(problem), parameters)
    limits = _limits(problem, names, bounds)
    measured = measurements_of(problem, data, columns, weights, decimal, sheet)
    problem, measured, first_time = _begun(problem, measured, names, start)
    with (
        nullcontext() if client is None else sweep_cluster.connected(client, None, 1) as dask,
        tqdm(desc="fitting", unit=" runs", disable=not progress) as bar,
    ):
        runs = failures = 0
        for tightenings_left in (1, 0):
            trials = Trials(problem, names, measured, limits, dask, bar.update)
            values, spread, doubts = _optimised(trials)
            problem = problem.replace(trials.changes(values))
            solver_error, coarse = _solver_check(trials, values, spread)
            runs, failures = runs + trials.runs + 1, failures + len(trials.failures)
            if not (coarse and tightenings_left and _are_numerics_ours(problem)):
                break
            problem = problem.replace(_finer(problem))
    best = trials.at(values)
    doubts += [*coarse, *best.warnings]
    for doubt in doubts:
        warn_user(doubt)
    reach = stdtrit(spread.degrees, 0.975) * spread.errors
    ends = np.clip([values - reach, values + reach], *limits).T.tolist()
    return Fit(
        values=dict(zip(names, values.tolist(), strict=True)),
        errors=dict(zip(names, spread.errors.tolist(), strict=True)),
        intervals={name: (low, high) for name, (low, high) in zip(names, ends, strict=True)},
        correlations=pandas.DataFrame(spread.correlations, names, names),
        problem=problem,
        residuals=measured._replace(times=measured.times + first_time).beside(best.values),
        misfit=_typical(best.values - measured.values, measured),
        solver_error=solver_error,
        runs=runs,
        failed_runs=failures,
        warnings=tuple(doubts),
    )


def _names(problem: Problem, parameters: Any) -> list[str]:
    if isinstance(parameters, Mapping) or not isinstance(parameters, Iterable):
        raise ProblemError('Give a list of names, such as ["D", "r"].', "parameters")
    listed = [parameters] if isinstance(parameters, str) else parameters
    if not (names := list(dict.fromkeys(parameter_name(problem, each) for each in listed))):
        raise ProblemError("Name at least one parameter to fit.", "parameters")
    return names


def _limits(problem: Problem, names: list[str], bounds: Any) -> np.ndarray:
    """The lower ones above the upper ones."""
    limits, wanted = np.outer([-np.inf, np.inf], np.ones(len(names))), 'Write {"D": (0, None)}.'
    if not isinstance(bounds, Mapping | None):
        raise ProblemError(f"Give them by name. {wanted}", "bounds")
    for key, pair in (bounds or {}).items():
        if (name := parameter_name(problem, key)) not in names:
            raise ProblemError(f"{name} is not being fitted. Remove its bounds.", "bounds")
        if isinstance(pair, Sequence) and len(pair) == 2:
            pair = [-np.inf if pair[0] is None else pair[0], np.inf if pair[1] is None else pair[1]]
        low, high = limits[:, names.index(name)] = number_pair(pair, "bounds", wanted)
        if not (low <= (value := problem.parameters[name].value) <= high and low < high):
            raise ProblemError(
                f"{name} starts at {value:g}, which is not between {low:g} and {high:g}. Change "
                f"the bounds, or parameters.{name}.",
                "bounds",
            )
    return limits


def _begun(
    problem: Problem, measured: Measurements, names: list[str], start: str | None
) -> tuple[Problem, Measurements, float]:
    """With its initial data, and the measurements that can tell something, timed from its start."""
    if start not in (None, "problem", "data"):
        raise ProblemError(f'{start!r:.40} is not allowed. Give "problem" or "data".', "start")
    species = [problem.species[name] for name in measured.names if name in problem.species]
    is_open = bool(species) and not any("initial" in each.model_fields_set for each in species)
    first_time, is_driven = 0.0, _is_driven(problem)
    if start == "data" or (start is None and is_open and not (is_driven and measured.times.min())):
        first_time = float(measured.times.min())
        check_shift(problem, first_time)
        problem = started_from(problem, measured)
        measured = measured._replace(times=measured.times - first_time)
    if measured.times.min() < 0:
        message = 'It has times before 0, where a run begins. Shift them, or use start="data".'
        raise ProblemError(message, "data")
    if not _start_depends_on(problem, measured, names):
        measured = measured.where(measured.times > 0)
    if len(measured.values) <= len(names) or not measured.times.any():
        raise ProblemError(
            f"{len(names)} parameters need more than {len(names)} measurements after the start, "
            f"but there are {(measured.times > 0).sum()}. Give more, or fit fewer.",
            "data",
        )
    return problem, measured, first_time


def _is_driven(problem: Problem) -> bool:
    """Whether a start from nothing may be what is meant."""
    terms = terms_of(problem)
    empty = Substitution({balance.name: 0.0 for balance in terms.balances})
    sources = [tree for b in terms.species for tree in (b.reaction, *b.wall_trees)]
    return bool(problem.stimulus) or any(empty(terms.written_out(tree)) != 0 for tree in sources)


def _start_depends_on(problem: Problem, measured: Measurements, names: list[str]) -> bool:
    if any(balance.capacity == 0 for balance in terms_of(problem).species):
        return True
    constants = {n: p for n, p in problem.parameters.items() if n not in names}
    formulas = formulas_of(problem.model_copy(update={"parameters": constants}))
    initial = [species.initial for species in problem.species.values()]
    return formulas.program(*initial, *measured.names).uses(*names)


def _optimised(trials: Trials) -> tuple[np.ndarray, Uncertainty, list[str]]:
    # In units that start at 1: the first trust region is then as wide as the values are large.
    scales, offsets = trials.scales, np.where(trials.start == 0, trials.scales, 0)
    size = np.linalg.norm(trials.weighted(trials.measured.values)) or 1.0

    def values_of(scaled: np.ndarray) -> np.ndarray:
        return np.clip(scaled * scales - offsets, *trials.bounds)

    found = least_squares(
        lambda scaled: trials.residuals(values_of(scaled)) / size,
        (trials.start + offsets) / scales,
        lambda scaled: trials.jacobian(values_of(scaled)) * scales / size,
        bounds=tuple((trials.bounds + offsets) / scales),
        ftol=1e-5,
        xtol=1e-5,
        gtol=1e-14,
        max_nfev=_MOST_TRIALS,
    )
    values, spread = _polished(trials, values_of(found.x))
    residuals = trials.residuals(values)
    doubts = spread.doubts + pattern_doubts(residuals, trials.measured)
    remaining = -spread.pseudo_inverse @ residuals
    is_far = abs(remaining) > np.maximum(0.3 * spread.errors, _HARMLESS * abs(values))
    is_held = abs(values - trials.bounds).min(axis=0) < 1e-4 * np.maximum(abs(values), scales)
    for name, value in zip(np.array(trials.names)[is_held], values[is_held], strict=True):
        doubts.append(
            f"{name} ended at its bound, {value:.4g}, where standard errors do not hold. Widen "
            "the bound, or fix it there and fit the rest."
        )
    if is_far.any() and not is_held.any():
        failure = f" Runs failed on the way: {trials.failures[-1]}" if trials.failures else ""
        doubts.append(
            "The fit stopped short of a minimum. Fit its problem again to go on, or start from "
            f"other values.{failure}"
        )
    return values, spread, doubts


def _polished(trials: Trials, values: np.ndarray) -> tuple[np.ndarray, Uncertainty]:
    """Rough runs dent the misfit with false minima. A Gauss-Newton step passes over those."""

    def spread_by(jacobian: np.ndarray) -> Uncertainty:
        return uncertainty(
            trials.names, values, trials.scales, jacobian, residuals, trials.measured
        )

    residuals = trials.residuals(values)
    spread = spread_by(trials.jacobian(values))
    if not trials.is_rough:
        return values, spread
    spread = spread_by(trials.wide_jacobian(values, np.nan_to_num(spread.errors / 2, posinf=0)))
    moved = np.clip(values - spread.pseudo_inverse @ residuals, *trials.bounds)
    allowed = (residuals @ residuals) * (1 + _DENT / spread.degrees)
    return moved if np.sum(trials.residuals(moved) ** 2) <= allowed else values, spread


def _solver_check(
    trials: Trials, values: np.ndarray, spread: Uncertainty
) -> tuple[float, list[str]]:
    """The solver's error in the measured numbers, from a finer run; and a doubt if it matters."""
    measured, best = trials.measured, trials.at(values).values
    finer = attempt(
        trials.problem, trials.changes(values) | _finer(trials.problem), measured, np.inf
    )
    if isinstance(finer, str):
        return np.nan, [f"The solver's error is unknown, as a finer run failed: {finer}"]
    error, misfit = (_typical(best - other, measured) for other in (finer.values, measured.values))
    shifts = abs(spread.pseudo_inverse @ trials.weighted(finer.values - best))
    is_felt = error > _WELL_BELOW * misfit or (shifts > 0.5 * spread.errors).any()
    if not (is_felt and (shifts > _HARMLESS * abs(values)).any()):
        return error, []
    worst = int(np.argmax(shifts / (abs(values) + 1e-300)))
    return error, [
        f"The solver's error, {error:.2g}, is not well below the misfit, {misfit:.2g}, and moves "
        f"{trials.names[worst]} by about {shifts[worst]:.2g}. Use a finer mesh, a higher order or "
        "shorter steps, or leave those to rdlab."
    ]


def _finer(problem: Problem) -> dict[str, Any]:
    numerics, step = problem.numerics, problem.time.step
    changes: dict[str, Any] = {"time.tolerance": max(numerics.time_tolerance / _TIGHTENING, 1e-13)}
    if step:
        changes = {"time.step": step / 4}
    if numerics.adapts_mesh:
        return changes | {"adapt.tolerance": max(numerics.space_tolerance / _TIGHTENING, 1e-13)}
    order = min(numerics.order_range[1] + 2, MAX_ORDER)
    return changes | {"adapt": {"mesh": False}, "space.order": order}


def _are_numerics_ours(problem: Problem) -> bool:
    is_timed = problem.time.model_fields_set & {"step", "tolerance"}
    return problem.numerics.adapts_mesh and not (problem.adapt or is_timed)


def _typical(differences: np.ndarray, measured: Measurements) -> float:
    return float(np.sqrt(np.average(differences**2, weights=measured.weights)))
