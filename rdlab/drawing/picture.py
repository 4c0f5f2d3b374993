"""The one description of a picture, which every back end draws."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rdlab.drawing import colours
from rdlab.drawing.bodies.rendering import render
from rdlab.drawing.bodies.skins import Body
from rdlab.drawing.bodies.view import View
from rdlab.drawing.colours import Colouring, Limits
from rdlab.drawing.overlays import Line, Overlay, outline
from rdlab.drawing.quantities import Quantity
from rdlab.drawing.raster import Raster
from rdlab.drawing.sample_points import Moment


@dataclass(frozen=True, eq=False)
class Picture:
    """A quantity at the pixels of a raster: a map, or in 1D a curve for each row of `values`.

    In a `View` the values are those at the points of `body`, and the lines lie in space.
    """

    raster: Raster
    quantity: Quantity
    values: np.ndarray  # (row, *raster.shape)
    label: str
    lines: tuple[Line, ...] = ()
    limits: Limits | None = None  # by default those of the values
    body: Body | None = None

    @classmethod
    def of(
        cls, raster: Raster, quantity: Quantity, moment: Moment, overlays: Sequence[Overlay] = ()
    ) -> Picture:
        """`overlays` are drawn besides those that belong to the quantity."""
        values, body, remark = raster.read(quantity, moment)
        label = ", ".join(filter(None, (quantity.label_at(moment.frame), remark)))
        bare = cls(raster, quantity, values, label, body=body)
        if not raster.is_map:
            return bare
        framing = [outline] if body else []  # in space, a shape is hard to tell without it
        wanted = dict.fromkeys([*quantity.overlays, *overlays, *framing])
        lines = tuple(overlay(bare, moment.frame) for overlay in wanted)
        return replace(bare, lines=lines)

    def on_scale(self, limits: Limits) -> Picture:
        return replace(self, limits=limits)

    @property
    def in_space(self) -> tuple[View, Body]:
        """Of a picture that has a body."""
        assert isinstance(self.raster, View)
        assert self.body is not None
        return self.raster, self.body

    @property
    def flat_lines(self) -> tuple[Line, ...]:
        """Those that a back end must draw over `pixels`."""
        return () if self.body else self.lines

    @property
    def colouring(self) -> Colouring:
        own = self.limits or self.quantity.scale_of_frame(self.values, self.quantity.limits)
        return self.quantity.colouring(own)

    @property
    def pixels(self) -> np.ndarray:
        """Of a map: (row, column) values to be coloured, or RGBA bytes for several species.

        A body is always RGBA, lit and with its lines drawn in.
        """
        colouring = self.colouring
        if self.body:
            return render(self)
        if colouring.species:
            return colours.dominant(self.values)
        return colouring.visible(self.values[0])
