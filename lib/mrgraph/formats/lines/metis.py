"""METIS and Chaco: `VERTICES EDGES [FORMAT [WEIGHTS]]`, and then on line i the neighbours of vertex i."""

import re
from typing import NamedTuple

from mrgraph.formats.head import Declared, Form, Head, Layout
from mrgraph.formats.options import NoWeights
from mrgraph.kernels.syntax import BadLine, Syntax

_HEADER = re.compile(rb"\s*(\d{1,18})\s+(\d{1,18})(?:\s+([01]{1,3})(?:\s+(\d{1,4}))?)?\s*")


class _Header(NamedTuple):
    line: int
    vertices: int
    edges: int
    before_neighbours: int  # So many numbers on a line are the vertex's own size and weights.
    has_weights: bool


def _header(head: Head) -> _Header | None:
    content = (pair for pair in enumerate(head.lines) if pair[1].strip() and not pair[1].lstrip().startswith(b"%"))
    index, line = next(content, (0, b""))
    if not (found := _HEADER.fullmatch(line)):
        return None
    has_sizes, has_own_weights, has_weights = (flag == ord("1") for flag in (found[3] or b"").zfill(3))
    return _Header(index, int(found[1]), int(found[2]), has_sizes + has_own_weights * int(found[4] or 1), has_weights)


def matches(head: Head) -> bool:
    """Tell whether a file is in METIS' format.

    Its first line looks like an edge, so the others must show it: each edge is listed at both of its ends.
    """
    if head.options.columns or head.skip:
        return False
    header = _header(head)
    if not header:
        return False
    is_named = head.suffix in (".graph", ".metis", ".chaco")
    is_ragged = len({len(line.split()) for line in head.sample[1:] if not line.startswith(b"%")}) > 1
    is_ragged |= not all(head.lines[header.line : header.line + min(header.vertices, len(head.sample))])
    if not (is_named or is_ragged or len(head.sample[-1].split()) > 3):
        return False
    rows = [line.split() for line in head.lines[header.line + 1 :] if not line.lstrip().startswith(b"%")]
    lists = [row[header.before_neighbours :: 1 + header.has_weights] for row in rows]
    pairs = {(b"%d" % vertex, other) for vertex, neighbours in enumerate(lists, 1) for other in neighbours}
    near = {(one, other) for one, other in pairs if other.isdigit() and len(other) < 19 and int(other) <= len(rows)}
    is_symmetric = bool(near) and all((other, one) in near for one, other in near)
    fits = sum(map(len, lists)) == 2 * header.edges if head.is_whole else len(rows) <= header.vertices
    is_in_range = all(other.isdigit() and len(other) < 19 and int(other) <= header.vertices for _, other in pairs)
    return (is_symmetric and fits and is_in_range) or (is_named and len({len(row) for row in rows if row}) > 2)


def layout(head: Head) -> Layout:
    head.options.refuse_columns("METIS")
    if not (header := _header(head)):
        raise BadLine("expected the numbers of vertices and edges")
    if head.options.uses_weights and not header.has_weights:
        raise NoWeights("this METIS file has no weights on its edges")
    weight = 2 if head.options.uses_weights else -1
    syntax = Syntax("", False, "%", True, target=1 + header.before_neighbours, weight=weight, paired=header.has_weights)
    declared = Declared(header.vertices, 2 * header.edges, by_line=True)
    notes = ["METIS", "weights"] if weight > 0 else ["METIS"]
    return Layout(Form(syntax, undirected=True), notes, header.line + 1, declared=declared)
