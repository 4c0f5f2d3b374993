"""Plots along a line, and against time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from rdlab.drawing import colours
from rdlab.drawing.plots import style
from rdlab.drawing.raster import curves_shown
from rdlab.errors import ProblemError, suggest
from rdlab.frames.sampling import Sampler, as_points
from rdlab.model.formulas import Formulas

if TYPE_CHECKING:
    from rdlab.frames.frame import Frame
    from rdlab.results.result import Result

_POINTS = 900
_LOGARITHMIC = ("estimate", "sharp_estimate", "dt")


def profile(
    result: Result, name: str | None, start: Any, end: Any, t: float | None, prefix: str = ""
) -> Any:
    style.prepare()
    sampler, places, axis, where = _segment(result, start, end)
    views = curves_shown(result.problem, name)
    ylabel = ", ".join(view.label for view in views)
    axes = axis, views[0].field if views[0].field in result.problem.species else "value"

    def values(frame: Frame) -> np.ndarray:
        return np.array([sampler.field(frame, view.field) for view in views])

    scale = views[0].limits or colours.limits(
        np.array([values(frame) for frame in style.some_frames(result, t)])
    )

    def draw(frame: Frame) -> Any:
        rows, layers = values(frame), []
        for number, (view, row) in enumerate(zip(views, rows, strict=True)):
            layers.append(style.line(places, row, axes, view.field, number))
            formula = getattr(frame.problem.species.get(view.field), "exact", None)
            if formula is not None:
                exact, label = sampler.field(frame, formula), f"exact {view.field}"
                layers.append(style.line(places, exact, axes, label, "black", dashed=True))
        ylim = padded(colours.limits(rows, scale))
        title = style.caption(prefix + ylabel, frame, where)
        return style.chart(layers, title=title, ylabel=ylabel, ylim=ylim)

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


def padded(limits: tuple[float, float]) -> tuple[float, float]:
    margin = 0.06 * (limits[1] - limits[0])
    return limits[0] - margin, limits[1] + margin


def _segment(result: Result, start: Any, end: Any) -> tuple[Sampler, np.ndarray, str, str]:
    """Points on it, their abscissae, the name of those, and where it lies."""
    mesh, followed = result.mesh, result.problem.front
    if (start is None) != (end is None):
        raise ProblemError("Give both start and end, or neither.")
    if start is not None:
        ends = np.vstack([as_points(point, mesh.dimension)[:1] for point in (start, end)])
    elif followed and mesh.dimension > 1:
        ends = np.array([followed.start, followed.end])
    else:
        ends = np.tile(mesh.bounds.mean(axis=1), (2, 1))
        longest = np.diff(mesh.bounds).argmax()
        ends[:, longest] = mesh.bounds[longest]
    fractions = np.linspace(0, 1, _POINTS)
    sampler = Sampler(mesh, ends[0] + fractions[:, None] * (ends[1] - ends[0]))
    moving = np.flatnonzero(ends[0] != ends[1])
    if not len(moving) or not sampler.inside.any():
        raise ProblemError("The segment from start to end must cross the domain. Move its ends.")
    if len(moving) > 1:
        first, last = (", ".join(f"{value:.4g}" for value in point) for point in ends)
        distances = fractions * np.linalg.norm(ends[1] - ends[0])
        return sampler, distances, "distance", f"({first}) to ({last})"
    fixed = [f"{'xyz'[a]} = {ends[0, a]:.4g}" for a in range(mesh.dimension) if a != moving[0]]
    return sampler, sampler.points[:, moving[0]], "xyz"[moving[0]], ", ".join(fixed)
