"""Maps of frames, in Matplotlib."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from rdlab.drawing import colours
from rdlab.frames.frame import Frame
from rdlab.frames.sampling import Sampler
from rdlab.geometry.mesh import Mesh

STYLES = {"mixed": "-", "standard": "--"}


def panels(rows: int, columns: int, width: float = 2.1, height: float = 2.1) -> tuple[Figure, Any]:
    figure = Figure((columns * width, rows * height), layout="constrained")
    return figure, figure.subplots(rows, columns)


class Canvas:
    """The pixels of a 2D mesh, or of the middle slice in z of a 3D one."""

    def __init__(self, mesh: Mesh, pixels: int = 200) -> None:
        self.extent = mesh.bounds[:2].ravel()
        centres = (np.arange(pixels) + 0.5) / pixels
        x, y = np.meshgrid(*(low + (high - low) * centres for low, high in mesh.bounds[:2]))
        depth = [np.full(x.size, bounds.mean()) for bounds in mesh.bounds[2:]]
        self.sampler = Sampler(mesh, np.column_stack([x.ravel(), y.ravel(), *depth]))
        self.shape = x.shape

    def show(self, axes: Axes, values: np.ndarray, title: str = "", **style: Any) -> Any:
        axes.set(xticks=[], yticks=[])
        axes.set_title(title, fontsize=10)
        image = values.reshape(*self.shape, *values.shape[1:])
        return axes.imshow(image, origin="lower", extent=tuple(self.extent), **style)

    def view(self, axes: Axes, frame: Frame, title: str = "") -> Any:
        """What the problem's [view] asks for."""
        view = frame.problem.view
        if view.field == "dominant":
            return self.show(axes, colours.dominant(self.sampler.species(frame)), title)
        values = self.sampler.field(frame, str(view.field or next(iter(frame.problem.species))))
        low, high = view.range or (None, None)
        return self.show(axes, values, title, vmin=low, vmax=high)


def sequence(frames: Sequence[Frame], titles: Sequence[str], with_view: bool = True) -> Figure:
    """A column a frame: the solution, the residual estimate and the orders."""
    figure, rows = panels(2 + with_view, len(frames), 2.1, 1.85)
    canvas, problem = Canvas(frames[0].mesh), frames[0].problem
    largest = [frame.estimates["estimate"].max() for frame in frames]
    scale = LogNorm(min(largest) / 100, max(largest))
    low, high = problem.order_range
    order_style = {"cmap": colormaps["YlGnBu"].resampled(high - low + 1)}
    order_style |= {"vmin": low - 0.5, "vmax": high + 0.5}
    for column, frame, title in zip(rows.T, frames, titles, strict=True):
        field = canvas.view(column[0], frame) if with_view else None
        estimates = np.maximum(canvas.sampler.per_element(frame.estimates["estimate"]), scale.vmin)
        estimate = canvas.show(column[-2], estimates, cmap=colours.ESTIMATE, norm=scale)
        orders = canvas.show(column[-1], canvas.sampler.per_element(frame.orders), **order_style)
        column[0].set_title(title, fontsize=10)
    if with_view and problem.view.field != "dominant":
        figure.colorbar(field, ax=rows[0], label=problem.view.label, pad=0.01)
    figure.colorbar(estimate, ax=rows[-2], label="Estimate", pad=0.01)
    figure.colorbar(orders, ax=rows[-1], label="Order", pad=0.01, ticks=range(low, high + 1))
    return figure
