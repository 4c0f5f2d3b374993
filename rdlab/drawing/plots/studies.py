"""Plots of studies: convergence, the two formulations side by side, and where the error is."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from rdlab.drawing.picture import Picture
from rdlab.drawing.plots import maps, style
from rdlab.drawing.quantities import ElementError
from rdlab.drawing.raster import Plane
from rdlab.errors import ProblemError, suggest

if TYPE_CHECKING:
    import pandas

    from rdlab.geometry.mesh import Mesh
    from rdlab.results.result import Result

_AXES = {"size": "element size", "h": "h", "p": "order", "dt": "step", "dofs": "unknowns"}
_ERRORS = {"error": "L2 error", "flux_error": "L2 error of the flux"}


def plot_convergence(
    tables: pandas.DataFrame | Mapping[str, pandas.DataFrame],
    error: str | None = None,
    x: str | None = None,
) -> Any:
    """The errors in a table from `rd.convergence`, or in several by name, with their rates.

    `error` and `x` name columns, such as "flux_error" and "dofs".
    """
    named = tables if isinstance(tables, Mapping) else {"": tables}
    if not named or not all("error" in getattr(t, "columns", ()) for t in named.values()):
        raise ProblemError("Give a table from rd.convergence, or a dict of them.", "tables")
    first = next(iter(named.values()))
    varied = next((column for column in _AXES if column in first), first.columns[0])
    x = x or varied
    errors = [error] if error else [e for e in _ERRORS if e in first][: 1 if len(named) > 1 else 2]
    style.prepare()
    axes = _AXES.get(x, x), _ERRORS.get(errors[0], errors[0])
    layers: list[Any] = []
    for name, table in named.items():
        for column in errors:
            for wanted in {x, column} - set(table.columns):
                raise ProblemError(f"Unknown column {wanted!r}. {suggest(wanted, table.columns)}")
            label = str(name) or column.replace("_", " ")
            rate = table.get(column.replace("error", "fitted_rate"))
            if x == varied != "p" and rate is not None and np.isfinite(rate.iloc[-1]):
                label += f", rate {rate.iloc[-1]:.1f}"
            points, colour = (table[x], table[column].where(table[column] > 0)), len(layers) // 2
            layers += [draw(*points, axes, label, colour) for draw in (style.line, style.dots)]
    return style.chart(layers, title=axes[1], logx=x != "p", logy=True, padding=0.08)


def comparison(
    mixed: Result, standard: Result, field: str | None, t: float | None, plane: Plane
) -> Any:
    """On one colour scale."""
    runs = {"mixed": mixed, "standard": standard}
    left, right = (
        maps.over_time(run, maps.chosen(run, field), t, plane, (), f"{name}: ", [mixed, standard])
        for name, run in runs.items()
    )
    return left + right


def error_map(mesh: Mesh, shares: np.ndarray, plane: Plane = None) -> Any:
    raster, error = maps.raster_on_screen(mesh, plane), ElementError("error", "estimated error")
    values, body, _ = raster.read_elements(mesh, shares)
    return maps.plot(Picture(raster, error, values, "estimated error by element", body=body))
