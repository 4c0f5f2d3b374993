"""The [cell] table, and how a user's own tables lie over its model."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import PlainValidator, model_validator

from rdlab.errors import AccuracyWarning, ProblemError, warn_user
from rdlab.formulas.grammar import RESERVED
from rdlab.model.sections import Parameter, Species
from rdlab.model.table import FrozenDict, Table, plain
from rdlab.readers.attachments import File, attach
from rdlab.readers.cells.equations import is_missing
from rdlab.readers.cells.model import VOLTAGE, CellModel, cell_model, voltage_of_any_unit
from rdlab.readers.cells.reading import read_equations

if TYPE_CHECKING:
    from rdlab.model.problem import Problem

_OWN_RATES = ("reaction", "equation")


def _file(name: Any) -> File:
    if isinstance(name, File):
        return name
    file = attach(name)
    if notes := file.derive(read_equations).notes:
        warn_user(f"In '{file.base_name}' rdlab passed over {'; '.join(notes)}.", UserWarning)
    return file


class Cell(Table):
    """Kinetics from a CellML, SBML or Myokit file. Its `voltage` becomes the species V."""

    file: Annotated[Any, PlainValidator(_file)]
    voltage: str | Literal[False] | None = None

    @property
    def model(self) -> CellModel:
        return self.file.derive(cell_model, self.voltage)

    @model_validator(mode="after")
    def _check(self) -> Self:
        _ = self.model
        return self


def as_meant(cell: Cell, species: Mapping[str, Species]) -> Cell:
    """A problem that sets up a V means the paced state, whatever its unit. Stored ones do."""
    is_own = not species.get(VOLTAGE, Species()).model_fields_set.isdisjoint(_OWN_RATES)
    if (
        VOLTAGE not in species
        or is_own
        or VOLTAGE in cell.model.species
        or cell.voltage is not None
    ):
        return cell
    voltage = voltage_of_any_unit(cell.file)
    return Cell(file=cell.file, voltage=voltage) if voltage else cell


def has_voltage(problem: Problem) -> bool:
    """Such a model has numerical defaults of its own. Any other runs as if it were typed."""
    return problem.cell is not None and problem.cell.model.has_voltage


def expand(
    model: CellModel,
    species: Mapping[str, Species],
    parameters: Mapping[str, Parameter],
    definitions: Mapping[str, float | str],
) -> dict[str, Mapping[str, Any]]:
    """The three tables of the model, with the user's entries over them."""
    _check_names(model, species, parameters, definitions)
    parameters = {**_followed_starts(model, species, definitions), **parameters}
    _check_values(model, species, {*parameters, *definitions})
    merged_species = {}
    for name, entries in model.species.items():
        own = plain(species.get(name, {}))
        explicit = {"stiff": False} if own.get("diffusion") or "equation" in own else {}
        if "equation" in own:
            entries = {key: value for key, value in entries.items() if key != "reaction"}
        merged_species[name] = Species(**{**entries, **explicit, **own})
    merged_parameters = {}
    for name, entries in model.parameters.items():
        own = parameters[name].model_dump(exclude_unset=True) if name in parameters else {}
        if name not in definitions or name in parameters:
            merged_parameters[name] = Parameter(**{**entries, **own})
    replaced = {*definitions, *(n for n, s in species.items() if "reaction" in s.model_fields_set)}
    for name in sorted(set(model.timed) - replaced):
        warnings.warn(
            f"'{name}' of the cell model depends on time, and was not recognised as its pacing. "
            f"To turn it off, or to keep it without this warning, give '{name}' your own formula.",
            AccuracyWarning,
            stacklevel=2,
        )
    return {
        "species": FrozenDict({**merged_species, **_others(species, merged_species)}),
        "parameters": FrozenDict({**parameters, **merged_parameters}),
        "definitions": FrozenDict({**model.definitions, **definitions}),
    }


def _followed_starts(
    model: CellModel, species: Mapping[str, Species], definitions: Mapping[str, float | str]
) -> dict[str, Parameter]:
    """What the model computes from an initial value follows the number that a user gives it."""
    given = {name: s.initial for name, s in species.items() if "initial" in s.model_fields_set}
    return {
        start: Parameter(value=given[name])
        for name, start in model.starts.items()
        if isinstance(given.get(name), int | float)
        and start in model.parameters
        and start not in definitions
    }


def _check_values(model: CellModel, species: Mapping[str, Species], given: set[str]) -> None:
    started = {name for name, entry in species.items() if "initial" in entry.model_fields_set}
    keys = [
        f"species.{name}.initial"
        for name, entries in model.species.items()
        if is_missing(entries["initial"]) and name not in started
    ]
    keys += [
        f"parameters.{name}"
        for name, entries in model.parameters.items()
        if is_missing(entries["value"]) and name not in given
    ]
    if keys:
        more = f" It also lacks {', '.join(keys[1:])}." if keys[1:] else ""
        raise ProblemError(f"The cell model has no value for this. Give it a value.{more}", keys[0])


def _others(entries: Mapping[str, Any], known: Mapping[str, Any]) -> dict[str, Any]:
    return {name: entry for name, entry in entries.items() if name not in known}


def _check_names(
    model: CellModel,
    species: Mapping[str, Species],
    parameters: Mapping[str, Parameter],
    definitions: Mapping[str, float | str],
) -> None:
    roles = {
        **dict.fromkeys(model.parameters, "a constant. Rename yours, or set parameters.{}"),
        **dict.fromkeys(model.definitions, "computed. Rename yours, or set definitions.{}"),
        **dict.fromkeys(model.species, "a state. Rename yours, or set species.{}.initial"),
    }
    for table, names, allowed in (
        ("species", species, model.species),
        ("parameters", parameters, model.parameters),
        ("definitions", definitions, {**model.parameters, **model.definitions}),
    ):
        for name in names:
            if name in roles and name not in allowed:
                message = f"In the cell model '{name}' is {roles[name].format(name)}."
                raise ProblemError(message, f"{table}.{name}")
            if name in RESERVED and name in model.aliases:
                message = f"'{name}' has a meaning of its own. {model.hint(name, allowed)}"
                raise ProblemError(message, f"{table}.{name}")
    for name, entry in _others(species, model.species).items():
        if entry.model_fields_set.isdisjoint(_OWN_RATES):
            raise ProblemError(
                f"The cell model has no such state. {model.hint(name, model.species)} "
                "For a species of your own, give a reaction.",
                f"species.{name}",
            )
