"""What the writers ask of their options and of the installation."""

from __future__ import annotations

import importlib
import numbers
from collections.abc import Container
from types import ModuleType
from typing import Any

from rdlab.errors import ProblemError


def require(module: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ProblemError(
            f"This needs {module}, which is missing ({error}). "
            f'Install it with pip install ".[{extra}]" in your clone of rdlab.'
        ) from None


def whole_number(value: Any, key: str, low: int, high: int) -> int:
    is_whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not is_whole or not low <= value <= high:
        message = f"{value!r:.40} is not allowed. Give a whole number from {low} to {high}."
        raise ProblemError(message, key)
    return int(value)


def free_name(name: str, species: Container[str]) -> str:
    """A species keeps its name, and what else would have it gains an underscore."""
    return free_name(name + "_", species) if name in species else name
