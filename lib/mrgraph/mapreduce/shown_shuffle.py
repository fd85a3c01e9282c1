"""--show-shuffle: a table for each round, with a line for each record that the mappers wrote."""

import json
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO

import numpy as np

from mrgraph.errors import InputError, writing_to
from mrgraph.formats.cells import to_cell
from mrgraph.graph.names import Names
from mrgraph.model.plan import Plan
from mrgraph.progress.steps import printable
from mrgraph.tasks import wire
from mrgraph.tasks.papers import records
from mrgraph.tasks.papers.links import link_type
from mrgraph.tasks.protocol import RoundOperator
from mrgraph.tasks.shuffles import ByKey

_PLACE = ("job", "map", "reducer")
_OURS = (*_PLACE, "kind", "vertex", "value", "links", "bytes")
_PLAIN = (*_PLACE, "key", "value", "bytes")

Cells = list[object]


class ShownShuffle:
    def __init__(self, folder: str, plan: Plan, names: Names, finished_rounds: int) -> None:
        """Make the folder, and remove any later rounds that an earlier run has left in it."""
        self._folder = Path(folder).absolute()
        self._plan = plan
        self._names = names.strings()
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder}: --show-shuffle needs a folder: {error.strerror}") from error
        numbers = {path: re.fullmatch(r"round-([0-9]+)\.tsv", path.name) for path in self._folder.iterdir()}
        stale = [path for path, number in numbers.items() if number and int(number[1]) > finished_rounds]
        if foreign := [path for path in stale if not _is_ours(path)]:
            raise InputError(f"{os.path.join(folder, foreign[0].name)}: --show-shuffle would replace this file")
        for path in stale:
            path.unlink()

    def add(self, operator: RoundOperator, reducers: int, map_outputs: Sequence[str]) -> None:
        """Add the records of one of a round's jobs to the round's table."""
        path = self._folder / f"round-{operator.round}.tsv"
        shuffle = operator.shuffle
        with writing_to(path), open(path, "a", encoding="utf-8") as table:
            if not table.tell():
                print(*(_PLAIN if isinstance(shuffle, ByKey) else _OURS), sep="\t", file=table)
            for task, output in enumerate(map_outputs):
                with open(output, "rb") as lines:
                    rows = _plain(lines, shuffle, reducers) if isinstance(shuffle, ByKey) else self._ours(lines)
                    for cells in rows:
                        print(operator.phase, task, *cells, sep="\t", file=table)

    def _ours(self, output: IO[bytes]) -> Iterator[Cells]:
        tags = wire.tags(self._plan.partitions)
        for block in wire.blocks_of(output):
            partitions, lines = wire.partitions_of_lines(block, self._plan.partitions)
            keys = np.array([len(tags[partition]) for partition in partitions])
            sizes = wire.text_sizes(keys) + wire.text_sizes(lines.sizes - keys - 2)
            for partition, record, size in zip(partitions.tolist(), wire.decoded(lines), sizes.tolist(), strict=True):
                yield [partition, *self._described(record), size]

    def _described(self, record: bytes) -> Cells:
        """Return the kind, the vertex, the value and the links of a record (tasks/papers/records.py)."""
        kind = record[0]
        vertex = _as_text(self._names[int.from_bytes(record[1:5], "little")])
        if kind == records.EDGE:
            return ["edge", vertex, "", self._links(record[5:])]
        value = np.frombuffer(record, records.VALUE_HEAD, 1)["value"].item()
        if kind == records.MESSAGE:
            return ["message", vertex, value, ""]
        if kind == records.FAN:
            return ["fan", vertex, value, self._links(record[records.VALUE_HEAD.itemsize :])]
        tail = record[records.VERTEX_HEAD.itemsize :]
        if kind == records.WITH_PARTITIONS:
            return ["vertex", vertex, value, f"partitions {np.frombuffer(tail, records.PARTITION).tolist()}"]
        if kind == records.WITH_SENT:
            return ["vertex", vertex, value, f"sends {np.frombuffer(tail, records.SENT).item()}"]
        return ["vertex", vertex, value, self._links(tail)]

    def _links(self, data: bytes) -> str:
        """Return the targets as a list in JSON, each with its weight if the graph has weights."""
        link = link_type(self._plan)
        links = np.frombuffer(data, link, len(data) // link.itemsize)
        targets = [self._names[target] for target in links["target"].tolist()]
        listed = list(zip(targets, links["weight"].tolist(), strict=True)) if self._plan.weighted else targets
        return printable(json.dumps(listed, ensure_ascii=False)) if data else ""


def _plain(output: IO[bytes], shuffle: ByKey, reducers: int) -> Iterator[Cells]:
    for line in output:
        key, _, value = line.rstrip(b"\n").decode(errors="backslashreplace").partition("\t")
        size = wire.text_sizes(np.array([len(text) for text in shuffle.as_hadoops_pair(line)])).sum()
        yield [shuffle.reducer_of(line, reducers), _as_text(key), _as_text(value), size]


def _as_text(text: str) -> str:
    """Keep a terminal or a spreadsheet from acting on a user's text. A number is harmless."""
    return text if re.fullmatch(r"-[0-9.]+(e[-+]?[0-9]+)?", text) else to_cell(printable(text))


def _is_ours(path: Path) -> bool:
    if not path.is_file():
        return False
    with open(path, "rb") as file:
        return file.readline(100) in ("\t".join(titles).encode() + b"\n" for titles in (_OURS, _PLAIN))
