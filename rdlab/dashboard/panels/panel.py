"""What the board asks of each of its panels."""

from __future__ import annotations

from rdlab.dashboard.panels.figures import Plot
from rdlab.dashboard.scene import Scene
from rdlab.drawing.raster import Raster


class Panel:
    """A subclass is made from a raster, and gives itself a `plot`."""

    plot: Plot
    is_waiting = False  # for something that is being worked out, so it must be drawn again

    def has_something(self, scene: Scene) -> bool:
        """If not, it gives up its room."""
        return True

    def draw(self, scene: Scene, raster: Raster) -> None:
        raise NotImplementedError
