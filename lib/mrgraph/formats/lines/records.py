"""Lines of nested values: JSON Lines, mrjob's key and value, and the tuples that Spark and Pig save as text.

A *field* is a place in a line that holds one value, or one list of any length. Fields are chosen as a table's columns
are. If the target's is a list, the lines are adjacency lists.
"""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from mrgraph.errors import InputError
from mrgraph.formats.columns.choice import Choice, choose
from mrgraph.formats.columns.partitions import keys_of
from mrgraph.formats.columns.table_columns import Columns
from mrgraph.formats.columns.titles import has_role, is_called_weight, names_both_ends, names_ends, with_role
from mrgraph.formats.columns.vertex_tables import vertex_column
from mrgraph.formats.head import Form, Head, Layout
from mrgraph.formats.lines.adjacency import Line, are_pairs
from mrgraph.formats.naming import Naming
from mrgraph.formats.notations import Scalar, json_fields, printed_fields
from mrgraph.formats.options import NoWeights
from mrgraph.formats.rewrites import NO_SHAPE, Path, Records, Span, at_path, items_of, rewritten_syntax, shape_like
from mrgraph.kernels.syntax import FIRST, KEPT, SKIPPED, BadLine, Shape, is_number

_NESTED = rb"\w*[(\[{].*[)\]}]"
_KEY = rb"[^\t(\[{][^\t]*"
_FORMS = [_NESTED + rb",?", _KEY + rb"\t([\d.eE-]+\t)?" + _NESTED + rb"(\t.*)?", rb"[(\[].*[)\]]\t([\d.eE-]+|null)"]
_MAX_EXAMPLE_BYTES = 1 << 14


class _Field(NamedTuple):
    path: Path
    is_list: bool = False

    @property
    def title(self) -> str:
        return next((step for step in reversed(self.path) if isinstance(step, str)), "")


class _Sample(NamedTuple):
    lines: list[tuple[int, str]]
    records: list[list[Any]]
    is_json: bool


def _parses(parse: Any, line: str) -> Any:
    try:
        return parse(line)
    except ValueError:
        return None


def _is_nested(value: Any) -> bool:
    return isinstance(value, list | tuple | dict)


def _sample(head: Head) -> _Sample:
    lines = [(index, line.decode(errors="replace")) for index, line in head.numbered_sample[:200]]
    parsed = [(pair, _parses(printed_fields, pair[1])) for pair in lines]
    parsed = [(pair, values) for pair, values in parsed if values]
    nested = [(pair, values) for pair, values in parsed if any(map(_is_nested, values))] or parsed
    is_json = 2 * sum(_parses(json_fields, line) is not None for (_, line), _ in nested) > len(nested)
    return _Sample([pair for pair, _ in nested], [values for _, values in nested], is_json)


def matches(head: Head) -> bool:
    if head.options.delimiter is not None or head.place.is_sheet:
        return False
    if b"\\" in head.text and head.mostly(rb'"([^"\\]|\\.)*"\t"([^"\\]|\\.)*"', 0.99):  # Escapes are JSON's, or text.
        return head.options.quotes is None and bool(re.search(rb'\\u[0-9a-f]{4}|\\"', head.text))
    if not head.mostly(b"|".join(_FORMS)):
        return False
    records = _sample(head).records
    if 2 * len(records) < min(len(head.sample), 200) or not any(map(_is_nested, records[0])):
        return False
    if len(records[0]) == 1:
        return True
    # [1] or (0, 1) may be a name, and is one if the keys have brackets too.
    keys, values = ([item[place] for item in records if item[1:]] for place in (0, -1))
    if _is_nested(keys[0]):
        return not _is_nested(values[0]) and len(keys[0]) == 2
    listed: list[Any] = [next(filter(_is_nested, item), []) for item in records]
    if any(isinstance(item, list) and item and item[0] in keys for item in listed):
        return True
    return any(len(item) != 1 or isinstance(item, dict) or getattr(item[0], "is_quoted", True) for item in listed)


def _kind(value: Any) -> str:
    if not isinstance(value, Scalar):
        return "nested"
    if value.is_quoted or not is_number(value.encode(errors="replace")):
        return "text"
    return "fraction" if "." in value else "integer"


class _Structure:
    """The fields of a sample of records."""

    def __init__(self, sample: _Sample, head: Head) -> None:
        self.fields: list[_Field] = []
        self.sizes: list[tuple[Path, int]] = []
        self._records = sample.records
        self._head = head
        self._is_json = sample.is_json
        has_no_key = len(self._records[0]) > 1 and all(record[0] in ("null", "None") for record in self._records)
        for place in range(has_no_key, len(self._records[0])):
            self._add([place])

    def values(self, path: Path) -> list[Any]:
        return [at_path(record, path) for record in self._records]

    def _add(self, path: Path) -> None:
        values = [value for value in self.values(path) if _is_nested(value)]
        if not values or (path[1:] and not any(values) and isinstance(values[0], tuple)):
            self.fields.append(_Field(path))
        elif self._is_list(values, path):
            self.fields.append(_Field(path, is_list=True))
        elif isinstance(values[0], dict):
            for key in {key: None for value in values if isinstance(value, dict) for key in value}:
                self._add([*path, key])
        else:
            self.sizes.append((path, len(values[0])))
            for place in range(len(values[0])):
                self._add([*path, place])

    def _is_list(self, values: list[Any], path: Path) -> bool:
        if not self.fields and len(path) == 1:  # It is the whole record, or its key.
            return False
        if isinstance(values[0], dict):
            inner = [item for value in values if isinstance(value, dict) for item in value.values()]
            titles = [key for value in values if isinstance(value, dict) for key in value]
            is_titled = bool(with_role(titles, "target") or with_role(titles, "weight")) and len(set(titles)) < 6
            return not is_titled and all(_kind(item) in ("integer", "fraction") for item in inner)
        if isinstance(path[-1], str) or len({len(value) for value in values}) > 1 or not values[0]:
            return True
        if isinstance(values[0], tuple) or not self.fields:
            return False
        kinds = {_kind(item) for item in values[0]}
        if len(kinds) > 1:  # It is a target and its weight, or a rank and a list. Printed names may be of any kind.
            return not self._is_json and "nested" not in kinds and _kind(values[0][-1]) == "text"
        if kinds != {"integer"} or len(self.fields) > 1:
            return True
        keys = self.values(self.fields[0].path)
        lines = [
            Line(str(key).encode(), [str(item).encode() for item in value])
            for key, value in zip(keys, values, strict=False)
        ]
        return not are_pairs(lines, self._head)


def _columns(sample: _Sample, fields: list[_Field], head: Head) -> tuple[Columns, int]:
    """Return the fields as a table's columns, and the number of lines above the data."""
    titles = [field.title for field in fields]
    skip = head.skip
    rows = [[str(at_path(record, field.path) or "") for field in fields] for record in sample.records]
    if head.options.header is not False and not any(titles) and (head.options.header or names_both_ends(rows[0])):
        if sample.lines[0][0] == head.numbered_sample[0][0]:
            titles = rows[0]
            rows = rows[1:]
            skip = sample.lines[0][0] + 1
    if sample.lines[0][0] > head.numbered_sample[0][0] and re.fullmatch(rb"[^\W\d]+(\t[^\W\d]+)+", head.first):
        skip = head.numbered_sample[0][0] + 1
    return Columns(titles if any(titles) else None, len(fields), lambda: rows, head.place.address), skip


def columns_of(head: Head) -> Columns:
    sample = _sample(head)
    return _columns(sample, _Structure(sample, head).fields, head)[0] if sample.records else Columns(None, 0)


def vertex_layout(head: Head, choose_ids: Callable[[Columns], list[int]]) -> Layout:
    """Return the layout of records that are each a vertex."""
    sample = _sample(head)
    structure = _Structure(sample, head)
    paths = [structure.fields[column].path for column in choose_ids(_columns(sample, structure.fields, head)[0])]
    rewrite = Records(NO_SHAPE, sample.is_json, paths, paths * head.options.drops_missing, structure.sizes)
    syntax = rewritten_syntax(head.comments, target=0, min_cells=1)
    naming = Naming.of_vertices([*range(len(paths))], head.options)
    return Layout(Form(syntax, _shaped(rewrite, sample), naming=naming, lists_vertices=True))


def layout(head: Head) -> Layout:
    sample = _sample(head)
    if not sample.records:
        if head.sample:
            raise BadLine("expected JSON or a tuple", head.numbered_sample[0][0])
        return Layout(Form(rewritten_syntax(head.comments, weight=2 if head.options.uses_weights else -1)))
    structure = _Structure(sample, head)
    kind = "JSON lines" if sample.is_json else "tuples"
    fields = structure.fields
    columns, skip = _columns(sample, fields, head)
    rewrite = Records(NO_SHAPE, sample.is_json, [], [], structure.sizes)

    if head.place.has_siblings and not any(field.is_list and not field.title for field in fields):
        if (column := vertex_column(columns.titles or (), head.place.is_named_as_vertices, head.options)) is not None:
            return vertex_layout(head, lambda _: [column])
    if ends := _vertex_and_list(fields, columns, head):
        return _adjacency(fields[ends[0]], fields[ends[1]], structure, rewrite, sample, head, kind, skip)
    if len(fields) < 2 and not keys_of(head.place.address):
        raise InputError(f"these {kind} have one value each, and an edge needs two")
    return _rows(choose(columns, head.options, head.place.parts), fields, rewrite, sample, head, kind, skip)


def _rows(
    choice: Choice, fields: list[_Field], rewrite: Records, sample: _Sample, head: Head, kind: str, skip: int
) -> Layout:
    if listed := next((fields[column] for column in choice.used if fields[column].is_list), None):
        raise InputError(f"{listed.title or 'a field'!r} is a list, which only the targets of a vertex may be")
    optional = [fields[at].path for at in choice.used if at == choice.direction or head.options.drops_missing]
    rewrite = replace(rewrite, paths=[fields[column].path for column in choice.used], optional=optional)
    choice = choice.among_used()
    syntax = rewritten_syntax(
        head.comments, source=choice.source, target=choice.target, weight=choice.weight, min_cells=1
    )
    return Layout.of(Form(syntax, _shaped(rewrite, sample)), choice, kind, skip)


def _vertex_and_list(fields: list[_Field], columns: Columns, head: Head) -> tuple[int, int] | None:
    """Return the columns of the vertex and of its list, or None if each line is one edge."""
    lists = [column for column, field in enumerate(fields) if field.is_list]
    if head.options.columns:
        may_name_a_list = lists and "+" not in "".join(head.options.column_list)
        source, target = map(columns.named, head.options.column_list[:2]) if may_name_a_list else (0, 0)
        return (source, target) if target in lists and source not in lists else None
    singles = [column for column in range(len(fields)) if column not in lists]
    titles = [fields[column].title for column in singles]
    if not lists or not singles or names_ends(titles):
        return None
    is_edge = (
        not any(columns.titles or ()) and lists[0] > 1 and not all(is_number(row[1].encode()) for row in columns.sample)
    )
    if is_edge:
        return None
    titled = [column for column in lists if any(has_role(fields[column].title, role) for role in ("target", "targets"))]
    sources = with_role(titles, "source") or with_role(titles, "vertex") if titles[0] else [0]
    if len(titled or lists) > 1 or (not titled and fields[lists[0]].title) or not (sources or len(singles) == 1):
        known = ", ".join(columns.label(column) for column in range(len(fields)))
        raise InputError(f"the vertex and its targets could be any of {known}; say which with --columns SRC,DST")
    return singles[(sources or [0])[0]], (titled or lists)[0]


def _item_paths(items: list[Any], head: Head) -> list[Path]:
    """Return the path of an item's target, and of its weight if that is wanted."""
    first = items[0] if items else None
    wanted = head.options.weight_column
    paths: list[Path] = [[]]
    if isinstance(first, dict):
        keys = list(first)
        targets = with_role(keys, "target") or with_role(keys, "vertex")
        if not targets:
            raise InputError(f"the target could be any of {', '.join(keys)}")
        weights = [key for key in keys if key == wanted or (not wanted and has_role(key, "weight"))]
        paths = [[keys[targets[0]]], *([key] for key in weights[:1])]
    elif _is_nested(first):
        paths = [[place] for place in range(min(len(first or ()), 2))] or paths
    if head.options.uses_weights and len(paths) < 2 and items:
        raise NoWeights("these adjacency lists have no weights")
    return [*paths, [1]][: 1 + head.options.uses_weights]


def _adjacency(
    vertex: _Field,
    listed: _Field,
    structure: _Structure,
    rewrite: Records,
    sample: _Sample,
    head: Head,
    kind: str,
    skip: int,
) -> Layout:
    items = [item for value in structure.values(listed.path) if _is_nested(value) for item in items_of(value)]
    keys = items[0] if items and isinstance(items[0], dict) else ()
    if head.options.takes_declared_weights and (declared := next(filter(is_called_weight, keys), None)):
        head = replace(head, options=replace(head.options, weighted=declared))
    rewrite = replace(rewrite, paths=[vertex.path], listed=listed.path, item_paths=_item_paths(items, head))
    weighted = head.options.uses_weights
    syntax = rewritten_syntax(head.comments, adjacency=True, weight=2 if weighted else -1, paired=weighted)
    notes = [f"adjacency lists in {kind}"]
    if listed.title:
        notes.append(f"targets in {listed.title!r}")
    if weighted:
        notes.append("weights")
    return Layout(Form(syntax, _shaped(rewrite, sample)), notes, skip)


def _scalars(value: Any, path: Path) -> list[tuple[Path, Scalar]]:
    if isinstance(value, Scalar):
        return [(path, value)]
    inner = value.items() if isinstance(value, dict) else enumerate(value)
    return [pair for step, item in inner for pair in _scalars(item, [*path, step])]


def _spans(record: list[Any], rewrite: Records) -> list[Span]:
    spans = []
    listed = rewrite.listed or [None]
    for path, scalar in _scalars(record, []):
        if path[: len(listed)] == listed and path != listed:
            item, *within = path[len(listed) :]
            spans.append(Span(scalar.start, scalar.end, KEPT if within in rewrite.item_paths else SKIPPED, item))
        else:
            mark = FIRST if rewrite.listed else KEPT
            if path not in rewrite.paths:
                mark = SKIPPED
            spans.append(Span(scalar.start, scalar.end, mark))
    return spans


def _shaped(rewrite: Records, sample: _Sample) -> Records:
    """Give a rewrite the shape of the first line that shows one, and whose cells stand in their order."""
    like = Shape("", stops=",()[]{}" + (": " if rewrite.is_json else "'\\=:"), quotes=True, numbers=rewrite.is_json)
    for (_, line), record in zip(sample.lines, sample.records, strict=True):
        listed = at_path(record, rewrite.listed) if rewrite.listed else None
        if len(line) > _MAX_EXAMPLE_BYTES or (rewrite.listed and not (isinstance(listed, list | tuple) and listed[1:])):
            continue
        spans = _spans(record, rewrite)
        kept = [span for mark in (FIRST, KEPT) for span in spans if span.mark == mark]
        try:
            cells = [cell.decode() for cell in rewrite.cells(line.encode())]
        except BadLine:
            continue
        if cells == [line[span.start : span.end].strip('"') for span in kept]:
            return replace(rewrite, shape=shape_like(line, spans, like))
    return rewrite
