"""The user's tables, as slices for tasks to read. The driver reads only their footers and first rows."""

import functools
import json
from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import NamedTuple

from mrgraph.formats import sources
from mrgraph.formats.checks import WeightsSeen
from mrgraph.formats.columns.choice import Choice
from mrgraph.formats.columns.partitions import widened_in
from mrgraph.formats.head import Place
from mrgraph.formats.options import ReadOptions
from mrgraph.formats.sources import errors_name
from mrgraph.formats.tables import file_reader
from mrgraph.formats.tables.files import OpenTable
from mrgraph.storage.base import ranged_file
from mrgraph.storage.stores import Stores
from mrgraph.tasks.prepare.parse import TableSlice

ROWS_A_TASK = 8_000_000
_BYTES_A_ROW = 8  # This stands in for a file that does not state its rows.


class TableInput(NamedTuple):
    place: Place  # It stands here among the user's files.
    kind: str
    here: str
    address: str
    lists_vertices: bool


class TableInputs:
    def __init__(self, options: ReadOptions, stores: Stores, weights: WeightsSeen) -> None:
        self.options = options
        self._stores = stores
        self._weights = weights
        self.files: list[TableInput] = []
        self._choices: dict[str, Choice] = {}

    def add(self, file: TableInput) -> None:
        """Add a table to the input.

        The first table settles the choice of columns for all, so it is looked at before any other.
        """
        if not self.files:
            self._footer(file)
        self.files.append(file)

    def _footer(self, file: TableInput) -> list[tuple[TableSlice, int]]:
        """Return the file's slices, each with its number of rows."""
        storage = self._stores[file.here]
        name = file.place.address
        options = self.options
        size = storage.size(file.here)
        with errors_name(name):
            stream = ranged_file(functools.partial(storage.read, file.here), size)
            table = OpenTable(file.kind, stream, widened_in(name))
            choose = file_reader.chosen_for_vertices if file.lists_vertices else file_reader.chosen
            choice = self._choices[file.here] = self._choices.get(file.here) or choose(table, file.place, options)
        if not choice.lists_vertices and (table.rows or next(table.tables([0], 1), None)):
            self._weights.add(name, choice.has_weights)
        told = options.undirected, options.missing, options.signed, widened_in(name)
        about = sources.shown_name(name), file.address, size, file.kind, replace(choice, notes=[])
        slices = list[tuple[TableSlice, int]]()
        before = 0
        for group, count in enumerate(table.group_rows):
            if not slices or slices[-1][1] + count > ROWS_A_TASK:
                slices.append((TableSlice(*about, [], before, *told), 0))
            last, rows = slices.pop()
            last.row_groups.append(group)
            slices.append((last, rows + (count or size // _BYTES_A_ROW)))
            before += count
        return slices

    def write_slice_lists(self, folder: Path) -> tuple[list[str], list[str]]:
        """Write a file into the folder for each task. Returns their names, and notes for the summary."""
        by_place = {file.here: file for file in self.files}
        footers = list(
            self._stores.for_each(lambda here: self._footer(by_place[here]), [table.here for table in self.files])
        )
        choices = [self._choices[file.here] for file in self.files]
        names = []
        for index, lines in enumerate(_by_task([pair for slices in footers for pair in slices])):
            names.append(f"part-slices-{index:05d}")
            (folder / names[-1]).write_text("".join(lines))
        return names, [note for choice in choices for note in choice.notes]


def _by_task(slices: list[tuple[TableSlice, int]]) -> Iterator[list[str]]:
    lines = list[str]()
    total = 0
    for file, rows in slices:
        if lines and total + rows > ROWS_A_TASK:
            yield lines
            lines = []
            total = 0
        lines.append(json.dumps(asdict(file)) + "\n")
        total += rows
    if lines:
        yield lines
