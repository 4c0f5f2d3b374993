"""The first tab: what to watch, a slider for each parameter, and the equations."""

from __future__ import annotations

from functools import partial
from typing import Any

from rdlab.dashboard.last_call import LastCall
from rdlab.dashboard.models import editing
from rdlab.dashboard.session import Session
from rdlab.dashboard.widgets.components import Mathematics
from rdlab.dashboard.widgets.form import Form, button, text
from rdlab.live import controls
from rdlab.model import typeset
from rdlab.model.problem import Problem

_MOST_SLIDERS = 10  # until the visitor asks for all, as a cell model has dozens


class ModelTab(Form):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._all, self._sliders = False, LastCall(_live_sliders)

    def shape(self, problem: Problem) -> Any:
        return self.session.loads, self._all, tuple(self._sliders(problem))

    def build(self, problem: Problem) -> list[Any]:
        later: dict[str, Any] = {"css_classes": ["after-sliders"]}  # on a phone
        title, description, idle = text(), text(**later), text(**later)
        equations, conditions = Mathematics(**later), Mathematics(**later)

        def follow(problem: Problem) -> None:
            live = self._sliders(problem)
            names = [name for name in problem.parameters if f"parameters.{name}" not in live]
            idle.say(f"No equation uses {', '.join(names)}." if names else "")
            title.say(problem.title or "Untitled problem", "title")
            description.say(problem.description, "body")
            equations.show(html=typeset.equations(problem))
            conditions.show(html=typeset.conditions(problem))

        self.follow(follow)
        keys = list(self._sliders(problem))
        shown = keys if self._all else keys[:_MOST_SLIDERS]
        sliders: list[Any] = [self.slider(partial(self._described, key)) for key in shown]
        if len(shown) < len(keys):
            sliders.append(button(f"Show all {len(keys)} parameters", self._show_all))
        return [
            title,
            description,
            *sliders,
            idle,
            text("Equations", "heading", **later),
            equations,
            text("Start and boundary", "heading", **later),
            conditions,
        ]

    def _described(self, key: str, problem: Problem) -> controls.SliderRange:
        return self._sliders(problem)[key]

    def _show_all(self) -> None:
        self._all = True
        self.session.wake()


def _live_sliders(problem: Problem) -> dict[str, controls.SliderRange]:
    """By key. One that would move nothing is left out."""
    idle = {f"parameters.{name}" for name in editing.unused(problem)}
    return {s.key: s for s in controls.parameter_sliders(problem) if s.key not in idle}
