"""A pickle names the modules of its classes. These stand in for those that have since moved."""

from __future__ import annotations

import importlib
import sys
from functools import partial
from types import ModuleType
from typing import Any

_MOVED = {
    "rdlab.model.attachments": "rdlab.readers.attachments",
    "rdlab.model.cells.cellml": "rdlab.readers.cells.cellml",
    "rdlab.model.cells.model": "rdlab.readers.cells.model",
    "rdlab.model.cells.table": "rdlab.model.cell",
    "rdlab.model.meshes.data": "rdlab.readers.meshes.data",
    "rdlab.model.meshes.objects": "rdlab.readers.meshes.objects",
    "rdlab.model.tree": "rdlab.formulas.tree",
}
_RENAMED = {("rdlab.model.cells.cellml", "Equations"): "CellEquations"}


def register_old_modules() -> None:
    for old in _MOVED:
        sys.modules[old] = ModuleType(old)
        vars(sys.modules[old])["__getattr__"] = partial(_find, old)


def _find(old_module: str, name: str) -> Any:
    if name.startswith("__"):  # tools that walk sys.modules must not set off imports
        raise AttributeError(name)
    module = importlib.import_module(_MOVED[old_module])
    return getattr(module, _RENAMED.get((old_module, name), name))
