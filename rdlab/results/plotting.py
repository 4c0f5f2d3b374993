"""The pictures of a `Result`. HoloViews is imported only when one is asked for."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from rdlab.drawing import overlays, quantities
from rdlab.drawing.bodies.view import usual_angles
from rdlab.drawing.raster import Plane
from rdlab.errors import ProblemError, suggest


class Plotting:
    """Each plot is a HoloViews object, which composes with + and *.

    Without `t` it has a slider through the saved times. In a solid, `plane` says where to cut, as
    in {"z": 0.5}. A surface is shown in space, as by `plot_3d`.
    """

    def plot(
        self: Any,
        field: str | None = None,
        t: float | None = None,
        *,
        plane: Plane = None,
        edges: bool = False,
    ) -> Any:
        """A species, an expression in them, or a name such as "order". `edges` adds the mesh."""
        from rdlab.drawing.plots import maps

        lines = [overlays.mesh_edges] if edges else []
        return maps.over_time(self, maps.chosen(self, field), t, plane, lines)

    def plot_3d(
        self: Any,
        field: str | None = None,
        t: float | None = None,
        *,
        level: float | Sequence[float] | None = None,
        angles: tuple[float, float] | None = None,
        edges: bool = False,
    ) -> Any:
        """A surface, or a solid's isosurfaces at `level`, in a view that a drag turns.

        `angles` are the azimuth and elevation to start from. With `level=[]` it shows a solid's
        outside, as it does with `edges` and no level.
        """
        from rdlab.drawing.plots import maps

        mesh = self.frame().mesh
        angles = usual_angles(mesh) if angles is None else angles
        if edges and level is None and mesh.dimension == 3:
            level = []
        lines = [overlays.mesh_edges] if edges else []
        quantity = quantities.named(self.problem, field)
        return maps.over_time(self, quantity, t, None, lines, level=level, angles=angles)

    def plot_orders(self: Any, t: float | None = None, *, plane: Plane = None) -> Any:
        """The order of the concentration on each element."""
        from rdlab.drawing.plots import maps

        order = quantities.ElementOrder.of(self.problem)
        return maps.over_time(self, order, t, plane, [overlays.faint_mesh_edges])

    def plot_estimate(
        self: Any, name: str = "estimate", t: float | None = None, *, plane: Plane = None
    ) -> Any:
        """An estimator on each element, by the name of its column in the history."""
        from rdlab.drawing.plots import maps

        known = quantities.ESTIMATE_NAMES
        if name not in known:
            raise ProblemError(f"Unknown estimate {name!r}. {suggest(name, known)}")
        return maps.over_time(self, quantities.ElementError(name, name), t, plane)

    def plot_flux(
        self: Any, species: str | None = None, t: float | None = None, *, plane: Plane = None
    ) -> Any:
        """The size of -D grad u in colour, and its direction as arrows."""
        from rdlab.drawing.plots import maps

        flux = quantities.FluxWithArrows.of(species or quantities.first_diffusing(self.problem))
        return maps.over_time(self, flux, t, plane)

    def plot_activation(self: Any, *, plane: Plane = None) -> Any:
        """When each point first reached `activation.level`."""
        from rdlab.drawing.plots import maps

        return maps.at_the_end(self, quantities.ACTIVATION, plane, [overlays.outline])

    def plot_profile(
        self: Any,
        field: str | None = None,
        t: float | None = None,
        *,
        start: Any = None,
        end: Any = None,
    ) -> Any:
        """Along a segment: by default the front's, or else the domain's longest axis."""
        from rdlab.drawing.plots import curves

        return curves.profile(self, quantities.along_a_line(self.problem, field), start, end, t)

    def plot_front(self: Any, *, speed: bool = False) -> Any:
        """The front's position, or its speed, against time and beside `front.speed`."""
        from rdlab.drawing.plots import curves

        return curves.front(self, speed)

    def plot_history(self: Any, *columns: str) -> Any:
        """Columns of the history against time: by default the masses."""
        from rdlab.drawing.plots import curves

        return curves.history(self, columns)

    def _repr_html_(self: Any) -> str:
        from rdlab.drawing import display

        return display.result_html(self)
