"""The reactions and rules of an SBML model become differential equations.

A species is what its id means in the file's formulas: a concentration, or an amount if it
`hasOnlySubstanceUnits`. A kinetic law gives an amount per time.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from rdlab.errors import ProblemError
from rdlab.formulas.tree import Call, Tree, call, rewrite
from rdlab.readers.cells.equations import MISSING, CellEquations, inputs_of, listed, reached
from rdlab.readers.cells.sbml_document import read_document
from rdlab.readers.cells.sbml_math import RATE_OF, Mathematics, finite, joined


def sbml_equations(text: str) -> CellEquations:
    document, notes = read_document(text)  # it owns the model's memory, so it is held to the end
    network = _Network(document.getModel())
    return network.equations(notes)


def _name(element: Any) -> str:
    return f".{element.getId()}"


def _value(parameter: Any) -> float:
    return finite(parameter.getValue()) if parameter.isSetValue() else MISSING


def _references(reaction: Any) -> list[Any]:
    return [*reaction.getListOfReactants(), *reaction.getListOfProducts()]


class _Network:
    def __init__(self, model: Any) -> None:
        self.model = model
        self.species = {_name(species): species for species in model.getListOfSpecies()}
        self.reactions = list(model.getListOfReactions())
        self.named_references = [r for x in self.reactions for r in _references(x) if r.isSetId()]
        elements = [
            *model.getListOfSpecies(),
            *model.getListOfCompartments(),
            *model.getListOfParameters(),
            *self.reactions,
            *self.named_references,
        ]
        _check_once((element.getId() for element in elements), "It defines {} twice.")
        self.elements = {_name(element): element for element in elements}
        self.mathematics = Mathematics(model, [element.getId() for element in elements])
        self.taken_for_one: list[str] = []

        rules = [rule for rule in model.getListOfRules() if rule.isSetMath()]
        _check_once((rule.getVariable() for rule in rules), "It has two rules for {}.")
        assignments = [a for a in model.getListOfInitialAssignments() if a.isSetMath()]
        self.variables = self._formulas((r.getVariable(), r) for r in rules if r.isAssignment())
        self.rates = self._formulas((r.getVariable(), r) for r in rules if r.isRate())
        self.values = self._formulas((a.getSymbol(), a) for a in assignments)  # at the start
        self.starts: dict[str, str] = {}

    def equations(self, notes: list[str]) -> CellEquations:
        self._read_values()
        self._read_reactions()
        self._write_out_rates()
        self._fix_values()
        states = sorted(self.rates, key=self._place)
        if self.taken_for_one:
            names = listed(self.taken_for_one)
            notes = [*notes, f"missing sizes or stoichiometries, taken for 1 ({names})"]
        if self.model.getNumConstraints():
            notes = [*notes, "constraints, which are not checked"]
        return CellEquations(
            initial={state: self.values[state] for state in states},
            rates={state: self.rates[state] for state in states},
            variables=self.variables,
            units={},
            roles={},
            millisecond=1.0,
            not_electric=frozenset(states),
            titles={name: e.getName() for name, e in self.elements.items() if e.isSetName()},
            starts={state: start for state, start in self.starts.items() if state in self.rates},
            notes=tuple(notes),
        )

    def _place(self, state: str) -> float:
        """Species come first, in the order of the file."""
        return list(self.species).index(state) if state in self.species else math.inf

    def _formulas(self, rules: Iterable[tuple[str, Any]]) -> dict[str, Tree]:
        return {
            self._known(target, "A rule or initial assignment"): self.mathematics.tree(
                rule.getMath(), f"The formula for '{target}'"
            )
            for target, rule in rules
        }

    def _known(self, name: str, user: str) -> str:
        if f".{name}" not in self.elements:
            raise ProblemError(f"{user} names '{name}', which the file does not define. Add it.")
        return f".{name}"

    def _read_values(self) -> None:
        """Those of the attributes, for whatever has no formula."""

        def without_formula(elements: Iterable[Any]) -> list[Any]:
            given = {*self.values, *self.variables}
            return [element for element in elements if _name(element) not in given]

        for parameter in without_formula(self.model.getListOfParameters()):
            self.values[_name(parameter)] = _value(parameter)
        for compartment in without_formula(self.model.getListOfCompartments()):
            is_sized = compartment.isSetSize() and not math.isnan(compartment.getSize())
            if not is_sized and self.model.getLevel() > 1 and not _is_point(compartment):
                self.taken_for_one.append(compartment.getId())
            self.values[_name(compartment)] = compartment.getSize() if is_sized else 1.0
        for reference in without_formula(self.named_references):
            self.values[_name(reference)] = self._stoichiometry(reference)
        for species in without_formula(self.species.values()):
            self.values[_name(species)] = self._initial(species)

    def _compartment(self, species: Any) -> str:
        return self._known(species.getCompartment(), f"The species '{species.getId()}'")

    def _is_amount(self, species: Any) -> bool:
        compartment = self.elements[self._compartment(species)]
        return species.getHasOnlySubstanceUnits() or _is_point(compartment)

    def _initial(self, species: Any) -> Tree:
        compartment, is_amount = self._compartment(species), self._is_amount(species)
        size = compartment if compartment in self.variables else self.values[compartment]
        if species.isSetInitialAmount():
            given = species.getInitialAmount()
            if is_amount:
                return given
            return (
                given / size if isinstance(size, float) and size else call("/", given, compartment)
            )
        if species.isSetInitialConcentration():
            given = species.getInitialConcentration()
            if not is_amount:
                return given
            return given * size if isinstance(size, float) else call("*", given, compartment)
        return MISSING

    def _stoichiometry(self, reference: Any) -> Tree:
        if reference.isSetStoichiometryMath():
            place = f"The stoichiometry of '{reference.getSpecies()}'"
            return self.mathematics.tree(reference.getStoichiometryMath().getMath(), place)
        if math.isnan(reference.getStoichiometry()):
            self.taken_for_one.append(reference.getSpecies())
            return 1.0
        return reference.getStoichiometry() / reference.getDenominator()

    def _read_reactions(self) -> None:
        gains: dict[str, list[Tree]] = defaultdict(list)
        losses: dict[str, list[Tree]] = defaultdict(list)
        for reaction in self.reactions:
            flux = self._flux(reaction)
            sides = (losses, reaction.getListOfReactants()), (gains, reaction.getListOfProducts())
            for terms, references in sides:
                for reference in references:
                    name = self._known(reference.getSpecies(), f"The reaction '{flux[1:]}'")
                    is_named = reference.isSetId() and not reference.isSetStoichiometryMath()
                    count = _name(reference) if is_named else self._stoichiometry(reference)
                    terms[name].append(flux if count == 1 else call("*", count, flux))
        changing = {"t", *self.rates}
        changing |= {name for name, s in self.species.items() if _reacts(s)} - self.variables.keys()
        for name, species in self.species.items():
            takes_part = _reacts(species) and bool(gains[name] or losses[name])
            if name not in self.rates and name not in self.variables:
                net = self._net(species, gains[name], losses[name]) if takes_part else 0.0
                self._balance(name, net, changing)
            elif takes_part:
                raise ProblemError(
                    f"Both a rule and reactions change '{name[1:]}'. Remove the rule, or make it "
                    "a boundary species."
                )

    def _flux(self, reaction: Any) -> str:
        law, name = reaction.getKineticLaw(), _name(reaction)
        local = {}
        for parameter in map(law.getParameter, range(law.getNumParameters())):
            local[parameter.getId()] = f"{reaction.getId()}.{parameter.getId()}"
            self.variables[local[parameter.getId()]] = _value(parameter)
        place = f"The kinetic law of '{reaction.getId()}'"
        self.variables[name] = self.mathematics.tree(law.getMath(), place, local)
        return name

    def _net(self, species: Any, gains: list[Tree], losses: list[Tree]) -> Tree:
        gain, loss = joined("+", 0.0, *gains), joined("+", 0.0, *losses)
        net = (
            call("-", gain, loss) if gains and losses else gain if gains else call("negative", loss)
        )
        if factor := species.getConversionFactor() or self.model.getConversionFactor():
            return call("*", self._known(factor, "A conversion factor"), net)
        return net

    def _balance(self, name: str, net: Tree, changing: set[str]) -> None:
        """The equation of a species that gains the amount `net` per time."""
        species = self.species[name]
        size = self._compartment(species)
        if self._is_amount(species) or changing.isdisjoint(reached([size], self.variables)):
            if _reacts(species):
                is_plain = self._is_amount(species) or net == 0
                self.rates[name] = net if is_plain else call("/", net, size)
        elif size in self.rates:
            dilution = call("*", name, self.rates[size])
            self.rates[name] = call("/", call("-", net, dilution), size)
        else:  # a formula gives the size, which may jump, and only the amount is continuous
            amount = self._unused(f"{name}_amount")
            self.rates[amount], self.variables[name] = net, call("/", amount, size)
            self.values[amount] = call("*", self.values.pop(name), size)

    def _unused(self, name: str) -> str:
        return self._unused(f"{name}_") if name in self.elements else name

    def _write_out_rates(self) -> None:
        """A rate that a formula asks for becomes a variable."""
        wanted: dict[str, str] = {}

        def named(node: Tree) -> Tree:
            if not (isinstance(node, Call) and node.operation == RATE_OF):
                return node
            target = node.arguments[0]
            if not isinstance(target, str) or isinstance(self.variables.get(target), Call | str):
                raise ProblemError("It takes rateOf a formula. Write that derivative out.")
            if target not in self.rates:
                return 1.0 if target == "t" else 0.0
            return wanted.setdefault(target, self._unused(f"{target}_rate"))

        for formulas in (self.variables, self.rates, self.values):
            formulas.update({name: rewrite(tree, named) for name, tree in formulas.items()})
        self.variables.update({rate: self.rates[state] for state, rate in wanted.items()})

    def _fix_values(self) -> None:
        """A value holds for the start, so it sees whatever changes as that is at the start."""
        inputs = inputs_of(self.variables)
        unchanging = self.values.keys() - self.rates.keys()
        changing = {*self.rates, *(n for n in self.variables if inputs[n] - unchanging)}
        formulas = {**self.values, **self.variables}

        def at_start(node: Tree) -> Tree:
            if not isinstance(node, str) or node not in changing:
                return 0.0 if node == "t" else node
            if node not in self.starts:
                start = self.starts[node] = self._unused(f"{node}_initial")
                self.variables[start] = rewrite(formulas[node], at_start)
            return self.starts[node]

        fixed = {name: rewrite(tree, at_start) for name, tree in self.values.items()}
        self.values = {**fixed, **self.starts}
        self.variables = {**_only(fixed, unchanging), **self.variables}


def _only(formulas: Mapping[str, Tree], names: set[str]) -> dict[str, Tree]:
    return {name: tree for name, tree in formulas.items() if name in names}


def _reacts(species: Any) -> bool:
    return not (species.getBoundaryCondition() or species.getConstant())


def _is_point(compartment: Any) -> bool:
    return compartment.getSpatialDimensionsAsDouble() == 0


def _check_once(names: Iterable[str], fault: str) -> None:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ProblemError(f"{fault.format(listed(repeated))} Keep one.")
