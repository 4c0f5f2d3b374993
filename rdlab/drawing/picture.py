"""The one description of a picture, which every back end draws."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rdlab.drawing import colours
from rdlab.drawing.colours import Colouring, Limits
from rdlab.drawing.overlays import Line, Overlay
from rdlab.drawing.quantities import Quantity
from rdlab.drawing.raster import Raster
from rdlab.drawing.sample_points import Moment


@dataclass(frozen=True, eq=False)
class Picture:
    """A quantity at the pixels of a raster: a map, or in 1D a curve for each row of `values`."""

    raster: Raster
    quantity: Quantity
    values: np.ndarray  # (row, *raster.shape)
    label: str
    lines: tuple[Line, ...] = ()
    limits: Limits | None = None  # by default those of the values

    @classmethod
    def of(
        cls, raster: Raster, quantity: Quantity, moment: Moment, overlays: Sequence[Overlay] = ()
    ) -> Picture:
        """`overlays` are drawn besides those that belong to the quantity."""
        values = raster.shaped(quantity.measure(raster.points, moment))
        bare = cls(raster, quantity, values, quantity.label_at(moment.frame))
        if not raster.is_map:
            return bare
        lines = tuple(overlay(bare, moment.frame) for overlay in (*quantity.overlays, *overlays))
        return replace(bare, lines=lines)

    def on_scale(self, limits: Limits) -> Picture:
        return replace(self, limits=limits)

    @property
    def colouring(self) -> Colouring:
        own = self.limits or self.quantity.scale_of_frame(self.values, self.quantity.limits)
        return self.quantity.colouring(own)

    @property
    def pixels(self) -> np.ndarray:
        """Of a map: (row, column) values to be coloured, or RGBA bytes for several species."""
        colouring = self.colouring
        if colouring.species:
            return colours.dominant(self.values)
        return colouring.visible(self.values[0])
