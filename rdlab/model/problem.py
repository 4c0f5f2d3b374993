"""The one description of a run that Python, files, presets and the dashboard share."""

from __future__ import annotations

import dataclasses
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, PrivateAttr, model_validator

from rdlab.errors import ProblemError
from rdlab.model import checks, names, packing
from rdlab.model.cell import Cell, as_meant, expand, has_voltage
from rdlab.model.domain import Domain, domain_table
from rdlab.model.domain_checks import SHAPE_KEYS
from rdlab.model.fields.given import GivenField, field_names
from rdlab.model.formulas import Formulas
from rdlab.model.numerics import Numerics, numerics_of
from rdlab.model.sections import (
    CONDITIONS,
    Activation,
    Adapt,
    Front,
    Parameter,
    Space,
    Species,
    Stimulus,
    Time,
    View,
)
from rdlab.model.table import Formula, FrozenDict, Named, Table, Whole, plain
from rdlab.readers.attachments import Source, current_source, gathering_doubts, reading_from

# Setting a key on the left removes those on the right, which it replaces.
_ALTERNATIVES = {
    "adapt.tolerance": ("adapt.theta_min", "adapt.theta_max"),
    "adapt.theta_min": ("adapt.tolerance",),
    "adapt.theta_max": ("adapt.tolerance",),
    "domain.file": tuple(f"domain.{key}" for key in (*SHAPE_KEYS, "geometry", "h")),
    "domain.geometry": tuple(f"domain.{key}" for key in (*SHAPE_KEYS, "file")),
    "domain.shape": ("domain.file", "domain.geometry"),
}
_BARE = {"parameters": "value", "fields": "file"}  # the key that an entry may be given without
# These drop a None themselves, after checking that its key is spelt right.
_CHECKED_TABLES = ("", "domain", "time", "space", "adapt", "front", "activation", "view", "cell")


@dataclass(frozen=True)
class _Origin:
    """How a problem came to be, which has no bearing on whether two are equal."""

    source: Source = field(default_factory=current_source, compare=False)
    written: Mapping[str, Any] = field(default_factory=dict, compare=False)  # under a cell model
    doubts: tuple[str, ...] = field(default=(), compare=False)


class Problem(Table):
    """A validated, immutable reaction-diffusion problem. Keywords mirror the problem file.

    >>> problem = Problem(
    ...     domain={"shape": "disk", "radius": 1, "h": 0.1},
    ...     species={"u": {"diffusion": 0.01, "reaction": "u*(1 - u)", "initial": "x < 0"}},
    ...     time={"end": 5},
    ... )
    >>> problem.replace({"space.order": 3}).space.order
    3
    """

    title: str = ""
    description: str = ""
    seed: Whole = 0
    domain: Annotated[Domain, BeforeValidator(domain_table)]
    parameters: Named[Parameter] = FrozenDict()
    definitions: Named[Formula] = FrozenDict()
    fields: Named[GivenField] = FrozenDict()
    species: Named[Species] = FrozenDict()
    stimulus: tuple[Stimulus, ...] = ()
    time: Time
    space: Space = Space()
    adapt: Adapt | None = None
    front: Front | None = None
    activation: Activation | None = None
    view: View = View()
    cell: Cell | None = None
    _origin: _Origin = PrivateAttr(default_factory=_Origin)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.cell and not self._origin.written:
            written = {key: getattr(self, key) for key in ("species", "parameters", "definitions")}
            self._origin = _Origin(written=written)
            self.__dict__["cell"] = as_meant(self.cell, self.species)
            self.__dict__.update(expand(self.cell.model, **written))
        if self.domain.inside:
            names.check_names(self)
            names.check_references(self)
            meant = Formulas(self).inequality(self.domain.inside, self.fields)
            self.__dict__["domain"] = self.domain.bounded_by(meant)
        with gathering_doubts() as doubts:
            checks.check(self)
        self._origin = dataclasses.replace(self._origin, doubts=tuple(dict.fromkeys(doubts)))
        if self.cell:  # a misspelt constant of the model would otherwise change nothing
            names.check_used(self, self._origin.written, self.cell.model)
        return self

    def _entries(self) -> Any:
        entries = super()._entries()
        written = self._origin.written
        return entries | {key: plain(written[key]) for key in entries.keys() & written.keys()}

    @property
    def numerics(self) -> Numerics:
        """The numerical settings, with rdlab's choices for those that are left out."""
        return numerics_of(self)

    @property
    def field_names(self) -> tuple[str, ...]:
        """The names in formulas that stand for data: those of `fields`, and the mesh's own."""
        return field_names(self)

    @property
    def doubts(self) -> tuple[str, ...]:
        """The warnings that reading its files gave."""
        return self._origin.doubts

    @property
    def order_range(self) -> tuple[int, int]:
        """The lowest and highest order that an element can have."""
        return self.numerics.order_range

    @property
    def kinetics(self) -> str:
        """`space.kinetics`, or its default."""
        pointwise = has_voltage(self) or any(s.stiff for s in self.species.values())
        return self.space.kinetics or ("nodal" if pointwise else "projected")

    def replace(self, changes: Mapping[str, Any]) -> Problem:
        """A new problem with the dotted keys changed. None removes a key."""
        if not isinstance(changes, Mapping):
            raise ProblemError('Give the changes as a dict, such as {"time.step": 0.1}.')
        entries = self.to_dict()
        for key, value in changes.items():
            if key in self.parameters and key not in type(self).model_fields:
                raise ProblemError(f"Unknown key. Did you mean 'parameters.{key}'?", key)
            for other in _alternatives(key):
                if value is not None and other not in changes:
                    _assign(entries, other, None)
            _assign(entries, key, plain(domain_table(value) if key == "domain" else value))
        with reading_from(self._origin.source):
            problem = Problem(**entries)
        names.check_new_parameters(self, problem, changes)
        return problem

    def to_dict(self) -> dict[str, Any]:
        """Plain dicts and lists, such that `Problem(**problem.to_dict()) == problem`."""
        return self._entries()

    def to_toml(self) -> str:
        """The text of the problem file, without the files that it names."""
        return packing.to_toml(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the problem file, and beside it any file that it names and that is not there."""
        packing.save(self, Path(path))

    def _repr_html_(self) -> str:
        from rdlab.drawing import display

        return display.problem_html(self)


def _alternatives(key: str) -> tuple[str, ...]:
    side, _, kind = str(key).rpartition(".")
    if re.fullmatch(r"species\.[^.]+\.boundary\.[^.]+", side) and kind in CONDITIONS:
        others = CONDITIONS if kind == "transfer" else (*CONDITIONS, "ambient")
        return tuple(f"{side}.{other}" for other in others if other != kind)
    if re.fullmatch(r"species\.[^.]+", side) and kind == "equation":
        return f"{side}.diffusion", f"{side}.reaction"
    return _ALTERNATIVES.get(key, ())


def _assign(entries: dict[str, Any], key: str, value: Any) -> None:
    *path, last = str(key).split(".")
    table: Any = entries
    for depth, part in enumerate(path):
        if isinstance(table, list):
            table = table[_index(table, part, key)]
        elif value is None and part not in table:
            return
        else:
            bare = _BARE.get(".".join(path[:depth]))
            if bare and not isinstance(table.get(part, {}), dict):
                table[part] = {bare: table[part]}
            table = table.setdefault(part, {})
        if not isinstance(table, dict | list):
            raise ProblemError(f"'{part}' is a single value, not a table. Set it whole.", key)
    if isinstance(table, list) and len(table) == 1 and not last.isdecimal():
        table = table[0]  # a region of one box, or the only stimulus
    if isinstance(table, list):
        index = _index(table, last, key)
        table[index : index + 1] = [] if value is None else [value]
    elif value is None and (last in table or ".".join(path) not in _CHECKED_TABLES):
        table.pop(last, None)
    elif (
        path == ["parameters"] and isinstance(table.get(last), dict) and not isinstance(value, dict)
    ):
        table[last]["value"] = value  # keep the slider
    else:
        table[last] = value


def _index(entries: list[Any], part: str, key: str) -> int:
    if not part.isdecimal() or int(part) >= len(entries):
        message = f"This is a list of {len(entries)}. Name an entry by its number, from 0."
        raise ProblemError(message, key)
    return int(part)
