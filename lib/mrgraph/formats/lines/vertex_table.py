"""A table of vertices among the files of edges, such as Gephi's nodes.csv."""

from mrgraph.formats.columns.vertex_tables import vertex_column
from mrgraph.formats.head import Form, Head, Layout
from mrgraph.formats.lines.delimiters import as_text, cells_of
from mrgraph.kernels.syntax import Syntax


def _syntax(head: Head) -> Syntax | None:
    delimiter = next((mark for mark in "\t,;| " if mark.encode() in head.first), "," if head.suffix == ".csv" else "\t")
    quotes = delimiter != "\t" or head.first.startswith(b'"')
    titles = as_text(cells_of(head.first, Syntax(delimiter.strip(" "), quotes)))
    if (column := vertex_column(titles, head.place.is_named_as_vertices, head.options)) is None:
        return None
    return Syntax(delimiter.strip(" "), quotes, head.comments, source=column, target=column, min_cells=1)


def matches(head: Head) -> bool:
    if not (head.place.has_siblings and head.sample):
        return False
    may_have_titles = head.place.is_named_as_vertices or (head.options.header is not False and head.suffix != ".txt")
    return may_have_titles and _syntax(head) is not None


def layout(head: Head) -> Layout:
    syntax = _syntax(head)
    assert syntax
    return Layout(Form(syntax, lists_vertices=True), skip=head.numbered_sample[0][0] + 1)
