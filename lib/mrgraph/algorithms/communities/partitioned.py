"""Leiden across partitions. Each does the lowest levels of an iteration, and the coordinator the rest.

A partition first cuts its share of each community into connected clusters, by Leiden at a finer resolution. A cluster
is known by the id of one of its vertices, its *leader*. An iteration is then two rounds:

contract  The mirrors have learnt their clusters. Each partition leaves its *piece* of the graph of all clusters.
solve     The coordinator runs Leiden on that graph. Each partition takes the answer, moves its vertices between the
          communities, also across its border, and makes the next iteration's clusters.

The coordinator can thin a graph that is too large for one task (coordinator.py). While one is far too large, it
is made smaller by further levels, each of three rounds:

gather    The edges and the volume of each cluster come to its leader's partition, where it is a vertex of this level.
choose    Half of the vertices, by a coin, may join a neighbour in the other half. So no cluster can come apart.
contract  This is as above.

The answer then takes a round to *descend* each level. If no vertex can gain by joining another, that level's vertices
are the communities, and they *settle* without the coordinator.

A hub's partition does not see all its edges, so below the coordinator a hub joins no vertex but another hub. The
partitions that have its delegated edges add those to its volume and to the graph of the clusters.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from mrgraph import arrays
from mrgraph.algorithms.communities import coordinator, leiden
from mrgraph.algorithms.communities.coordinator import Members
from mrgraph.algorithms.communities.leiden import NO_LABEL, Found, Level, least_of
from mrgraph.arrays import Array, Arrays, groups_of, hashed
from mrgraph.graph.adjacency import Adjacency, joined_lists, ranges_of
from mrgraph.graph.edges import Edges, distinct
from mrgraph.graph.partitions import owners
from mrgraph.model.method import Aggregated, Messages, Method, Outcome, State, Superstep, summed
from mrgraph.model.mirrors import Neighbourhood, without_delegated
from mrgraph.model.partition import Partition, View
from mrgraph.model.program import Totals
from mrgraph.model.setting import Setting

MAX_CLUSTER_GRAPH = 6_000_000  # One task solves this many clusters and edges, in an estimated 600 MB.
MOST_THINNING = 16  # It keeps at least one edge in so many. That does about as well as further levels.
MAX_ITERATIONS = 4
FINER = 64  # Clusters have so many times the resolution, which leaves the coordinator enough to choose from.
_GOOD_ENOUGH = 0.5  # A vertex waits for another coin unless it can have this share of its best gain.


@dataclass
class Phase(Found):
    move: Literal["contract", "solve", "gather", "choose", "settle", "descend"] = "contract"
    level: int = 0
    volume: float = 0  # It is the whole graph's.
    kept: float = 1  # The coordinator keeps this share of the edges between clusters.

    @property
    def best(self) -> int:
        """Return the best iteration so far. Moves in two partitions at once can lose a little."""
        return int(np.argmax(self.modularities)) if self.modularities else -1


class PartitionedLeiden(Method[Phase]):
    """A round's change is the last iteration's gain in modularity."""

    view = View(in_blocks=False, mirrors=True)
    aggregates_type = Phase
    holds_own_labels = True

    def __init__(self, setting: Setting, resolution: float) -> None:
        super().__init__(setting)
        self.resolution = resolution

    def start(self, part: Partition) -> Outcome:
        """Find the partition's first clusters.

        The whole graph's volume is not known yet. For the first clusters, a guess from this partition's will do.
        """
        assert part.name_rank is not None
        volume = leiden.volumes(part.neighbourhood.lists, part.size)
        vertices = Members(volume, part.name_rank, np.full(part.size, NO_LABEL, np.uint32))
        total = leiden.total_of(volume) + leiden.total_of(_weights_of(part.neighbourhood.delegated()))
        scale = self.resolution / max(total * len(self.setting.occupied), 1e-300)
        outcome = _cluster(part, vertices, scale)
        names = {"rank": part.name_rank, "hubs": part.neighbourhood.hubs}
        return Outcome(outcome.messages, {"names": names, **outcome.state}, {"volume": total})

    def first_aggregates(self, totals: Sequence[Totals]) -> Phase:
        phase = Phase({}, volume=summed(totals)["volume"])
        self._scale(phase)  # Weights that are out of range are refused here, in the driver.
        return phase

    def _scale(self, phase: Phase) -> float:
        return leiden.scale_for(self.resolution, phase.volume)

    def needs_messages(self, aggregates: Phase) -> bool:
        return aggregates.move not in ("solve", "settle")

    def coordinate(self, states: Mapping[int, State], number: int, aggregates: Phase) -> Messages:
        if aggregates.move != "solve":
            return
        for partition, found in coordinator.solved(states, self._scale(aggregates), aggregates.kept):
            yield partition, arrays.dumps({"labels": found.least, "volume": found.volume})

    def step(self, part: Partition, superstep: Superstep[Phase]) -> Outcome:
        _, state, inbox, phase = superstep
        if phase.move in ("contract", "choose"):
            near = Neighbourhood.from_arrays(state["level"]) if phase.level else part.neighbourhood
            if phase.move == "choose":
                return _choose(part, near, superstep, self._scale(phase))
            return _contract(part, near, state, inbox, phase.level)
        messages = {sender: arrays.loads(inbox[sender]) for sender in sorted(inbox)}
        if phase.move == "gather":
            return _gather(part, messages, phase.level, state["names"]["hubs"].tolist())
        if phase.move == "settle":
            volume, labels, _ = Members.from_arrays(state["vertices"])
        else:
            labels, volume = _answered(state[f"clusters-{phase.level}"], list(messages.values()))
        if phase.level:
            askers = state[f"askers-{phase.level}"]
            asked = groups_of(askers["partition"])
            return Outcome(
                [(asker, _answer(labels, volume, askers["vertex"][places])) for asker, places in asked], {}, {}
            )
        outcome = self._next_iteration(part, state["names"]["rank"], labels, volume, phase)
        return outcome._replace(values_received=sum(len(message["labels"]) for message in messages.values()))

    def _next_iteration(self, part: Partition, name_rank: Array, labels: Array, totals: Array, phase: Phase) -> Outcome:
        """Measure the communities that the partition's vertices and mirrors are now in, and start to improve them."""
        lists = part.neighbourhood.lists
        size = part.size
        scale = self._scale(phase)
        volume = leiden.volumes(lists, size)
        whole = phase.volume or 1
        inside = leiden.volumes(_inside(lists, labels, size), size)
        shares = inside / whole - self.resolution * (volume / whole) * (totals[:size] / whole)
        delegated = part.neighbourhood.delegated()
        is_inside = labels[delegated.sources] == labels[delegated.targets]
        of_hubs = _weights_of(delegated) / whole * (is_inside - self.resolution * (totals[delegated.sources] / whole))
        modularity = float(shares.sum() + of_hubs.sum())
        found = {"modularity": modularity, "communities": int(np.count_nonzero(labels[:size] == name_rank))}

        in_use, firsts, places = np.unique(labels, return_index=True, return_inverse=True)
        community = places.astype(np.uint32)
        hubs = part.neighbourhood.own_hubs
        leiden.move(Level(lists, volume), community, totals[firsts], scale, size, part.workers, fixed=hubs)
        outcome = _cluster(part, Members(volume, name_rank, in_use[community[:size]]), scale)
        return Outcome(outcome.messages, {f"labels-{len(phase.counts)}": {"x": labels[:size]}, **outcome.state}, found)

    def aggregate(self, last: Phase, totals: Sequence[Totals]) -> Aggregated[Phase]:
        whole = summed(totals)
        phase = replace(last)
        if last.move == "contract":
            clusters = whole["clusters"]
            edges = whole["edges"]
            room = MAX_CLUSTER_GRAPH - clusters
            if room >= _least_edges(clusters, edges):
                phase.move = "solve"
                phase.kept = min(room / edges, 1) if edges else 1
            else:
                phase.move = "gather"
                phase.level += 1
        elif last.move == "gather":
            phase.move = "choose"
        elif last.move == "choose":
            phase.move = "contract" if whole["gaining"] else "settle"
        elif last.level:
            phase.move = "descend"
            phase.level = last.level - 1
        else:
            phase.move = "contract"
            phase.counts = [*last.counts, int(whole["communities"])]
            phase.modularities = [*last.modularities, whole["modularity"]]
        return Aggregated(phase, phase.gain(MAX_ITERATIONS) if phase.counts else 1.0, None)

    def needs_file(self, kind: str, aggregates: Phase) -> bool:
        name, _, number = kind.partition("-")
        return not number or (int(number) == aggregates.best if name == "labels" else int(number) <= aggregates.level)

    def result(self, part: Partition, state: State, aggregates: Phase) -> Sequence[Array]:
        return [state[f"labels-{aggregates.best}"]["x"] if aggregates.counts else state["names"]["rank"]]

    def report(self, aggregates: Phase) -> Mapping[str, Any]:
        return aggregates.fields(aggregates.best)


def _weights_of(edges: Edges) -> Array:
    return np.ones(edges.size) if edges.weights is None else edges.weights


def _least_edges(clusters: float, edges: float) -> float:
    """Return how few of its edges a graph of clusters may keep. With less than one each, many would stay alone."""
    return min(edges, max(clusters, edges / MOST_THINNING))


def _inside(lists: Adjacency, labels: Array, size: int) -> Adjacency:
    """Return the first so many lists, with only the entries that have their vertex's label."""

    def of_range(rows: slice) -> Adjacency:
        edges = lists.edges(rows)
        edges = edges.take(labels[edges.sources] == labels[edges.targets]).shifted(rows.start, 0)
        return Adjacency.of([edges], rows.stop - rows.start)

    kind = None if lists.weights is None else float
    pieces = map(of_range, ranges_of(lists.degrees[:size]))
    offsets, targets, weights = joined_lists(pieces, size, len(lists.targets), kind)
    return Adjacency(offsets, targets, weights if kind else None)


def _cluster(part: Partition, vertices: Members, scale: float) -> Outcome:
    """Cut the partition's share of each community into connected clusters, and tell the mirrors their leaders."""
    near = part.neighbourhood
    alone = np.arange(part.size, dtype=np.uint32)
    labels = np.concatenate([vertices.community, np.full(len(near.mirrors), -1)])
    labels[near.own_hubs] = -2 - np.arange(len(near.own_hubs))  # Each of them stays alone.
    inside = _inside(near.lists, labels, part.size)
    cluster, top = leiden.iteration(Level(inside, vertices.volume), alone, scale * FINER, part.workers)
    return _led_by(near, vertices, least_of(alone, cluster, len(top.volume))[cluster] + np.uint32(part.first), {})


def _led_by(near: Neighbourhood, vertices: Members, leaders: Array, totals: Totals) -> Outcome:
    return Outcome(near.to_mirrors(leaders, NO_LABEL), {"vertices": {**vertices._asdict(), "leaders": leaders}}, totals)


def _contract(part: Partition, near: Neighbourhood, state: State, inbox: Mapping[int, bytes], level: int) -> Outcome:
    """Leave the partition's piece, and send it to the leaders too, in case the pieces do not fit one task.

    A cluster with no edge to another and no member elsewhere is a community already, and is in no piece.
    """
    file = state["vertices"]
    leaders = np.concatenate([file["leaders"], near.from_owners(inbox, np.uint32, NO_LABEL)])
    ids, cluster = np.unique(leaders, return_inverse=True)
    cluster = cluster.astype(np.uint32)
    count = len(ids)
    clusters = Members.from_arrays(file).merged(cluster[: part.size], count)
    lists = leiden.contracted(near.lists, cluster, count, part.size)
    is_open = lists.degrees > 0
    is_open[lists.targets] = is_open[cluster[part.size :]] = is_open[cluster[near.own_hubs]] = True
    of_hubs = near.delegated().renamed(cluster)
    if not level:  # Above that, a hub has been given all its volume.
        np.add.at(clusters.volume, of_hubs.sources, _weights_of(of_hubs))

    # Each edge is in the lists of both ends, wherever those are. One is enough.
    edges = Edges.joined([lists.edges(slice(0, count)), of_hubs.take(_weights_of(of_hubs) > 0).merged()])
    edges = edges.take(edges.sources < edges.targets).renamed(np.cumsum(is_open, dtype=np.uint32) - np.uint32(1))
    piece = {"ids": ids[is_open], **clusters.take(is_open)._asdict(), **edges.arrays()}
    waiting = {"cluster": cluster, "is_open": is_open, "labels": clusters.least, "volume": clusters.volume}
    files = {"piece": piece, f"clusters-{level}": waiting}
    totals: Totals = {"clusters": len(piece["ids"]), "edges": edges.size}
    return Outcome(_to_leaders(piece, near.hubs, part.setting), files, totals, len(near.mirrors))


def _to_leaders(piece: Arrays, hubs: Array, setting: Setting) -> Iterator[tuple[int, bytes]]:
    ids = piece["ids"]
    edges = Edges.from_arrays(piece)
    vertices = Members.from_arrays(piece)
    owner = owners(np.array(setting.bounds), ids)
    starting, ending = (dict(groups_of(owner[ends])) for ends in edges[:2])
    for partition, places in groups_of(owner):
        touching = distinct(np.concatenate([side.get(partition, places[:0]) for side in (starting, ending)]))
        held = without_delegated(edges.take(touching).renamed(ids), hubs, setting, partition)
        message = {"ids": ids[places], **vertices.take(places)._asdict(), **held.arrays()}
        yield partition, arrays.dumps(message)


def _gather(part: Partition, messages: Mapping[int, Arrays], level: int, hubs: list[int]) -> Outcome:
    """Make the partition's share of a level. It has all the partition's ids, of which only the leaders have edges."""
    none: Arrays = {"ids": np.empty(0, np.uint32), "volume": np.empty(0), **Edges.joined([], weighted=True).arrays()}
    files = [*messages.values()] or [none | {"least": none["ids"], "community": none["ids"]}]
    members = np.concatenate([file["ids"] for file in files]) - np.uint32(part.first)
    askers = np.repeat(np.array([*messages], np.uint16), [len(message["ids"]) for message in messages.values()])
    vertices = Members.from_arrays(*files).merged(members, part.size)

    bounds = np.array(part.setting.bounds)
    by_peer = defaultdict(list)
    for edges in map(Edges.from_arrays, files):
        starts = owners(bounds, edges.sources)
        ends = owners(bounds, edges.targets)
        for peer, some in edges.grouped(np.where(starts == part.number, ends, starts)):
            by_peer[peer].append(some)
    merged = {peer: [Edges.joined(by_peer.pop(peer)).merged()] for peer in list(by_peer)}
    near = Neighbourhood.of(merged, replace(part.setting, hubs=hubs), part.number, simple=False)
    state = {"level": near.arrays(), "vertices": vertices._asdict()}
    state[f"askers-{level}"] = {"partition": askers, "vertex": members}
    return Outcome(near.to_mirrors(np.column_stack([vertices.volume, vertices.community])), state, {}, len(members))


def _choose(part: Partition, near: Neighbourhood, superstep: Superstep[Phase], scale: float) -> Outcome:
    vertices = Members.from_arrays(superstep.state["vertices"])
    theirs = near.from_owners(superstep.inbox, ("f8", 2))
    volume = np.concatenate([vertices.volume, theirs[:, 0]])
    community = np.concatenate([vertices.community, theirs[:, 1]])
    ids = near.ids(part.first)
    stays = hashed(ids, superstep.number) >> np.uint64(63) == 0
    is_hub = np.isin(ids, near.hubs)
    best = np.zeros(part.size)
    best_staying = np.zeros(part.size)
    leaders = ids[: part.size].copy()
    for rows in ranges_of(near.lists.degrees[: part.size]):
        sources, targets, weights = near.lists.edges(rows)
        if weights is None:  # The partition has no edges on this level.
            break
        gains = (weights - volume[sources] * scale * volume[targets]) * (community[sources] == community[targets])
        gains *= is_hub[targets] | ~is_hub[sources]
        np.maximum.at(best, sources, gains)
        np.maximum.at(best_staying, sources, gains * stays[targets])
        is_best = stays[targets] & (gains == best_staying[sources]) & (gains > _GOOD_ENOUGH * best[sources])
        chosen = np.flatnonzero(is_best & ~stays[sources])
        joining, firsts = np.unique(sources[chosen], return_index=True)
        leaders[joining] = ids[targets[chosen[firsts]]]
    outcome = _led_by(near, vertices, leaders, {"gaining": int(np.count_nonzero(best))})
    return outcome._replace(values_received=len(theirs))


def _answer(labels: Array, volume: Array, places: Array) -> bytes:
    """Tell a partition the community of each cluster that it has asked about, and that community's volume."""
    return arrays.dumps({"labels": labels[places], "volume": volume[places]})


def _answered(waiting: Arrays, answers: list[Arrays]) -> Iterator[Array]:
    """Yield the labels and then the volumes of the communities of a level's vertices and mirrors."""
    for name in ("labels", "volume"):
        of_clusters = waiting[name].copy()
        of_clusters[waiting["is_open"]] = np.concatenate([of_clusters[:0], *(answer[name] for answer in answers)])
        yield of_clusters[waiting["cluster"]]
