"""Adjacency lists, as the papers' jobs carry them. A link is a target and, in a weighted graph, a weight."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mrgraph.arrays import Array, Arrays
from mrgraph.graph.edges import distinct, run_starts
from mrgraph.model import operations
from mrgraph.model.plan import Plan
from mrgraph.tasks.batches import Records

LINKS_AT_ONCE = 1 << 16  # A hub's links are worked through in stretches of this many.

_PLAIN = np.dtype([("target", "<u4")])
_WEIGHTED = np.dtype([("target", "<u4"), ("weight", "<f8")])


def link_type(plan: Plan) -> np.dtype:
    return _WEIGHTED if plan.weighted else _PLAIN


def owners(plan: Plan, vertices: Array) -> Array:
    """Return the partition of each vertex."""
    borders = np.array(plan.bounds[1:-1], np.uint32)  # With wider ones, NumPy would copy all the ids.
    return np.searchsorted(borders, vertices, "right")


def delivered(plan: Plan, links: Array, sent: Array) -> tuple[Array, Array]:
    """Return the target of each link whose source has something to say, and the value that reaches it."""
    if plan.program.monotone:
        is_active = ~np.isnan(sent)
        links = links[is_active]
        sent = sent[is_active]
    weights = links["weight"] if plan.weighted else None
    return links["target"], operations.combine2(plan.program, weights, sent)


class Pieces(NamedTuple):
    """Some lists, cut into a piece for each (list, partition)."""

    partition: Array
    place: Array  # This is the position of the list that a piece came from.
    links: Links


@dataclass(frozen=True)
class Links:
    """A list of links for each vertex of a batch. Each list is sorted by target."""

    plan: Plan
    lists: Records

    @classmethod
    def from_arrays(cls, plan: Plan, arrays: Arrays) -> Links:
        return cls(plan, Records(arrays["links"], arrays["link_offsets"]))

    def arrays(self) -> Arrays:
        return {"links": self.lists.data, "link_offsets": self.lists.offsets}

    def __len__(self) -> int:
        return len(self.lists)

    def take(self, chosen: Array) -> Links:
        """Return the lists at these positions, or where this mask is true."""
        return Links(self.plan, self.lists.take(chosen))

    def emptied(self) -> Links:
        """Return as many lists, with nothing in them."""
        return Links(self.plan, Records.empty(len(self)))

    def along(self, sent: Array) -> Iterator[tuple[Array, Array]]:
        """Send one value along each list. Yield the targets and the values that reach them, some at a time."""
        for links, sent_on_links in self.beside(sent):
            yield delivered(self.plan, links, sent_on_links)

    def beside(self, values: Array) -> Iterator[tuple[Array, Array]]:
        """Yield all the links, some at a time, each with the value of the list that it is in."""
        if np.shape(values) != (len(self),):
            raise ValueError(f"{len(self)} lists of links need one value each, and not the shape {np.shape(values)}")
        links, starts = self._flat()
        for start in range(0, len(links), LINKS_AT_ONCE):
            stop = min(start + LINKS_AT_ONCE, len(links))
            first = np.searchsorted(starts, start, "right") - 1
            last = np.searchsorted(starts, stop)
            counts = np.diff(starts[first : last + 1].clip(start, stop))
            yield links[start:stop], np.repeat(values[first:last], counts)

    def by_partition(self) -> Pieces:
        """Cut each list where its targets pass from one partition to the next."""
        links, starts = self._flat()
        targets = links["target"]
        cuts = [starts]
        for start in range(0, len(targets), LINKS_AT_ONCE):
            partitions = owners(self.plan, targets[start : start + LINKS_AT_ONCE + 1])
            cuts.append(start + np.flatnonzero(run_starts(partitions))[1:])
        bounds = distinct(np.concatenate(cuts))
        return Pieces(
            partition=owners(self.plan, targets[bounds[:-1]]),
            place=np.searchsorted(starts, bounds[:-1], "right") - 1,
            links=Links(self.plan, Records(self.lists.data, bounds * links.itemsize)),
        )

    def _flat(self) -> tuple[Array, Array]:
        """Return all the links in one array, and where each list starts in that."""
        link = link_type(self.plan)
        return self.lists.data.view(link), self.lists.offsets // link.itemsize
