"""A graph that has been read."""

import threading
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field

from mrgraph.graph.graph import Graph

_BUILDING = threading.Lock()  # As a member, it could not be pickled.


@dataclass
class LoadedGraph:
    """A graph that has been read, and can be the source of any number of calls. Its members are not public."""

    graph: Graph
    summary: str
    key: Callable[[str], Hashable] = str  # It turns a name into the caller's own object.
    dropped_edges: int = 0  # These were read, and the run has no use for them.
    files: Sequence[str] = ()  # A result may not be written over these.
    _in_blocks: Graph | None = field(default=None, init=False, repr=False)

    def in_blocks(self, threads: int) -> Graph:
        """Build its blocks once. `graph` never changes, so calls on other threads, or interrupted ones, do no harm."""
        with _BUILDING:
            self._in_blocks = self._in_blocks or self.graph.in_blocks(threads)
            return self._in_blocks
