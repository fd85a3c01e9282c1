"""The log of a prepared graph: what `update` appends, and how a reader applies it.

An entry holds new names, new edges, and the *positions* of removed edges. Positions count through the blocks (near
edges, then far ones) and on through the log's own edges. So `update` finds each removed edge once, and touches no more
of the graph than the rows that it concerns.
"""

from __future__ import annotations

import uuid
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mrgraph import arrays
from mrgraph.arrays import Array, Arrays, spans
from mrgraph.graph import prepared
from mrgraph.graph.blocks import blocks_from_arrays
from mrgraph.graph.edges import Edges
from mrgraph.graph.graph import Graph
from mrgraph.graph.names import Names
from mrgraph.storage import sync


@dataclass
class Outcome:
    added: int
    removed: int
    new_vertices: int
    missing: list[tuple[str, str]]  # edges that were to be removed, and are not there


class _Stored:
    """A prepared graph's files, mapped and not read."""

    def __init__(self, folder: Path, manifest: prepared.Manifest) -> None:
        self.manifest, self.parts = manifest, prepared.load_parts(folder, manifest)
        self.entries = [arrays.load(folder / name) for name in manifest.log]
        self.blocks = [block for part in self.parts for block in blocks_from_arrays(part)]
        self.size = manifest.bounds[-1] + sum(len(Names.from_arrays(entry)) for entry in self.entries)
        self.gone = np.concatenate([np.empty(0, np.int64), *(entry["removed"] for entry in self.entries)])

    def find(self, names: Names) -> Array:
        return np.max([prepared.find_in_part(part, names) for part in self.parts + self.entries], axis=0)

    def _candidates(self, wanted: Edges) -> Iterator[tuple[Array, Edges]]:
        """Positions and edges, among which are all copies of the wanted edges."""
        start = 0
        for block in self.blocks:
            own = wanted.take((wanted.targets >= block.first) & (wanted.targets < block.first + block.size))
            first = np.uint32(block.first)
            if own.size and len(block.near_offsets):
                rows = np.unique(own.targets - first)
                counts = block.near_offsets[rows + 1] - block.near_offsets[rows]
                places = spans(block.near_offsets[rows], counts)
                weights = None if block.near_weights is None else block.near_weights[places]
                yield (
                    start + places,
                    Edges(block.near_sources[places] + first, np.repeat(rows, counts) + first, weights),
                )
            if own.size:
                starts, ends = (
                    np.searchsorted(block.far_sources, np.unique(own.sources), side) for side in ("left", "right")
                )
                places = spans(starts, ends - starts)
                weights = None if block.far_weights is None else block.far_weights[places]
                edges = Edges(block.far_sources[places], block.far_rows[places] + first, weights)
                yield start + len(block.near_sources) + places, edges
            start += block.edge_count
        for edges in map(Edges.from_arrays, self.entries):
            yield start + np.arange(edges.size), edges
            start += edges.size

    def copies(self, wanted: Edges) -> dict[int, list[tuple[int, float]]]:
        """For each wanted edge's key, the position and weight of each copy of it that the graph has now."""
        found, keys = defaultdict(list), np.unique(wanted.keys())
        for positions, edges in self._candidates(wanted) if wanted.size else ():
            own = edges.keys()
            chosen = np.flatnonzero(keys[np.minimum(np.searchsorted(keys, own), len(keys) - 1)] == own)
            chosen = chosen[~np.isin(positions[chosen], self.gone)]
            weights = np.ones(len(chosen)) if edges.weights is None else edges.weights[chosen]
            for key, position, weight in zip(
                own[chosen].tolist(), positions[chosen].tolist(), weights.tolist(), strict=True
            ):
                found[key].append((position, weight))
        return found


def _removals(stored: _Stored, change: Graph) -> tuple[list[int], list[tuple[str, str]]]:
    """Each line takes one copy of its edge: one of that weight, if the line has a weight."""
    named, ids = Edges.joined(change.loose), stored.find(change.names)
    known = (ids[named.sources] >= 0) & (ids[named.targets] >= 0)
    edges = named.renamed(ids.astype(np.uint32))
    copies, positions, missing = stored.copies(edges.take(known)), [], []
    for index, key in enumerate(edges.keys().tolist()):
        own = copies.get(key, []) if known[index] else []
        if match := next((copy for copy in own if edges.weights is None or copy[1] == edges.weights[index]), None):
            own.remove(match)
            positions.append(match[0])
        else:
            missing.append((change.names[named.sources[index]], change.names[named.targets[index]]))
    return positions, missing


def _additions(stored: _Stored, change: Graph) -> tuple[Arrays, list[int]]:
    """An entry's new names and edges, and the edges that they supersede in a graph without repeats."""
    ids = stored.find(change.names)
    new = np.flatnonzero(ids < 0)
    ids[new] = stored.size + np.arange(len(new))
    edges, superseded = Edges.joined(change.loose, stored.manifest.weighted).renamed(ids.astype(np.uint32)), []
    if stored.manifest.reading["dedupe"]:
        copies, kept = stored.copies(edges), np.ones(edges.size, bool)
        for index, key in enumerate(edges.keys().tolist()):
            for position, weight in copies.get(key, ()):
                kept[index] = edges.weights is not None and edges.weights[index] < weight
                superseded += [position] * bool(kept[index])
        edges = edges.take(kept)
    names = change.names.take(new)
    vertices = {
        "first": np.array([stored.size]),
        **names.arrays(),
        "name_index": names.index(),
        "declared": ids[change.declared],
    }
    return vertices | edges.arrays(), superseded


def append(folder: Path, add: Graph | None, remove: Graph | None) -> Outcome:
    """Remove, and then add, so that one update can change an edge's weight."""
    with prepared.locked(folder, exclusive=True):
        manifest = prepared.Manifest.read(str(folder))
        stored = _Stored(folder, manifest)
        removed, missing = _removals(stored, remove) if remove else ([], [])
        stored.gone = np.append(stored.gone, np.array(removed, np.int64))
        entry, superseded = _additions(stored, add or Graph.of(Names.of([]), [], np.zeros(0, bool), manifest.weighted))
        entry["removed"] = np.array(removed + superseded, np.int64)
        added, name = len(entry["sources"]), f"log-{uuid.uuid4().hex[:12]}"
        if added or removed or len(entry["declared"]):
            arrays.save(folder / name, entry)
            sync(folder / name)
            replace(manifest, log=[*manifest.log, name], edges=manifest.edges + added - len(entry["removed"])).commit(
                folder
            )
    return Outcome(added, len(entry["removed"]), len(entry["name_index"]), missing)
