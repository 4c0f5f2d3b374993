"""Plots along a line, and against time."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from rdlab.drawing import colours
from rdlab.drawing.plots import style
from rdlab.drawing.quantities import Quantity
from rdlab.drawing.sample_points import Moment, SamplePoints
from rdlab.errors import ProblemError, suggest
from rdlab.frames.sampling import as_points
from rdlab.geometry.paths import path
from rdlab.model.formulas import Formulas

if TYPE_CHECKING:
    from rdlab.results.result import Result

_POINTS = 900
_LOGARITHMIC = ("estimate", "sharp_estimate", "total_estimate", "dt")


def profile(
    result: Result, quantity: Quantity, start: Any, end: Any, t: float | None, prefix: str = ""
) -> Any:
    style.prepare()
    points, places, axis, where = _segment(result, start, end)
    names = quantity.species if quantity.has_a_row_for_each_species else (quantity.name,)
    is_a_word = re.fullmatch(r"\w+", names[0]) and names[0] != axis
    axes = axis, names[0] if is_a_word else "value"
    samples = (quantity.measure(points, moment) for moment in style.some_moments(result, t))
    scale = style.slider_scale(quantity, samples)

    def draw(moment: Moment) -> Any:
        frame, rows, layers = moment.frame, quantity.measure(points, moment), []
        colouring = quantity.colouring(quantity.scale_of_frame(rows, scale))
        for number, (name, row) in enumerate(zip(names, rows, strict=True)):
            layers.append(style.line(places, colouring.visible(row), axes, name, number))
            formula = getattr(frame.problem.species.get(name), "exact", None)
            if formula is not None:
                exact = points.field(frame, formula)
                layers.append(
                    style.line(places, exact, axes, f"exact {name}", "black", dashed=True)
                )
        title = style.caption(prefix + quantity.label_at(frame), frame, where)
        return style.chart(layers, title=title, ylabel=quantity.label, **style.y_axis(colouring))

    return style.over_time(result, t, draw)


def front(result: Result, speed: bool) -> Any:
    result.front()  # refuses a problem that follows none
    style.prepare()
    assert result.problem.front
    times, places = (result.history[column].to_numpy() for column in ("t", "front"))
    axes = "t", "front speed" if speed else "front"
    if speed:
        measured = (times[1:] + times[:-1]) / 2, np.diff(places) / np.diff(times)
    else:
        measured = times, places
    layers = [style.line(*measured, axes, "computed")]
    found = np.flatnonzero(np.isfinite(places))
    if result.problem.front.speed is not None and len(found):
        theory = Formulas(result.problem).constant(result.problem.front.speed)
        span = times[found]
        guide = places[found[-1]] + theory * (span - span[-1])
        on_segment = (guide >= 0) & (guide <= 2 * np.nanmax(places))
        guide = np.full(len(span), theory) if speed else np.where(on_segment, guide, np.nan)
        layers.append(style.line(span, guide, axes, f"speed {theory:.4g}", style.GREY, True))
    return style.chart(layers, title=axes[1] if len(found) else "no front was found")


def history(result: Result, columns: Sequence[str]) -> Any:
    table = result.history
    masses = [column for column in table if column.startswith("mass.")]
    columns = columns or masses[: len(colours.SPECIES)]
    for column in columns:
        if column not in table.columns[1:]:
            raise ProblemError(f"Unknown column {column!r}. {suggest(column, table.columns[1:])}")
    style.prepare()
    kinds = list(dict.fromkeys(column.partition(".")[0] for column in columns))
    log = all(kind in _LOGARITHMIC and (table[kind] > 0).any() for kind in kinds)
    axes = "t", columns[0] if len(columns) == 1 else ", ".join(kinds)
    layers = []
    for number, column in enumerate(columns):
        rows = table[table[column] > 0] if log else table[table[column].notna()]
        layers.append(style.line(rows["t"], rows[column], axes, column, number))
    return style.chart(layers, title=axes[1], logy=log)


def _segment(result: Result, start: Any, end: Any) -> tuple[SamplePoints, np.ndarray, str, str]:
    """Points on it, their abscissae, the name of those, and where it lies."""
    mesh, followed = result.frame().mesh, result.problem.front
    if (start is None) != (end is None):
        raise ProblemError("Give both start and end, or neither.")
    if start is not None:
        ends = np.vstack([as_points(point, mesh.space_dimension)[:1] for point in (start, end)])
    elif followed and mesh.dimension > 1:
        ends = np.array([followed.start, followed.end])
    elif mesh.is_surface:
        raise ProblemError("On a surface, give start and end: two points on it or near it.")
    else:
        ends = np.tile(mesh.bounds.mean(axis=1), (2, 1))
        longest = np.diff(mesh.bounds).argmax()
        ends[:, longest] = mesh.bounds[longest]
    places, distances = path(mesh.first, ends, _POINTS)
    points = SamplePoints(places)
    moving = np.flatnonzero(ends[0] != ends[1])
    if not len(moving) or not points.inside(mesh).any():
        raise ProblemError("The segment from start to end must cross the domain. Move its ends.")
    if len(moving) > 1 or mesh.is_surface:
        first, last = (", ".join(f"{value:.4g}" for value in point) for point in ends)
        return points, distances, "distance", f"({first}) to ({last})"
    fixed = [f"{'xyz'[a]} = {ends[0, a]:.4g}" for a in range(mesh.dimension) if a != moving[0]]
    return points, points.points[:, moving[0]], "xyz"[moving[0]], ", ".join(fixed)
