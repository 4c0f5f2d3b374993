"""Widgets that stay in step with the problem."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import panel as pn

from rdlab.dashboard.session import Session
from rdlab.dashboard.widgets.components import Slider, Text, static
from rdlab.live import controls
from rdlab.model.problem import Problem


def styled(widget: Any, **params: Any) -> Any:
    """A Panel widget in the dashboard's look. It fills its row unless given a `sizing_mode`."""
    defaults = {"margin": 0, "sizing_mode": "stretch_width", "align": "center"}
    return widget(stylesheets=[static("widgets.css")], **defaults | params)


def button(label: str, on_click: Callable[[], Any], **params: Any) -> pn.widgets.Button:
    widget = styled(pn.widgets.Button, label=label, **params)
    widget.on_click(lambda _: on_click())
    return widget


def text(words: str = "", kind: str = "note", **params: Any) -> Text:
    return Text(shown={"text": words, "kind": kind}, **params)


def area(name: str, *parts: Any, kind: Any = pn.Column) -> Any:
    """A part of the page that static/page.css places."""
    return kind(*parts, margin=0, css_classes=[name], stylesheets=[static("page.css")])


def halves(*widgets: Any) -> pn.Row:
    """Side by side if there is room."""
    for widget in widgets:
        widget.css_classes = [*widget.css_classes, "half"]
    return row(*widgets)


def column(*parts: Any, **styles: str) -> pn.Column:
    return pn.Column(*parts, sizing_mode="stretch_width", styles={"gap": "6px"} | styles)


def row(*parts: Any, **styles: str) -> pn.Row:
    styles = {"gap": "6px", "align-items": "center", "flex-wrap": "wrap"} | styles
    return pn.Row(*parts, sizing_mode="stretch_width", styles=styles)


class Form:
    """A part of the page. `refresh` runs before each picture, and must be quick.

    A subclass builds its widgets in `build`, which runs again whenever `shape` changes.
    """

    def __init__(self, session: Session, layout: Any = None) -> None:
        self.session = session
        unsqueezed = {"flex": "none", "max-height": "none"}  # a tab may hold several forms
        self.layout = column(padding="10px 14px", **unsqueezed) if layout is None else layout
        self._shape: Any = None
        self._problem: Problem | None = None
        self._checked: tuple[Problem | None, int] = None, 0
        self._followers: list[Callable[[Problem], Any]] = []
        self._refreshing = False

    def shape(self, problem: Problem) -> Any:
        return ()

    def build(self, problem: Problem) -> list[Any]:
        raise NotImplementedError

    def drop_if_outdated(self) -> None:
        """For a hidden form: on being shown, it must not offer widgets that are about to go."""
        problem, loads = self.session.problem, self.session.loads
        if self.layout.objects and (problem is not self._checked[0] or loads != self._checked[1]):
            self._checked = problem, loads
            if self.shape(problem) != self._shape:
                self._shape, self._followers, self.layout.objects = None, [], []

    def refresh(self) -> bool:
        """True if the widgets were built anew."""
        problem = self.session.problem
        shape = self.shape(problem)
        self._refreshing = True
        try:
            parts = None
            if shape != self._shape:
                self._shape, self._problem, self._followers = shape, None, []
                parts = self.build(problem)
            if problem is not self._problem:
                self._problem = problem
                for follower in self._followers:
                    follower(problem)
            if parts is not None:
                self.layout.objects = parts
            return parts is not None
        finally:
            self._refreshing = False

    def follow(self, follower: Callable[[Problem], Any]) -> None:
        self._followers.append(follower)

    def watch(self, widget: Any, on_change: Callable[[Any], Any]) -> Any:
        """Hear the visitor's changes to a widget, but not those that `refresh` makes."""
        widget.param.watch(lambda event: self._refreshing or on_change(event.new), "value")
        return widget

    def change(self, settings: Mapping[str, Any]) -> None:
        self._problem = None  # if it is refused, the widget must spring back
        self.session.change(settings)

    def slider(
        self, describe: Callable[[Problem], controls.SliderRange], whole: bool = False
    ) -> Slider:
        """Its range only ever widens, so that it does not slip from under the mouse."""

        def move(value: float) -> None:
            self.change({describe(self.session.problem).key: round(value) if whole else value})

        def follow(problem: Problem) -> None:
            now, shown = describe(problem), widget.shown
            fits = shown and shown["log"] == now.log and shown["low"] <= now.value <= shown["high"]
            if not fits:
                widget.show(low=now.low, high=now.high, log=now.log, step=1 if whole else now.step)
            widget.show(label=now.label, value=now.value, lazy=now.restarts)

        widget = Slider(move)
        self.follow(follow)
        return widget

    def select(
        self,
        label: str,
        options: dict[str, Any],
        read: Callable[[Problem], Any],
        write: Callable[[Any], Mapping[str, Any]],
    ) -> pn.widgets.Select:
        widget = styled(pn.widgets.Select, label=label, options=options)
        self.follow(lambda problem: widget.param.update(value=read(problem)))
        return self.watch(widget, lambda value: self.change(write(value)))
