"""The log of a prepared graph: what `update` appends, and how a reader applies it.

An entry holds new names, new edges, and the *positions* of removed edges. Positions count through the blocks (near
edges, then far ones) and on through the log's own edges. So `update` finds each removed edge once, and entries that
follow one another can be joined into one.
"""

import itertools
import math
import uuid
from bisect import bisect_right
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mrgraph import arrays
from mrgraph.arrays import Array, Arrays, offsets_of
from mrgraph.errors import InputError
from mrgraph.graph import prepared, scores, validation
from mrgraph.graph.blocks import Block, blocks_from_arrays
from mrgraph.graph.budget import MemoryNeed
from mrgraph.graph.edges import Edges
from mrgraph.graph.graph import Graph
from mrgraph.graph.names import Names
from mrgraph.mapping import release

ANY_WEIGHT = math.nan
MAX_ENTRIES = 16
NEED = MemoryNeed(per_vertex=100, per_edge=500, streams=False)  # That is for the changes, which are all in memory.
_TARGET = (1 << 32) - 1  # These bits of an edge's key are its target.
_LOG_COPIES = 4  # Searching the log, and joining its entries, takes so many times its size.


@dataclass
class Outcome:
    added: int
    removed: int
    new_vertices: int
    missing: list[tuple[str, str]]


class Copy(NamedTuple):
    """One of an edge's parallel copies."""

    position: int
    weight: float


class _Stored:
    """A prepared graph's files, without their log applied."""

    def __init__(self, folder: Path, manifest: prepared.Manifest, threads: int) -> None:
        """Each file is released from memory after each use."""
        self.manifest = manifest
        self.parts, self.entries = prepared.checked_contents(folder, manifest, True, threads)
        for partition, part in zip(manifest.occupied, self.parts, strict=True):
            with arrays.readable(folder / manifest.part_name(partition)):
                validation.index_of(part["name_index"], len(part["name_rank"]))
            release(*part.values())
        self.blocks = [block for part in self.parts for block in blocks_from_arrays(part)]
        self.size = manifest.bounds[-1] + sum(len(Names.from_arrays(entry)) for entry in self.entries)
        self.gone = np.concatenate([np.empty(0, np.int64), *(entry["removed"] for entry in self.entries)])

    def find(self, names: Names) -> Array:
        ids = np.full(len(names), -1, np.int64)
        for part in self.parts + self.entries:
            np.maximum(ids, prepared.find_in_part(part, names), out=ids)
            release(*part.values())
        return ids

    def copies(self, wanted: Edges) -> dict[int, list[Copy]]:
        """Return for each wanted edge's key, the copies of it that the graph has now."""
        keys = wanted.keys()
        firsts = [block.first for block in self.blocks]
        starts = offsets_of([block.edge_count for block in self.blocks]).tolist()
        found: dict[int, list[Copy]] = {key: [] for key in keys.tolist()}
        in_blocks = sorted((key for key in found if key & _TARGET < self.manifest.bounds[-1]), key=_TARGET.__and__)
        for index, of_block in itertools.groupby(in_blocks, lambda key: bisect_right(firsts, key & _TARGET) - 1):
            for key in of_block:
                found[key] += _in_block(self.blocks[index], starts[index], key >> 32, key & _TARGET)
            self.blocks[index].release()
        start = starts[-1]
        for edges in map(Edges.from_arrays, self.entries):
            places = np.flatnonzero(np.isin(edges.keys(), keys))
            for key, copy in zip(edges.take(places).keys().tolist(), _at(places, start, edges.weights), strict=True):
                found[key].append(copy)
            start += edges.size
        positions = np.array([copy.position for of_edge in found.values() for copy in of_edge], np.int64)
        gone = set(positions[np.isin(positions, self.gone)].tolist())
        return {key: [copy for copy in of_edge if copy.position not in gone] for key, of_edge in found.items()}


def _at(places: Array, start: int, weights: Array | None) -> list[Copy]:
    return [Copy(start + place, 1.0 if weights is None else weights[place]) for place in places.tolist()]


def _in_block(block: Block, start: int, source: int, target: int) -> list[Copy]:
    row = target - block.first
    if len(block.near_offsets) and 0 <= source - block.first < block.size:
        first, last = block.near_offsets[row : row + 2].tolist()
        places = np.flatnonzero(block.near_sources[first:last] == source - block.first)
        return _at(first + places, start, block.near_weights)
    first, last = block.far_sources.searchsorted(np.array([source, source + 1], np.uint32)).tolist()
    places = np.flatnonzero(block.far_rows[first:last] == row)
    return _at(first + places, start + len(block.near_sources), block.far_weights)


def _removals(stored: _Stored, change: Graph) -> tuple[list[int], list[tuple[str, str]]]:
    """Return the positions of the edges to remove, and the edges that are not there.

    Each line takes one copy of its edge: one of its weight, or else the lightest.

    The choice does not depend on where the copies lie, so both directions of an undirected edge lose the same one.
    """
    named = Edges.joined(change.pending)
    ids = stored.find(change.names)
    known = (ids[named.sources] >= 0) & (ids[named.targets] >= 0)
    edges = named.renamed(ids.astype(np.uint32))
    copies = stored.copies(edges.take(known))
    positions = []
    missing = []
    keys = edges.keys().tolist()
    weights = np.full(edges.size, ANY_WEIGHT) if edges.weights is None else edges.weights
    for index in np.argsort(np.isnan(weights), kind="stable").tolist():  # Those that name a weight choose first.
        candidates = copies[keys[index]] if known[index] else []
        weight = weights[index]
        fitting = candidates if math.isnan(weight) else [copy for copy in candidates if copy.weight == weight]
        if match := min(fitting, key=lambda copy: copy.weight, default=None):
            candidates.remove(match)
            positions.append(match.position)
        else:
            missing.append((change.names[named.sources[index]], change.names[named.targets[index]]))
    return positions, missing


def _additions(stored: _Stored, change: Graph) -> tuple[Arrays, list[int]]:
    """Return an entry's new names and edges, and the edges that they supersede in a graph without repeats."""
    ids = stored.find(change.names)
    new = np.flatnonzero(ids < 0)
    ids[new] = stored.size + np.arange(len(new))
    edges = Edges.joined(change.pending, stored.manifest.weighted).renamed(ids.astype(np.uint32))
    superseded = []
    if stored.manifest.reading["dedupe"]:
        copies = stored.copies(edges)
        kept = np.ones(edges.size, bool)
        for index, key in enumerate(edges.keys().tolist()):
            for position, weight in copies[key]:
                kept[index] = edges.weights is not None and edges.weights[index] < weight
                if kept[index]:
                    superseded.append(position)
        edges = edges.take(kept)
    names = change.names.take(new)
    vertices = {"first": np.array([stored.size]), **names.arrays(), "name_index": names.index}
    vertices["declared"] = ids[change.declared]
    return vertices | edges.arrays(), superseded


def _size(entry: Arrays) -> int:
    return sum(column.nbytes for column in entry.values())


def _joined(earlier: Arrays, later: Arrays) -> Arrays:
    names = Names.joined([Names.from_arrays(earlier), Names.from_arrays(later)])
    lists = {name: np.concatenate([earlier[name], later[name]]) for name in ("declared", "removed")}
    edges = Edges.joined(map(Edges.from_arrays, (earlier, later)))
    return {"first": earlier["first"], **names.arrays(), "name_index": names.index, **lists, **edges.arrays()}


def _with_latest(entries: list[Arrays], entry: Arrays) -> tuple[int, Arrays]:
    """Return how many entries stay, and the one that follows them. A full log joins its latest small ones."""
    staying = len(entries)
    while staying >= MAX_ENTRIES or (len(entries) > staying > 0 and _size(entries[staying - 1]) <= 2 * _size(entry)):
        staying -= 1
        entry = _joined(entries[staying], entry)
    return staying, entry


def _how_read(manifest: prepared.Manifest) -> tuple[bool, bool, bool]:
    return manifest.weighted, manifest.reading["undirected"], manifest.reading["dedupe"]


def bytes_to_open(folder: Path, manifest: prepared.Manifest, threads: int) -> int:
    """Return what `append` holds of the graph itself: a part for each thread, and the log."""
    sizes = {name: (folder / name).stat().st_size for name in manifest.files() if (folder / name).is_file()}
    in_log = sum(sizes.pop(name, 0) for name in manifest.log)
    return sum(sorted(sizes.values())[-threads:]) * 5 // 4 + _LOG_COPIES * in_log


def append(folder: Path, add: Graph | None, remove: Graph | None, read_for: prepared.Manifest, threads: int) -> Outcome:
    """Remove, and then add, so that one update can change an edge's weight."""
    with prepared.locked(folder, exclusive=True):
        manifest = prepared.Manifest.read(str(folder))
        if _how_read(manifest) != _how_read(read_for):
            raise InputError(f"{folder} was prepared in another way while the changes were read; nothing was changed")
        stored = _Stored(folder, manifest, threads)
        removed, missing = _removals(stored, remove) if remove else ([], [])
        if missing and not removed:
            source, target = missing[0]
            raise InputError(
                f"none of the edges to remove is in the graph, such as {source!r} -> {target!r}; nothing was changed"
            )
        stored.gone = np.append(stored.gone, np.array(removed, np.int64))
        entry, superseded = _additions(stored, add or Graph.of(Names.of([]), [], np.zeros(0, bool), manifest.weighted))
        entry["removed"] = np.array(removed + superseded, np.int64)
        added = len(entry["sources"])
        name = f"log-{uuid.uuid4().hex[:12]}"
        if added or removed or len(entry["declared"]):
            staying, latest = _with_latest(stored.entries, entry)
            prepared.save_file(folder / name, latest)
            edges = manifest.edges + added - len(entry["removed"])
            reading = manifest.reading | {flag: True for flag in scores.FLAGS if add and flag in add.reading}
            replace(manifest, log=[*manifest.log[:staying], name], edges=edges, revision=name, reading=reading).commit(
                folder
            )
    return Outcome(added, len(entry["removed"]), len(entry["name_index"]), missing)
