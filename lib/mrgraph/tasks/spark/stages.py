"""The two halves of a job, as functions from Arrow batches to Arrow batches.

What a map task writes for one reducer is a stream of lines. It crosses the shuffle in numbered pieces, which Spark
sorts for the reducer. So Spark handles few rows however small the records are, and a retried task sees the same input.
"""

import contextlib
import io
import itertools
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import IO, Any

import pyarrow

from mrgraph.graph.scratch import Spool
from mrgraph.streams import reading, with_variables
from mrgraph.tasks.job import PRINTED, relay_prints
from mrgraph.tasks.job_classes import job_class
from mrgraph.tasks.shuffles import ByTag, Shuffle
from mrgraph.tasks.spark.bootstrap import Batches
from mrgraph.tasks.spark.visibility import VisibilityCheck
from mrgraph.tasks.splits import Split, blocks_of
from mrgraph.tasks.task import spark_stores

PIECES = "reducer int, map int, place int, lines binary"

_END = b""  # This piece is sorted after all others of a reducer.
_PIECE_BYTES = 1 << 13  # Spark hands a reducer 10,000 rows at once.
_PIECES_A_BATCH = 512
_HELD_BYTES = 1 << 22


@dataclass
class Stage:
    """What both halves know of their job."""

    job_file: str
    config: str
    output: str
    keys: list[int]  # It has for each reducer, a number that Spark sends to a task of its own.
    visibility: VisibilityCheck
    jobconf: dict[str, str | int] = field(default_factory=dict, kw_only=True)
    shuffle: Shuffle = field(default_factory=ByTag, kw_only=True)

    def _run(self, half: str, number: int, blocks: Iterable[bytes], output: Any) -> None:
        jobconf = {**self.jobconf, "mapreduce.task.partition": number}
        with tempfile.NamedTemporaryFile("w") as config, _told(jobconf):
            config.write(self.config)
            config.flush()
            log = io.BytesIO()
            job = job_class(self.job_file)([half, "--task-config", config.name])
            job.sandbox(reading(blocks), output, log).execute()
        relay_prints(log.getvalue(), PRINTED)

    def _map(self, number: int, split: Split, blocks: Iterable[bytes], output: Any) -> None:
        with _told({"mapreduce.map.input.file": split.address, "mapreduce.map.input.start": split.start}):
            self._run("--mapper", number, blocks, output)

    @contextlib.contextmanager
    def _part(self, number: int) -> Iterator[IO[bytes]]:
        """Yield a file that becomes a part of the job's output, if the task succeeds and writes anything."""
        with tempfile.TemporaryFile() as part:
            yield part
            if part.tell():
                part.seek(0)
                spark_stores()[self.output].write(f"{self.output}/part-{number:05d}", part)


def _told(jobconf: dict[str, str | int]) -> contextlib.AbstractContextManager[None]:
    """Tell a task these settings as Streaming does, through its environment."""
    return with_variables({name.replace(".", "_"): str(value) for name, value in jobconf.items()})


@dataclass
class Following(Stage):
    """The only task of a job whose input is the one row of a query."""

    def __call__(self, batches: Batches) -> Batches:
        self.visibility.check()
        for line in (line for batch in batches for line in batch.column(0).to_pylist()):
            self._map(0, Split("", 0, None), [f"{line}\n".encode()], io.BytesIO())
        yield from ()


@dataclass
class Mapping(Stage):
    """A row of its input is the number of a map task."""

    inputs: list[list[Split]]

    def __call__(self, batches: Batches) -> Batches:
        self.visibility.check()
        for number in (number for batch in batches for number in batch.column(0).to_pylist()):
            splits = self.inputs[number]
            blocks = (block for split in splits for block in blocks_of(split, spark_stores()))
            if not self.keys:
                with self._part(number) as part:
                    self._map(number, splits[0], blocks, part)
                continue
            output = _ByReducer(len(self.keys), self.shuffle)
            self._map(number, splits[0], blocks, output)
            pieces = enumerate(output.pieces())
            while some := list(itertools.islice(pieces, _PIECES_A_BATCH)):
                rows = [(self.keys[reducer], number, place, lines) for place, (reducer, lines) in some]
                yield _as_batch(rows)
            if number == len(self.inputs) - 1:
                yield _as_batch([(key, len(self.inputs), 0, _END) for key in self.keys])


@dataclass
class Reducing(Stage):
    """Its input is sorted, and it yields nothing: its lines go to the job's output."""

    def __call__(self, batches: Batches) -> Batches:
        self.visibility.check()
        columns = ((batch.column("reducer").to_pylist(), batch.column("lines")) for batch in batches)
        rows = itertools.chain.from_iterable(zip(keys, lines, strict=True) for keys, lines in columns)
        for key, group in itertools.groupby(rows, lambda row: row[0]):
            pieces = _up_to_the_end(piece.as_py() for _, piece in group)
            if not (first := next(pieces, None)):
                continue
            number = self.keys.index(key)
            with self._part(number) as part:
                self._run("--reducer", number, self.shuffle.in_order(itertools.chain([first], pieces)), part)
        yield from ()


def _up_to_the_end(pieces: Iterable[bytes]) -> Iterator[bytes]:
    """Yield a task's input, and fail if it ends early.

    An attempt that Spark kills sees its input end early, and no error. It must not publish what it has.
    """
    for piece in pieces:
        if piece == _END:
            return
        yield piece
    raise EOFError("the task's input ended early")


def _as_batch(rows: list[tuple[int, int, int, bytes]]) -> Any:
    *numbers, lines = zip(*rows, strict=True)
    columns = [*(pyarrow.array(column, pyarrow.int32()) for column in numbers), pyarrow.array(lines, pyarrow.binary())]
    return pyarrow.record_batch(columns, [field.split()[0] for field in PIECES.split(", ")])


class _ByReducer:
    """A mapper's standard output. It is given whole lines."""

    def __init__(self, reducers: int, shuffle: Shuffle) -> None:
        self._shuffle = shuffle
        self._reducers = reducers
        self._held = bytearray()
        self._spool = Spool[int]()

    def write(self, lines: bytes) -> None:
        self._held += lines
        if len(self._held) > _HELD_BYTES:
            self.flush()

    def flush(self) -> None:
        if not self._held:
            return
        for reducer, lines in self._shuffle.by_reducer(bytes(self._held), self._reducers):
            self._spool.add(reducer, lines)
        self._held.clear()

    def pieces(self) -> Iterator[tuple[int, bytes]]:
        for reducer in self._spool:
            for lines in self._spool.pieces(reducer):
                for start in range(0, len(lines), _PIECE_BYTES):
                    yield reducer, lines[start : start + _PIECE_BYTES]
