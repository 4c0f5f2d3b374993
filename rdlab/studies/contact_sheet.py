"""The last frames of a sweep's cases, side by side."""

from __future__ import annotations

import base64
import io
import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure

from rdlab.drawing import colours, quantities
from rdlab.drawing.bodies.view import raster_for
from rdlab.drawing.on_axes import TEXT, PictureOnAxes
from rdlab.drawing.picture import Picture
from rdlab.drawing.raster import Plane
from rdlab.drawing.sample_points import Moment
from rdlab.drawing.stills import WARNING_COLOUR, on_common_scale, still
from rdlab.frames.sampling import same_domain
from rdlab.model.problem import Problem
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


def check_view(problem: Problem, name: str | None, plane: Plane) -> None:
    """Raises ProblemError if the problem's first frame cannot be drawn so."""
    start = Moment.of(Simulation(problem).result)
    contact_sheet([Tile({}, "ok", start)], 1, name, plane)


def contact_sheet(tiles: Sequence[Tile], total: int, name: str | None, plane: Plane) -> Figure:
    """The last key of the grid runs along each row."""
    columns = _columns(tiles)
    rows = math.ceil(len(tiles) / columns)
    pictures = _pictures(tiles, name, plane)
    shape = 1.0
    if pictures:
        raster = pictures[max(pictures)].raster
        shape = raster.proportion if raster.is_map else 0.7
    width = min(1.9 / min(shape, 1) ** 0.5, 14 / columns)
    caption = 0.16 * len(tiles[0].settings) + 0.25
    size = max(columns * width + 1.2, 5), rows * (width * shape + caption) + 0.6
    figure = Sheet(size, dpi=100, layout="constrained")
    grid = [figure.add_subplot(rows, columns, number + 1) for number in range(len(tiles))]
    extent, panel = colours.span(picture.values for picture in pictures.values()), None
    for number, (axes, tile) in enumerate(zip(grid, tiles, strict=True)):
        axes.set_title(_caption(tile.settings, int(15 * width)), fontsize=8, **TEXT)
        axes.set_box_aspect(shape)
        axes.tick_params(labelsize=7)
        if number in pictures:
            panel = PictureOnAxes(axes, on_common_scale(pictures[number], extent))
        else:
            axes.set_facecolor("0.92")
            axes.text(0.5, 0.5, tile.status, ha="center", va="center", color=WARNING_COLOUR)
        if number not in pictures or pictures[number].raster.is_map:
            axes.set(xticks=[], yticks=[])
        if tile.warned:
            axes.set_xlabel("see its warning", fontsize=7, color=WARNING_COLOUR, labelpad=1)

    heading = ["No case was solved"]
    if panel:
        panel.add_key(extent, beside=grid)
        frames = [tile.last.frame for tile in tiles if tile.last is not None]
        ends = {f"{frame.t:.6g}" for frame in frames}
        when = f"t = {ends.pop()}" if len(ends) == 1 else "the end of each run"
        label = pictures[min(pictures)].label
        heading = [frames[-1].problem.title[:60], f"{label[:60]} at {when}", raster.caption]
    if total > len(tiles):
        heading.append(f"the first {len(tiles)} of {total} cases")
    title = textwrap.fill(", ".join(filter(None, heading)), int(11 * size[0]))
    figure.suptitle(title, fontsize=11, **TEXT)
    return figure


def _pictures(tiles: Sequence[Tile], name: str | None, plane: Plane) -> dict[int, Picture]:
    """Of the cases that were solved, by their numbers."""
    pictures, raster, quantity = {}, None, None
    for number, tile in enumerate(tiles):
        if tile.last is not None:
            mesh = tile.last.frame.mesh
            if raster is None or not same_domain(raster.mesh, mesh):
                raster = raster_for(mesh, 160 if len(tiles) <= 36 else 80, plane)
            quantity = quantity or quantities.named(tile.last.frame.problem, name)
            pictures[number] = still(raster, quantity, tile.last)
    return pictures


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
