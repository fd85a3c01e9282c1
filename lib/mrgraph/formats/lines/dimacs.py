"""The formats of the DIMACS and PACE challenges: `p KIND VERTICES EDGES`, and then `a 1 2 5`, `e 1 2` or `1 2`."""

import re

from mrgraph.formats.head import Declared, Form, Head, Layout
from mrgraph.formats.options import NoWeights
from mrgraph.formats.rewrites import Matched, rewritten_syntax
from mrgraph.kernels.syntax import KEPT, BadLine, Shape

_PROBLEM = re.compile(rb"p\s+([a-z][a-z ]*?)\s+(\d{1,18})\s+(\d{1,18})(\s+\d+)*")
_NO_EDGE = re.compile(rb"c|[nv]\s|$")  # It matches a comment, or a flow problem's line for a vertex.


def _content(head: Head) -> list[tuple[int, bytes]]:
    return [(index, line.strip()) for index, line in head.numbered_sample if not _NO_EDGE.match(line.strip())]


def matches(head: Head) -> bool:
    if head.first[:1] not in (b"c", b"p") or head.options.numbers_columns:
        return False
    lines = [line for _, line in _content(head)[:2]]
    return bool(lines and _PROBLEM.fullmatch(lines[0])) and all(re.match(rb"([ae]\s+)?\d+\s+\d", x) for x in lines[1:])


def layout(head: Head) -> Layout:
    head.options.refuse_columns("DIMACS")
    (index, line), *below = _content(head) or [(0, b"")]
    if not (problem := _PROBLEM.fullmatch(line)):
        raise BadLine("expected 'p KIND VERTICES EDGES'", index)
    kind = problem[1].decode()
    words = below[0][1].decode().split() if below else ["a", "1", "1", "1"]
    letter = "" if words[0].isdigit() else words[0][0]
    count = max(len(words) - bool(letter), 2)
    if head.options.uses_weights and count == 2:
        raise NoWeights("these DIMACS edges have no weights")
    start = f"{letter} " if letter else ""
    pattern = re.escape(start).replace("\\ ", r"\s+") + r"\s+".join([r"(\S+)"] * count)
    expected = f"{start!r} and {count} numbers" if letter else f"{count} numbers"
    rewrite = Matched(Shape(start + " ".join(KEPT * count), stops=" "), pattern, expected)
    weight = -1
    if head.options.uses_weights:
        weight = count - 1 if kind == "min" else 2  # A cost follows two bounds.
    is_undirected = letter != "a"
    form = Form(rewritten_syntax("cnv", weight=weight), rewrite, undirected=is_undirected)
    declared = Declared(int(problem[2]), int(problem[3]), may_count_twice=is_undirected)
    notes = [f"DIMACS ({kind})"]
    if weight > 0:
        notes.append("weights")
    return Layout(form, notes, index + 1, declared=declared)
