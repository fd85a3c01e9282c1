"""A result as sorted runs of rows, a file from each task, and their merge.

A file is chunks of rows, each as arrays after its length. Where there are several files, each row also has its "place"
in name order.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from mrgraph import arrays
from mrgraph.arrays import Array
from mrgraph.graph.edges import in_groups
from mrgraph.graph.names import Names
from mrgraph.results.columns import CHUNK_ROWS, Column, Rows, first_rows, joined_rows, row_count, rows_at

_LENGTH_BYTES = 8
_MERGED_ROWS = 1 << 19  # A merge holds about this many.


def chunk_rows(runs: int) -> int:
    """Return how many rows a chunk should have, so that a merge can hold one of each run."""
    return min(max(_MERGED_ROWS // runs, 64), CHUNK_ROWS)


def encoded_run(chunks: Iterable[Rows]) -> Iterator[bytes]:
    """Yield the bytes of a file that holds these rows.

    Names go as their text, which is the only kind of column that has bytes.
    """
    for rows in chunks:
        data = arrays.dumps({title: c.text if isinstance(c, Names) else c for title, c in rows.items()})
        yield len(data).to_bytes(_LENGTH_BYTES) + data
    yield bytes(_LENGTH_BYTES)


def chunks_of_run(read: Callable[[int, int], bytes]) -> Iterator[Rows]:
    """Fetch a run through read(start, length). So its file is not kept open, and there can be any number of them."""
    start = _LENGTH_BYTES
    length = int.from_bytes(read(0, _LENGTH_BYTES))
    while length:
        data = read(start, length + _LENGTH_BYTES)
        yield {title: Names.from_text(c) if c.dtype == np.uint8 else c for title, c in arrays.loads(data).items()}
        start = start + len(data)
        length = int.from_bytes(data[length:])


def without_places(rows: Rows) -> Rows:
    return {title: cells for title, cells in rows.items() if title != "place"}


class _Run:
    """Holds the next rows of a run, with their keys. NumPy orders complex numbers by one part and then the other."""

    def __init__(self, chunks: Iterator[Rows], first: Column) -> None:
        self._chunks = chunks
        self._first = first
        self._held = list[Rows]()
        self.keys: Array = np.empty(0, complex)
        self._top_up()

    def _top_up(self) -> None:
        if rows := next(self._chunks, None):
            keys = np.zeros(row_count(rows), complex)
            keys.imag = np.asarray(rows["place"])
            if self._first.descending:
                keys.real = -np.asarray(rows[self._first.title])
            self._held = [joined_rows([*self._held, rows])]
            self.keys = np.concatenate([self.keys, keys])

    def take(self, count: int) -> tuple[Rows, Array]:
        [rows] = self._held
        keys = self.keys
        self._held = [rows_at(rows, np.arange(count, len(keys)))]
        self.keys = keys[count:]
        if count >= len(self.keys):
            self._top_up()
        return rows_at(rows, np.arange(count)), keys[:count]


def _in_order(runs: list[_Run]) -> Iterator[Rows]:
    """Yield the rows of several runs in order.

    No row that is still to be read comes before the least of the last rows that are held.
    """
    while runs := [run for run in runs if len(run.keys)]:
        limit = np.sort([run.keys[-1] for run in runs])[0]
        counts = ((run, int(np.searchsorted(run.keys, limit, "right"))) for run in runs)
        chunks, keys = zip(*(run.take(count) for run, count in counts if count), strict=True)
        yield rows_at(without_places(joined_rows(chunks)), np.argsort(np.concatenate(keys), kind="stable"))


def merged(runs: Sequence[Iterator[Rows]], first: Column, top: int | None) -> Iterator[Rows]:
    """Yield the result's rows in order. No run has more than `top`."""
    if len(runs) == 1:
        yield from map(without_places, runs[0])
        return
    in_order = _in_order([_Run(run, first) for run in runs])
    yield from first_rows(map(joined_rows, in_groups(in_order, CHUNK_ROWS, row_count)), top)
