"""What rdlab raises and warns."""

from __future__ import annotations

import difflib
import inspect
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

_INSIDE = ("rdlab", "pydantic")  # which calls our checks


class ProblemError(ValueError):
    """Bad input. The message names the key, the value and the remedy; `key` is the dotted key."""

    def __init__(self, message: str, key: str = "") -> None:
        super().__init__(f"{key}: {message}" if key else message)
        self.key = key
        self.reason = message


class SolverError(RuntimeError):
    """A run that cannot go on.

    `result` holds everything up to the last good step. `remedy`, when one is known, is a change
    for `Problem.replace` or `Simulation.set` that is likely to help.
    """

    def __init__(self, message: str, remedy: Mapping[str, Any] | None = None) -> None:
        super().__init__(message)
        self.remedy = dict(remedy or {})
        self.result: Any = None


class Interrupted(SolverError, KeyboardInterrupt):
    """Ctrl-C stopped the run."""


class AccuracyWarning(UserWarning):
    """The run goes on, but its picture may be wrong. The message says what to change."""


def warn_user(message: str, kind: type[Warning] = AccuracyWarning) -> None:
    """A warning that points at the first line outside rdlab."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _INSIDE:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, kind, stacklevel=level)


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest of the known names, and lists them."""
    names = list(known)
    by_lower = {known_name.lower(): known_name for known_name in names}
    nearest = difflib.get_close_matches(str(name).lower(), by_lower, n=1)
    guess = f"Did you mean '{by_lower[nearest[0]]}'? " if nearest else ""
    listed = ", ".join(names[:30]) + (", ..." if len(names) > 30 else "")
    return f"{guess}Known: {listed or 'none'}."
