"""Trees become a flat list of NumPy calls, with constants folded and repeats shared."""

from __future__ import annotations

import copy
import hashlib
import math
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from rdlab.errors import ProblemError
from rdlab.formulas.noise import noise, normal_noise
from rdlab.formulas.tree import (
    COMPARISONS,
    COORDINATES,
    DISCONTINUOUS,
    ELEMENT,
    FUNCTIONS,
    NOISES,
    OPERATORS,
    SPACE_OPERATORS,
    Call,
    Field,
    Tree,
    field_of,
    walk,
)

_GRAINS_PER_SIDE = 40


@dataclass(frozen=True)
class Scope:
    """What names stand for, and what `random()` needs to know."""

    constants: Mapping[str, float]
    definitions: Mapping[str, Tree] = field(default_factory=dict)
    seed: int = 0
    dimension: int = 3
    extent: float = 1.0
    is_surface: bool = False  # then `dimension` is 3, and derivatives are along the surface
    radial_power: int = 0  # the measure is x to this power, as x is a radius

    @property
    def element_dimension(self) -> int:
        return self.dimension - self.is_surface

    @cached_property
    def with_operators(self) -> frozenset[str]:
        """The definitions that use an operator in space, be it through another."""
        parts = {name: list(walk(tree)) for name, tree in self.definitions.items()}
        found: set[str] = set()
        while new := {
            name
            for name in parts.keys() - found
            for part in parts[name]
            if (part.operation in SPACE_OPERATORS if isinstance(part, Call) else part in found)
        }:
            found |= new
        return frozenset(found)


class Program:
    """Several expressions, evaluated together on arrays that broadcast.

    >>> from rdlab.formulas.grammar import parse
    >>> Program([parse("r*u^2")], Scope({"r": 3}))({"u": np.array([1.0, 2.0])})
    [array([ 3., 12.])]
    """

    def __init__(self, trees: Sequence[Tree], scope: Scope) -> None:
        self.inputs: dict[str, int] = {}
        self.discontinuous = False
        self.random_calls = 0
        self.integrals: dict[str, Call] = {}  # the inputs that stand for a `mean` or an `integral`
        self._scope = scope
        self._slots: list[Any] = []  # a constant, or None for what is only known at run time
        self.calls: list[tuple[int, str, Callable[..., Any], tuple[int, ...]]] = []
        self._known: dict[Any, int] = {}
        self._element: int | None = None  # its slot, if a field needs it
        self._shared: dict[int, int] = {}  # by the id of a call
        try:
            with np.errstate(all="ignore"):
                self.outputs = [self._slot(tree) for tree in trees]
        except RecursionError:
            raise ProblemError("They are nested too deeply. Flatten them.", "definitions") from None
        self._shared.clear()
        self._plan = self._with_spent_slots()

    def __call__(self, variables: Mapping[str, Any]) -> list[Any]:
        values = self._slots.copy()
        for name, slot in self.inputs.items():
            values[slot] = variables[name]
        if self._element is not None:
            values[self._element] = variables.get(ELEMENT, -1)
        # Both branches of `where` are computed, so NaN on the way is no fault.
        with np.errstate(all="ignore"):
            for slot, function, arguments, spent in self._plan:
                if len(arguments) == 2:  # most are, and on a small mesh the unpacking shows
                    values[slot] = function(values[arguments[0]], values[arguments[1]])
                else:
                    values[slot] = function(*map(values.__getitem__, arguments))
                for argument in spent:
                    values[argument] = None
        return [values[slot] for slot in self.outputs]

    def uses(self, *names: str) -> bool:
        return any(name in self.inputs for name in names)

    def depending_on(self, names: Iterable[str]) -> set[int]:
        """The slots whose values change with those inputs."""
        slots = {self.inputs[name] for name in names if name in self.inputs}
        for slot, _, _, arguments in self.calls:
            if not slots.isdisjoint(arguments):
                slots.add(slot)
        return slots

    def part(self, outputs: Sequence[int], given: Mapping[str, int] | None = None) -> Program:
        """The program that computes these slots alone. The `given` ones become inputs."""
        part, needed, given = copy.copy(self), set(outputs), given or {}
        calls = [call for call in self.calls if call[0] not in given.values()]
        for slot, _, _, arguments in reversed(calls):
            if slot in needed:
                needed.update(arguments)
        part.outputs, part.calls = list(outputs), [call for call in calls if call[0] in needed]
        part.inputs = {name: s for name, s in {**self.inputs, **given}.items() if s in needed}
        part._plan = part._with_spent_slots()
        return part

    def split(self, changing: Iterable[str]) -> tuple[Program, Program]:
        """What does not involve those inputs, and the rest, which takes that as "@0", "@1", ..."""
        moving = self.depending_on(changing)
        used = {slot for call in self.calls if call[0] in moving for slot in call[3]}
        standing = [s for s in sorted({*used, *self.outputs} - moving) if self._slots[s] is None]
        given = {f"@{number}": slot for number, slot in enumerate(standing)}
        rest = self.part(self.outputs, given)
        rest.inputs = {n: s for n, s in rest.inputs.items() if n in given or s in moving}
        return self.part(standing), rest

    def overflow(self) -> float | None:
        """A constant part that is not finite and spoils the result, as in `u*9^9^9^9`."""
        for _, operation, _, arguments in self.calls:
            for position, value in enumerate(self._slots[argument] for argument in arguments):
                if value is None or math.isfinite(value):
                    continue
                is_divisor = operation == "/" and position == 1
                harmless = is_divisor or operation in ("min", "max", *COMPARISONS)
                if math.isnan(value) or not harmless:
                    return float(value)
        return None

    def fingerprint(self) -> tuple[Any, ...]:
        """Equal for programs that compute the same thing in the same way."""
        calls = tuple((operation, arguments) for _, operation, _, arguments in self.calls)
        outputs = tuple(self.outputs)
        if not self.inputs:
            return tuple(self({}))
        return (tuple(self._slots), tuple(self.inputs.items()), calls, outputs)

    def is_affine_in(self, names: Sequence[str]) -> bool:
        degree = [0] * len(self._slots)
        for name in self.inputs.keys() & set(names):
            degree[self.inputs[name]] = 1
        for slot, operation, _, arguments in self.calls:
            degrees = [degree[argument] for argument in arguments]
            if operation in ("+", "-", "negative"):
                degree[slot] = max(degrees)
            elif operation == "*":
                degree[slot] = sum(degrees)
            elif operation == "/":
                degree[slot] = degrees[0] + 2 * degrees[1]
            elif operation == "where":
                degree[slot] = 2 * degrees[0] + max(degrees[1:])
            else:
                degree[slot] = 2 * max(degrees)
        return all(degree[slot] <= 1 for slot in self.outputs)

    def parts_of_time(self, times: np.ndarray) -> list[np.ndarray]:
        """The values of each operation that depends on t alone."""
        if not self.uses("t"):
            return []
        values, parts = self._slots.copy(), []
        values[self.inputs["t"]] = times
        for slot, _, function, arguments in self.calls:
            if all(values[argument] is not None for argument in arguments):
                values[slot] = function(*(values[argument] for argument in arguments))
                parts.append(values[slot])
        return parts

    def calls_of_time(self, operations: Container[str]) -> list[tuple[str, Callable[..., Any]]]:
        """Those among the operations that depend on t alone, inner ones first.

        Each comes with a function from times to the values of its arguments.
        """
        if not self.uses("t"):
            return []
        made = {slot: (function, arguments) for slot, _, function, arguments in self.calls}
        known = {slot for slot, value in enumerate(self._slots) if value is not None}
        known.add(self.inputs["t"])

        def values_of(wanted: tuple[int, ...], t: np.ndarray) -> list[Any]:
            values = self._slots.copy()
            values[self.inputs["t"]] = t
            for slot in sorted(known & made.keys()):
                if slot <= max(wanted):
                    function, arguments = made[slot]
                    values[slot] = function(*(values[argument] for argument in arguments))
            return [values[slot] for slot in wanted]

        found: list[tuple[str, Callable[..., Any]]] = []
        for slot, operation, _, arguments in self.calls:
            if known.issuperset(arguments):
                known.add(slot)
                if operation in operations:
                    found.append((operation, partial(values_of, arguments)))
        return found

    def _with_spent_slots(self) -> list[tuple[int, Callable[..., Any], tuple[int, ...], list[int]]]:
        """Each call, with the slots that nothing reads after it.

        A cell model has hundreds of intermediate arrays, of which few are needed at once.
        """
        plan, needed_later = [], set(self.outputs)
        for slot, _, function, arguments in reversed(self.calls):
            spent = list(set(arguments) - needed_later)
            needed_later.update(arguments)
            plan.append((slot, function, arguments, spent))
        return plan[::-1]

    def _slot(self, tree: Tree) -> int:
        if not isinstance(tree, Call):
            if tree not in self._known:
                self._known[tree] = self._leaf(tree)
            return self._known[tree]
        if id(tree) in self._shared:
            return self._shared[id(tree)]
        noises, slot = self.random_calls, self._call(tree)
        if self.random_calls == noises:  # equal texts share a tree, but not their noise
            self._shared[id(tree)] = slot
        return slot

    def _call(self, tree: Call) -> int:
        if tree.operation in ("mean", "integral"):
            name = f"@{tree.operation}{len(self.integrals)}"
            self.integrals[name] = tree
            return self._slot(name)
        if data := field_of(tree):
            return self._lookup(data, tuple(map(self._slot, tree.arguments[1:])))
        if tree.operation == "where":
            condition, *branches = tree.arguments
            test = self._slot(condition)
            if self._slots[test] is not None:
                return self._slot(branches[0 if self._slots[test] else 1])
            return self._apply("where", test, *map(self._slot, branches))
        arguments = [self._slot(argument) for argument in tree.arguments]
        if tree.operation in NOISES:
            return self._random(tree.operation, arguments)
        return self._apply(tree.operation, *arguments)

    def _lookup(self, data: Field, arguments: tuple[int, ...]) -> int:
        if data.needs_element:
            self._element = self._new_slot(None) if self._element is None else self._element
            arguments = (self._element, *arguments)
        if (data, arguments) not in self._known:
            self.discontinuous |= data.is_rough
            self._known[data, arguments] = self._emit(f"field {id(data)}", data, arguments)
        return self._known[data, arguments]

    def _leaf(self, leaf: Any) -> int:
        if not isinstance(leaf, str):
            return self._new_slot(np.float64(leaf))
        if leaf in self._scope.definitions:
            return self._slot(self._scope.definitions[leaf])
        if leaf == "pi" or leaf in self._scope.constants:
            return self._slot(float(self._scope.constants.get(leaf, math.pi)))
        self.inputs[leaf] = self._new_slot(None)
        return self.inputs[leaf]

    def _apply(self, operation: str, *arguments: int) -> int:
        if (operation, arguments) in self._known:
            return self._known[operation, arguments]
        function = OPERATORS.get(operation) or FUNCTIONS[operation][1]
        constants = [self._slots[argument] for argument in arguments]
        if None not in constants:
            return self._slot(float(function(*constants)))
        if operation == "^" and constants[1] in (2, 3, 4, 5, 6):  # products are far faster
            base, slot = arguments[0], arguments[0]
            for _ in range(int(constants[1]) - 1):
                slot = self._apply("*", slot, base)
            return slot
        self.discontinuous |= operation in DISCONTINUOUS
        slot = self._known[operation, arguments] = self._emit(operation, function, arguments)
        return slot

    def _random(self, kind: str, arguments: list[int]) -> int:
        """Each written `random()` is a field of its own."""
        self.random_calls += 1
        label = f"{self._scope.seed}/{self.random_calls}".encode()
        stream = int.from_bytes(hashlib.sha256(label).digest()[:8], "little")
        grain = arguments or [self._slot(self._scope.extent / _GRAINS_PER_SIDE)]
        size = self._slots[grain[0]]
        if size is None or not size > 0:
            raise ProblemError(f"The grain of {kind}(grain) must be a positive constant.")
        function = noise if kind == "random" else normal_noise
        return self._emit(kind, partial(function, stream), (*grain, *self._position()))

    def _position(self) -> tuple[int, ...]:
        return tuple(self._slot(axis) for axis in COORDINATES[: self._scope.dimension])

    def _emit(self, name: str, function: Callable[..., Any], arguments: tuple[int, ...]) -> int:
        slot = self._new_slot(None)
        self.calls.append((slot, name, function, arguments))
        return slot

    def _new_slot(self, constant: np.float64 | None) -> int:
        self._slots.append(constant)
        return len(self._slots) - 1
