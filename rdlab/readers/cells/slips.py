"""Slips in published CellML that change no equation, mended in the file's XML tree."""

from __future__ import annotations

from collections.abc import Container, Iterator
from typing import Any

from rdlab.readers.cells.equations import listed

_MATHML = "{http://www.w3.org/1998/Math/MathML}"
_IDS = ("{http://www.cellml.org/metadata/1.0#}id", "id")
_INTERFACES = ("public_interface", "private_interface")


def mend(root: Any) -> list[str]:
    """Gives a phrase for each kind of slip that it met."""
    kinds = {
        "repeated ids": _repeated_ids,
        "repeated connections": _repeated_connections,
        "empty connections": _empty_connections,
        "repeated units": _repeated_units,
        "numbers without units": _bare_numbers,
        "initial values of variables that take theirs from elsewhere": _idle_values,
    }
    found = {kind: list(mended(root)) for kind, mended in kinds.items()}
    return [f"{kind} ({listed(names)})" for kind, names in found.items() if names]


def find_all(element: Any, path: str) -> list[Any]:
    """In the namespace of the element, which differs between versions of CellML."""
    return element.findall(path, {None: element.nsmap.get(element.prefix, "")})


def make_local(root: Any, unconnected: Container[str]) -> bool:
    """An input that nothing feeds is a variable without a value. Says if it changed any."""
    inputs = [(v, k) for v in _called(root, unconnected) for k in _INTERFACES if v.get(k) == "in"]
    for variable, key in inputs:
        variable.set(key, "none")
    return bool(inputs)


def mark_missing(root: Any, lacking: Container[str]) -> bool:
    """By an infinite value, which outlasts connections and changes of unit. Says if it did any."""
    variables = [v for v in _called(root, lacking) if "initial_value" not in v.attrib]
    for variable in variables:
        variable.set("initial_value", "1e999")
    return bool(variables)


def _called(root: Any, names: Container[str]) -> Iterator[Any]:
    for component in find_all(root, "component"):
        for variable in find_all(component, "variable"):
            if f"{component.get('name')}.{variable.get('name')}" in names:
                yield variable


def _repeated_ids(root: Any) -> Iterator[str]:
    seen = set()
    for element in root.iter("{*}*"):
        for key in _IDS:
            if (name := element.get(key)) is not None:
                if (key, name) in seen:
                    del element.attrib[key]
                    yield name
                seen.add((key, name))


def _ends(connection: Any) -> tuple[str, str]:
    holder = next(iter(find_all(connection, "map_components")), connection)  # CellML 2 has none
    return holder.get("component_1", ""), holder.get("component_2", "")


def _repeated_connections(root: Any) -> Iterator[str]:
    """All that joins two components goes into their first connection, each pair once."""
    firsts: dict[frozenset[str], Any] = {}
    joined = set()
    for connection in find_all(root, "connection"):
        ends = _ends(connection)
        first = firsts.setdefault(frozenset(ends), connection)
        if first is not connection:
            root.remove(connection)
            yield " with ".join(ends)
        for pair in find_all(connection, "map_variables"):
            names = pair.get("variable_1", ""), pair.get("variable_2", "")
            if ends != _ends(first):
                names = names[::-1]
            if (_ends(first), names) in joined:
                connection.remove(pair)
                yield " with ".join(ends)
            elif first is not connection:
                pair.attrib.update({"variable_1": names[0], "variable_2": names[1]})
                first.append(pair)
            joined.add((_ends(first), names))


def _empty_connections(root: Any) -> Iterator[str]:
    for connection in find_all(root, "connection"):
        if not find_all(connection, "map_variables"):
            root.remove(connection)
            yield " with ".join(_ends(connection))


def _repeated_units(root: Any) -> Iterator[str]:
    """Only if they say the same."""
    for owner in (root, *find_all(root, "component")):
        seen = []
        for units in find_all(owner, "units"):
            meaning = [dict(part.attrib) for part in (units, *find_all(units, "unit"))]
            if meaning in seen:
                owner.remove(units)
                yield units.get("name", "")
            seen.append(meaning)


def _bare_numbers(root: Any) -> Iterator[str]:
    """The unit of a number takes no part in its value."""
    key = f"{{{root.nsmap.get(root.prefix, '')}}}units"
    for component in find_all(root, "component"):
        for number in component.iter(f"{_MATHML}cn"):
            if key not in number.attrib:
                number.attrib.pop("units", None)
                number.set(key, "dimensionless")
                yield component.get("name", "")


def _idle_values(root: Any) -> Iterator[str]:
    """Those of inputs that are connected, and of variables with a formula of their own."""
    connected = {
        (end, pair.get(f"variable_{side}"))
        for connection in find_all(root, "connection")
        for pair in find_all(connection, "map_variables")
        for side, end in enumerate(_ends(connection), 1)
    }
    for component in find_all(root, "component"):
        owner, equations = component.get("name"), component.findall(f"{_MATHML}math/{_MATHML}apply")
        sides = [equation[1] for equation in equations if len(equation) == 3]
        computed = {(side.text or "").strip() for side in sides if side.tag == f"{_MATHML}ci"}
        for variable in find_all(component, "variable"):
            name = variable.get("name")
            is_fed = "in" in map(variable.get, _INTERFACES) and (owner, name) in connected
            if (is_fed or name in computed) and "initial_value" in variable.attrib:
                del variable.attrib["initial_value"]
                yield f"{owner}.{name}"
