"""What is known of a run's input, and of the place where it runs, when its route is chosen."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from mrgraph.formats.given import Kind
from mrgraph.formats.loaded import LoadedGraph
from mrgraph.formats.options import ReadOptions
from mrgraph.graph.partitions import FULL_TASK_MEGABYTES
from mrgraph.graph.prepared import Manifest


class GraphSize(NamedTuple):
    """The size of a graph, counted or guessed."""

    vertices: int
    text_bytes: int  # This is the size of all names.
    edges: int
    weighted: bool


class FirstLook(NamedTuple):
    """What the sizes of the input's files and the head of the first show."""

    size: GraphSize
    files: Sequence[str] = ()
    notes: Sequence[str] = ()  # They name the format and the columns.
    packages: Sequence[str] = ()  # It takes these to read the first file, beside NumPy.
    unsplittable: str = ""  # It says why tasks could not share the input, if that is so.


class Arrangement(NamedTuple):
    """How a graph that was read before is ordered and cut."""

    order: str
    partitions: int | None  # Only a prepared graph has partitions to keep.
    has_log: bool  # Updates have added vertices and edges, in no order.


@dataclass(frozen=True)
class Source:
    """The description of a run's input. route/describe.py makes it."""

    kind: Kind
    given: Any = None
    reading: ReadOptions = field(default_factory=ReadOptions)
    paths: Sequence[str] = ()
    is_in_reach: bool = False  # Tasks can read it where it lies.
    can_be_read_again: bool = True  # That goes for any file of vertices too.
    look: FirstLook | None = None

    arrangement: Arrangement | None = None  # A prepared or a loaded graph has one.
    manifest: Manifest | None = None  # A prepared graph has one.
    loaded: LoadedGraph | None = None  # Other runs may share it, so it must not be changed.
    key: Callable[[str], Hashable] = str  # It turns a name that tasks have read into the caller's own object.


class Limits(NamedTuple):
    """What a runner can give."""

    is_cluster: bool = False
    task_megabytes: int = FULL_TASK_MEGABYTES  # A task has so much, unless its job asks for more.
    most_task_megabytes: int = FULL_TASK_MEGABYTES
    nodes: int = 1
