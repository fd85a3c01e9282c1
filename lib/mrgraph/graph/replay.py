"""Applies a prepared graph's log (changes.py) as it is opened, to give the graph that a rebuild would.

Removed edges are cut out of the blocks, which costs a copy and no sorting. Added ones stay pending beside the blocks.
"""

import itertools
import operator
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from mrgraph.arrays import Array, Arrays, offsets_of
from mrgraph.errors import InputError
from mrgraph.graph.blocks import MAX_ROWS, Block, build_blocks
from mrgraph.graph.disk_blocks import spill_block
from mrgraph.graph.edges import Edges, out_weights
from mrgraph.graph.graph import Graph
from mrgraph.graph.names import Names, inverse, name_key, name_order
from mrgraph.graph.scratch import Scratch
from mrgraph.threads import parallel_map


def replay_log(graph: Graph, entries: list[Arrays], threads: int) -> Graph:
    scratch = Scratch(graph.budget.folder) if graph.budget else None

    def changed_by(change: Callable[..., Block], block: Block, *arguments: Array) -> Block:
        """Apply a change to a block. A streamed graph's block stays on disk."""
        new = change(block, *arguments)
        new = spill_block(new, scratch) if scratch and any(map(operator.is_not, new.columns, block.columns)) else new
        block.release()
        return new

    names = Names.joined([graph.names, *(Names.from_arrays(entry).as_numbers_if_small() for entry in entries)])
    declared = np.concatenate([graph.declared, np.zeros(len(names) - graph.size, bool)])
    declared[np.concatenate([entry["declared"] for entry in entries])] = True

    removed = np.sort(np.concatenate([entry["removed"] for entry in entries]))
    starts = offsets_of([block.edge_count for block in graph.blocks])
    *in_blocks, in_log = (
        positions - start
        for positions, start in zip(np.split(removed, np.searchsorted(removed, starts[1:])), starts, strict=True)
    )
    removals = zip(graph.blocks, in_blocks, strict=True)
    blocks = list(parallel_map(lambda pair: changed_by(_without_edges, *pair), removals, threads))
    added = Edges.joined(map(Edges.from_arrays, entries))
    added = added.take(np.delete(np.arange(added.size), in_log))
    empty_rows = np.append(np.arange(0, len(names) - graph.size, MAX_ROWS), len(names) - graph.size)
    blocks += build_blocks([Edges.joined([], graph.weighted)], empty_rows, first=graph.size)

    # Summed afresh: subtracting weights would leave a rounding error where a vertex must be exactly dangling.
    out_weight = out_weights(itertools.chain([added], map(_sources_of, blocks)), len(names))
    alive = declared | (out_weight > 0)
    alive[added.sources] = alive[added.targets] = True
    for block in blocks:
        _mark_ends(block, alive)
        block.release()
    if not alive.any():
        raise InputError("the updates have left the graph with no edges")

    bounds = np.append(graph.bounds[:-1], len(names))
    if not alive.all():  # A rebuild would not have the vertices that lost their last edge.
        ids = offsets_of(alive).astype(np.uint32)
        renumbered = parallel_map(lambda block: changed_by(_without_vertices, block, alive, ids), blocks, threads)
        blocks = [block for block in renumbered if block.size]
        added = added.renamed(ids)
        bounds = ids[bounds].astype(np.int64)
        names = names.take(np.flatnonzero(alive))
    name_rank = graph.name_rank if len(alive) == graph.size and alive.all() else _name_rank(graph, names, alive)
    changed = replace(graph, names=names, name_rank=name_rank, declared=declared[alive], bounds=bounds, blocks=blocks)
    changed.pending = [added] if added.size else []
    changed.out_weight = out_weight[alive]
    return changed


def _without_edges(block: Block, positions: Array) -> Block:
    near = positions[positions < len(block.near_sources)]
    far = positions[positions >= len(block.near_sources)]
    columns: dict[str, Any] = {}
    for places, names in (
        (near, ("near_sources", "near_weights")),
        (far - len(block.near_sources), ("far_sources", "far_rows", "far_weights")),
    ):
        if len(places):
            columns |= {
                name: np.delete(column, places) for name in names if (column := getattr(block, name)) is not None
            }
    if len(near):
        rows = np.searchsorted(block.near_offsets, near, "right") - 1
        columns["near_offsets"] = block.near_offsets - offsets_of(np.bincount(rows, minlength=block.size))
    return block._replace(**columns)


def _sources_of(block: Block) -> Edges:
    """Return its edges, without the work of finding their targets."""
    sources = np.concatenate([block.near_sources.astype(np.uint32) + np.uint32(block.first), block.far_sources])
    weights = None if block.far_weights is None else np.concatenate([block.near_weights, block.far_weights])
    block.release()
    return Edges(sources, sources, weights)


def _mark_ends(block: Block, alive: Array) -> None:
    in_block = alive[block.rows]
    in_block[block.far_rows] = True
    if len(block.near_offsets):
        in_block |= np.diff(block.near_offsets) > 0
    if block.far_weights is not None:  # Otherwise a source is known by its out-weight.
        alive[block.far_sources] = in_block[block.near_sources] = True


def _without_vertices(block: Block, alive: Array, ids: Array) -> Block:
    """Return a block without the vertices that are gone.

    They have no edges. The others keep their order, so the block stays sorted.
    """
    kept = alive[block.rows]
    first = int(ids[block.first])
    block = block._replace(far_sources=ids[block.far_sources])
    if not kept.all():
        rows = (ids[block.rows] - np.uint32(first)).astype(np.uint16)
        offsets = block.near_offsets[np.append(kept, True)] if len(block.near_offsets) else block.near_offsets
        block = block._replace(
            near_offsets=offsets, near_sources=rows.take(block.near_sources), far_rows=rows.take(block.far_rows)
        )
    return block._replace(first=first, size=int(kept.sum()))


def _name_rank(old: Graph, names: Names, alive: Array) -> Array:
    """Return each vertex's place in name order after the updates.

    The new names are merged into the old order, unless they change whether all names are integers.
    """
    integers = names.all_integers()
    if integers != old.names.all_integers():
        order = name_order(names)
    else:
        by_name = inverse(old.name_rank)
        ids = np.cumsum(alive, dtype=np.uint32) - np.uint32(1)
        order = ids.take(by_name[alive.take(by_name)])
        order_key = name_key(integers)

        def key(vertex: int) -> Any:
            return order_key(names[vertex].encode())

        new = sorted(range(len(order), len(names)), key=key)
        order = np.insert(order, np.array([bisect_left(order, key(vertex), key=key) for vertex in new], int), new)
    return inverse(order)
