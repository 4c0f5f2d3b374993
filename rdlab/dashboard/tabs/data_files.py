"""The part of the Edit tab in which pictures, tables and meshes are uploaded."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import panel as pn

from rdlab import limits
from rdlab.dashboard.models import uploads
from rdlab.dashboard.widgets.components import Upload
from rdlab.dashboard.widgets.form import Form, button, styled, text
from rdlab.model.problem import Problem

_FIELD, _SHAPE, _INITIAL = "A field for formulas", "The shape", "Initial data of "
_DATA = "A picture is 0 where black and 1 where white. A table has columns such as x, y, value."
_HINTS = {
    _FIELD: f"{_DATA} With the name of a slider, the field takes its place.",
    _SHAPE: "The dark part of a picture, or a mesh: choose all of its files together.",
}
_MOST_NAMES = 24


class DataFiles(Form):
    _purpose = ""

    def shape(self, problem: Problem) -> Any:
        return self.session.loads, tuple(problem.species), problem.field_names

    def build(self, problem: Problem) -> list[Any]:
        purposes = [*(_INITIAL + name for name in problem.species), _FIELD, _SHAPE]
        self._purpose = self._purpose if self._purpose in purposes else purposes[0]
        chooser = styled(
            pn.widgets.Select, label="Use a file as", options=purposes, value=self._purpose
        )
        self._name = styled(pn.widgets.TextInput, label="Name of the field", max_length=60)
        self._hint, self._note = text(), text()
        self._choose(self._purpose)
        names = ", ".join(problem.field_names[:_MOST_NAMES])
        return [
            text("Pictures, tables and meshes", "heading"),
            self.watch(chooser, self._choose),
            self._name,
            self._hint,
            Upload(self._upload, shown={"largest": limits.SERVED_UPLOAD.value * 1e6}),
            self._note,
            *([text(f"Fields that formulas can use: {names}.", "body")] if names else []),
            *(
                button(f"Remove the field {name}", partial(self._remove, name))
                for name in list(problem.fields)[:_MOST_NAMES]
            ),
        ]

    def _choose(self, purpose: str) -> None:
        self._purpose, self._name.visible = purpose, purpose == _FIELD
        self._hint.say(_HINTS.get(purpose, _DATA))

    def _upload(self, sent: dict[str, Any]) -> None:
        def edit(problem: Problem) -> Problem:
            files = uploads.received(sent)
            if self._purpose == _SHAPE:
                return uploads.with_shape(problem, files)
            if self._purpose == _FIELD:
                return uploads.with_field(
                    problem, files, self._name.value_input or self._name.value
                )
            return uploads.with_initial_data(problem, files, self._purpose.removeprefix(_INITIAL))

        self._apply(edit)

    def _remove(self, name: str) -> None:
        self._apply(lambda problem: problem.replace({f"fields.{name}": None}))

    def _apply(self, edit: Callable[[Problem], Problem]) -> None:
        session = self.session

        def report(refusal: str) -> None:
            self._note.say(refusal, "error")

        session.attempt(lambda: session.player.apply(edit(session.problem)), report)
