"""Limits that refuse a mistyped problem before it eats the machine.

They are read from the environment, not from the problem, so that a shared file cannot lift them.
"""

from __future__ import annotations

import os
from dataclasses import dataclass

from rdlab.errors import ProblemError


@dataclass(frozen=True)
class Limit:
    variable: str
    default: float
    unit: str

    @property
    def value(self) -> float:
        text = os.environ.get(self.variable)
        try:
            return float(text) if text else self.default
        except ValueError:
            raise ProblemError(f"{text!r} is not a number.", self.variable) from None

    def refusal(self, amount: float, remedy: str) -> str:
        return (
            f"{amount:.3g} {self.unit} is above the limit of {self.value:.3g}. "
            f"{remedy}, or raise the environment variable {self.variable}."
        )

    def check(self, amount: float, key: str, remedy: str) -> None:
        if amount > self.value:
            raise ProblemError(self.refusal(amount, remedy), key)


DOFS = Limit("RDLAB_MAX_DOFS", 1e7, "degrees of freedom")
STEPS = Limit("RDLAB_MAX_STEPS", 1e7, "steps")
FRAMES = Limit("RDLAB_MAX_FRAMES", 1e5, "saved frames")
FILE_SIZE = Limit("RDLAB_MAX_FILE_MB", 500, "MB")
EXPRESSION_DEPTH = Limit("RDLAB_MAX_EXPRESSION_DEPTH", 150, "levels of nesting")
EXPRESSION_LENGTH = Limit("RDLAB_MAX_EXPRESSION_LENGTH", 20_000, "characters")
