"""Lines of nested values, from which the cells are picked by their paths."""

from dataclasses import dataclass, field
from typing import Any

from mrgraph.formats.rewrites.base import Rewrite
from mrgraph.formats.rewrites.notations import json_fields, printed_fields
from mrgraph.kernels.syntax import DROP_HINT, BadLine, checked_name, shown

Path = list[Any]  # of indices and keys, from the list of a line's fields down


def at_path(value: Any, path: Path) -> Any:
    """None if there is nothing."""
    for step in path:
        if isinstance(value, dict):
            value = value.get(step)
        else:
            value = value[step] if isinstance(value, list | tuple) and step in range(len(value)) else None
    return value


def items_of(listed: Any) -> list[Any]:
    """A mapping's are its pairs of a target and a weight."""
    return list(listed.items() if isinstance(listed, dict) else listed or ())


@dataclass(frozen=True)
class Records(Rewrite):
    is_json: bool
    paths: list[Path]
    optional: list[Path]  # those of them that may be missing
    sizes: list[tuple[Path, int]]  # of the tuples. A name with a comma in it would otherwise shift their values.
    listed: Path | None = None  # where the targets are, if the lines are adjacency lists
    item_paths: list[Path] = field(default_factory=list)  # within each of those

    def cells(self, line: bytes) -> list[bytes]:
        try:
            fields = (json_fields if self.is_json else printed_fields)(line.decode())
        except ValueError as error:
            cause = getattr(error, "msg", error)
            raise BadLine(
                f"{shown(line)} is not {'JSON' if self.is_json else 'like the other lines'}: {cause}"
            ) from None
        for path, size in self.sizes:
            if not isinstance(found := at_path(fields, path), list | tuple) or len(found) != size:
                raise BadLine(f"expected {size} values as in the other lines, and found {shown(line)}")
        cells = [_cell(fields, path, path in self.optional) for path in self.paths]
        if self.listed is not None:
            if not isinstance(listed := at_path(fields, self.listed), list | tuple | dict | None):
                raise BadLine(f"expected a list of targets in {shown(line)}")
            cells += [checked_name(_cell(item, path)) for item in items_of(listed) for path in self.item_paths]
        return cells


def _cell(record: Any, path: Path, is_optional: bool = False) -> bytes:
    value = at_path(record, path)
    what = repr(path[-1]) if path and isinstance(path[-1], str) else "a name or weight"
    if value is None and is_optional:
        return b""
    if not isinstance(value, str):
        raise BadLine(f"{what} is {f'missing{DROP_HINT}' if value is None else 'neither text nor a number'}")
    try:
        cell = value.encode()
    except UnicodeError:
        raise BadLine(f"{what} has half of a surrogate pair") from None
    return checked_name(cell) if b"\n" in cell or b"\r" in cell else cell
