"""The name of each of a caller's objects, and the way back."""

import uuid
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np


def is_text(data: bytes) -> bool:
    try:
        return min(data.decode(), default=" ") >= " "
    except UnicodeDecodeError:
        return False


def name_of(key: Any) -> str:
    if isinstance(key, float | np.floating) and float(key).is_integer():
        return str(int(key))  # an array with a column of weights holds its ids as floats
    if isinstance(key, bytes):
        return key.decode() if is_text(key) else key.hex()
    return str(key)


@dataclass
class CallersKeys:
    """Called with a name, it gives the caller's own object."""

    known: dict[str, Hashable] = field(default_factory=dict)  # all but those of plain columns
    kinds: set[type] = field(default_factory=set)  # of the plain columns

    def __call__(self, name: str) -> Hashable:
        if name in self.known or str in self.kinds:
            return self.known.get(name, name)
        return int(name) if name.removeprefix("-").isdecimal() else uuid.UUID(name) if uuid.UUID in self.kinds else name
