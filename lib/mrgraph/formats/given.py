"""What kind of thing a caller has given as the graph. Nothing else looks at its type to tell."""

import enum
import os
from typing import Any

from mrgraph.formats.loaded import LoadedGraph
from mrgraph.formats.tables.spark_frames import is_spark_frame


class Kind(enum.Enum):
    """The kinds of source, each with its words for --explain."""

    FILES = "files"  # These are paths, URLs or patterns, or - for standard input.
    OPEN_FILE = "an open file"
    SPARK_FRAME = "a Spark DataFrame"
    OBJECT = "a Python object"  # formats/tables/objects.py tells the many kinds of those apart.
    LOADED = "a loaded graph"


def addresses(given: Any) -> list[str]:
    """Return the paths, URLs and patterns that were given. There are none if it is anything else."""
    items = given if isinstance(given, list | tuple) else [given]
    if all(isinstance(item, str | os.PathLike) for item in items):
        return [os.fspath(item) for item in items]
    return []


def kind_of(given: Any) -> Kind:
    if isinstance(given, LoadedGraph):
        return Kind.LOADED
    if addresses(given):
        return Kind.FILES
    if is_spark_frame(given):
        return Kind.SPARK_FRAME
    if hasattr(given, "read") and not hasattr(given, "columns"):  # A table may have a column that is called "read".
        return Kind.OPEN_FILE
    return Kind.OBJECT


def is_stream(address: str) -> bool:
    """Tell whether it is standard input, a pipe or a device, which can be read only once."""
    if address == "-":
        return True
    return os.path.exists(address) and not (os.path.isfile(address) or os.path.isdir(address))


def can_be_read_again(given: Any) -> bool:
    """Tell whether a second reading is sure to find the same edges."""
    match kind_of(given):
        case Kind.FILES:
            return not any(map(is_stream, addresses(given)))
        case Kind.OPEN_FILE:
            return False
        case Kind.OBJECT:
            is_list_of_rows = isinstance(given, list | tuple) and all(type(row) in (list, tuple) for row in given[:1])
            return is_list_of_rows or hasattr(type(given), "shape")
    return True
