"""Triangles. Returns for each vertex the triangles that it is in, and its local clustering coefficient.

Directions, loops and repeats do not matter. The coefficient is the share of the pairs of a vertex's d neighbours that
are joined. That of LDBC Graphalytics is the distinct directed edges among them, over d (d - 1).

Each edge points at its end of higher degree, so that no list is longer than the root of twice the edges, not even a
hub's (Schank and Wagner, "Finding, Counting and Listing All Triangles in Large Graphs"). A triangle is found at its
lowest corner, from that corner's list and the middle one's. Across partitions, that takes three rounds:

1. The degrees have come to the mirrors. Each partition counts with its own lists, and sends each list once to each
   partition that needs it.
2. It counts with the lists that it has got, and sends the mirrors' credits to their owners.
3. It adds those up.

Where a partition would get too many lists at once, they are sent over several rounds. Hubs count as of the highest
degree. So each edge that one has delegated points at it, and is in the partition that needs it.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mrgraph import arrays, progress
from mrgraph.algorithms import checks
from mrgraph.algorithms.triangles import kernels
from mrgraph.arrays import Array, Arrays, groups_of, offsets_of, spans, stable_order
from mrgraph.errors import InputError
from mrgraph.graph.adjacency import Adjacency, SimpleLists, joined_lists, ranges_of
from mrgraph.graph.budget import MemoryNeed
from mrgraph.graph.edges import Edges
from mrgraph.graph.names import inverse
from mrgraph.graph.partitions import owners
from mrgraph.model.algorithm import Algorithm, Flag
from mrgraph.model.method import Aggregates, Method, Outcome, State, Superstep, bundled, unbundled
from mrgraph.model.partition import Partition, View, WholeGraph
from mrgraph.model.setting import Setting
from mrgraph.results.columns import Column
from mrgraph.results.report import Report
from mrgraph.threads import parallel_map

CLUSTERINGS = ("undirected", "ldbc")
MAX_ENTRIES = 8_000_000  # A partition sends and gets about this many entries of lists in a round, at most.
_HUB_DEGREE = np.iinfo(np.int32).max
_CALLS_A_THREAD = 16  # Each call of the kernel clears an array over all vertices.


class _Oriented(NamedTuple):
    """A neighbourhood with each edge at its lower end only. Its vertices are numbered by degree, and then by id."""

    simple: SimpleLists
    rank: Array  # This is the number of each local id.

    @classmethod
    def of(cls, part: Partition, own_degrees: Array, mirrors_degrees: Array) -> _Oriented:
        near = part.neighbourhood
        degrees = np.concatenate([own_degrees, mirrors_degrees])
        by_id = np.argsort(near.ids(part.first), kind="stable")
        degrees[near.local_hubs] = _HUB_DEGREE
        order = by_id[stable_order(degrees[by_id])]
        rank = inverse(order)
        order = order.astype(np.uint32)
        ranges = ranges_of(near.lists.degrees[order])
        pieces = parallel_map(
            lambda rows: kernels.orient(*near.simple, order[rows], rank), ranges, part.workers.threads
        )
        offsets, targets, ways = joined_lists(pieces, len(order), len(near.ways) // 2, np.uint8)
        return cls(SimpleLists(Adjacency(offsets, targets, None), ways), rank)

    @classmethod
    def from_arrays(cls, file: Arrays) -> _Oriented:
        return cls(SimpleLists(Adjacency(file["offsets"], file["targets"], None), file["ways"]), file["rank"])

    def arrays(self) -> Arrays:
        lists, ways = self.simple
        return {"offsets": lists.offsets, "targets": lists.targets, "ways": ways, "rank": self.rank}

    def credits(self, part: Partition, middles: SimpleLists) -> Array:
        """Count the triangles whose lowest corner is the partition's, and whose middle one has a list in `middles`.

        Returns for each local id those that it is in, and the directed edges that lie opposite it in them.
        """
        credits = np.zeros((len(self.rank), 2), np.int64)
        threads = part.workers.threads
        lowest = np.sort(self.rank[: part.size])
        costs = (self.simple.lists.degrees[lowest] + 4) ** 2

        def count(rows: slice) -> int:
            kernels.count_triangles(self.simple, middles, lowest[rows], credits)
            return rows.stop - rows.start

        ranges = ranges_of(costs, max(costs.sum() / (_CALLS_A_THREAD * threads), 1 << 20))
        with progress.step("counting triangles", part.size, "vertices") as step:
            list(step.counting(parallel_map(count, ranges, threads), int))
        return credits.take(self.rank, axis=0)


class ListExchange(Method[Aggregates]):
    """The rounds that are described above. Their change is the number of lists and credits that are still to arrive."""

    view = View(in_blocks=False, mirrors=True, simple=True)

    def __init__(self, setting: Setting, counts_directions: bool) -> None:
        super().__init__(setting)
        self.counts_directions = counts_directions

    def start(self, part: Partition) -> Outcome:
        degrees = part.neighbourhood.lists.degrees[: part.size].astype(np.uint32)
        state: Arrays = {"degrees": degrees, "credits": np.zeros((part.size, 2), np.int64)}
        return Outcome(part.neighbourhood.to_mirrors(degrees, 0), {"state": state}, {})

    def step(self, part: Partition, superstep: Superstep[Aggregates]) -> Outcome:
        number, state, inbox, _ = superstep
        near = part.neighbourhood
        files = dict[str, Arrays]()
        degrees = state["state"]["degrees"].copy()
        totals = state["state"]["credits"].copy()
        delegated = np.zeros(len(near.mirrors), np.uint32)  # The hubs' degrees lack these edges.
        if number == 1:
            np.add.at(delegated, near.delegated().sources - np.uint32(part.size), 1)
            oriented = _Oriented.of(part, degrees, near.from_owners(inbox, np.uint32, 0))
            middles = oriented.simple
            wanted = self._wanted(part, oriented)
            received = len(near.mirrors)
            if len(self.setting.occupied) > 1:
                files = {"oriented": oriented.arrays(), "wanted": wanted}
        else:
            oriented = _Oriented.from_arrays(state["oriented"])
            wanted = state["wanted"]
            middles = _received_lists(part, oriented, unbundled(inbox, "lists"))
            earned = near.from_mirrors(unbundled(inbox, "credits"), ("i8", 2), 0)
            np.add.at(totals, near.shared, earned)
            np.add.at(degrees, near.shared, near.from_mirrors(unbundled(inbox, "degrees"), np.uint32, 0))
            received = len(middles.ways) + int(np.count_nonzero(earned[:, 0]))
        credits = oriented.credits(part, middles)
        totals += credits[: part.size]
        mirrors_credits = credits[part.size :]
        wanted_now = Edges.from_arrays(wanted).take(wanted["round"] == number)
        messages = bundled(
            lists=_lists_to_send(part, oriented, wanted_now),
            credits=near.to_owners(mirrors_credits, 0),
            degrees=near.to_owners(delegated, 0),
        )
        lists_left = np.count_nonzero(wanted["round"] >= number)
        left = int(lists_left + np.count_nonzero(mirrors_credits[:, 0]) + np.count_nonzero(delegated))
        own_state = {"degrees": degrees, "credits": totals}
        return Outcome(messages, {"state": own_state, **files}, {"change": left}, received)

    def _wanted(self, part: Partition, oriented: _Oriented) -> Arrays:
        """Return pairs of a partition and a vertex whose list it needs, each with the round in which to send it."""
        near = part.neighbourhood
        lists = oriented.simple.lists
        cut = lists.edges_from(oriented.rank[part.size :])
        pairs = Edges(owners(near.mirror_bounds, cut.sources).astype(np.uint32), cut.targets)
        places = np.flatnonzero(np.isin(near.shared, near.own_hubs))  # Any mirror of a hub may have lower neighbours.
        of_hubs = Edges(owners(near.shared_bounds, places).astype(np.uint32), oriented.rank[near.shared[places]])
        pairs = Edges.joined([pairs, of_hubs]).deduped()
        pairs = pairs.take(lists.degrees[pairs.targets] > 0)
        starts = offsets_of(lists.degrees[pairs.targets])[:-1]
        for_same_peer = starts - starts[np.searchsorted(pairs.sources, pairs.sources)]
        entries_a_round = max(MAX_ENTRIES // len(self.setting.occupied), 1)
        return {**pairs.arrays(), "round": 1 + for_same_peer // entries_a_round}

    def result(self, part: Partition, state: State, aggregates: Aggregates) -> Sequence[Array]:
        degrees = state["state"]["degrees"].astype(float)
        triangles, edges = state["state"]["credits"].T
        return [triangles, _clustering(edges if self.counts_directions else 2 * triangles, degrees)]


def _clustering(joined: Array, degrees: Array) -> Array:
    """Return the share of the ordered pairs of each vertex's neighbours that are joined."""
    return joined / np.maximum(degrees * (degrees - 1.0), 1)


def _lists_to_send(part: Partition, oriented: _Oriented, wanted: Edges) -> Iterator[tuple[int, bytes]]:
    """Yield each partition with the lists that it needs.

    A partition is not sent the entries for its own vertices, which it has itself, unless they are delegated.
    """
    if not wanted.size:
        return
    ids = part.neighbourhood.ids(part.first)[inverse(oriented.rank)]
    lists, ways = oriented.simple
    degrees = lists.degrees
    bounds = part.setting.bounds
    is_hub = np.isin(ids, part.neighbourhood.hubs)
    for peer, places in groups_of(wanted.sources):
        vertices = wanted.targets[places]
        entries = spans(lists.offsets[vertices], degrees[vertices])
        targets = ids[lists.targets[entries]]
        is_delegated = is_hub[lists.targets[entries]] & ~np.repeat(is_hub[vertices], degrees[vertices])
        is_sent = (targets < bounds[peer]) | (targets >= bounds[peer + 1]) | is_delegated
        counts = np.diff(offsets_of(is_sent)[offsets_of(degrees[vertices])]).astype(np.uint32)
        message = {
            "vertices": ids[vertices],
            "degrees": counts,
            "targets": targets[is_sent],
            "ways": ways[entries[is_sent]],
        }
        yield peer, arrays.dumps(message)


def _received_lists(part: Partition, oriented: _Oriented, inbox: Mapping[int, bytes]) -> SimpleLists:
    """Number the lists as this partition does. An entry that has no mirror here closes no triangle."""
    ids = part.neighbourhood.ids(part.first)
    by_id = np.argsort(ids, kind="stable")
    ids = ids[by_id]
    rank = oriented.rank[by_id]
    pieces = []
    for message in map(arrays.loads, inbox.values()):
        sources = np.repeat(rank[np.searchsorted(ids, message["vertices"])], message["degrees"])
        places = np.searchsorted(ids[:-1], message["targets"])
        is_known_here = ids[places] == message["targets"]
        entries = Edges(sources, rank[places], message["ways"].astype(float))
        pieces.append(entries.take(is_known_here))
    offsets, targets, ways = Adjacency.of(pieces, len(ids))
    return SimpleLists(Adjacency(offsets, targets, None), np.array([] if ways is None else ways, np.uint8))


class Triangles(Algorithm):
    """Count each vertex's triangles, most first, and give its local clustering coefficient."""

    flags = (
        Flag(
            "clustering",
            str,
            "|".join(CLUSTERINGS),
            "ldbc counts directed edges (default: undirected)",
            shapes_rounds=False,
        ),
    )
    columns = (Column("triangles", "int64", descending=True), Column("clustering"))
    task_cost = 3

    def __init__(self, clustering: str = "undirected") -> None:
        if clustering not in CLUSTERINGS:
            raise InputError(f"--clustering must be one of {', '.join(CLUSTERINGS)}, not {clustering!r}")
        self.counts_directions = clustering == "ldbc"

    def method(self, setting: Setting) -> Method[Aggregates]:
        return ListExchange(setting, self.counts_directions)

    def memory_need(self, plain_steps: bool) -> MemoryNeed:
        return MemoryNeed(per_vertex=150, per_edge=40, streams=False, per_vertex_and_thread=4)

    def verify(self, whole: WholeGraph, columns: Sequence[Array], report: Report) -> str:
        pairs = checks.simple_edges(whole)
        degrees = np.bincount(np.concatenate(pairs[:2]), minlength=whole.size)
        rank = inverse(np.argsort(degrees, kind="stable"))
        ends = pairs.renamed(rank)[:2]
        upward = Edges(np.minimum(*ends), np.maximum(*ends), pairs.weights).merged()
        triangles, edges = _by_wedges(upward, whole.size)
        checks.refuse(whole, columns[0] != triangles[rank], "is not its number of triangles")
        joined = edges if self.counts_directions else 2 * triangles
        clustering = _clustering(joined[rank], degrees)
        checks.refuse(whole, columns[1] != clustering, "is not its clustering coefficient")
        return f"a search for the edge that closes each wedge finds the same {triangles.sum() / 3:,.0f} triangles"


def _by_wedges(edges: Edges, size: int) -> Array:
    """Look up each pair of a vertex's targets among sorted edges, and sum the credits of the triangles."""
    assert edges.weights is not None
    keys = edges.keys()
    credits = np.zeros((2, size))
    later = np.searchsorted(edges.sources, edges.sources, "right") - np.arange(1, edges.size + 1)
    for some in ranges_of(later):
        first = np.repeat(np.arange(some.start, some.stop), later[some])
        second = spans(np.arange(some.start, some.stop) + 1, later[some])
        sought = Edges(edges.targets[first], edges.targets[second]).keys()
        third = np.searchsorted(keys[:-1], sought)
        is_closed = keys[third] == sought
        first, second, third = (sides[is_closed] for sides in (first, second, third))
        for corner, opposite in (
            (edges.sources[first], third),
            (edges.targets[first], second),
            (edges.targets[second], first),
        ):
            np.add.at(credits[0], corner, 1.0)
            np.add.at(credits[1], corner, edges.weights[opposite])
    return credits
