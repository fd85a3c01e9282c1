"""The contract with a user's plain MRJob: the lines that it reads and writes, and one step of it in a task."""

import itertools
import json
import math
import reprlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from mrgraph.model.users_code import BrokenContract, refuse_yielded, yielded
from mrgraph.tasks.protocol import RoundOperator
from mrgraph.tasks.shuffles import ByKey

RANKS = "ranks"  # The tasks that end a round leave files of this kind, with a PlainVertex for each line.
LINES = "lines"  # A task's summary has this total, of the lines that it wrote.

_SHORT = reprlib.Repr()
_SHORT.maxstring = _SHORT.maxother = 120


@dataclass
class PlainOperator(RoundOperator):
    """One step of a plain job. The step of phase 1 is mrjob's step 0."""

    @property
    def shuffle(self) -> ByKey:
        assert self.plan.users_job
        return ByKey(self.plan.users_job.sorts_values)


class PlainVertex(NamedTuple):
    """What the driver needs to know of a vertex's line."""

    name: str
    rank: float
    links: int


def line_of(name: str, rank: float, targets: list[str]) -> bytes:
    """Return a vertex as JSONProtocol writes it."""
    return f"{json.dumps(name)}\t{json.dumps([rank, targets])}\n".encode()


def vertex_on(line: bytes) -> PlainVertex:
    """Undo `line_of`, or raise ValueError."""
    try:
        name, value = map(json.loads, line.split(b"\t", 1))
    except ValueError:
        raise ValueError("a round's output must be in JSONProtocol") from None
    match name, value:
        case str(), [float() | int() as rank, list() as targets] if not isinstance(rank, bool):
            if not math.isfinite(rank):
                raise ValueError("a rank must be a finite number")
            if all(isinstance(target, str) for target in targets):
                return PlainVertex(name, rank, len(targets))
    raise ValueError("a round must end with a vertex's name and [rank, [targets]], where names are strings")


class Substep:
    """The mapper, the combiner or the reducer of one step, as a function from lines to lines.

    mrjob's own loop would do, but its errors name neither the record nor the line that yielded it.
    """

    def __init__(self, job: Any, number: int, kind: str, vertices: list[PlainVertex] | None = None) -> None:
        """If this substep ends the round, it checks each line that it writes and adds it to `vertices`."""
        self._kind = kind
        self._step = job.steps()[number]
        self._vertices = vertices
        self._read, self._write = job.pick_protocols(number, kind)

    def __call__(self, lines: Iterable[bytes]) -> Iterator[bytes]:
        for returned in self._calls(map(self._decoded, lines)):
            for pair in yielded(returned):
                try:
                    line = self._encoded(pair)
                except Exception as error:  # A protocol may raise anything.
                    refuse_yielded(returned, f"the {self._kind} yields {_SHORT.repr(pair)}: {error}")
                yield line

    def _calls(self, pairs: Iterator[tuple[Any, Any]]) -> Iterator[Any]:
        """Call the job's methods one after another, and yield what each returns."""
        first, each, last = (self._step[self._kind + ending] for ending in ("_init", "", "_final"))
        if first:
            yield first()
        if self._kind == "mapper":
            yield from itertools.starmap(each, pairs)
        else:
            for key, group in itertools.groupby(pairs, lambda pair: pair[0]):
                yield each(key, (value for _, value in group))
        if last:
            yield last()

    def _decoded(self, line: bytes) -> tuple[Any, Any]:
        line = line.rstrip(b"\r\n")
        try:
            return self._read(line)
        except Exception as error:
            shown = _SHORT.repr(line.decode(errors="replace"))
            raise BrokenContract(f"the {self._kind}'s protocol cannot read the line {shown}: {error}") from None

    def _encoded(self, pair: Any) -> bytes:
        if not (isinstance(pair, tuple | list) and len(pair) == 2):
            raise ValueError("it must yield a key and a value")
        line = self._write(*pair)
        if b"\n" in line or b"\r" in line:
            raise ValueError("its protocol writes a line break, where Hadoop would cut the record")
        if self._vertices is not None:
            self._vertices.append(vertex_on(line))
        return line + b"\n"
