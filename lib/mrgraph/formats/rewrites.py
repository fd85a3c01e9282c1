"""A rewrite takes apart the lines that the parser cannot, and gives it their cells with tabs between them.

Each line stays one line, so errors keep their numbers and tasks can split a file.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from mrgraph.formats.notations import json_fields, printed_fields
from mrgraph.kernels import loops
from mrgraph.kernels.syntax import DROP_HINT, KEPT, MARKS, BadLine, Shape, Syntax, checked_name, is_comment, shown

NO_SHAPE = Shape("\n")  # No line has it.


def rewritten_syntax(comments: str, **more: Any) -> Syntax:
    return Syntax("\t", quotes=True, comments=comments, **more)


@dataclass(frozen=True)
class Rewrite(ABC):
    """`cells` defines the format. A kernel does the same, far quicker, for the lines that have the shape."""

    shape: Shape

    @abstractmethod
    def cells(self, line: bytes) -> list[bytes]:
        """Take a line apart, or raise BadLine."""

    def applied(self, text: bytes, syntax: Syntax) -> bytes:
        def rewritten(line: bytes, index: int) -> bytes:
            if not line.strip(b" \t") or is_comment(line, syntax):
                return line
            try:
                return b"\t".join(b'"%b"' % cell.replace(b'"', b'""') for cell in self.cells(line))
            except BadLine as error:
                raise BadLine(error.cause, index) from None

        return loops.rewrite_lines(text, self.shape, syntax.comments, rewritten)


class Span(NamedTuple):
    """A cell in a line."""

    start: int
    end: int
    mark: str
    item: int = -1  # This is its item of the line's list, if it is in one.


def shape_like(line: str, spans: Sequence[Span], like: Shape) -> Shape:
    """Give `like` the templates of an example. If lines have a list, the example's needs two items."""

    def template(start: int, end: int) -> str:
        pieces = []
        for span in spans:
            if start <= span.start < end:
                pieces += [line[start : span.start], span.mark]
                start = span.end
        return "".join([*pieces, line[start:end]])

    first, second = ([span for span in spans if span.item == item] for item in (0, 1))
    if any(mark in line for mark in MARKS) or (first and not second):
        return NO_SHAPE
    if not first:
        return replace(like, before=template(0, len(line)))
    last = max(span.end for span in spans if span.item >= 0)
    cuts = [(0, first[0].start), (first[0].start, first[-1].end), (first[-1].end, second[0].start), (last, len(line))]
    before, item, between, after = (template(*cut) for cut in cuts)
    return replace(like, before=before, item=item, between=between, after=after)


@dataclass(frozen=True)
class Delimited(Rewrite):
    delimiter: str
    quotes: bool

    @classmethod
    def of(cls, delimiter: str, quotes: bool) -> "Delimited":
        return cls(Shape("", KEPT, delimiter, stops=delimiter[0], quotes=quotes), delimiter, quotes)

    def cells(self, line: bytes) -> list[bytes]:
        delimiter = self.delimiter.encode()
        if not (self.quotes and b'"' in line):
            return [cell.strip(b" \t") for cell in line.split(delimiter)]
        cell = rb'(?:[ \t]*?"((?:[^"]|"")*+)"[ \t]*?|(.*?))%b' % re.escape(delimiter)
        found = re.findall(cell, line + delimiter)
        return [quoted.replace(b'""', b'"') or bare.strip(b" \t") for quoted, bare in found]


_WRAPPING = " \"'[]"


@dataclass(frozen=True)
class Lists(Rewrite):
    after_vertex: str
    separators: str  # Each of these characters ends an item.
    before_weight: str = ""  # It stands within an item, and is empty if items have no weights.
    is_wrapped: bool = False  # So a list is in one cell of CSV: "['b', 'c']".

    def split(self, line: bytes) -> tuple[bytes, list[bytes]]:
        padding = (_WRAPPING if self.is_wrapped else " \t").encode()
        vertex, _, rest = (line.lstrip(b" ") + b" ").partition(self.after_vertex.encode())
        items = (item.strip(padding) for item in re.split(b"[%b]" % re.escape(self.separators.encode()), rest))
        return vertex.strip(padding), [item for item in items if item]

    def cells(self, line: bytes) -> list[bytes]:
        vertex, items = self.split(line)
        if not self.before_weight:
            return [vertex, *items]
        cells = [vertex]
        for item in items:
            target, _, weight = (part.strip(b" ") for part in item.rpartition(self.before_weight.encode()))
            if not (target and weight):
                raise BadLine(f"expected a target, {self.before_weight!r} and a weight, and found {shown(item)}")
            cells += [target, weight]
        return cells

    def shaped_like(self, example: bytes, first_target: int) -> "Lists":
        line = example.decode()
        spans = []
        at = 0
        for column, cell in enumerate(map(bytes.decode, self.cells(example))):
            start = line.index(cell, at)
            at = start + len(cell)
            place = column - first_target
            spans.append(Span(start, at, KEPT, place // (2 if self.before_weight else 1) if place >= 0 else -1))
        marks = self.after_vertex.strip(" ") or " "
        stops = marks[0] + self.separators + self.before_weight + _WRAPPING[1:] * self.is_wrapped
        has_list = any(span.item > 0 for span in spans)
        return replace(self, shape=shape_like(line, spans, Shape("", stops=stops)) if has_list else NO_SHAPE)


@dataclass(frozen=True)
class Matched(Rewrite):
    pattern: str
    expected: str
    absent: str = ""  # This stands for a group that the line lacks. Without it, that gives no cell.

    def cells(self, line: bytes) -> list[bytes]:
        if not (found := re.fullmatch(self.pattern.encode(), line.strip(b" \t"))):
            raise BadLine(f"expected {self.expected}, and found {shown(line)}")
        return [cell for cell in found.groups(self.absent.encode()) if cell]


Path = list[Any]  # It has indices and keys, from the list of a line's fields down.


def at_path(value: Any, path: Path) -> Any:
    """Return the value at a path, or None if there is nothing."""
    for step in path:
        if isinstance(value, dict):
            value = value.get(step)
        else:
            value = value[step] if isinstance(value, list | tuple) and step in range(len(value)) else None
    return value


def items_of(listed: Any) -> list[Any]:
    """Return the items of a list of targets. A mapping's are its pairs of a target and a weight."""
    return list(listed.items() if isinstance(listed, dict) else listed or ())


@dataclass(frozen=True)
class Records(Rewrite):
    is_json: bool
    paths: list[Path]
    optional: list[Path]
    sizes: list[tuple[Path, int]]  # Tuples have these. A name with a comma in it would otherwise shift their values.
    listed: Path | None = None  # The targets are here, if the lines are adjacency lists.
    item_paths: list[Path] = field(default_factory=list)

    def cells(self, line: bytes) -> list[bytes]:
        try:
            fields_of = json_fields if self.is_json else printed_fields
            fields = fields_of(line.decode())
        except ValueError as error:
            cause = getattr(error, "msg", error)
            raise BadLine(
                f"{shown(line)} is not {'JSON' if self.is_json else 'like the other lines'}: {cause}"
            ) from None
        for path, size in self.sizes:
            found = at_path(fields, path)
            if not isinstance(found, list | tuple) or len(found) != size:
                raise BadLine(f"expected {size} values as in the other lines, and found {shown(line)}")
        cells = [_cell(fields, path, path in self.optional) for path in self.paths]
        if self.listed is not None:
            listed = at_path(fields, self.listed)
            if not isinstance(listed, list | tuple | dict | None):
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
