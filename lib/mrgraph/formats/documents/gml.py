"""The Graph Modelling Language, through NetworkX."""

import re

from mrgraph.errors import InputError, require
from mrgraph.formats.decode import whole_text
from mrgraph.formats.documents.document import Document
from mrgraph.formats.head import Head
from mrgraph.formats.tables.table import Table

_GRAPH = r'(?:\s+|#.*|(?!graph\b)\w+\s+(?:"[^"]*"|[\d.+-]+))*+graph\s*\['


def matches(head: Head) -> bool:
    return bool(re.match(_GRAPH.encode() + rb"\s*(#|\]|[A-Za-z]\w*[\s\[])", head.text[: 1 << 14]))


def table(data: bytes, head: Head) -> Table:
    networkx = require("networkx", "formats")
    text = whole_text(data, head.options.encoding)
    if not (start := re.match(_GRAPH, text)):
        raise InputError("expected 'graph [' at the start of GML")
    directed = re.search(r"\bdirected\s+(\d)", re.sub(r'"[^"]*"|#.*', "", text))
    # As a directed multigraph, NetworkX keeps repeated edges, and each edge the way round that it was written.
    text = f"{start[0]} directed 1 multigraph 1 {text[start.end() :]}"
    try:
        graph = networkx.parse_gml(text, label=None)
    except Exception as error:  # It raises all kinds on what is not quite GML.
        raise InputError(f"this is not readable GML: {str(error).splitlines()[0][:200]}") from None
    document = Document("GML", is_undirected=not (directed and directed[1] != "0"))
    for vertex, attributes in graph.nodes(data=True):
        document.add_vertex(str(vertex), attributes)
    for source, target, attributes in graph.edges(data=True):
        document.add_edge(str(source), str(target), attributes)
    return document.table()
