"""A plot as a file for a paper."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import holoviews as hv

from rdlab.drawing.plots import style
from rdlab.errors import ProblemError

_FORMATS = (".pdf", ".svg", ".png")


def save_figure(plot: Any, path: str | os.PathLike[str], dpi: int = 300) -> None:
    """Write a HoloViews plot as PDF, SVG or PNG, through Matplotlib and with no browser.

    A plot with a time slider is saved at its last time.
    """
    path = Path(path).expanduser()
    if not isinstance(plot, hv.core.Dimensioned):
        raise ProblemError(f"{plot!r:.60} is not a plot. Give one, such as result.plot().")
    if path.suffix.lower() not in _FORMATS:
        raise ProblemError(f"Cannot write '{path.name}'. End its name in {', '.join(_FORMATS)}.")
    figure = on_paper(plot)
    try:
        figure.savefig(path, dpi=dpi, bbox_inches="tight")
    except OSError as error:
        raise ProblemError(f"Cannot write '{path}': {error.strerror}. Name another.") from None


def on_paper(plot: Any) -> Any:
    """As a Matplotlib figure."""
    style.prepare()
    plot = _at_rest(plot).map(_with_users_texts, [hv.Element, hv.Overlay, hv.Layout])
    if isinstance(plot, hv.Layout):
        spaced = {"sublabel_format": "", "hspace": 0.45, "vspace": 0.3, "title": ""}
        plot = plot.opts(backend="matplotlib", clone=True, **spaced | _options(plot, "matplotlib"))
    return hv.render(plot, backend="matplotlib")


def _options(plot: Any, backend: str) -> dict[str, Any]:
    found = hv.Store.lookup_options(backend, plot, "plot", defaults=False)
    return found.kwargs if found else {}


def _with_users_texts(plot: Any) -> Any:
    """A plain `.opts(title=...)` reaches only the screen's back end."""
    texts = {
        key: text
        for backend in ("bokeh", "matplotlib")
        for key, text in _options(plot, backend).items()
        if key in style.TEXTS and not isinstance(text, style.DefaultText)
    }
    return plot.opts(backend="matplotlib", clone=True, **texts) if texts else plot


def _at_rest(plot: Any) -> Any:
    """Each plot that has a slider at its own default, whatever those beside it have."""
    if isinstance(plot, hv.Layout):
        return plot.clone([(path, _at_rest(part)) for path, part in plot.items()])
    if isinstance(plot, hv.DynamicMap) and all(d.default is not None for d in plot.kdims):
        return plot[tuple(dimension.default for dimension in plot.kdims)]
    return plot
