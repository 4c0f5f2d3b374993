"""The [fields] table, and what its names and those of a mesh's own fields stand for."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import PlainValidator, model_validator

from rdlab.errors import ProblemError
from rdlab.formulas.tree import Tree
from rdlab.model.fields import on_mesh, sources
from rdlab.model.table import Interval, Table, shown
from rdlab.readers.attachments import File

if TYPE_CHECKING:
    from rdlab.model.problem import Problem


def _file(value: Any) -> File:
    if file := sources.as_file(value):
        return file
    raise ProblemError(
        f"{shown(value)} is not a picture, a table or an array. Name a file such as 'map.png' or "
        "'survey.csv'. A formula goes under [definitions]."
    )


class GivenField(Table):
    """A picture or a table. `x`, `y` and `z` say where one without coordinates lies."""

    file: Annotated[Any, PlainValidator(_file)]
    column: str = ""
    x: Interval | None = None
    y: Interval | None = None
    z: Interval | None = None
    decimal: Literal[".", ","] | None = None
    sheet: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _bare_file(cls, given: Any) -> Any:
        return given if isinstance(given, Mapping | GivenField) else {"file": given}

    def _entries(self) -> Any:
        return self.file if self.model_fields_set == {"file"} else super()._entries()

    def reading(self, name: str) -> sources.Reading:
        return sources.Reading(
            name, self.column, (self.x, self.y, self.z), self.decimal, self.sheet
        )


def field_names(problem: Problem) -> tuple[str, ...]:
    return (*problem.fields, *_of_the_mesh(problem))


def meanings(problem: Problem) -> dict[str, Tree]:
    found = _of_the_mesh(problem)
    for name, field in problem.fields.items():
        try:
            found[name] = sources.lookup(field.file, problem.domain, field.reading(name))
        except ProblemError as error:
            raise ProblemError(error.reason, f"fields.{name}") from None
    return found


def _of_the_mesh(problem: Problem) -> dict[str, Tree]:
    """The problem's own names come first."""
    file = problem.domain.file
    taken = {*problem.species, *problem.parameters, *problem.definitions, *problem.fields}
    found = file.derive(on_mesh.meanings) if file else {}
    return {name: tree for name, tree in found.items() if name not in taken}
