"""The records that the papers' strategies share, so that their counters compare the methods and not the encodings.

Between rounds a vertex is a line that holds its value, what it will send, its out-weight and its links. A link is a
target (4 bytes) and, in a weighted graph, a weight (8). In the shuffle, the first byte says what a record is:

    V  vertex, value, out-weight, links (or none)
    M  target, value
    F  source, value, links (or none): one value that fans out to several targets

Each function here makes a batch of them: one record for each item of the arrays that it is given.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from mrgraph.arrays import Array, Arrays
from mrgraph.tasks.batches import Records

VERTEX, MESSAGE, FAN = b"VMF"

LINE = np.dtype([("id", "<u4"), ("value", "<f8"), ("sent", "<f8"), ("out_weight", "<f8")])
VERTEX_HEAD = np.dtype([("kind", "u1"), ("id", "<u4"), ("value", "<f8"), ("out_weight", "<f8")])
VALUE_HEAD = np.dtype([("kind", "u1"), ("id", "<u4"), ("value", "<f8")])


class VertexBatch(NamedTuple):
    """Some vertices, with an item for each in every field."""

    id: Array
    value: Array
    sent: Array  # It is NaN where a vertex has nothing new to say.
    out_weight: Array
    links: Records

    @classmethod
    def of_lines(cls, lines: Records) -> VertexBatch:
        heads, links = lines.split(LINE)
        return cls(heads["id"], heads["value"], heads["sent"], heads["out_weight"], links)

    def lines(self) -> Iterator[Records]:
        for stretch in self.links.stretches(LINE.itemsize):
            yield Records.of(rows(LINE, *(column[stretch] for column in self[:-1])), self.links[stretch])

    def take(self, chosen: Array) -> VertexBatch:
        return VertexBatch._make([*(column[chosen] for column in self[:-1]), self.links.take(chosen)])

    def active(self) -> VertexBatch:
        """Return those that have something to send."""
        return self.take(~np.isnan(self.sent))


def rows(head: np.dtype, *columns: Any) -> Array:
    """Return an array of that type with these fields. The second is an array, and any other may be one value."""
    made = np.empty(len(columns[1]), head)
    for name, column in zip(head.names or (), columns, strict=True):
        made[name] = column
    return made


def vertex_records(vertices: VertexBatch, links: Records | None = None) -> Records:
    return Records.of(rows(VERTEX_HEAD, VERTEX, vertices.id, vertices.value, vertices.out_weight), links)


def messages(targets: Array, values: Array) -> Records:
    return Records.of(rows(VALUE_HEAD, MESSAGE, targets, values))


def fans(sources: Array, values: Array, links: Records | None = None) -> Records:
    return Records.of(rows(VALUE_HEAD, FAN, sources, values), links)


def link_type(weighted: bool) -> np.dtype:
    return np.dtype([("target", "<u4"), ("weight", "<f8")] if weighted else [("target", "<u4")])


def links_table(links: Records) -> Arrays:
    return {"links": links.data, "link_offsets": links.offsets}


def table_links(table: Arrays) -> Records:
    return Records(table["links"], table["link_offsets"])
