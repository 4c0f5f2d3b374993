"""The rows above the plots: what to draw, where to cut, and what the mouse does."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import panel as pn

from rdlab.dashboard import mouse
from rdlab.dashboard.panels.method_plots import ESTIMATES
from rdlab.dashboard.scene import SceneMaker
from rdlab.dashboard.session import Session
from rdlab.dashboard.widgets.components import Slider
from rdlab.dashboard.widgets.form import Form, button, column, row, styled
from rdlab.drawing.quantities import named
from rdlab.formulas.tree import COORDINATES
from rdlab.model.problem import Problem

_BRUSH = 0.07  # of the domain's typical side
_PULSE = 0.01  # of time.end


class Toolbar(Form):
    def __init__(self, session: Session, scenes: SceneMaker, brush: mouse.Mouse) -> None:
        super().__init__(
            session,
            column(
                **{
                    "padding": "6px 6px 0",
                    "min-height": "calc(2.25em + 6px) !important",
                    "font": "inherit",
                }
            ),
        )
        self._scenes, self._mouse = scenes, brush

    def shape(self, problem: Problem) -> Any:
        fields = tuple(self._scenes.offered(problem))
        return (
            self.session.loads,
            fields,
            problem.domain.bounds.tolist(),
            bool(self.session.view.verified),
        )

    def build(self, problem: Problem) -> list[Any]:
        view, quantities = self.session.view, self._scenes.offered(problem)
        fields = {f"Show {q.label[:40]}": field for field, q in quantities.items()}
        estimates = {
            label: name for name, label in ESTIMATES.items() if view.verified or name != "verified"
        }
        tools = [mouse.MEASURE, mouse.PAINT, mouse.STIMULATE]
        tool = styled(
            pn.widgets.RadioButtonGroup, options=tools, value=self._mouse.tool, sizing_mode=None
        )
        brush = row(gap="16px")
        brush.visible = False

        def take(name: str) -> None:
            self._mouse.tool, brush.visible = name, name != mouse.MEASURE
            brush.objects = self._brush(self.session.problem) if brush.visible else []

        self._mouse.species = ""
        take(self._mouse.tool)
        self._estimate = self._choice(pn.widgets.Select, "estimate", options=estimates)
        mesh = self._choice(pn.widgets.Toggle, "mesh", label="Mesh")
        self.follow(lambda problem: mesh.param.update(value=self.session.view.shows_mesh(problem)))
        first = row(
            self._choice(pn.widgets.Select, "field", options=fields),
            self._estimate,
            mesh,
            self._choice(pn.widgets.Toggle, "enlarged", label="Field only"),
            *(self._slice(problem) if problem.domain.dimension == 3 else [pn.HSpacer()]),
            self.watch(tool, take),
        )
        return [first, brush]

    def refresh(self) -> bool:
        rebuilt = super().refresh()
        if self.session.view.estimate in self._estimate.values:
            self._estimate.value = self.session.view.estimate
        return rebuilt

    def _choice(self, kind: Any, name: str, **params: Any) -> Any:
        value = getattr(self.session.view, name)
        if "options" not in params:
            params["value"] = bool(value)
        elif value in params["options"].values():
            params["value"] = value
        widget = styled(kind, sizing_mode=None, width=None, css_classes=[name], **params)
        return self.watch(widget, lambda value: self.session.look(**{name: value}))

    def _slice(self, problem: Problem) -> list[Any]:
        bounds = dict(zip(COORDINATES, problem.domain.bounds.tolist(), strict=True))
        thinnest = min(reversed(bounds), key=lambda axis: bounds[axis][1] - bounds[axis][0])
        axis, position = self.session.view.plane or (thinnest, None)
        options = {f"Cut in {axis}": axis for axis in bounds}
        chooser = styled(
            pn.widgets.Select, options=options, value=axis, sizing_mode=None, width=None
        )

        def cut(position: float | None = None) -> None:
            low, high = bounds[chooser.value]
            margin = 1e-9 * (high - low)
            place = (low + high) / 2 if position is None else position
            place = min(max(place, low + margin), high - margin)
            slider.show(label="Slice", value=place, low=low, high=high, step=(high - low) / 100)
            self.session.look(plane=(chooser.value, place))

        def turn(axis: str) -> None:
            self.session.look(probe=None, line=None)
            cut()

        slider = Slider(cut, shown={"bare": True})
        cut(position)
        return [self.watch(chooser, turn), slider]

    def _brush(self, problem: Problem) -> list[Any]:
        brush, names = self._mouse, list(problem.species)
        sides = np.diff(problem.domain.bounds)[:, 0]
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
        species = styled(
            pn.widgets.Select, options=options, value=brush.species, sizing_mode=None, width=None
        )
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
