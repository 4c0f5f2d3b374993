"""The weighted residuals of a fit and their Jacobian, from runs here or on Dask."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rdlab.errors import SolverError
from rdlab.model.problem import Problem
from rdlab.model.terms.splitting import split
from rdlab.studies.inference.measurements import Measurements
from rdlab.studies.inference.prediction import Prediction, attempt, predict
from rdlab.studies.questions import terms_of

# Relative steps. Over the short one, runs mostly choose the same meshes and steps, so that their
# errors cancel. The long one is far above those errors.
_SHORT, _LONG, _WIDEST = 1e-4, 1e-2, 5e-2
_PATIENCE = 30  # times the steps of the first run


class Trials:
    """Parameters are arrays, in the order of `names`. `report` is told of each finished run."""

    def __init__(
        self,
        problem: Problem,
        names: Sequence[str],
        measured: Measurements,
        bounds: np.ndarray,
        client: Any,
        report: Callable[[], object],
    ) -> None:
        self.problem, self.names, self.measured, self.bounds = problem, names, measured, bounds
        self._client, self._report = client, report
        self.start = np.array([problem.parameters[name].value for name in names])
        self.scales = np.where(self.start != 0, abs(self.start), np.minimum(np.ptp(bounds, 0), 1))
        self.runs, self.failures = 1, list[str]()
        first = predict(problem, measured)  # what is wrong with this one, the user must hear
        self._most_steps = _PATIENCE * len(first.dofs) + 1000
        # Newton's method leaves noise in each run, as does a change of mesh between two.
        self.is_rough = split(problem, terms_of(problem)).is_nonlinear
        self._known: dict[bytes, Prediction | None] = {self.start.tobytes(): first}

    def changes(self, values: np.ndarray) -> dict[str, Any]:
        return {f"parameters.{n}": v for n, v in zip(self.names, values.tolist(), strict=True)}

    def predictions(self, *trials: np.ndarray) -> list[Prediction | None]:
        """None for a run that failed."""
        new = [values for values in trials if values.tobytes() not in self._known]
        tasks = [(self.problem, self.changes(v), self.measured, self._most_steps) for v in new]
        outcomes: Any = (attempt(*task) for task in tasks)
        if self._client:
            futures = [self._client.submit(_attempt, _Task(task), pure=False) for task in tasks]
            outcomes = map(_outcome, futures)
        for values, outcome in zip(new, outcomes, strict=True):
            self._known[values.tobytes()] = None if isinstance(outcome, str) else outcome
            self.failures += [outcome] if isinstance(outcome, str) else []
            self.runs += 1
            self._report()
        return [self._known[values.tobytes()] for values in trials]

    def at(self, values: np.ndarray) -> Prediction:
        """Of parameters that are known to run."""
        [prediction] = self.predictions(values)
        assert prediction
        return prediction

    def weighted(self, differences: np.ndarray) -> np.ndarray:
        return np.sqrt(self.measured.weights) * differences

    def residuals(self, values: np.ndarray) -> np.ndarray:
        """NaN for a failed run, from which the optimiser backs away."""
        [prediction] = self.predictions(values)
        return self.weighted((prediction.values if prediction else np.nan) - self.measured.values)

    def jacobian(self, values: np.ndarray) -> np.ndarray:
        here, sizes = self.at(values), np.diag(self._sizes(values))
        was_rough, share = self.is_rough, _LONG if self.is_rough else _SHORT
        steps = share * sizes * np.where(values + share * sizes.diagonal() > self.bounds[1], -1, 1)
        columns = []
        for number, beside in enumerate(self.predictions(*(values + steps))):
            if beside and (was_rough or np.array_equal(beside.dofs, here.dofs)):
                columns.append((beside.values - here.values) / steps[number, number])
            else:
                columns.append(self._long_difference(values, number, _LONG * sizes[number]))
                self.is_rough = True
        return np.transpose([self.weighted(column) for column in columns])

    def wide_jacobian(self, values: np.ndarray, widths: np.ndarray) -> np.ndarray:
        """By central differences, as near to these widths as is safe. It is blind to roughness."""
        sizes = self._sizes(values)
        steps = np.diag(np.clip(widths, _LONG * sizes, _WIDEST * sizes))
        columns = (self._long_difference(values, n, step) for n, step in enumerate(steps))
        return np.transpose([self.weighted(column) for column in columns])

    def _sizes(self, values: np.ndarray) -> np.ndarray:
        return np.maximum(abs(values), 0.01 * self.scales)

    def _long_difference(self, values: np.ndarray, number: int, step: np.ndarray) -> np.ndarray:
        """Central, unless a bound or a failure is in the way."""
        ends = np.clip([values - step, values + step], *self.bounds)
        (low, below), (high, above) = (
            (end[number], found.values) if found else (values[number], self.at(values).values)
            for end, found in zip(ends, self.predictions(*ends), strict=True)
        )
        if low == high:
            raise SolverError(
                f"Runs fail on both sides of {self.names[number]} = {low:.6g}. Start elsewhere, or "
                f"give bounds. The last one said: {self.failures[-1]}"
            )
        return (above - below) / (high - low)


class _Task:
    """Dask would take a tuple or a dict apart."""

    def __init__(self, arguments: tuple[Any, ...]) -> None:
        self.arguments = arguments


def _attempt(task: _Task) -> Prediction | str:
    return attempt(*task.arguments)


def _outcome(future: Any) -> Prediction | str:
    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker:
        return "Each worker given this run died. Is memory short?"
