"""A laboratory for reaction-diffusion equations that shows its own error."""

from __future__ import annotations

import importlib
from typing import Any

from rdlab.errors import AccuracyWarning, ProblemError, SolverError
from rdlab.model.loading import load, preset, presets
from rdlab.model.problem import Problem
from rdlab.old_pickles import register_old_modules

register_old_modules()

# Imported on first use, as NGSolve, Panel and Dask take long to load.
_LAZY = {
    "Result": "rdlab.results.result:Result",
    "Simulation": "rdlab.run.simulation:Simulation",
    "solve": "rdlab.studies.solving:solve",
    "open": "rdlab.results.runfile:open_run",
    "verify": "rdlab.studies.verification:verify",
    "convergence": "rdlab.studies.convergence:convergence",
    "compare": "rdlab.studies.comparison:compare",
    "sweep": "rdlab.studies.sweep:sweep",
    "stability": "rdlab.studies.stability.states:stability",
    "stability_map": "rdlab.studies.stability.kind_map:stability_map",
    "steady": "rdlab.studies.steady.state:steady",
    "branch": "rdlab.studies.steady.branches:branch",
    "fit": "rdlab.studies.inference.fitting:fit",
    "discover": "rdlab.studies.inference.discovery:discover",
    "plot_convergence": "rdlab.drawing.plots.studies:plot_convergence",
    "save_figure": "rdlab.drawing.plots.saving:save_figure",
    "explore": "rdlab.dashboard:explore",
    "interact": "rdlab.notebook.interact:interact",
}

__all__ = ["AccuracyWarning", "Problem", "ProblemError", "SolverError", "load", "preset", "presets"]
__all__ += [name for name in _LAZY if name != "open"]  # a star import must not hide the builtin


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'rdlab' has no attribute {name!r}")
    module, _, attribute = _LAZY[name].partition(":")
    globals()[name] = getattr(importlib.import_module(module), attribute)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "open"]
