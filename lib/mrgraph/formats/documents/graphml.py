"""GraphML. NetworkX's reader is not used, since it refuses mixed directions and merges edges that share an id."""

from collections.abc import Iterator

from mrgraph.formats.documents import markup
from mrgraph.formats.documents.document import Document
from mrgraph.formats.documents.markup import Element
from mrgraph.formats.head import Head
from mrgraph.formats.tables.table import Table
from mrgraph.kernels.syntax import BadLine

_SAYS_UNDIRECTED = {"true": False, "1": False, "false": True, "0": True}


def matches(head: Head) -> bool:
    return markup.root_tag(head) == b"graphml"


def table(data: bytes, head: Head) -> Table:
    root = markup.parsed(data, head)
    graph = markup.only_graph(root)
    keys = root.each("key")
    if hyperedge := next(graph.below("hyperedge"), None):
        raise BadLine("hyperedges are not read", hyperedge.line - 1)
    titles = {key["id"]: key.attributes.get("attr.name", key["id"]) for key in keys}
    for_edges = [key for key in keys if key.attributes.get("for", "all") in ("edge", "all")]
    defaults = {titles[key["id"]]: default.text for key in for_edges for default in key.each("default")}

    def data_of(element: Element) -> dict[str, str]:
        return {titles.get(child["key"], child["key"]): child.text for child in element.each("data")}

    document = Document("GraphML", is_undirected=graph.attributes.get("edgedefault") != "directed")
    for node in graph.below("node"):
        drawn = [label.text.strip() for child in node.each("data") for label in child.below("NodeLabel")]
        document.add_vertex(node["id"], {"label": "".join(drawn[:1]), **data_of(node)})
    for edge, by_default in _edges(graph):
        undirected = _SAYS_UNDIRECTED.get(edge.attributes.get("directed", ""), by_default)
        document.add_edge(edge["source"], edge["target"], defaults | data_of(edge), undirected)
    return document.table()


def _edges(graph: Element) -> Iterator[tuple[Element, bool]]:
    """Yield each edge in the file's order, with whether the nearest graph that says so is undirected."""
    pending = [(graph, True)]
    while pending:
        element, undirected = pending.pop()
        if element.tag == "graph" and "edgedefault" in element.attributes:
            undirected = element["edgedefault"] != "directed"
        if element.tag == "edge":
            yield element, undirected
        pending += [(child, undirected) for child in reversed(element.children)]
