"""The cases of a sweep: making them, running one, and keeping those that are done."""

from __future__ import annotations

import hashlib
import inspect
import itertools
import json
import math
import operator
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rdlab import limits
from rdlab.errors import ProblemError, SolverError
from rdlab.model import loading
from rdlab.model.problem import Problem
from rdlab.readers.files import replacing
from rdlab.results import runfile
from rdlab.results.destination import Place, as_path
from rdlab.results.result import Result
from rdlab.run.simulation import Simulation
from rdlab.space import threads


class Case(NamedTuple):
    """`problem` is the refusal, if these settings make none."""

    settings: dict[str, Any]
    problem: Problem | ProblemError


class Outcome(NamedTuple):
    """`message` says why a case failed. Its result then goes as far as it got, if anywhere."""

    result: Result | None
    message: str = ""
    seconds: float = math.nan


def cases_of(problem: Problem, grid: Mapping[str, Iterable[Any]]) -> list[Case]:
    """Every combination, the last key changing fastest."""
    if not isinstance(problem, Problem):
        raise ProblemError(f"{problem!r:.60} is not a Problem. Use rd.preset or rd.load first.")
    if not isinstance(grid, Mapping) or not grid:
        raise ProblemError('Give keys and their values, as in {"parameters.a": [1, 2]}.', "grid")
    values = {key: _values(key, given) for key, given in grid.items()}
    count = math.prod(_count(grid[key], taken) for key, taken in values.items())
    limits.SWEEP_CASES.check(count, "grid", "Give fewer values")
    cases = []
    for combination in itertools.product(*values.values()):
        settings = dict(zip(values, combination, strict=True))
        try:
            cases.append(Case(settings, problem.replace(settings)))
        except ProblemError as error:
            cases.append(Case(settings, error))
    refusals = [case.problem for case in cases if isinstance(case.problem, ProblemError)]
    if len(refusals) == len(cases):  # such as a misspelt key
        raise refusals[0]
    return cases


def _values(key: str, given: Any) -> list[Any]:
    values = []
    if not isinstance(given, str | bytes | Mapping):
        with suppress(TypeError):
            values = list(itertools.islice(given, int(min(limits.SWEEP_CASES.value, 1e9)) + 1))
    if not values:
        raise ProblemError(f"{given!r:.60} is not a list of values, such as [1, 2].", str(key))
    return [value.item() if isinstance(value, np.generic) else value for value in values]


def _count(given: Any, taken: list[Any]) -> float:
    """No more values are taken than pass the limit, but most collections know their size."""
    try:
        return float(max(operator.length_hint(given), len(taken)))
    except OverflowError:
        return math.inf


def run_case(problem: Problem, all_frames: bool) -> Outcome:
    """What a worker does. It needs no access to the disk."""
    start = time.perf_counter()
    try:
        with threads.one_core():
            result, message = Simulation(problem, max_frames=None if all_frames else 0).run(), ""
    except SolverError as error:
        result, message = error.result, str(error)
    except ProblemError as error:
        result, message = None, str(error)
    return Outcome(result, message, time.perf_counter() - start)


class CaseFolder:
    """Finished cases in a folder. Each is named after its whole problem, so none goes stale."""

    def __init__(self, folder: Place) -> None:
        self.folder, self._version = as_path(folder) / "cases", metadata.version("rdlab")
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            message = f"Cannot make '{self.folder}': {error.strerror}. Name another folder."
            raise ProblemError(message, "out") from None

    def path(self, problem: Problem) -> Path:
        text, files = loading.pack(problem, strict=False)
        digest = hashlib.sha256((self._version + text).encode(errors="replace"))
        for content in (*files.values(), *_functions(problem.to_dict())):
            digest.update(hashlib.sha256(content).digest())
        return self.folder / f"{digest.hexdigest()[:16]}.h5"

    @staticmethod
    def get(path: Path) -> Outcome | None:
        """None unless the case was put here whole, and no other limit would change it."""
        try:
            note = json.loads(path.with_suffix(".json").read_text(encoding="utf-8"))
            result, message = runfile.open_run(path), str(note["message"])
            # One that a limit stopped is always tried again: it may be raised on the workers alone.
            if _limits_named([message]) or _limits_named(result.warnings) != note.get("limits", {}):
                return None
            return Outcome(result, message, float(note["seconds"]))
        except (OSError, ValueError, LookupError, TypeError):
            return None

    @staticmethod
    def put(path: Path, outcome: Outcome) -> None:
        """A case without a result is not kept: its worker or a limit may have been at fault."""
        if outcome.result is not None:
            runfile.save(outcome.result, path, overwrite=True)
            with replacing(path.with_suffix(".json")) as draft:
                met = _limits_named(outcome.result.warnings)
                note = {"message": outcome.message, "seconds": outcome.seconds, "limits": met}
                draft.write_text(json.dumps(note), encoding="utf-8")


def _limits_named(messages: Iterable[str]) -> dict[str, float]:
    """Their present values. Whatever a limit stops or coarsens says which variable raises it."""
    text = " ".join(messages)
    declared = (each for each in vars(limits).values() if isinstance(each, limits.Limit))
    return {limit.variable: limit.value for limit in declared if limit.variable in text}


def _functions(entry: Any) -> Iterable[bytes]:
    """What tells Python functions apart, since a problem file has only their names."""
    if isinstance(entry, Mapping):
        for item in entry.values():
            yield from _functions(item)
    elif callable(entry):
        import cloudpickle

        yield cloudpickle.dumps(entry)
        with suppress(OSError, TypeError):  # one from a module is pickled by its name alone
            yield inspect.getsource(entry).encode()
