"""Where a chain of jobs stands: the `state` of its checkpoint."""

from dataclasses import asdict, dataclass, field
from typing import Any

from mrgraph.graph.cover import EdgeCounts
from mrgraph.graph.prepared import Manifest
from mrgraph.results.report import Counters
from mrgraph.tasks.prepare.chunks import Chunk
from mrgraph.tasks.protocol import StateFiles


@dataclass
class Parsed:
    """What the first job of `prepare` found."""

    output: str
    chunks: list[Chunk]
    first_names: list[str]  # It says where each partition but the first starts.
    first_ranges: list[int]  # A task numbers the names from one of these partitions to the next.
    vertices: int  # This and the bytes of their names are estimates.
    name_bytes: int
    manifest: Manifest  # So far it says only how the edges were read, and how many there are.
    files: list[str]
    notes: list[str]


@dataclass
class Numbered:
    """What the second job found."""

    output: str
    reducers: int
    name_bounds: list[int]
    bounds: list[int] | None  # It is None if name order stays.


@dataclass
class Built:
    """A graph whose partitions have been written. Its manifest is not committed."""

    manifest: Manifest
    address: str
    counts: EdgeCounts


@dataclass
class Preparation:
    """How far a distributed `prepare` has come. Each job fills in its fields."""

    parsed: Parsed | None = None
    numbered: Numbered | None = None
    built: Built | None = None


@dataclass
class ChainState:
    """Jobs' outputs go by their names within the run's folder. The fields' names are those of the stored format."""

    jobs: int = 0
    preparation: Preparation | None = None
    graph: str | None = None  # This output holds the graph, if this run prepared it.
    manifest: Manifest | None = None
    dropped_edges: int = 0  # That graph lacks so many of the input's, which the run has no use for.

    staged: str | None = None  # This was the first round's input.
    edges: dict[int, int] = field(default_factory=dict)
    input: str | None = None
    files: dict[str, StateFiles] = field(default_factory=dict)
    aggregates: dict[str, Any] = field(default_factory=dict)  # This is the JSON of those for the next round.
    pins: list[str] | None = None  # It says where each partition's table is.
    counters: Counters = field(default_factory=dict)  # These are the job's own, summed over the rounds.

    def to_json(self) -> object:
        """Leave out what has not happened yet."""
        return {name: value for name, value in asdict(self).items() if value}
