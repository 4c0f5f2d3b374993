"""The error that a run has gathered, as the front ends report it."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rdlab.results.result import Result


def gathered_error(result: Result, row: int = -1) -> float | None:
    """At a row of the history. None if it was not tracked there."""
    error = float(result.column("total_estimate")[row])
    return None if math.isnan(error) else error


def gathered_sentences(result: Result) -> list[str]:
    """One, or none if the error is not tracked."""
    if (error := gathered_error(result)) is None:
        return []
    return [f"The relative error gathered so far, in space and time, is about {error:.2g}."]
