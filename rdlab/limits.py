"""Every limit and environment variable. docs/problem-file.md lists them in one table.

Limits refuse a mistyped problem before it eats the machine. They are read from the environment,
not from the problem, so that a shared file cannot lift them.
"""

from __future__ import annotations

import os
from dataclasses import dataclass

from rdlab.errors import ProblemError


@dataclass(frozen=True)
class Setting:
    """An environment variable, read each time that it is asked for."""

    variable: str

    @property
    def text(self) -> str:
        """Empty if it is not set."""
        return os.environ.get(self.variable, "")


@dataclass(frozen=True)
class Limit(Setting):
    default: float
    unit: str

    @property
    def value(self) -> float:
        try:
            return float(self.text) if self.text else self.default
        except ValueError:
            raise ProblemError(f"{self.text!r} is not a number.", self.variable) from None

    def refusal(self, amount: float, remedy: str) -> str:
        for digits in range(3, 18):  # as many as tell the two apart
            asked, allowed = _figure(amount, digits), _figure(self.value, digits)
            if asked != allowed:
                break
        return (
            f"{asked} {self.unit} is above the limit of {allowed}. "
            f"{remedy}, or raise the environment variable {self.variable}."
        )

    def check(self, amount: float, key: str, remedy: str) -> None:
        if amount > self.value:
            raise ProblemError(self.refusal(amount, remedy), key)


def settings() -> dict[str, str]:
    """Those that are set, for another process to `adopt`."""
    return {name: text for name, text in os.environ.items() if name.startswith("RDLAB_")}


def adopt(others: dict[str, str]) -> None:
    for name in settings():
        del os.environ[name]
    os.environ.update(others)


def _figure(number: float, digits: int) -> str:
    whole_digits = len(f"{number:.0f}") if number < 1e12 else 0
    return f"{number:,.{max(digits, whole_digits)}g}"


DOFS = Limit("RDLAB_MAX_DOFS", 1e7, "degrees of freedom")
ELEMENTS = Limit("RDLAB_MAX_ELEMENTS", 3e4, "elements")
STEPS = Limit("RDLAB_MAX_STEPS", 1e7, "steps")
FRAMES = Limit("RDLAB_MAX_FRAMES", 1e5, "saved frames")
FILE_SIZE = Limit("RDLAB_MAX_FILE_MB", 500, "MB")
EXPRESSION_DEPTH = Limit("RDLAB_MAX_EXPRESSION_DEPTH", 150, "levels of nesting")
EXPRESSION_LENGTH = Limit("RDLAB_MAX_EXPRESSION_LENGTH", 20_000, "characters")
EXPORT_VALUES = Limit("RDLAB_MAX_EXPORT_VALUES", 2e8, "values")
SWEEP_CASES = Limit("RDLAB_MAX_CASES", 1e4, "cases")

# For each visitor of a served dashboard.
SERVED_DOFS = Limit("RDLAB_SERVE_DOFS", 1e6, "degrees of freedom")
SERVED_MEMORY = Limit("RDLAB_SERVE_MEMORY_MB", 1500, "MB")
SERVED_FLUX_DOFS = Limit("RDLAB_SERVE_FLUX_DOFS", 2.5e5, "degrees of freedom")
SERVED_SOLID_ORDER = Limit("RDLAB_SERVE_ORDER_3D", 5, "as the order in 3D")
SERVED_SPECIES = Limit("RDLAB_SERVE_SPECIES", 24, "species")
SERVED_EXPRESSION = Limit("RDLAB_SERVE_EXPRESSION", 2000, "characters")
SERVED_TEXT = Limit("RDLAB_SERVE_TEXT_KB", 30, "kB of problem file")
SERVED_UPLOAD = Limit("RDLAB_SERVE_UPLOAD_MB", 2, "MB")
SERVED_FRAMES = Limit("RDLAB_SERVE_FRAMES", 200, "frames")
SERVED_STEPS = Limit("RDLAB_SERVE_STEPS", 200_000, "steps")
SERVED_TABS = Limit("RDLAB_SERVE_TABS", 60, "open tabs")
SERVED_WATCHERS = Limit("RDLAB_SERVE_WATCHERS", 300, "watchers")

THREADS = Setting("RDLAB_THREADS")
SOLVER = Setting("RDLAB_SOLVER")
DEBUG = Setting("RDLAB_DEBUG")
