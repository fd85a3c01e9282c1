"""Pajek's .net. NetworkX's reader is not used: it needs a line for each vertex, and cannot mix arcs and edges."""

import re

from mrgraph.formats.decode import whole_text
from mrgraph.formats.documents.document import Document
from mrgraph.formats.head import Head
from mrgraph.formats.tables.table import Table, UnnamedWeight
from mrgraph.kernels.syntax import BadLine, is_number

_WORD = re.compile(r'"((?:[^"\\]|\\.)*+)"(?!\S)|"([^"]*)"|(\S+)')
_EDGE_SECTIONS = ("*arcs", "*edges", "*arcslist", "*edgeslist")
_OF_A_PROJECT = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")
_NO_LABEL: dict[str, str] = {}
_MAX_VERTICES = 20_000_000


def matches(head: Head) -> bool:
    return bool(re.match(rb"(?i)(?:\s+|[%#].*|\*network\b.*)*+\*vertices\s+\d", head.text[: 1 << 14]))


def _words(line: str) -> list[str]:
    if '"' not in line:
        return line.split()
    return [escaped.replace('\\"', '"') or quoted or bare for escaped, quoted, bare in _WORD.findall(line)]


class _Network:
    def __init__(self) -> None:
        self.document = Document("Pajek")
        self.section = ""

    def start(self, words: list[str]) -> None:
        section = words[0].lower()
        if section in _OF_A_PROJECT or (self.section in _OF_A_PROJECT and section == "*vertices"):
            section = _OF_A_PROJECT[0]
        elif section in ("*network", "*vertices") and self.document.labels:
            raise BadLine("a second network starts here, and only one can be read")
        elif section == "*vertices":
            count = words[1] if words[1:] else ""
            if not (count.isdecimal() and len(count) < 10 and int(count) <= _MAX_VERTICES):
                raise BadLine(f"expected the number of vertices, up to {_MAX_VERTICES:,}")
            self.document.labels = dict.fromkeys(map(str, range(1, int(count) + 1)), _NO_LABEL)
        elif section not in ("*network", *_EDGE_SECTIONS):
            advice = "; a matrix must be saved as arcs" if section == "*matrix" else ""
            raise BadLine(f"Pajek's {words[0]} is not read{advice}")
        self.section = section

    def vertex(self, word: str) -> str:
        if (vertex := word.lstrip("0")) not in self.document.labels:
            raise BadLine(f"{word!r} is not a vertex from 1 to {len(self.document.labels):,}")
        return vertex

    def add(self, words: list[str]) -> None:
        undirected = self.section.startswith("*edges")
        if self.section == "*vertices":
            self.document.add_vertex(self.vertex(words[0]), {"label": "".join(words[1:2]).replace("&#34;", '"')})
        elif self.section.endswith("list"):
            for word in words[1:]:
                self.document.add_edge(self.vertex(words[0]), self.vertex(word.removeprefix("-")), {}, undirected)
        elif self.section in _EDGE_SECTIONS:
            if len(words) < 2:
                raise BadLine("expected a source and a target")
            weight = UnnamedWeight(weight=words[2]) if words[2:] and is_number(words[2].encode()) else {}
            self.document.add_edge(self.vertex(words[0]), self.vertex(words[1]), weight, undirected)
        elif self.section not in _OF_A_PROJECT:
            raise BadLine("expected *Vertices")


def table(data: bytes, head: Head) -> Table:
    network = _Network()
    for index, line in enumerate(re.split(r"\r\n?|\n", whole_text(data, head.options.encoding))):
        words = _words(line)
        if words and not line.lstrip().startswith(("%", "#")):
            try:
                if line.lstrip().startswith("*"):
                    network.start(words)
                else:
                    network.add(words)
            except BadLine as error:
                raise BadLine(error.cause, index) from None
    return network.document.table()
