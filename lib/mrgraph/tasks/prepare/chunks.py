"""A chunk is the file of some parsed input: its distinct names in order, and its edges between positions among them.

Every so often a name is also a *fence*, by which a task finds a range of names without fetching the others.
"""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mrgraph.arrays import Array, Arrays, RangeReader
from mrgraph.formats import spellings
from mrgraph.formats.columns.id_spaces import Claims
from mrgraph.graph.edges import Edges
from mrgraph.graph.names import Names, name_key, name_order

_NAMES_A_FENCE = 512
_LISTS = ("odd", "space_titles")


@dataclass
class Chunk:
    name: str  # It is the file's, within the job's output.
    names: int
    edges: int
    integers: bool  # All its names are, and so they are in numeric order.


class Marks(NamedTuple):
    """What a chunk knows of its names that can only be judged beside those of all other chunks."""

    odd: list[str]  # These have an odd spelling (formats/spellings.py).
    titles: list[str]  # These are its id spaces.
    spaces: Array  # Each name's counts from 1 among the titles, or is 0.

    @classmethod
    def of(cls, file: RangeReader | Arrays) -> "Marks":
        texts = (file.get(kind) for kind in _LISTS)
        odd, titles = ([] if text is None else Names.from_text(text).strings() for text in texts)
        return cls(odd, titles, file["spaces"] if titles else np.empty(0, np.uint16))

    def arrays(self) -> Arrays:
        lists = zip(_LISTS, (self.odd, self.titles), strict=True)
        texts = {kind: Names.of(item.encode() for item in items).text for kind, items in lists if items}
        return texts | ({"spaces": self.spaces} if self.titles else {})


def check_names(names: Names, chunks: Sequence[tuple[Marks, Array, Array]]) -> None:
    """Ask what one machine would about some names. Each chunk comes with their positions there, and their ids."""
    claims = Claims(names)
    for marks, positions, ids in chunks:
        for space, title in enumerate(marks.titles, 1):
            claims.add(title, ids[marks.spaces[positions] == space])
    spellings.check_none_meet((name for marks, _, _ in chunks for name in marks.odd), names)


def chunk_arrays(names: Names, declared: Array, edges: Edges) -> Arrays:
    fences = np.arange(0, len(names), _NAMES_A_FENCE)
    starts = names.offsets[[*fences, len(names)]]
    listed = {"names": names.text, "fences": names.take(fences).text, "fence_starts": starts}
    return {**listed, "declared": np.flatnonzero(declared), **edges.arrays()}


def edges_of(file: RangeReader | Arrays, ids: Array, weighted: bool = True) -> Edges:
    """Return a chunk's edges, given the id of each of its names."""
    return Edges(file["sources"], file["targets"], file.get("weights") if weighted else None).renamed(ids)


class NameRange(NamedTuple):
    """The names from `low` on that come before `high`. None is no limit."""

    low: str | None
    high: str | None
    integers: bool  # The whole graph's names are, and so they go in numeric order.

    def within(self, names: Names) -> tuple[int, int]:
        """Return where it starts and ends among names that are in order."""
        key = name_key(self.integers)
        places = range(len(names))

        def place_of(name: str) -> int:
            return bisect_left(places, key(name.encode()), key=lambda place: key(names[place].encode()))

        return 0 if self.low is None else place_of(self.low), len(names) if self.high is None else place_of(self.high)

    def fetch(self, file: RangeReader, chunk: Chunk) -> tuple[Names, Array]:
        """Return those of a chunk's names that it has, in order, and their positions in the chunk."""
        if chunk.integers and not self.integers:
            names = Names.from_text(file["names"])
            positions = name_order(names, as_text=True)
            names = names.take(positions)
        else:
            after, last = self.within(Names.from_text(file["fences"]))
            first = max(after - 1, 0)
            starts = file["fence_starts"]
            names = Names.from_text(file.between("names", int(starts[first]), int(starts[last])))
            positions = np.arange(len(names), dtype=np.uint32) + np.uint32(first * _NAMES_A_FENCE)
        start, end = self.within(names)
        return names.between(start, end), positions[start:end]
