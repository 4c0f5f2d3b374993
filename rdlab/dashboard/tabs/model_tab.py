"""The first tab: what to watch, a slider for each parameter, and the equations."""

from __future__ import annotations

from functools import partial
from typing import Any

import panel as pn

from rdlab.dashboard.widgets.components import static
from rdlab.dashboard.widgets.form import Form, button, text
from rdlab.live import controls
from rdlab.model import typeset
from rdlab.model.problem import Problem

_MOST_SLIDERS = 10  # until the visitor asks for all, as a cell model has dozens


class ModelTab(Form):
    _all = False
    _sliders: dict[str, controls.SliderRange]

    def shape(self, problem: Problem) -> Any:
        return self.session.loads, self._all, tuple(problem.parameters)

    def build(self, problem: Problem) -> list[Any]:
        title, description = text(), text()
        equations, conditions = _mathematics(), _mathematics()

        def follow(problem: Problem) -> None:
            self._sliders = {slider.key: slider for slider in controls.parameter_sliders(problem)}
            title.say(problem.title or "Untitled problem", "title")
            description.say(problem.description, "body")
            equations.object = typeset.equations(problem)
            conditions.object = typeset.conditions(problem)

        self.follow(follow)
        keys = [slider.key for slider in controls.parameter_sliders(problem)]
        shown = keys if self._all else keys[:_MOST_SLIDERS]
        sliders: list[Any] = [self.slider(partial(self._described, key)) for key in shown]
        if len(shown) < len(keys):
            sliders.append(button(f"Show all {len(keys)} parameters", self._show_all))
        return [
            title,
            description,
            *([text("Parameters", "heading")] if keys else []),
            *sliders,
            text("Equations", "heading"),
            equations,
            text("Start and boundary", "heading"),
            conditions,
        ]

    def _described(self, key: str, problem: Problem) -> controls.SliderRange:
        return self._sliders[key]

    def _show_all(self) -> None:
        self._all = True
        self.session.wake()


def _mathematics() -> pn.pane.HTML:
    return pn.pane.HTML(
        margin=0,
        sizing_mode="stretch_width",
        disable_math=True,
        stylesheets=[static("equations.css")],
    )
