"""The file that --queries names."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

from mrgraph.formats.seeds import Finding, check_are_comments, names_of
from mrgraph.formats.side_files import read_whole
from mrgraph.formats.sources import errors_name
from mrgraph.kernels.syntax import BadLine, is_number
from mrgraph.storage.stores import Stores


class _Line(NamedTuple):
    number: int
    cells: list[str]

    @property
    def may_be_comment(self) -> bool:
        return self.cells[0].startswith("#")

    @property
    def weight(self) -> float:
        return float(self.cells[2]) if len(self.cells) > 2 else 1.0

    def check(self) -> None:
        cells = [cell.strip(" ") for cell in self.cells]
        has_good_weight = all(is_number(cell.encode()) and float(cell) >= 0 for cell in cells[2:])
        if len(cells) > 3 or not all(cells) or not has_good_weight:
            raise BadLine("expected SEED, or QUERY, SEED and a WEIGHT of 0 or more, separated by tabs", self.number)


@dataclass
class QueryFile:
    """Lines of SEED, or of QUERY, SEED and perhaps WEIGHT, separated by tabs. A lone seed names its own query."""

    file: str
    lines: list[_Line]

    @classmethod
    def read(cls, file: str) -> QueryFile:
        lines = []
        with errors_name(file):
            for number, data in enumerate(read_whole(file, Stores()).splitlines()):
                text = data.decode(errors="replace")
                if text.strip():
                    lines.append(_Line(number, text.rstrip("\t").split("\t")))
            for line in lines:
                if not line.may_be_comment:
                    line.check()
        return cls(file, lines)

    def in_graph(self, find: Finding) -> dict[Hashable, dict[str, float]]:
        """Return each query's seeds, with their weights.

        A cell keeps its spaces if it is a vertex with them. # starts a comment, unless it starts a vertex.
        """
        cells = list({cell for line in self.lines for cell in line.cells[:2]})
        vertices = {cell for cell, found in zip(cells, find(names_of(cells)), strict=True) if found >= 0}
        queries: dict[Hashable, dict[str, float]] = {}
        comments = []
        for line in self.lines:
            if line.may_be_comment and line.cells[0] not in vertices:
                comments.append(line.cells[0])
                continue
            with errors_name(self.file):
                line.check()
            names = [cell if cell in vertices else cell.strip(" ") for cell in line.cells[:2]]
            seeds = queries.setdefault(names[0], {})
            seeds[names[-1]] = seeds.get(names[-1], 0) + line.weight
        check_are_comments(self.file, comments, find)
        return queries
