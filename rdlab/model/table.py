"""The base of every table of a problem: frozen, strict about keys, and clear about faults."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, NoReturn, TypeVar

import numpy as np
import pydantic
from pydantic import AfterValidator, BeforeValidator, PlainValidator

from rdlab.errors import ProblemError, suggest
from rdlab.formulas.grammar import composed, parse

Value = TypeVar("Value")


class FrozenDict(dict[str, Value]):
    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("A Problem does not change. Use problem.replace({...}) for a new one.")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenDict, (dict(self),)


if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(pydantic.BaseModel)


class _Explaining(ModelMetaclass):
    """Translates errors once, at the outermost table, where the whole key is known."""

    def __call__(cls, /, *args: Any, **entries: Any) -> Any:
        try:
            return super().__call__(*args, **entries)
        except pydantic.ValidationError as error:
            raise _explain(error.errors()[0]) from None


class Table(pydantic.BaseModel, metaclass=_Explaining):
    model_config = pydantic.ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @pydantic.model_validator(mode="before")
    @classmethod
    def _known_keys_only(cls, entries: Any) -> Any:
        if not isinstance(entries, Mapping):
            return entries
        for key in entries:
            if key not in cls.model_fields:
                raise ProblemError(f"Unknown key. {suggest(key, cls.model_fields)}", str(key))
        return {key: value for key, value in entries.items() if value is not None}

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """A table pickled by an earlier release lacks the keys that came later."""
        super().__setstate__(state)
        for name, field in type(self).model_fields.items():
            if name not in self.__dict__:
                self.__dict__[name] = field.get_default(call_default_factory=True)

    def _entries(self) -> Any:
        """The table as it was given, in plain dicts and lists."""
        given = [name for name in type(self).model_fields if name in self.model_fields_set]
        return {name: plain(getattr(self, name)) for name in given}


def plain(value: Any) -> Any:
    if isinstance(value, Table):
        return value._entries()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, tuple | list) else value


def _explain(fault: Any) -> ProblemError:
    path = [str(part) for part in fault["loc"]]
    cause = fault.get("ctx", {}).get("error")
    if isinstance(cause, ProblemError):
        return ProblemError(cause.reason, ".".join([*path, cause.key] if cause.key else path))
    if fault["type"] == "missing":
        return ProblemError("This is required. Add it.", ".".join(path))
    wanted = {
        "model_type": "It should be a table of keys and values",
        "dict_type": "It should be a table of keys and values",
        "tuple_type": "It should be a list",
    }.get(fault["type"], fault["msg"].replace("Input should", "It should"))
    return ProblemError(f"{shown(fault['input'])} is not allowed. {wanted}.", ".".join(path))


def shown(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 80 else text[:77] + "..."


def _number(value: Any) -> Any:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        is_text = isinstance(value, str)
        hint = " Write it with a decimal point and without quotes." if is_text else ""
        raise ProblemError(f"{shown(value)} is not a number.{hint}")
    size: Any = abs(value if isinstance(value, int) else float(value))
    if not size < 1e300:
        raise ProblemError(f"{shown(value)} is not allowed. Give a finite number below 1e300.")
    return value


def _interval(value: Any) -> tuple[float, float]:
    if not is_list(value) or len(value) != 2:
        raise ProblemError(f"{shown(value)} is not a range. Write two numbers, as in [0, 1].")
    low, high = (float(_number(end)) for end in value)
    if low >= high:
        raise ProblemError(f"{shown(value)} is empty. Put the smaller number first.")
    return low, high


def _point(value: Any) -> tuple[float, ...]:
    return tuple(float(_number(x)) for x in (value if is_list(value) else [value]))


def is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def formula(value: Any) -> float | str:
    """A number, or text that parses."""
    if isinstance(value, str):
        parse(str(value))
        return str(value)
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return float(_number(value))
    raise ProblemError(f"{shown(value)} is not allowed. Give a number, or an expression in quotes.")


def _tensor(value: Any) -> Any:
    if not is_list(value):
        return formula(value)
    if not 0 < len(value) <= 3 or any(not is_list(r) or len(r) != len(value) for r in value):
        raise ProblemError(f"{shown(value)} is not a square matrix such as [[1, 0], [0, 2]].")
    return tuple(tuple(formula(entry) for entry in row) for row in value)


def _named(entries: Mapping[str, Value]) -> FrozenDict[Value]:
    return FrozenDict({composed(name): entry for name, entry in entries.items()})


def by_region(single: Any) -> PlainValidator:
    def validate(value: Any) -> Any:
        if not isinstance(value, Mapping):
            return single(value)
        checked = {}
        for region, entry in value.items():
            try:
                checked[composed(str(region))] = single(entry)
            except ProblemError as error:
                raise ProblemError(error.reason, str(region)) from None
        return FrozenDict(checked)

    return PlainValidator(validate)


Number = Annotated[float, BeforeValidator(_number)]
Positive = Annotated[Number, pydantic.Field(gt=0, lt=math.inf)]
Whole = Annotated[int, BeforeValidator(_number)]
Interval = Annotated[tuple[float, float], PlainValidator(_interval)]
Point = Annotated[tuple[float, ...], PlainValidator(_point)]
Formula = Annotated[float | str, PlainValidator(formula)]
Tensor = float | str | tuple[tuple[float | str, ...], ...]
RegionalFormula = Annotated[float | str | Mapping[str, float | str], by_region(formula)]
RegionalTensor = Annotated[Tensor | Mapping[str, Tensor], by_region(_tensor)]
Named = Annotated[Mapping[str, Value], AfterValidator(_named)]
