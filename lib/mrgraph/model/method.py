"""How an algorithm reaches its answer: what each partition does in a round, and what is done between rounds.

    start(part)                      each partition, once
    first_aggregates(totals)         the driver
    and then in each round:
        coordinate(states, ...)      one task, if the method has any use for it
        step(part, superstep)        each partition
        aggregate(last, totals)      the driver
    result(part, state, aggregates)  each partition

All of them are pure functions of their arguments. So a task that is retried or moved gives the same answer, and the
state and the aggregates are all that a checkpoint needs. State that came from a file is read-only. A step may change
any other in place, since only one machine has that, and retries nothing.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from mrgraph import arrays
from mrgraph.arrays import Array, Arrays
from mrgraph.graph.partitions import MAX_PARTITIONS
from mrgraph.model.partition import Partition, View
from mrgraph.model.program import Totals
from mrgraph.model.setting import Setting

COORDINATOR = MAX_PARTITIONS  # It stands in the place of a partition, as the sender of the coordinator's messages.
Messages = Iterable[tuple[int, bytes]]  # Each has a receiver of its own. `arrays.dumps` makes bytes of any arrays.


@dataclass
class Aggregates:
    """What the driver tells all partitions before a round. A method may add fields, such as its phase."""

    totals: Totals  # These are the last round's, summed over the partitions.


Agg = TypeVar("Agg", bound=Aggregates)


class State(Mapping[str, Arrays]):
    """The files that a partition's earlier rounds left, by kind. Each is fetched when it is asked for."""

    def __init__(self, kinds: Collection[str], fetch: Callable[[str], Arrays]) -> None:
        self._kinds = kinds
        self._fetch = fetch

    def __getitem__(self, kind: str) -> Arrays:
        return self._fetch(kind)

    def __contains__(self, kind: object) -> bool:
        return kind in self._kinds

    def __iter__(self) -> Iterator[str]:
        return iter(self._kinds)

    def __len__(self) -> int:
        return len(self._kinds)


class Superstep(NamedTuple, Generic[Agg]):
    """What a partition is given in one round."""

    number: int  # The first round is 1.
    state: State
    inbox: Mapping[int, bytes]  # It has the last round's messages and the coordinator's, by sender.
    aggregates: Agg


class Outcome(NamedTuple):
    """What a partition leaves after `start` or a step."""

    messages: Messages
    state: dict[str, Arrays]  # Each file replaces any earlier one of its kind. All partitions leave the same kinds.
    totals: Totals
    values_received: int = 0  # The report counts these as messages.


class Aggregated(NamedTuple, Generic[Agg]):
    """The aggregates for the next round, and how far the last round got. The loop decides from that when to stop."""

    aggregates: Agg
    change: float
    error_bound: float | None
    is_midway: bool = False  # The round has not finished one of the steps that --iterations counts.


class Method(Generic[Agg]):
    """Subclasses define `start` and `step`. By default, the run goes on until the total "change" is 0."""

    view = View()
    aggregates_type: ClassVar[type[Any]] = Aggregates
    keeps_table = True  # If not, only `start` may use the partition's edges and boundary.
    vectors: ClassVar[Mapping[str, type]] = {}  # These arrays of "state" have an item for each vertex, of this type.
    holds_own_labels = False  # A vertex that any value names has that value itself, so fewer names are shuffled.

    def __init__(self, setting: Setting) -> None:
        self.setting = setting

    def start(self, part: Partition) -> Outcome:
        """Do what a partition can do alone, and give the first round's messages."""
        raise NotImplementedError

    def first_aggregates(self, totals: Sequence[Totals]) -> Agg:
        """Make the first round's aggregates from what each partition's `start` gave."""
        return self.aggregates_type(summed(totals))

    def coordinate(self, states: Mapping[int, State], number: int, aggregates: Agg) -> Messages:
        """Work on a little of every partition's state, before their steps. A map task does it, so it costs no job."""
        return ()

    def needs_messages(self, aggregates: Agg) -> bool:
        """Tell whether this round's steps use the last round's messages. If not, those are not shuffled."""
        return True

    def step(self, part: Partition, superstep: Superstep[Agg]) -> Outcome:
        raise NotImplementedError

    def aggregate(self, last: Agg, totals: Sequence[Totals]) -> Aggregated[Agg]:
        """Make the next round's aggregates from what each partition's step gave."""
        aggregates = self.aggregates_type(summed(totals))
        return exact(aggregates, aggregates.totals["change"])

    def needs_file(self, kind: str, aggregates: Agg) -> bool:
        """Tell whether later rounds will read the state files of a kind. If not, they are dropped."""
        return True

    def result(self, part: Partition, state: State, aggregates: Agg) -> Sequence[Array]:
        """Return each of the algorithm's columns, with a value for each of the partition's vertices or listed edges."""
        return [state["state"]["x"]]

    def report(self, aggregates: Agg) -> Mapping[str, Any]:
        """Return the fields that the method adds to the run's report."""
        return {}


def bundled(**kinds: Messages) -> Messages:
    """Join messages of several kinds, so that each receiver gets one."""
    bundles: dict[int, Arrays] = defaultdict(dict)
    for kind, messages in kinds.items():
        for receiver, message in messages:
            bundles[receiver][kind] = np.frombuffer(message, np.uint8)
    return ((receiver, arrays.dumps(bundles.pop(receiver))) for receiver in sorted(bundles))


def unbundled(inbox: Mapping[int, bytes], kind: str) -> dict[int, bytes]:
    bundles = ((sender, arrays.loads(message)) for sender, message in inbox.items())
    return {sender: bundle[kind].tobytes() for sender, bundle in bundles if kind in bundle}


def summed(totals: Sequence[Totals]) -> Totals:
    names = dict.fromkeys(name for of_part in totals for name in of_part)
    return {name: sum(of_part.get(name, 0) for of_part in totals) for name in names}


def exact(aggregates: Agg, work_left: float) -> Aggregated[Agg]:
    """Describe a round of a method whose answer is exact once no work is left, and has no bound before that."""
    return Aggregated(aggregates, work_left, None if work_left else 0.0)
