"""A whole run in one call."""

from __future__ import annotations

import os

from rdlab.model.problem import Problem
from rdlab.results.result import Result
from rdlab.run.simulation import Simulation


def solve(
    problem: Problem,
    out: str | os.PathLike[str] | None = None,
    progress: bool = True,
    *,
    accuracy: float | None = None,
    overwrite: bool = False,
) -> Result:
    """Run a problem to its end, and write the run file `out` if one is named.

    With `accuracy`, orders and steps are chosen to reach that relative L2 error in the last frame.
    """
    if accuracy is not None:
        from rdlab.studies.accuracy import solve_to_accuracy

        return solve_to_accuracy(problem, accuracy, out, progress, overwrite)
    return Simulation(problem, out, overwrite=overwrite).run(progress=progress)
