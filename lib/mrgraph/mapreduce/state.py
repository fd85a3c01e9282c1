"""Where a chain of jobs stands: the `state` of its checkpoint."""

from dataclasses import asdict, dataclass, field
from typing import Any

from mrgraph.graph.cover import EdgeCounts
from mrgraph.graph.prepared import Manifest
from mrgraph.tasks.protocol import StateFiles


@dataclass
class Parsed:
    """What the first job of `prepare` found."""

    output: str
    chunks: dict[str, int]  # It has the files in it, with their numbers of names.
    integers: bool
    first_names: list[str]  # It says where each partition but the first starts.
    manifest: Manifest  # So far it says only how the edges were read.
    files: list[str]
    notes: list[str]


@dataclass
class Listed:
    output: str
    batches: dict[int, int]


@dataclass
class Ordered:
    """Both are None if name order stays."""

    output: str | None = None
    bounds: list[int] | None = None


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
    named: str | None = None
    bounds: list[int] = field(default_factory=list)
    joined: str | None = None
    listed: Listed | None = None
    ordered: Ordered | None = None
    built: Built | None = None


@dataclass
class ChainState:
    """Jobs' outputs go by their names within the run's folder. The fields' names are those of the stored format."""

    jobs: int = 0
    preparation: Preparation | None = None
    graph: str | None = None  # This output holds the graph, if this run prepared it.
    manifest: Manifest | None = None

    staged: str | None = None  # This was the first round's input.
    edges: dict[int, int] = field(default_factory=dict)
    input: str | None = None
    files: dict[str, StateFiles] = field(default_factory=dict)
    aggregates: dict[str, Any] = field(default_factory=dict)  # This is the JSON of those for the next round.
    pins: list[str] | None = None  # It says where each partition's table is.

    def to_json(self) -> object:
        """Leave out what has not happened yet."""
        return {name: value for name, value in asdict(self).items() if value}
