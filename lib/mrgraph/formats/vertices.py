"""Files with a line a vertex: lists of vertices, names for ids, seeds, and the ranks of an earlier run."""

import re
from dataclasses import replace

from mrgraph.formats.columns import plain
from mrgraph.formats.layout import Layout
from mrgraph.kernels.syntax import BadLine, Syntax, is_comment, is_number, split_cells

_TITLES = {"id", "name", "node", "nodeid", "vertex", "vertexid", "label", "seed"}


def vertex_layout(head: bytes, suffix: str, syntax: Syntax) -> tuple[Layout, list[bytes]]:
    """The layout that reads the first column, and the cells of the first line of data.

    `syntax` gives the delimiter to fall back on and the comments: a lone name may hold spaces or commas.
    """
    lines = [
        (n, line) for n, line in enumerate(head.splitlines()[:500]) if line.strip() and not is_comment(line, syntax)
    ]
    first = lines[0][1] if lines else b""
    if b"\t" in first.strip():
        syntax = Syntax("\t", syntax.quotes and syntax.delimiter == "\t", syntax.comments)
    elif suffix == ".csv":
        syntax = Syntax(";" if b";" in first and b"," not in first else ",", True, syntax.comments)
    elif syntax.delimiter:
        syntax = Syntax("\t", syntax.quotes, syntax.comments)
    layout = Layout(Syntax(syntax.delimiter, syntax.quotes, syntax.comments, source=0, target=0, min_cells=1))
    try:
        rows = [split_cells(line, replace(layout.syntax, target=1)) or [b""] for _, line in lines]
    except BadLine:
        return layout, []
    if rows and plain(rows[0][0].decode()) in _TITLES and not any(map(is_number, rows[0])):
        if suffix == ".csv" or len(rows[0]) > 1 or (rows[1:] and all(row[0].isdigit() for row in rows[1:])):
            layout.skip, layout.notes, rows = lines[0][0] + 1, ["ignored the header"], rows[1:]
    return layout, rows[0] if rows else []


def is_id_and_name(layout: Layout, cells: list[bytes]) -> bool:
    """Common Crawl's form: a number, a tab and a name."""
    return layout.syntax.delimiter == "\t" and len(cells) > 1 and cells[0].isdigit() and not is_number(cells[1])


def declares_undirected(properties: bytes) -> bool:
    """Whether the .properties file of an LDBC Graphalytics graph says so."""
    return bool(re.search(rb"(?m)^graph\.\S+\.directed\s*=\s*false", properties))
