"""The tab in which equations, initial data and boundaries are typed."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import panel as pn

from rdlab.dashboard.models import editing
from rdlab.dashboard.models.problem_text import ProblemText
from rdlab.dashboard.widgets.components import Text
from rdlab.dashboard.widgets.form import Form, button, column, halves, styled, text
from rdlab.errors import ProblemError
from rdlab.live import visitor_limits
from rdlab.model import loading
from rdlab.model.problem import Problem
from rdlab.model.sections import Boundary

_PARTS = {"reaction": "Reaction", "diffusion": "Diffusivity", "initial": "Initial data"}
_TYPED_PARTS = {"equation": "Equation", "capacity": "Capacity", "initial": "Initial data"}
_WALLS = ("no flux", "value", "inflow", "transfer", "outflow")
_MOST_FIELDS = 12


class EditTab(Form):
    _species = ""

    def shape(self, problem: Problem) -> Any:
        if self._species not in problem.species:
            self._species = min(problem.species, key=lambda n: not problem.species[n].may_move)
        fields = tuple(_fields(problem, self._species))
        return self.session.loads, tuple(problem.species), fields, problem.domain.boundary_names

    def build(self, problem: Problem) -> list[Any]:
        name, roster_note = self._species, text()
        chooser = styled(
            pn.widgets.Select, label="Species", options=list(problem.species), value=name
        )
        newcomer = styled(pn.widgets.TextInput, label="Name of a new species")

        def add() -> None:
            typed = (newcomer.value_input or newcomer.value).strip()
            if self._apply(lambda problem: editing.with_species(problem, typed), roster_note):
                self._species = typed

        def remove() -> None:
            self._apply(lambda problem: editing.without_species(problem, name), roster_note)

        def rewrite() -> None:
            self._apply(lambda problem: editing.as_equation(problem, name), rewriting_note)

        rewriting_note, is_typed = text(), problem.species[name].equation is not None
        sides = problem.domain.boundary_names[:_MOST_FIELDS]
        return [
            text("Press Enter to apply a field. A new name becomes a slider."),
            self._title(),
            self.watch(chooser, self._choose),
            *(self._field(key, label) for key, (label, _) in _fields(problem, name).items()),
            *([] if is_typed else [button("Write as one equation", rewrite), rewriting_note]),
            *([text(f"Boundaries of {name}", "body")] if sides else []),
            *(self._wall(name, side) for side in sides),
            text("Species (restarts)", "heading"),
            newcomer,
            button("Add species", add),
            button(f"Remove {name}", remove, disabled=len(problem.species) == 1),
            roster_note,
            self._file(),
        ]

    def _choose(self, name: str) -> None:
        self._species = name
        self.session.wake()

    def _apply(self, edit: Callable[[Problem], Problem], note: Text) -> bool:
        old, session = self.session.problem, self.session

        def report(refusal: str) -> None:
            added = [name for name in session.problem.parameters if name not in old.parameters]
            news = f"New slider in the Model tab: {', '.join(added)} = {editing.NEW_VALUE:g}."
            note.say(refusal, "error") if refusal else note.say(news if added else "")

        return session.attempt(lambda: session.player.apply(edit(old)), report)

    def _follow_text(self, widget: Any, read: Callable[[Problem], str]) -> None:
        """Only when the problem's own text changes, so that a refused draft stays to be mended."""
        shown = None

        def follow(problem: Problem) -> None:
            nonlocal shown
            if (now := read(problem)) != shown:
                widget.value = shown = now

        self.follow(follow)

    def _title(self) -> pn.widgets.TextInput:
        widget = styled(pn.widgets.TextInput, label="Title", max_length=200)
        self._follow_text(widget, lambda problem: problem.title)
        return self.watch(widget, lambda typed: self.change({"title": typed.strip()}))

    def _field(self, key: str, label: str) -> pn.Column:
        widget = styled(
            pn.widgets.TextInput, label=label, css_classes=["formula"], max_length=10**5
        )
        name, note = self._species, text()

        def edit(typed: str, problem: Problem) -> Problem:
            value = editing.as_value(typed)
            return editing.edited(problem, {key: value}, [value])

        self._follow_text(widget, lambda problem: editing.as_text(_fields(problem, name)[key][1]))
        self.watch(widget, lambda typed: self._apply(partial(edit, typed), note))
        return column(widget, note, gap="0")

    def _wall(self, name: str, side: str) -> pn.Column:
        kind = styled(pn.widgets.Select, label=side, options=list(_WALLS))
        amount = styled(pn.widgets.TextInput, label=f"{side}: amount", css_classes=["formula"])
        ambient = styled(pn.widgets.TextInput, label=f"{side}: ambient", css_classes=["formula"])
        note = text()

        def reveal(_: Any = None) -> None:
            amount.visible, ambient.visible = kind.value in _WALLS[1:-1], kind.value == "transfer"

        def edit(problem: Problem) -> Problem:
            table = {kind.value: kind.value == "outflow" or editing.as_value(amount.value)}
            if kind.value == "transfer":
                table["ambient"] = editing.as_value(ambient.value)
            walls: dict[str, Any] = dict(problem.species[name].boundary) | {side: table}
            if kind.value == _WALLS[0]:
                walls[side] = {"inflow": 0} if "all" in walls else None
            walls = {key: wall for key, wall in walls.items() if wall}
            typed = list(table.values()) if kind.value in _WALLS[1:-1] else []
            return editing.edited(problem, {f"species.{name}.boundary": walls}, typed)

        def read(number: int, problem: Problem) -> str:
            walls = problem.species[name].boundary
            return _wall_texts(walls.get(side) or walls.get("all"))[number]

        for number, widget in enumerate((kind, amount, ambient)):
            self._follow_text(widget, partial(read, number))
            self.watch(widget, lambda _: self._apply(edit, note))
        kind.param.watch(reveal, "value")
        reveal()
        return column(halves(kind, amount, ambient), note, gap="0")

    def _file(self) -> pn.Column:
        area = styled(
            pn.widgets.TextAreaInput,
            label="The whole problem file",
            css_classes=["formula"],
            max_length=10**6,
            rows=16,
        )
        note, texts = text(), list[ProblemText]()

        def edit(problem: Problem) -> Problem:
            files = loading.pack(problem, strict=False)[1]
            written = visitor_limits.read(area.value.encode(), files)
            texts.append(ProblemText.of(area.value, written))
            return editing.retitled(problem, written)

        def apply() -> None:
            if self._apply(edit, note):
                self.session.text = texts.pop()

        def read(problem: Problem) -> str:
            try:
                return self.session.text.packed(problem)[0]
            except ProblemError as error:
                return f"# {error}"

        self._follow_text(area, read)
        return column(area, button("Apply the file", apply), note)


def _fields(problem: Problem, name: str) -> dict[str, tuple[str, Any]]:
    """By dotted key, the label and the value of each formula on show."""
    fields = {}
    parts = _PARTS if problem.species[name].equation is None else _TYPED_PARTS
    for part, title in parts.items():
        key, value = f"species.{name}.{part}", getattr(problem.species[name], part)
        regional = value if isinstance(value, Mapping) else {"": value}
        for region, entry in list(regional.items())[:_MOST_FIELDS]:
            place = region and (" elsewhere" if region == "default" else f" in {region}")
            label = f"{title} of {name}{place}"
            if part == "initial":
                label += " (restarts)"
            fields[f"{key}.{region}" if region else key] = label, entry
    if len(problem.definitions) <= _MOST_FIELDS:
        for defined, formula in problem.definitions.items():
            fields[f"definitions.{defined}"] = f"Definition of {defined}", formula
    return fields


def _wall_texts(wall: Boundary | None) -> tuple[str, str, str]:
    for kind in _WALLS[1:-1]:
        if wall and (amount := getattr(wall, kind)) is not None:
            return kind, editing.as_text(amount), editing.as_text(wall.ambient)
    return "outflow" if wall and wall.outflow else _WALLS[0], "0", "0"
