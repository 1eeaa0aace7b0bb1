"""Strict reading of plain JSON values into the types that a dataclass declares."""

import math
from collections.abc import Collection, Mapping
from dataclasses import fields, is_dataclass
from reprlib import repr as brief
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, cast, get_args, get_origin, get_type_hints

from riskscore.errors import InputError, nearest_hint

T = TypeVar("T")

# JSON has no infinity, and a bound can be infinite.
INFINITIES = {"Infinity": math.inf, "-Infinity": -math.inf}

_MAX_SIZE = 1e100
_NAMES = {
    bool: "true or false",
    dict: "an object",
    float: "a number",
    int: "a whole number",
    list: "a list",
    str: "text",
}


def read(kind: type[T], value: object, where: str) -> T:
    """Return `value` as a `kind`, or raise an `InputError` that names the place `where`."""
    return cast(T, _read(kind, value, where))


def read_object(value: object, names: Collection[str], where: str) -> dict[str, object]:
    """Return an object that has exactly the fields `names`."""
    record: dict[str, object] = read(dict, value, where)
    for name in record:
        if name not in names:
            hint = nearest_hint(name[:100], names)
            raise InputError(f"{where} has an unknown field {brief(name)}.{hint}")
    for name in names:
        if name not in record:
            raise InputError(f"{where} lacks the field {name!r}.")
    return record


def _read(kind: Any, value: object, where: str) -> object:
    origin, parts = get_origin(kind), get_args(kind)
    if kind is Any:  # Plain data, which its owner checks. Only its numbers are limited here.
        for item in (
            value.values() if isinstance(value, dict) else value if type(value) is list else ()
        ):
            _read(Any, item, where)
        return _read_scalar(type(value), value, where)
    if origin in (UnionType, Union):  # Its first type, or a tuple of several, or None.
        if value is None and NoneType in parts:
            return None
        tuples = [part for part in parts if get_origin(part) is tuple and type(value) is list]
        return _read([*tuples, *parts][0], value, where)
    if origin is Literal:
        if value not in parts:
            raise InputError(f"{where} must be one of {list(parts)}, not {brief(value)}.")
        return value
    if origin is tuple:
        items = read(list, value, where)
        if parts[-1] is not ... and len(items) != len(parts):
            raise InputError(f"{where} must have {len(parts)} entries, not {len(items)}.")
        return tuple(_read(parts[0], item, f"{where}[{i}]") for i, item in enumerate(items))
    if origin is Mapping:
        entries = read(dict, value, where).items()
        return {key: _read(parts[1], item, f"{where}[{brief(key)}]") for key, item in entries}
    if isinstance(kind, type) and is_dataclass(kind):
        hints = get_type_hints(kind)
        record = read_object(value, [field.name for field in fields(kind)], where)
        return kind(**{k: _read(hints[k], item, f"{where}.{k}") for k, item in record.items()})
    return _read_scalar(kind, value, where)


def _read_scalar(kind: type, value: object, where: str) -> object:
    if kind is float and isinstance(value, str) and value in INFINITIES:
        return INFINITIES[value]
    if isinstance(value, int | float) and not abs(value) <= _MAX_SIZE:
        raise InputError(f"{where} is out of range: {brief(value)}.")
    if kind is float and type(value) is int:
        return float(value)
    if type(value) is not kind:
        raise InputError(f"{where} must be {_NAMES[kind]}, not {brief(value)}.")
    return value
