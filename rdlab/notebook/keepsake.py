"""The picture that a saved notebook has in place of live controls, which need their kernel."""

from __future__ import annotations

import base64
import time
import uuid
from collections.abc import Callable

import ipywidgets
from IPython.display import display, update_display

from rdlab.drawing.live_png import WIDTH

_SECONDS_APART = 3.0  # while a run plays
# JupyterLab has only an error to show for controls whose kernel is gone.
_HIDE_DEAD_CONTROLS = (
    ".jp-OutputArea-child:has(+ .jp-OutputArea-child .rdlab-keepsake)"
    ":not(:has(.rdlab-interact)) {display: none}"
)


class Keepsake:
    """An ordinary output below the controls. `cover` hides it for as long as they are alive."""

    def __init__(self) -> None:
        self.name = f"rdlab-{uuid.uuid4().hex}"
        self.cover = ipywidgets.HTML(f"<style>.{self.name} {{display: none}}</style>")
        self.cover.layout.display = "none"
        self._png: bytes | None = None  # None until it is shown
        self._due = 0.0

    def show(self, png: bytes) -> None:
        self._png = png
        display(self._output(png), raw=True, display_id=self.name)

    def update(self, draw: Callable[[], bytes], playing: bool) -> None:
        is_due = self._png is not None and (not playing or time.monotonic() >= self._due)
        if is_due and (png := draw()) != self._png:
            self._png, self._due = png, time.monotonic() + _SECONDS_APART
            update_display(self._output(png), raw=True, display_id=self.name)

    def _output(self, png: bytes) -> dict[str, str]:
        words = "The last picture of rd.interact. Run the cell for its controls."
        source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
        page = (
            f'<div class="rdlab-keepsake {self.name}"><style>{_HIDE_DEAD_CONTROLS}</style>'
            f'<img src="{source}" width="{WIDTH}" alt="" style="max-width:100%">'
            f"<br><small>{words}</small></div>"
        )
        return {"text/html": page, "text/plain": words}
