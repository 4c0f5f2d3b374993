"""The live picture of a surface or a solid, with a canvas over it that can be turned."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import anywidget
import ipywidgets
import numpy as np
import traitlets

from rdlab.drawing.bodies import packing
from rdlab.drawing.bodies.levels import Level, as_typed, checked_levels, typed_levels
from rdlab.drawing.live_png import WIDTH, LivePng
from rdlab.errors import ProblemError

_VIEW = """
export default {
  render({model, el}) {
    const holder = el.appendChild(document.createElement("div"));
    const image = holder.appendChild(new Image());
    holder.style.cssText = `position: relative; width: ${model.get("width")}px; max-width: 100%`;
    image.style.cssText = "display: block; width: 100%";
    image.alt = "The colour scale, and the history of the run";
    const [table] = Turntable.over(image, [model.get("box")]);
    const actions = {
      png() {
        URL.revokeObjectURL(image.src);
        image.src = URL.createObjectURL(new Blob([model.get("png")], {type: "image/png"}));
      },
      box: () => table.place(model.get("box")),
      shape: () => table.show(model.get("shape")),
      shades: () => table.show({shades: model.get("shades")}),
    };
    for (const [name, action] of Object.entries(actions)) {
      model.on(`change:${name}`, action);
      action();
    }
  },
};
"""


class LevelChoice(ipywidgets.Text):
    """Where a solid's isosurfaces are. What cannot be read is put back."""

    def __init__(self, level: Level, on_change: Callable[[], None]) -> None:
        self.levels, self._on_change = checked_levels(level), on_change
        super().__init__(
            as_typed(self.levels),
            description="Isosurfaces",
            placeholder="automatic",
            tooltip="Numbers, or none for the outside",
            continuous_update=False,
            layout={"width": "14em"},
        )
        self.observe(self._read, "value")

    def _read(self, change: Any) -> None:
        try:
            self.levels = typed_levels(change.new)
        except ProblemError:
            self.value = change.old
        else:
            self._on_change()


class TurnablePicture(anywidget.AnyWidget):
    """The `shape` is sent again only when it changes, which on a fixed surface is never."""

    _esm = packing.script() + _VIEW
    width = traitlets.Int(WIDTH).tag(sync=True)
    png = traitlets.Bytes().tag(sync=True)
    box: Any = traitlets.List().tag(sync=True)
    shape: Any = traitlets.Dict().tag(sync=True)
    shades = traitlets.Bytes().tag(sync=True)

    def show(self, live: LivePng, png: bytes) -> None:
        shape = {
            key: value.tobytes() if isinstance(value, np.ndarray) else value
            for key, value in packing.packed(live.picture).items()
        }
        with self.hold_sync():
            self.shades = shape.pop("shades")
            self.png, self.box, self.shape = png, live.box, shape
