"""The colours at the points of a body, as bytes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rdlab.drawing import colours
from rdlab.drawing.colours import Colouring

BLANK = 255  # the shade of a point without a value
_SHADES = 255
_BLANK_COLOUR = "#c8c8c8"


class Tints(NamedTuple):
    """A shade of the palette for each point. With no palette, its own red, green and blue."""

    shades: np.ndarray  # (point, 1 or 3)
    palette: np.ndarray  # (256 or 0, 3)

    @classmethod
    def of(cls, values: np.ndarray, colouring: Colouring) -> Tints:
        if colouring.species:
            return cls(colours.dominant(values)[:, :3].copy(), np.empty((0, 3), np.uint8))
        scaled = np.log if colouring.log else np.asarray
        low, high = scaled(colouring.limits)
        shares = (scaled(colouring.visible(values[0])) - low) / (high - low)
        shades = np.where(np.isnan(shares), BLANK, (shares * _SHADES).clip(0, _SHADES - 1))
        chosen = (np.arange(_SHADES) + 0.5) * len(colouring.palette) / _SHADES
        palette = [*(colouring.palette[int(place)] for place in chosen), _BLANK_COLOUR]
        return cls(shades.astype(np.uint8)[:, None], np.array(list(map(rgb, palette)), np.uint8))

    def between(self, corners: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Colours inside triangles. Shades are mixed rather than colours, to stay on the scale."""
        shades = self.shades[corners]
        mixed = np.einsum("pc,pcs->ps", weights, shades.astype(np.float32))
        if not len(self.palette):
            return mixed
        mixed = mixed[:, 0].round().astype(int).clip(0, BLANK)
        torn = np.flatnonzero((shades == BLANK).any(axis=(1, 2)))
        mixed[torn] = shades[torn, weights[torn].argmax(axis=1), 0]
        return self.palette[mixed]


def rgb(colour: str) -> tuple[int, ...]:
    from PIL import ImageColor

    return ImageColor.getrgb(colour)
