"""Plots of answers: dispersion relations, phase planes, branches and fits."""

from __future__ import annotations

import base64
import io
from collections.abc import Iterable, Sequence
from html import escape
from typing import TYPE_CHECKING, Any, NamedTuple

import holoviews as hv
import numpy as np

from rdlab.drawing import colours
from rdlab.drawing.display import warnings_html
from rdlab.drawing.plots import style
from rdlab.drawing.plots.saving import on_paper
from rdlab.errors import ProblemError, suggest

if TYPE_CHECKING:
    import pandas

_PALE = "#bbbbbb"
_KIND_COLOURS = {"stable": 0, "turing": 1, "oscillating": 2, "wave": 3, "unstable": 5, "none": 7}
_SPECIAL_COLOURS = {"fold": 5, "branch": 1, "hopf": 3}
_MOST_TIMES = 6
_MOST_DOTS = 4000


class PhasePlane(NamedTuple):
    names: Sequence[str]
    limits: np.ndarray  # a row for each axis
    nullclines: Sequence[Any]  # for each species, its pieces
    paths: np.ndarray  # (path, point, axis)
    states: np.ndarray  # (state, axis)
    kinds: Sequence[str]


def as_html(words: str, plot: Any, warnings: Iterable[str]) -> str:
    """A still picture, so that a saved notebook shows it anywhere."""
    png = io.BytesIO()
    on_paper(plot).savefig(png, format="png", dpi=80, bbox_inches="tight")
    source = f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"
    picture = f'<img src="{source}" alt="The plot of this answer" style="max-width:100%">'
    parts = f"<pre>{escape(words)}</pre>{picture}{warnings_html(warnings)}"
    return f'<div class="tex2jax_ignore mathjax_ignore">{parts}</div>'


def side_by_side(plots: Sequence[Any]) -> Any:
    return plots[0] if len(plots) == 1 else hv.Layout(plots).cols(2).opts(shared_axes=False)


def dispersion(
    wavenumbers: np.ndarray, rates: np.ndarray, modes: np.ndarray, label: str, title: str
) -> Any:
    style.prepare()
    axes = "wavenumber", "growth rate"
    layers = [
        style.line(wavenumbers, rates, axes),
        style.line(wavenumbers[[0, -1]], [0, 0], axes, colour=style.GREY, dashed=True),
    ]
    if len(modes):
        layers.append(style.dots(modes[:, 0], modes[:, 1], axes, label, 1))
    return style.chart(layers, title=title, padding=0.05)


def phase_plane(plane: PhasePlane) -> Any:
    style.prepare()
    axes, widths = plane.names, np.diff(plane.limits)[:, 0]
    tips, back = plane.paths[:, -1], (plane.paths[:, -8] - plane.paths[:, -1]) / widths
    barbs = [tips + (back + sign * 0.5 * back[:, ::-1] * [1, -1]) * widths for sign in (1, -1)]
    heads = np.stack([barbs[0], tips, barbs[1]], axis=1)
    layers = [style.line(*_joined([*plane.paths, *heads]), axes, colour=_PALE)]
    for number, (name, pieces) in enumerate(zip(axes, plane.nullclines, strict=True)):
        layers.append(style.line(*_joined(pieces), axes, f"d{name}/dt = 0", 4 - 2 * number))
    for kind in dict.fromkeys(plane.kinds):
        places = plane.states[np.equal(plane.kinds, kind)]
        layers.append(style.dots(places[:, 0], places[:, 1], axes, kind, _KIND_COLOURS[kind]))
    xlim, ylim = map(tuple, plane.limits.tolist())
    return style.chart(layers, title="phase plane", xlim=xlim, ylim=ylim)


def kind_map(table: pandas.DataFrame, kinds: Sequence[str]) -> Any:
    style.prepare()
    keys = list(table.columns[:2])
    edges = []
    for key in keys:
        values = np.unique(table[key])
        borders = np.concatenate([values[:1], (values[1:] + values[:-1]) / 2, values[-1:]])
        places = np.searchsorted(values, table[key])
        edges.append((borders[places], borders[places + 1]))
    cells = np.column_stack([edges[0][0], edges[1][0], edges[0][1], edges[1][1]])
    axes, layers = [_short(key) for key in keys], []
    for kind in (kind for kind in kinds if (table["kind"] == kind).any()):
        own, colour = cells[table["kind"] == kind], colours.species_colour(_KIND_COLOURS[kind])
        patch = hv.Rectangles(own, kdims=[*axes, "right", "top"])
        screen = {"fill_color": colour, "line_color": colour}
        layers.append(style.styled(patch, screen, {"facecolor": colour, "edgecolor": colour}))
        middle = (own[:1, :2] + own[:1, 2:]) / 2  # a dot of the same colour gives the legend
        layers.append(style.dots(middle[:, 0], middle[:, 1], axes, kind, _KIND_COLOURS[kind]))
    return style.chart(layers, title="kind of instability", padding=0)


def eigenvalues(values: np.ndarray) -> Any:
    style.prepare()
    axes, reach = ("growth rate", "frequency"), max(abs(values.imag).max(initial=0), 1e-3)
    axis = style.line([0, 0], [-reach, reach], axes, colour=style.GREY, dashed=True)
    dots = style.dots(values.real, values.imag, axes)
    return style.chart([dots, axis], title="leading eigenvalues", padding=0.08)


def branches(tables: Sequence[Any], y: str) -> Any:
    for table in tables:
        if "kind" not in getattr(table, "columns", ()):
            raise ProblemError(f"{table!r:.60} is not a branch. Name a column as y=...")
        if y not in table.columns:
            raise ProblemError(f"Unknown column {y!r}. {suggest(y, table.columns)}", "y")
    style.prepare()
    axes = _short(tables[0].columns[0]), y
    pieces: dict[bool, list[np.ndarray]] = {True: [], False: []}
    special: dict[str, list[np.ndarray]] = {kind: [] for kind in _SPECIAL_COLOURS}
    for table in tables:
        points, stable = table[[table.columns[0], y]].to_numpy(float), table["stable"].to_numpy()
        changes = np.flatnonzero(np.diff(stable[1:] | stable[:-1])) + 1
        for first, last in zip([0, *changes], [*changes, len(points) - 1], strict=True):
            pieces[bool(stable[first : first + 2].any())].append(points[first : last + 1])
        for kind, places in special.items():
            places.extend(points[table["kind"] == kind])
    layers = [
        style.line(*_joined(own), axes, "stable" if stable else "unstable", dashed=not stable)
        for stable, own in pieces.items()
        if own
    ]
    for kind, places in special.items():
        if places:
            x, height = np.transpose(places)
            layers.append(style.dots(x, height, axes, kind, _SPECIAL_COLOURS[kind]))
    return style.chart(layers, title="steady states", padding=0.05)


def against_data(table: pandas.DataFrame) -> Any:
    """For each quantity, the model beside the data, and the residuals."""
    style.prepare()
    plots = []
    for name, own in table.groupby("quantity", sort=False):
        is_line = "y" not in own and own["x"].nunique() > own["t"].nunique() / 4
        shown = own.sample(min(len(own), _MOST_DOTS), random_state=0)
        if "y" in own:
            axes = f"{name}, model", f"{name}, data"
            ends = own["model"].agg(["min", "max"]).to_numpy()
            layers = [style.dots(shown["model"], shown["data"], axes)]
            layers.append(style.line(ends, ends, axes, colour=style.GREY, dashed=True))
        else:
            layers = _curves(own, *(("x", "t") if is_line else ("t", "x")), str(name))
        plots.append(style.chart(layers, title=f"{name}: data and model", padding=0.05))
        along = "x" if is_line else "t"
        axes = along, f"residual of {name}"
        zero = style.line(own[along].agg(["min", "max"]), [0, 0], axes, "", style.GREY, True)
        layers = [style.dots(shown[along], shown["residual"], axes), zero]
        plots.append(style.chart(layers, title="data less model", padding=0.05))
    return side_by_side(plots)


def _curves(table: pandas.DataFrame, along: str, across: str, name: str) -> list[Any]:
    levels, layers, axes = np.unique(table[across]), [], (along, f"{name} ")
    chosen = np.unique(np.linspace(0, len(levels) - 1, _MOST_TIMES).round().astype(int))
    for colour, level in enumerate(levels[chosen]):
        own, label = table[table[across] == level].sort_values(along), f"{across} = {level:g}"
        layers.append(style.dots(own[along], own["data"], axes, label, colour))
        layers.append(style.line(own[along], own["model"], axes, colour=colour))
    return layers


def _joined(pieces: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """One curve, with gaps."""
    gap = np.full((1, 2), np.nan)
    points = np.vstack([gap, *(part for piece in pieces for part in (piece, gap))])
    return points[:, 0], points[:, 1]


def _short(key: str) -> str:
    return str(key).removeprefix("parameters.")
