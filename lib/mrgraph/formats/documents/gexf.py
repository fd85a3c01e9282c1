"""Gephi's GEXF, in any version. NetworkX's reader knows only some, and refuses mixed directions."""

from dataclasses import replace

from mrgraph.formats.columns.choice import UNDIRECTED
from mrgraph.formats.documents import markup
from mrgraph.formats.documents.document import Document
from mrgraph.formats.head import Head
from mrgraph.formats.tables.table import Table


def matches(head: Head) -> bool:
    return markup.root_tag(head) == b"gexf"


def table(data: bytes, head: Head) -> Table:
    graph = markup.only_graph(markup.parsed(data, head))
    for_edges = [
        element for group in graph.each("attributes") if group["class"] == "edge" for element in group.children
    ]
    titles = {element["id"]: element.attributes.get("title", element["id"]) for element in for_edges}
    defaults = {titles[element["id"]]: default.text for element in for_edges for default in element.each("default")}
    document = Document("GEXF", is_undirected=graph.attributes.get("defaultedgetype", "undirected") in UNDIRECTED)
    for node in graph.below("node"):
        document.add_vertex(node["id"], node.attributes)
    for edge in graph.below("edge"):
        keyed = (
            (element.attributes.get("for") or element["id"], element["value"]) for element in edge.below("attvalue")
        )
        attributes = defaults | {titles.get(key, key): value for key, value in keyed}
        if "weight" in edge.attributes:
            attributes["weight"] = edge["weight"]
        undirected = edge["type"] in UNDIRECTED if "type" in edge.attributes else None
        document.add_edge(edge["source"], edge["target"], attributes, undirected)
    return replace(document.table(), has_unit_weights=True)  # That is GEXF's default.
