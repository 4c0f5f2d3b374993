"""The last frames of a sweep's cases, side by side."""

from __future__ import annotations

import base64
import io
import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from rdlab.drawing.raster import Raster
from rdlab.errors import ProblemError
from rdlab.geometry.mesh import Mesh
from rdlab.model.problem import Problem
from rdlab.results.exports.stills import TEXT, WARNING_COLOUR, Field, Panel, proportion, span
from rdlab.run.simulation import Simulation
from rdlab.studies.sweep import Tile

_MOST_COLUMNS = 12


class Sheet(Figure):
    """Shows itself in a notebook, even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def as_html(figure: Any) -> str:
    source = f"data:image/png;base64,{base64.b64encode(figure._repr_png_()).decode()}"
    return f'<img src="{source}" alt="The last frame of each case" style="max-width:100%">'


def check_view(problem: Problem, name: str | None, plane: Mapping[str, float] | None) -> None:
    """Raises ProblemError if the problem's first frame cannot be drawn so."""
    frame = Simulation(problem).frame
    contact_sheet([Tile({}, "ok", frame)], 1, name, plane)


def contact_sheet(
    tiles: Sequence[Tile], total: int, name: str | None, plane: Mapping[str, float] | None
) -> Figure:
    """The last key of the grid runs along each row."""
    columns = _columns(tiles)
    rows, pixels = math.ceil(len(tiles) / columns), 160 if len(tiles) <= 36 else 80
    drawn: dict[int, tuple[Raster, np.ndarray]] = {}
    field, raster, problem = None, None, None
    for number, tile in enumerate(tiles):
        if tile.last is not None:
            problem = tile.last.problem
            if raster is None or not _is_same(raster.mesh, tile.last.mesh):
                raster = Raster(tile.last.mesh, pixels, plane)
            field = field or Field.of(problem, name)
            if field.kind == "activation":
                raise ProblemError("A sweep draws only last frames. Name another.", "field")
            drawn[number] = raster, field.values(raster, tile.last)

    shape = max(proportion(raster), 0.7 * (len(raster.axes) == 1)) if raster else 1.0
    width = min(1.9 / min(shape, 1) ** 0.5, 14 / columns)
    caption = 0.16 * len(tiles[0].settings) + 0.25
    size = max(columns * width + 1.2, 5), rows * (width * shape + caption) + 0.6
    figure = Sheet(size, dpi=100, layout="constrained")
    grid = [figure.add_subplot(rows, columns, number + 1) for number in range(len(tiles))]
    extent, panel = span(values for _, values in drawn.values()), None
    for number, (axes, tile) in enumerate(zip(grid, tiles, strict=True)):
        axes.set_title(_caption(tile.settings, int(15 * width)), fontsize=8, **TEXT)
        axes.set_box_aspect(shape)
        axes.tick_params(labelsize=7)
        if number in drawn and field:
            panel = Panel(axes, drawn[number][0], field, extent)
            panel.show(drawn[number][1])
        else:
            axes.set_facecolor("0.92")
            axes.text(0.5, 0.5, tile.status, ha="center", va="center", color=WARNING_COLOUR)
        if number not in drawn or len(drawn[number][0].axes) == 2:
            axes.set(xticks=[], yticks=[])
        if tile.warned:
            axes.set_xlabel("see its warning", fontsize=7, color=WARNING_COLOUR, labelpad=1)

    heading = ["No case was solved"]
    if panel and field and problem and raster:
        panel.add_key(figure, list(problem.species), beside=grid)
        ends = {f"{tile.last.t:.6g}" for tile in tiles if tile.last is not None}
        when = f"t = {ends.pop()}" if len(ends) == 1 else "the end of each run"
        heading = [problem.title[:60], f"{field.label[:60]} at {when}", raster.caption]
    heading += [f"the first {len(tiles)} of {total} cases"] * (total > len(tiles))
    title = textwrap.fill(", ".join(filter(None, heading)), int(11 * size[0]))
    figure.suptitle(title, fontsize=11, **TEXT)
    return figure


def _is_same(one: Mesh, other: Mesh) -> bool:
    """Locating the pixels is the slow part, and most sweeps have one mesh."""
    names = ("points", "elements", "regions", "curved")
    return all(np.array_equal(getattr(one, name), getattr(other, name)) for name in names)


def _columns(tiles: Sequence[Tile]) -> int:
    first = list(tiles[0].settings.values())[:-1]
    in_row = 0
    while in_row < len(tiles) and repr(list(tiles[in_row].settings.values())[:-1]) == repr(first):
        in_row += 1
    if 1 < in_row <= (_MOST_COLUMNS if first else 5):
        return in_row
    return math.ceil(math.sqrt(len(tiles)))


def _caption(settings: Mapping[str, Any], width: int) -> str:
    lines = []
    for key, value in settings.items():
        text = f"{value:.6g}" if isinstance(value, float) else " ".join(str(value).split())
        line = f"{key.removeprefix('parameters.').removeprefix('species.')} = {text}"
        lines.append(line if len(line) <= width else f"…{line[1 - width :]}")
    return "\n".join(lines)
