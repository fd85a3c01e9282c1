"""The flag that would read a file whose line was refused. Each is tried first: a wrong one gives a wrong graph."""

import re
import shlex
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from mrgraph.errors import InputError
from mrgraph.formats.columns.table_columns import Parts, overlap, pattern_of
from mrgraph.formats.head import Head
from mrgraph.formats.lines import adjacency, delimiters, edge_list
from mrgraph.formats.lines.adjacency import Line
from mrgraph.kernels.syntax import DROP_HINT, BadLine, parse_lines

_MAX_SKIPPED = 30
_TRIED_LINES = 2000


def with_hint(error: BadLine, head: Head) -> BadLine:
    """Add a hint to an error in what was taken for an edge list."""
    lines = head.lines[: _TRIED_LINES + head.skip]
    if error.index >= len(lines):
        lines.append(error.line)
    trial = replace(head, text=b"\n".join(lines), is_whole=head.is_whole and len(lines) == len(head.lines))
    hints = [hint for hint, changes in _candidates(error, trial) if _works(trial, changes)]
    return BadLine(f"{error.cause}; {', or '.join(hints[:2])}", error.index) if hints else error


def _candidates(error: BadLine, head: Head) -> Iterator[tuple[str, dict[str, Any]]]:
    options = head.options
    for skip in (error.index, error.index + 1):
        if head.skip < skip <= min(_MAX_SKIPPED, len(head.lines) // 4):
            yield f"--skip {skip} reads it without its first {f'{skip} lines' if skip > 1 else 'line'}", {"skip": skip}
            if _works(head, {"skip": skip}):
                return
    is_closed_later = any(line.count(b'"') % 2 for line in head.lines[error.index + 1 : error.index + 20])
    if "quote" in error.cause and b'\\"' not in error.line and options.quotes is None and not is_closed_later:
        yield "--no-quotes reads quotes as text", {"quotes": False}
    if "a source and a target" in error.cause and not options.missing and re.search(rb"[\t,;|]\s*$", error.line):
        yield DROP_HINT.removeprefix("; "), {"missing": "drop"}
        return
    if " column" in error.cause and not options.columns:
        yield "--format adjacency reads it as adjacency lists", {"format": "adjacency"}
        yield "--columns 1,2 ignores the other columns", {"columns": "1,2"}
    if " column" in error.cause and options.delimiter is None:
        for delimiter in ("tab", "comma", "semicolon", "space", "|", ":"):
            yield f"--delimiter {shlex.quote(delimiter)} splits its lines evenly", {"delimiter": delimiter}


def _works(head: Head, changes: dict[str, Any]) -> bool:
    """Tell whether the lines are then read, and give what looks like a graph."""
    head = replace(head, options=replace(head.options, **changes), place=replace(head.place, parts=Parts()))
    try:
        layout = (adjacency if "format" in changes else edge_list).layout(head)
        form = layout.form
        text = b"\n".join(head.lines[layout.skip :])
        lines = (form.rewrite.applied(text, form.syntax) if form.rewrite else text).splitlines()
        syntax = replace(form.syntax, lenient=head.options.drops_missing, signed=head.options.signed)
        edges = [(source, target) for source, target, _ in parse_lines(lines, syntax)]
    except (BadLine, InputError):
        return False
    if "format" in changes:
        rows = [delimiters.cells_of(line, form.syntax) for line in lines if line.strip()[:1] not in (b"", b"#", b"%")]
        lists = [Line(row[0], row[form.syntax.target :]) for row in rows if row]
        is_once_each = 10 * len({line.vertex for line in lists}) >= 9 * len(lists)
        return is_once_each and adjacency.are_vertices(lists, head.is_whole)
    sources, targets = ([(edge[end] or b"").decode() for edge in edges] for end in (0, 1))
    patterns = [{pattern_of(name) for name in names} for names in (sources, targets)]
    look_alike = patterns[0] == patterns[1] and len(patterns[0]) == 1 and patterns[0] != {"a"}
    return bool(edges) and (
        look_alike or overlap(sources, targets) >= 0.2 or not {"quotes", "missing"}.isdisjoint(changes)
    )
