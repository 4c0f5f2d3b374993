"""`rd.discover`: the few terms, among many candidates, that the data obey."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas
from scipy.interpolate import RegularGridInterpolator
from scipy.sparse.linalg import spsolve

from rdlab.errors import Interrupted, ProblemError, SolverError, suggest, warn_user
from rdlab.formulas.grammar import PRECEDENCE
from rdlab.formulas.spelling import spell
from rdlab.formulas.tree import COORDINATES, REGION
from rdlab.model.formulas import tree_of
from rdlab.model.problem import Problem
from rdlab.results.exports.options import free_name, require
from rdlab.run.progress import progress_bar
from rdlab.studies.inference.grid import Grid, UndecidedError
from rdlab.studies.inference.measurements import Columns, Measurements, measurements_of
from rdlab.studies.inference.prediction import check_shift, predict
from rdlab.studies.inference.selection import Selected, selected
from rdlab.studies.inference.weak_form import Candidate, weak_system
from rdlab.studies.questions import Answer, checked_problem, formulas_of

_MOST_TERMS = 200
_POOR_MATCH = 0.1  # of the data's spread, beyond their noise
_CHECKING_TOLERANCE = 3e-3  # of the run that is compared with the data


@dataclass(frozen=True, eq=False, repr=False)
class Discovery(Answer):
    """If the data cannot decide, there are no terms and no problem, and a warning says why.

    `mismatch` and `noise` are root mean squares, as shares of each species' standard deviation.
    """

    terms: dict[str, dict[str, float]]
    errors: dict[str, dict[str, float]]
    problem: Problem | None = None
    mismatch: dict[str, float] = field(default_factory=dict)
    noise: dict[str, float] = field(default_factory=dict)
    residuals: pandas.DataFrame | None = None
    warnings: Sequence[str] = ()

    @property
    def decided(self) -> bool:
        return self.problem is not None

    def __repr__(self) -> str:
        if not self.decided:
            return f"Undecided. {self.warnings[0]}"
        lines = [f"d{name}/dt = {_spelt(terms, 4)}" for name, terms in self.terms.items()]
        for name, share in self.mismatch.items():
            lines.append(
                f"Its run misses {name} by {share:.1%} of the data's spread; "
                f"their noise is about {self.noise[name]:.1%}."
            )
        return "\n".join(lines)

    def plot(self) -> Any:
        """The run of `problem` beside the data, and the residuals."""
        from rdlab.drawing.plots import questions

        if self.residuals is None:
            raise ProblemError(f"There is no run to draw. {self.warnings[-1]}")
        return questions.against_data(self.residuals)

    def _repr_html_(self) -> Any:
        return None if self.residuals is None else super()._repr_html_()


def discover(
    problem: Problem,
    data: Any,
    terms: Collection[str] | Mapping[str, Collection[str]],
    *,
    columns: Columns | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    progress: bool = True,
) -> Discovery:
    """Write each measured species' du/dt as a sum of a few of the `terms`.

    The problem gives the domain, the species and their walls. The data are as for `fit`, on a grid.
    """
    if checked_problem(problem).domain.is_surface or problem.domain.symmetry:
        message = "Terms can be discovered only on a flat domain without symmetry. Use rd.fit."
        raise ProblemError(message, "domain")
    measured = measurements_of(problem, data, columns, None, decimal, sheet)
    offered = _offered(problem, measured.names, terms)
    texts = list(dict.fromkeys(text for own in offered.values() for text in own))
    candidates = [_candidate(problem, text, measured.names) for text in texts]
    require("pysindy", "data")
    with progress_bar(0, 3, progress, "discovering") as reached:
        try:
            grid = Grid(measured)
            chosen = _chosen(grid, offered, dict(zip(texts, candidates, strict=True)), reached)
            found = _with_run(problem, measured, grid, offered, chosen)
        except UndecidedError as error:
            empty: list[Any] = [{name: {} for name in offered} for _ in range(2)]
            found = Discovery(empty[0], empty[1], warnings=(str(error),))
        reached(3)
    for doubt in found.warnings:
        warn_user(doubt if found.decided else f"The data cannot decide the equation. {doubt}")
    return found


def _offered(problem: Problem, measured: Sequence[str], terms: Any) -> dict[str, list[str]]:
    for name in (name for name in measured if name not in problem.species):
        message = f"{name!r:.40} is not a species. {suggest(name, problem.species)}"
        raise ProblemError(message, "columns")
    if problem.stimulus:
        message = "Offer it as a term in x and t instead, or leave out the times when it is on."
        raise ProblemError(message, "stimulus")
    offered = {}
    for name, own in (
        terms.items() if isinstance(terms, Mapping) else ((n, terms) for n in measured)
    ):
        if name not in measured:
            raise ProblemError(f"{name!r:.40} is not measured. {suggest(name, measured)}", "terms")
        listed = list(own) if isinstance(own, Collection) and not isinstance(own, str) else []
        if not 0 < len(listed) <= _MOST_TERMS or not all(isinstance(t, str) for t in listed):
            wanted = f'Give a list of 1 to {_MOST_TERMS} formulas, such as ["u", "laplacian(u)"].'
            raise ProblemError(wanted, "terms")
        offered[name] = list(dict.fromkeys(listed))
    if not offered:
        raise ProblemError("Name a species, with its terms.", "terms")
    return offered


def _candidate(problem: Problem, text: str, measured: Sequence[str]) -> Candidate:
    name = free_name("term", {*problem.definitions, *problem.parameters, *problem.species})
    try:
        problem.replace({f"definitions.{name}": text})  # for what it says of slips
        return Candidate(text, formulas_of(problem), measured)
    except ProblemError as error:
        raise ProblemError(error.reason, "terms") from None


def _chosen(
    grid: Grid,
    offered: Mapping[str, list[str]],
    candidates: Mapping[str, Candidate],
    reached: Callable[[float], None],
) -> dict[str, Selected]:
    with np.errstate(all="ignore"):
        columns, noises = weak_system(grid, list(candidates.values()))
    for text, column, noise in zip(candidates, columns, noises.swapaxes(0, 1), strict=False):
        if not (np.isfinite(column).all() and np.isfinite(noise).all()):
            message = (
                f"{text!r} is not finite on the data, with their noise. Guard it, as max(u, 0)."
            )
            raise ProblemError(message, "terms")
    reached(1)
    chosen = {}
    for name, own in offered.items():
        rows = [*map(list(candidates).index, own), len(candidates) + grid.names.index(name)]
        chosen[name] = selected(name, own, columns[rows], noises[:, rows])
    reached(2)
    return chosen


def _with_run(
    problem: Problem,
    measured: Measurements,
    grid: Grid,
    offered: Mapping[str, list[str]],
    chosen: Mapping[str, Selected],
) -> Discovery:
    terms, errors = {}, {}
    for name, found in chosen.items():
        terms[name] = {offered[name][n]: value for n, value in found.coefficients.items()}
        errors[name] = {offered[name][n]: value for n, value in found.errors.items()}
    try:
        changes: dict[str, Any] = {f"species.{n}.equation": _spelt(t, 12) for n, t in terms.items()}
        changes |= {f"species.{n}.{key}": None for n in terms for key in ("capacity", "exact")}
        problem, first_time = _begun(problem.replace(changes), grid)
        later = measured._replace(times=measured.times - first_time)
        later = later.where(later.times >= 0)
        model = predict(_loosened(problem), later).values
    except Interrupted:
        raise
    except (ProblemError, SolverError) as error:
        if getattr(error, "key", "") == "data":
            raise
        best = "; ".join(f"d{name}/dt = {_spelt(own, 3)}" for name, own in terms.items())
        raise UndecidedError(f"The best candidate, {best}, does not run: {error}") from None
    mismatch, noise, doubts = {}, {}, [found.doubt for found in chosen.values() if found.doubt]
    for number, name in enumerate(measured.names):
        own = later.quantities == number
        spread = float(later.values[own].std()) or 1.0
        mismatch[name] = float(np.sqrt(np.mean((model - later.values)[own] ** 2))) / spread
        noise[name] = float(grid.noise_levels[number]) / spread
        if mismatch[name] > np.hypot(_POOR_MATCH, 1.5 * noise[name]):
            doubts.append(
                f"A run of this equation misses {name} by {mismatch[name]:.0%} of the data's "
                "spread. Check the problem's walls and initial data. If those are right and the "
                "motion is not chaotic, the equation is wrong."
            )
    residuals = later._replace(times=later.times + first_time).beside(model)
    return Discovery(terms, errors, problem, mismatch, noise, residuals, tuple(doubts))


def _begun(problem: Problem, grid: Grid) -> tuple[Problem, float]:
    """It keeps its own initial data, unless it has none or the data contradict them."""
    first_time, species = float(grid.axes[0][0]), [problem.species[n] for n in grid.names]
    is_given = any("initial" in each.model_fields_set for each in species)
    place = dict(zip(COORDINATES, np.meshgrid(*grid.axes[1:], indexing="ij"), strict=False))
    program = formulas_of(problem).program(*(each.initial for each in species))
    initial = program({**place, "t": np.float64(0), REGION: 0.0})
    if first_time > 0:
        agrees = any(np.ptp(values) for values in initial)
    else:
        agrees = first_time == 0 and all(
            np.sqrt(np.mean((values - own[0]) ** 2)) <= 2 * noise + 0.02 * own.std()
            for values, own, noise in zip(initial, grid.values, grid.noise_levels, strict=True)
        )
    if is_given and agrees:
        return problem, 0.0
    check_shift(problem, first_time)
    changes = {
        f"species.{name}.initial": _OnGrid(grid.axes[1:], frame)
        for name, frame in zip(grid.names, grid.first_frame(), strict=True)
    }
    return problem.replace(changes), first_time


class _OnGrid:
    """A cubic spline that keeps within the range of its values, and is level beyond the grid."""

    def __init__(self, axes: Sequence[np.ndarray], values: np.ndarray) -> None:
        self._axes, self._range = axes, (values.min(), values.max())
        self._spline = RegularGridInterpolator(axes, values, "cubic", solver=spsolve)

    def __call__(self, *position: np.ndarray) -> np.ndarray:
        inside = [x.clip(axis[0], axis[-1]) for x, axis in zip(position, self._axes, strict=True)]
        return self._spline(np.column_stack(inside)).clip(*self._range)


def _loosened(problem: Problem) -> Problem:
    """In more than one dimension, following the noise of a first frame would take long."""
    if problem.domain.dimension == 1 or problem.adapt or not problem.numerics.adapts_mesh:
        return problem
    tolerance = max(_CHECKING_TOLERANCE, problem.numerics.space_tolerance)
    return problem.replace({"adapt.tolerance": tolerance})


def _spelt(terms: Mapping[str, float], digits: int) -> str:
    parts = []
    for text, factor in terms.items():
        tree = tree_of(text)
        term = "" if tree == 1 else "*" + spell(tree, PRECEDENCE["*"])
        parts.append(f"{'-' if factor < 0 else '+'} {abs(factor):.{digits}g}{term}")
    return " ".join(parts).removeprefix("+ ") or "0"
