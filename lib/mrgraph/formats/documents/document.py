"""A graph as the files of graph tools describe it: vertices with ids and labels, and edges with attributes."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mrgraph.formats.tables.table import Table

_MERE_NUMBER = re.compile(r"n?\d+")
_LABEL_TITLES = ("label", "name")


@dataclass
class Document:
    kind: str
    # It has for each id, those that it has by their titles.
    labels: dict[str, dict[str, str]] = field(default_factory=dict)
    sources: list[str] = field(default_factory=list)
    targets: list[str] = field(default_factory=list)
    attributes: list[Mapping[str, Any]] = field(default_factory=list)
    undirected: list[bool] = field(default_factory=list)
    is_undirected: bool = False

    def add_vertex(self, vertex: str, attributes: Mapping[str, Any]) -> None:
        titled = ((title.casefold(), value) for title, value in attributes.items() if value not in (None, ""))
        self.labels[vertex] = {
            title: " ".join(str(value).splitlines()) for title, value in titled if title in _LABEL_TITLES
        }

    def add_edge(self, source: str, target: str, attributes: Mapping[str, Any], undirected: bool | None = None) -> None:
        self.sources.append(source)
        self.targets.append(target)
        self.attributes.append(attributes)
        self.undirected.append(self.is_undirected if undirected is None else undirected)

    def _names(self) -> tuple[dict[str, str], str]:
        """Return the names and a note. Labels replace ids that only number the vertices, if that keeps them apart."""
        ids = {vertex: vertex for vertex in (*self.labels, *self.sources, *self.targets)}
        note = ""
        if not all(map(_MERE_NUMBER.fullmatch, ids)):
            return ids, note
        for title in _LABEL_TITLES:
            names = ids | {vertex: labels[title] for vertex, labels in self.labels.items() if title in labels}
            if len(set(names.values())) < len(names):
                note = f" by ids, since a {title} is repeated"
            elif names != ids:
                return names, f" by {title}s"
        return ids, note

    def table(self) -> Table:
        names, note = self._names()
        ends = [[names[vertex] for vertex in of_end] for of_end in (self.sources, self.targets)]
        table = Table.of_edges(self.kind + note, ends[0], ends[1], self.attributes, ("weight", "value"))
        table.vertices = [names[vertex] for vertex in self.labels]
        table.undirected = np.array(self.undirected, bool) if self.undirected else self.is_undirected
        return table
