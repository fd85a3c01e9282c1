"""Files with a line for each vertex: lists of vertices, and names for ids."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mrgraph.arrays import Array
from mrgraph.errors import InputError
from mrgraph.formats import sources
from mrgraph.formats.columns.table_columns import SAMPLE_ROWS, Columns, KnownEnds
from mrgraph.formats.columns.vertex_tables import id_columns, starts_with_id, titles_vertices
from mrgraph.formats.head import Form, Head, Layout
from mrgraph.formats.lines.delimiters import as_text, delimiter_of_names
from mrgraph.formats.naming import Naming
from mrgraph.formats.options import ReadOptions
from mrgraph.formats.pieces import Piece, assign_ids
from mrgraph.graph.edges import Edges
from mrgraph.graph.names import Names, inverse, name_order
from mrgraph.kernels import loops
from mrgraph.kernels.syntax import BadLine, Syntax, is_comment, is_number, split_cells
from mrgraph.storage.stores import Stores


def vertex_layout(head: Head) -> Layout:
    """Return the layout of a list of vertices, or else that of a table of names for ids, which are read as edges."""
    known = head.place.parts.known
    if head.mostly(rb'\{\s*".*\}') and not head.options.names:
        from mrgraph.formats.lines import records

        return records.vertex_layout(head, lambda columns: id_columns(columns, known))
    syntax = _syntax_of(head)
    lines = [
        (n, line) for n, line in enumerate(head.lines[:SAMPLE_ROWS]) if line.strip() and not is_comment(line, syntax)
    ]
    try:
        rows = [as_text(split_cells(line, replace(syntax, target=1))) or [""] for _, line in lines]
    except BadLine:
        rows = []
    width = max(map(len, rows), default=1) if syntax.delimiter else 1
    first, *below = rows or [[""]]
    is_like_a_table = head.suffix == ".csv" or len(first) > 1 or (bool(below) and all(r[0].isdigit() for r in below))
    has_plain_header = starts_with_id(first) and is_like_a_table
    is_named_as_table = head.suffix in (".csv", ".tsv")
    has_header = has_plain_header or titles_vertices(
        first[:width], Columns(None, width, lambda: below), known, is_named_as_table
    )
    columns = Columns(rows[0][:width] if has_header else None, width, lambda: rows[has_header:])
    ids = [0] if head.options.names else id_columns(columns, known, default=0)
    skip = lines[0][0] + 1 if has_header else 0
    notes = ["ignored the header"] if has_header else []
    cells = [*columns.sample, []][0]
    if head.options.names or (ids == [0] and not has_header and _is_id_and_name(syntax, cells)):
        return Layout(Form(replace(syntax, target=1, min_cells=2)), notes, skip, holds_labels=True)
    if len(cells) > len(ids):
        notes.append(f"vertices in column {'+'.join(map(columns.label, ids))}")
    if not syntax.delimiter:
        _check_no_name_is_cut(rows[has_header:], [index for index, _ in lines[has_header:]], known)
    syntax = replace(syntax, source=ids[0], target=ids[0])
    naming = Naming.of_vertices(ids, head.options)
    return Layout(Form(syntax, naming=naming, doubts_comments=True, lists_vertices=True), notes, skip)


def _check_no_name_is_cut(rows: list[list[str]], lines: list[int], known: KnownEnds | None) -> None:
    """Spaces split the edges, and so these lines too. Ask if a word before one could be only the start of a name."""
    names = known.profiles[0].values if known else set()
    is_a_table = len({len(row) for row in rows}) == 1 and any(row[0] in names for row in rows)
    for row, index in zip(rows, lines, strict=False):
        if len(row) > 1 and not (is_a_table or row[0] in names or row[0].isdigit() or is_number(row[1].encode())):
            raise BadLine(
                f"{' '.join(row)!r} could be one name, or the name {row[0]!r} and more; put a tab after each name",
                index,
            )


def _syntax_of(head: Head) -> Syntax:
    """Return how to split the lines of a list of vertices.

    The edges' layout gives the delimiter to fall back on and the comments: a lone name may hold spaces or commas.
    """
    of_edges = head.place.earlier
    options = head.options
    syntax = of_edges.form.syntax if of_edges and not of_edges.form.rewrite else Syntax("\t")
    syntax = syntax if options.comment is None else replace(syntax, comments=options.comment)
    first = next((line for line in head.lines[:SAMPLE_ROWS] if line.strip() and not is_comment(line, syntax)), b"")
    delimiter = syntax.delimiter
    quotes = syntax.quotes
    if head.has_line_breaks:
        delimiter = str(options.delimiter_text)
        quotes = True
    elif shown := delimiter_of_names(first, head.suffix, ",;|" if delimiter == "|" else ",;"):
        quotes = shown != "\t" or (quotes and delimiter == "\t")
        delimiter = shown
    elif delimiter:
        delimiter = "\t"
    return Syntax(delimiter, quotes, syntax.comments, source=0, target=0, min_cells=1)


def _is_id_and_name(syntax: Syntax, cells: Sequence[str]) -> bool:
    """Common Crawl's form is a number, a tab and a name."""
    has_name = len(cells) > 1 and not is_number(cells[1].encode()) and cells[1] != "inf"
    return syntax.delimiter == "\t" and has_name and cells[0].isdigit()


class IdNames:
    """A table of ids and their names, from pieces that hold it as edges from id to name."""

    def __init__(self, pieces: list[Piece], threads: int) -> None:
        texts = assign_ids(pieces, threads)
        pairs = Edges.joined(piece.edges for piece in pieces).deduped()
        for column, what in ((pairs.sources, "id"), (pairs.targets, "name")):
            repeated = np.flatnonzero(np.bincount(column) > 1)
            if len(repeated):
                raise InputError(f"the {what} {texts[repeated[0]]!r} is listed twice")
        self.ids = texts.take(pairs.sources)
        self.names = texts.take(pairs.targets)

    def vertices(self) -> Piece:
        table = loops.NameTable()
        return Piece.of_vertices(table.codes(self.ids.text), table)

    def applied_to(self, ids: Names) -> tuple[Names, Array]:
        """Return the names of these ids in name order, and each id's place among them."""
        rows = self.ids.find(ids, self.ids.index)
        if (rows < 0).any():
            raise InputError(f"there is no name for the id {ids[int(np.argmin(rows))]!r}")
        order = name_order(self.names.take(rows))
        return self.names.take(rows[order]), inverse(order)


def with_ldbc_companions(
    files: list[str], options: ReadOptions, stores: Stores
) -> tuple[list[str], list[str], ReadOptions]:
    """Return edge files, vertex files and options, given that an LDBC .e file has a .v and a .properties file."""
    stems = [file[:-2] for file in files if file.endswith(".e")]
    listed = [stem + ".v" for stem in stems if stem + ".v" in files or stores[stem].files(stem + ".v")]
    for properties in (stem + ".properties" for stem in stems):
        if options.undirected is None and properties in stores[properties].files(properties):
            if re.search(rb"(?m)^graph\.\S+\.directed\s*=\s*false", stores[properties].read(properties)):
                options = replace(options, undirected=True)
    given = options.names or options.vertex_file
    vertex_files = sources.expand([os.fspath(given)], stores) if given else listed
    not_edges = {*listed, *vertex_files}
    return [file for file in files if file not in not_edges], vertex_files, options
