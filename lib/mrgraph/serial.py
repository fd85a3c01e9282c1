"""Dataclasses from JSON, by their annotations. `dataclasses.asdict` goes the other way.

Tasks read their config with this, on nodes that have only NumPy.
"""

import dataclasses
import functools
import json
import types
import typing
import zlib
from typing import Any, TypeVar

Record = TypeVar("Record")

_field_types = functools.cache(typing.get_type_hints)


def from_json(kind: type[Record], value: object) -> Record:
    """Rebuild a record. Raises TypeError, ValueError or KeyError if the value has another form."""
    return _decoded(kind, value)


def _checksum(fields: object) -> int:
    return zlib.crc32(json.dumps(fields, sort_keys=True).encode())


def with_checksum(fields: dict[str, object]) -> bytes:
    return json.dumps({**fields, "checksum": _checksum(json.loads(json.dumps(fields)))}).encode()


def checked(fields: Any) -> Any:
    """Return what `with_checksum` was given, from its parsed text. Raises ValueError or KeyError if it was changed."""
    if fields.pop("checksum") != _checksum(fields):
        raise ValueError("the checksum differs")
    return fields


def _decoded(kind: Any, value: Any) -> Any:
    origin = typing.get_origin(kind)
    arguments = typing.get_args(kind)
    if value is None:
        return None
    if origin in (types.UnionType, typing.Union):
        return _decoded(_member_for(arguments, value), value)
    if origin is list:
        return [_decoded(arguments[0], item) for item in value]
    if origin is tuple:
        return tuple(_decoded(*pair) for pair in zip(arguments, value, strict=True))
    if origin is dict:
        key, item = arguments  # JSON has made text of integer keys.
        return {key(name): _decoded(item, entry) for name, entry in dict(value).items()}
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        return kind(**{name: _decoded(_field_types(kind)[name], entry) for name, entry in dict(value).items()})
    return value


def _member_for(members: tuple[Any, ...], value: Any) -> Any:
    """Choose the first of several dataclasses that has all the value's fields."""
    for member in members:
        if not dataclasses.is_dataclass(member) or set(value) <= {field.name for field in dataclasses.fields(member)}:
            return member
    raise TypeError(f"no record has the fields {', '.join(value)}")
