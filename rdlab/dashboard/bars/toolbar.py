"""The rows above the plots: what to draw, where to cut, and what the mouse does."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import panel as pn

from rdlab.dashboard import mouse
from rdlab.dashboard.choices import COLOUR_MAPS
from rdlab.dashboard.panels.method_plots import ESTIMATES
from rdlab.dashboard.scene import SceneMaker
from rdlab.dashboard.session import Session
from rdlab.dashboard.widgets.components import Slider, ToolbarControls
from rdlab.dashboard.widgets.form import Form, area, button, row, styled
from rdlab.drawing.bodies.levels import as_typed, typed_levels
from rdlab.drawing.quantities import named
from rdlab.formulas.tree import COORDINATES
from rdlab.model.checks import DOMINANT
from rdlab.model.problem import Problem

_BRUSH = 0.07  # of the domain's typical side
_PULSE = 0.01  # of time.end
_TYPED = "…"  # which is the name of no field
_TOOLS = mouse.MEASURE, mouse.PAINT, mouse.STIMULATE
_COLOURS = {"": "Usual colours", **COLOUR_MAPS}


class Toolbar(Form):
    def __init__(self, session: Session, scenes: SceneMaker, brush: mouse.Mouse) -> None:
        super().__init__(session, area("tools"))
        self.layout.sizing_mode = "stretch_width"
        self._scenes, self._mouse = scenes, brush
        self._controls = ToolbarControls(self._told)
        self._is_typing, self._loads = False, session.loads

    def shape(self, problem: Problem) -> Any:
        bounds, species = problem.domain.bounds.tolist(), tuple(problem.species)
        in_space = self.session.view.shows_space(problem)
        return self.session.loads, species, bounds, self._mouse.tool, in_space

    def build(self, problem: Problem) -> list[Any]:
        if self._loads != self.session.loads:
            self._loads, self._is_typing, self._mouse.species = self.session.loads, False, ""
        is_cut = problem.domain.dimension == 3 and not self.session.view.shows_space(problem)
        parts = self._slice(problem) if is_cut else []
        parts += [] if self._mouse.tool == mouse.MEASURE else self._brush(problem)
        for part in parts:
            if isinstance(part, Slider):
                part.css_classes = ["in-a-row"]
        return [self._controls, *([row(*parts, gap="4px 14px")] if parts else [])]

    def refresh(self) -> bool:
        rebuilt, problem, view = super().refresh(), self.session.problem, self.session.view
        menu, is_map = self._scenes.offered(problem), problem.domain.dimension > 1
        field = view.field or next(iter(menu))
        is_typed = self._is_typing or field not in menu
        fields = {name: f"Show {quantity.label[:40]}" for name, quantity in menu.items()}
        estimates = {n: label for n, label in ESTIMATES.items() if view.verified or n != "verified"}
        has_a_scale = is_map and (view.side_by_side or field != DOMINANT)
        is_solid, in_space = problem.domain.dimension == 3, view.shows_space(problem)
        self._controls.show(
            in_space={"value": in_space, "hidden": not is_solid},
            levels={"value": as_typed(view.levels), "hidden": not (is_solid and in_space)},
            field=_menu(fields | {_TYPED: "An expression…"}, _TYPED if is_typed else field),
            expression={"hidden": not is_typed, "value": "" if field in menu else field},
            side_by_side={"value": view.side_by_side, "hidden": len(problem.species) == 1},
            colour_map=_menu(_COLOURS, view.colour_map or "") | {"hidden": not has_a_scale},
            contours={"value": view.contours, "hidden": not is_map},
            mesh={"value": view.shows_mesh(problem)},
            estimate=_menu(estimates, view.estimate) | {"hidden": view.shown_page != "lab"},
            tool=_menu({tool: tool for tool in _TOOLS}, self._mouse.tool),
        )
        return rebuilt

    def _told(self, name: str, value: Any) -> None:
        session = self.session
        if name == "field":
            self._is_typing = value == _TYPED
            if not self._is_typing:
                session.look(field=str(value))
        elif name == "expression":
            session.look(field=str(value).strip() or None)
        elif name in ("side_by_side", "contours", "mesh", "in_space"):
            session.look(**{name: bool(value)})
        elif name == "levels":
            session.attempt(lambda: session.look(levels=typed_levels(str(value))))
        elif name == "colour_map" and value in _COLOURS:
            session.look(colour_map=value or None)
        elif name == "estimate" and value in ESTIMATES:
            session.look(estimate=value)
        elif name == "tool" and value in _TOOLS:
            self._mouse.tool = value
        session.wake()

    def _slice(self, problem: Problem) -> list[Any]:
        bounds = dict(zip(COORDINATES, problem.domain.bounds.tolist(), strict=True))
        thinnest = min(reversed(bounds), key=lambda axis: bounds[axis][1] - bounds[axis][0])
        axis, position = self.session.view.plane or (thinnest, None)
        options = {f"Cut in {axis}": axis for axis in bounds}
        chooser = _select("Cut", options, axis)

        def cut(position: float | None = None) -> None:
            low, high = bounds[chooser.value]
            margin = 1e-9 * (high - low)
            place = (low + high) / 2 if position is None else position
            place = min(max(place, low + margin), high - margin)
            slider.show(label="Slice", value=place, low=low, high=high, step=(high - low) / 100)
            self.session.look(plane=(chooser.value, place))

        def turn(axis: str) -> None:
            self.session.look(probe=None, line=None, window=None)
            cut()

        slider = Slider(cut, shown={"bare": True})
        cut(position)
        return [self.watch(chooser, turn), slider]

    def _brush(self, problem: Problem) -> list[Any]:
        brush, names = self._mouse, list(problem.species)
        sides = np.sort(np.diff(problem.domain.bounds)[:, 0])[-problem.domain.dimension :]
        side = float(sides.prod() ** (1 / len(sides)))
        radius, duration = (float(f"{x:.2g}") for x in (_BRUSH * side, _PULSE * problem.time.end))
        fresh = brush.species not in names
        if fresh:
            field = self.session.view.field or named(problem).name
            brush.species = field if field in names else names[0]
            brush.radius, brush.duration = radius, duration

        def set_to(name: str, value: float) -> None:
            if name == "value" or value > 0:
                setattr(brush, name, value)
            sliders[name].show(value=getattr(brush, name))

        def pick(name: str, keep_value: bool = False) -> None:
            low, high = self._span(name)
            brush.species, brush.value = name, brush.value if keep_value else high
            sliders["value"].show(value=brush.value, low=low, high=high, step=(high - low) / 100)

        sliders = {name: Slider(partial(set_to, name)) for name in ("value", "radius", "duration")}
        sliders["value"].show(label="Value" if brush.tool == mouse.PAINT else "Amount added")
        for name, label, usual in (
            ("radius", "Brush radius", radius),
            ("duration", "Duration", duration),
        ):
            ends = {"low": usual / 5, "high": usual * 5, "log": True, "step": 0.01}
            sliders[name].show(label=label, value=getattr(brush, name), **ends)
        adds_nothing = brush.tool == mouse.STIMULATE and not brush.value
        pick(brush.species, keep_value=not (fresh or adds_nothing))
        options = {f"Paint {name}": name for name in names}
        species = _select("Species to paint", options, brush.species)
        parts = [self.watch(species, pick), sliders["value"], sliders["radius"]]
        if brush.tool == mouse.STIMULATE:
            undo = button("Remove last stimulus", self._remove_stimulus, sizing_mode=None)
            parts += [sliders["duration"], undo]
        return parts

    def _remove_stimulus(self) -> None:
        self.session.look(trail=())
        self.session.change({"stimulus": list(self.session.problem.stimulus[:-1]) or None})

    def _span(self, name: str) -> tuple[float, float]:
        """The range that the species is seen to have."""
        frame = self.session.player.snapshot.frame
        if limits := named(self.session.problem, name).limits:
            return limits
        if frame is None or name not in frame.problem.species:
            return 0, 1
        means = frame.coefficients[frame.number(name), frame.layout.starts]
        low, high = (float(f"{x:.2g}") for x in (min(means.min(), 0), max(means.max(), 1)))
        return low, high


def _select(name: str, options: dict[str, str], value: str) -> pn.widgets.Select:
    """Its options tell the eye what it is for, and `name` tells a screen reader."""
    look = {"sizing_mode": None, "width": None, "css_classes": ["unlabelled"]}
    return styled(pn.widgets.Select, label=name, options=options, value=value, **look)


def _menu(options: dict[str, str], value: str) -> dict[str, Any]:
    return {"options": list(map(list, options.items())), "value": value}
