"""One look in both back ends. Users' text is shown as it stands, never as TeX or a template."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import holoviews as hv
import numpy as np

from rdlab.drawing import colours
from rdlab.drawing.colours import Colouring, Limits
from rdlab.drawing.jupyter import load_extension
from rdlab.drawing.quantities import Quantity
from rdlab.drawing.sample_points import Moment

if TYPE_CHECKING:
    from rdlab.frames.frame import Frame
    from rdlab.results.result import Result

GREY = "#555555"
_CHART = {"frame_width": 340, "frame_height": 230}
_ON_PAPER = {"fig_inches": 4.5}
TEXTS = {"title", "xlabel", "ylabel"}


class DefaultText(str):
    """A title or label of ours, as opposed to one that the user gave."""


def prepare() -> None:
    chosen = hv.Store.current_backend if hv.Store.renderers else "bokeh"
    import holoviews.plotting.bokeh
    import holoviews.plotting.mpl  # noqa: F401

    hv.Store.set_current_backend(chosen)
    load_extension()


def styled(plot: Any, screen: dict[str, Any], paper: dict[str, Any], **both: Any) -> Any:
    """`title`, `xlabel` and `ylabel` among `both` are taken literally."""
    for backend, own, dollar in (("bokeh", screen, "$\u200b"), ("matplotlib", paper, r"\$")):
        options = both | own
        if "title" in options:
            options["title"] = options["title"].replace("{", "{{").replace("}", "}}")
        for key in options.keys() & TEXTS:
            options[key] = DefaultText(options[key].replace("$", dollar))
        plot = plot.opts(backend=backend, **options)
    return plot


def line(
    x: Any,
    y: Any,
    axes: Sequence[str],
    label: str = "",
    colour: int | str = 0,
    dashed: bool = False,
) -> hv.Curve:
    """`colour` may be a species' number."""
    return styled(
        hv.Curve((x, y), *axes, label=_legend(label, axes)),
        {"line_width": 2, "line_dash": "dashed" if dashed else "solid"},
        {"linewidth": 1.6, "linestyle": "--" if dashed else "-"},
        color=colours.species_colour(colour) if isinstance(colour, int) else colour,
        axiswise=True,
        framewise=True,
    )


def dots(x: Any, y: Any, axes: Sequence[str], label: str = "", colour: int = 0) -> hv.Scatter:
    return styled(
        hv.Scatter((x, y), *axes, label=_legend(label, axes)),
        {"size": 7},
        {"s": 25},
        color=colours.species_colour(colour),
        axiswise=True,
    )


def _legend(label: str, axes: Sequence[str]) -> str:
    """HoloViews would take the name of an axis for that column of the data."""
    return f"{label} " if label in axes else label


def chart(layers: Sequence[Any], **options: Any) -> Any:
    """Curves on common axes. A single one stays an element, so that its data is at hand."""
    screen, paper = dict(_CHART), {"aspect": 1.45, "hooks": [_keep_shape], **_ON_PAPER}
    options |= {"show_grid": True, "axiswise": True, "framewise": True}
    if len(layers) == 1:
        return styled(layers[0], screen, paper, **options)
    # On the first layer too, as an overlay's own options are lost when it is overlaid again.
    first = styled(layers[0], screen, paper, **options)
    few = len({layer.label for layer in layers}) <= 3  # then two charts fit side by side
    beside = {"legend_position": "bottom" if few else "right"}
    return styled(hv.Overlay([first, *layers[1:]]), screen | beside, paper, **options)


def _keep_shape(plot: Any, element: Any) -> None:
    """HoloViews squashes a figure that has a logarithmic axis."""
    plot.handles["axis"].set(aspect="auto", box_aspect=1 / 1.45)


def map_size(bounds: np.ndarray) -> tuple[dict[str, Any], dict[str, Any]]:
    """True to scale, unless the domain is a sliver."""
    width, height = np.diff(bounds)[:, 0]
    aspect = float(np.clip(width / height, 1 / 4, 10))
    across = min(290 * aspect, 290 * aspect**0.5, 620)
    screen = {"frame_width": round(across), "frame_height": round(across / aspect)}
    return screen, {"aspect": aspect, **_ON_PAPER}


def over_time(result: Result, t: float | None, draw: Callable[[Moment], Any]) -> Any:
    """The frame at `t`, or a slider through all of them that starts at the last."""
    if t is not None or len(result.times) == 1:
        return draw(Moment.of(result, t))
    draw(Moment.of(result))  # a misspelt name fails here, not later inside the display
    end, gaps = float(result.times[-1]), np.diff(result.times)
    step = float(gaps[0] if np.allclose(gaps, gaps[0], atol=0) else end / max(500, 4 * len(gaps)))
    # The soft range admits any time, since runs that share a slider may have been saved at others.
    slider = hv.Dimension("t", range=(0.0, end), soft_range=(0, 1e300), step=step, default=end)

    def nearest(t: float) -> Any:
        return draw(Moment.of(result, result.times[np.argmin(abs(result.times - t))]))

    return hv.DynamicMap(nearest, kdims=slider, cache_size=4)


def some_moments(result: Result, t: float | None) -> list[Moment]:
    """Enough to choose a scale that holds still while the slider moves."""
    if t is not None:
        return [Moment.of(result, t)]
    numbers = np.unique(np.linspace(0, len(result.times) - 1, 8).round().astype(int))
    return [Moment.of(result, time) for time in result.times[numbers]]


def slider_scale(quantity: Quantity, values: Iterable[np.ndarray]) -> Limits | None:
    """The scale that frames share, from the `values` of some. None if each has its own."""
    if quantity.is_rescaled_each_frame:
        return None
    return quantity.limits or colours.span(values)


def y_axis(colouring: Colouring) -> dict[str, Any]:
    """Options of a chart."""
    ticks = {"yticks": list(colouring.levels)} if colouring.levels else {}
    return {"ylim": colouring.axis_limits, "logy": colouring.log, **ticks}


def caption(label: str, frame: Frame, where: str = "") -> str:
    return ", ".join(filter(None, (f"{label}, t = {frame.t:.6g}", where)))
