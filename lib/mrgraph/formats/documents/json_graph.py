"""One JSON value that is a graph: nodes and links as NetworkX, D3 and Cytoscape write them, or plain lists."""

import json
import re
from typing import Any

from mrgraph.errors import InputError
from mrgraph.formats.decode import whole_text
from mrgraph.formats.documents.document import Document
from mrgraph.formats.head import Head
from mrgraph.formats.tables import mappings, rows
from mrgraph.formats.tables.table import Table, UnnamedWeight
from mrgraph.kernels.syntax import BadLine

_Object = dict[str, Any]

_ENDS = [("source", "target"), ("from", "to"), ("src", "dst")]
_PARTS = ("nodes", "links", "edges", "elements")


def matches(head: Head) -> bool:
    """Match JSON, unless its first line is a value of its own, with one edge or one vertex's targets."""
    text = head.text.strip().replace(b"\r", b"\n")
    if not re.match(rb'\{\s*"|\[\s*[\[{]', text):
        return False
    first, _, rest = text.partition(b"\n")
    try:
        value = json.loads(first.partition(b"\t")[0].decode(errors="replace"))
    except (ValueError, RecursionError):
        return not re.match(rb'\s*\{".*\}\s*(\n|$)', rest) or first.rstrip().endswith((b",", b"["))
    if rest.strip():
        return False
    if isinstance(value, list):
        return b"\t" not in first
    is_adjacency = all(isinstance(item, list | dict) for item in value.values())
    return is_adjacency or any(isinstance(value.get(part), list | dict) for part in ("nodes", "elements"))


def table(data: bytes, head: Head) -> Table:
    try:
        value = json.loads(whole_text(data, head.options.encoding))
    except json.JSONDecodeError as error:
        raise BadLine(f"this is not JSON: {error.msg}", error.lineno - 1) from None
    except (RecursionError, ValueError) as error:
        raise error if isinstance(error, BadLine) else InputError(f"this JSON cannot be read: {error}") from None
    if isinstance(value, list):
        return rows.of_iterable(value, head.options)
    if not isinstance(value, dict):
        raise InputError("expected a JSON object or array")
    inner = value.get("elements") or value.get("graph")
    if isinstance(inner, dict) and any(part in inner for part in _PARTS):
        value = value | inner
    if not _has_parts(value):
        if not all(isinstance(item, list | dict | None) for item in value.values()):
            raise InputError("this JSON has neither nodes and links, nor a list of targets for each vertex")
        return mappings.of_mapping(value, head.options)
    try:
        return _node_link(value).table()
    except (TypeError, AttributeError, KeyError, ValueError) as error:
        raise (
            error if isinstance(error, InputError) else InputError("its nodes and links have a form that is not read")
        ) from None


def _has_parts(value: _Object) -> bool:
    """And is not merely a graph of words in which "nodes" is a vertex."""
    lists = [value[part] for part in ("nodes", "links", "edges") if isinstance(value.get(part), list)]
    return "directed" in value or any(isinstance(item, dict | list) for items in lists for item in items[:1])


def _name(value: Any) -> str:
    """NetworkX writes a tuple as a list."""
    return str(tuple(value)) if isinstance(value, list) else str(value)


def _fields(item: Any) -> _Object:
    """Cytoscape has them under "data", and Graphology under "attributes"."""
    inner = [item[key] for key in ("data", "attributes", "metadata") if isinstance(item.get(key), dict)]
    return {key: value for fields in (item, *inner) for key, value in fields.items() if not isinstance(value, dict)}


def _links(value: _Object, ids: list[str]) -> list[_Object]:
    if "adjacency" in value:  # In this form of NetworkX's, an undirected edge is at both of its ends.
        places = {vertex: place for place, vertex in enumerate(ids)}
        listed = ((source, link) for source, others in zip(ids, value["adjacency"], strict=True) for link in others)
        is_directed = value.get("directed", True)
        once = ((source, link) for source, link in listed if is_directed or places[source] <= places[_name(link["id"])])
        return [{**link, "source": source, "target": link["id"]} for source, link in once]
    links = value["links"] if "links" in value else value["edges"]
    return [
        UnnamedWeight(zip(("source", "target", "weight"), link, strict=False))
        if isinstance(link, list)
        else _fields(link)
        for link in links
    ]


def _node_link(value: _Object) -> Document:
    is_undirected = value.get("directed") is False or value.get("options", {}).get("type") == "undirected"
    document = Document("node-link JSON", is_undirected=is_undirected)
    nodes = value.get("nodes", [])
    nodes = [{"id": key, **item} for key, item in nodes.items()] if isinstance(nodes, dict) else nodes
    nodes = [_fields(node) if isinstance(node, dict) else {"id": node} for node in nodes]
    key = next((key for key in ("id", "key", "name", "label") if all(key in node for node in nodes)), None)
    ids = [_name(node[key]) if key else str(place) for place, node in enumerate(nodes)]
    links = _links(value, ids)
    ends = next((pair for pair in _ENDS if links and set(pair) <= set(links[0])), _ENDS[0])
    for number, link in enumerate(links, 1):
        if missing := next((end for end in ends if link.get(end) is None), None):
            raise InputError(f"link {number} has no {missing!r}")
    given = [link[end] for link in links for end in ends]
    are_places = all(type(end) is int and 0 <= end < len(nodes) for end in given)
    if are_places and (key not in ("id", "key") or not set(map(_name, given)) <= set(ids)):  # D3's early files are so.
        if key == "id":
            nodes = [{"label": item, **node} for item, node in zip(ids, nodes, strict=True)]
        ids = [str(place) for place in range(len(nodes))]
    for vertex, node in zip(ids, nodes, strict=True):
        document.add_vertex(vertex, node)
    for link in links:
        attributes = type(link)((title, item) for title, item in link.items() if title not in ends)
        undirected = link.get("directed") is False or link.get("undirected") is True or None
        document.add_edge(_name(link[ends[0]]), _name(link[ends[1]]), attributes, undirected)
    return document
