"""Checks the arrays of a stored graph, whatever their checksums say. The kernels trust every id and offset.

Each function raises ValueError or KeyError, which `arrays.readable` turns into an error that names the file.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mrgraph.arrays import Array, Arrays, RangeReader, readable
from mrgraph.graph.blocks import MAX_ROWS, Block, blocks_from_arrays, blocks_in_file
from mrgraph.graph.edges import Edges
from mrgraph.graph.names import Names

Stored = Arrays | RangeReader


def require(condition: object) -> None:
    if not condition:
        raise ValueError("the arrays do not fit together")


def _typed(column: Array | None, dtype: type, length: int | None = None) -> Array:
    if column is None or column.dtype != dtype or column.ndim != 1 or length not in (None, len(column)):
        raise ValueError("an array has another type or length")
    return column


def _check_ids(ids: Array | None, dtype: type, end: int, length: int | None = None) -> None:
    ids = _typed(ids, dtype, length)
    require(not len(ids) or (ids.max() < end and (ids.dtype.kind == "u" or ids.min() >= 0)))


class Weights(NamedTuple):
    """What a graph's weights are like."""

    are_present: bool
    may_be_negative: bool


def _check_weights(weights: Array | None, expected: Weights, length: int) -> None:
    require(weights is None or expected.are_present)
    if expected.are_present:
        weights = _typed(weights, np.float64, length)
        least = weights.min(initial=0)
        require((least > -np.inf if expected.may_be_negative else least >= 0) and weights.max(initial=0) < np.inf)


def names_of(file: Stored, size: int | None = None) -> Names:
    text = _typed(file["names"], np.uint8)
    offsets = _typed(file["name_offsets"], np.int64)
    require(len(offsets) and size in (None, len(offsets) - 1) and offsets[0] == 0 and offsets[-1] == len(text))
    require((offsets[1:] > offsets[:-1]).all())
    require(np.count_nonzero(text < ord(" ")) == len(offsets) - 1 and (text[offsets[1:] - 1] == ord("\n")).all())
    if text.max(initial=0) > 127:
        text.tobytes().decode()
    return Names(text, offsets)


def index_of(index: Array, size: int) -> Array:
    _check_ids(_typed(index, np.uint64).astype(np.uint32), np.uint32, size)
    return index


def name_rank_of(file: Stored, size: int, total: int) -> Array:
    name_rank = file["name_rank"]
    _check_ids(name_rank, np.uint32, total, size)
    return name_rank


def out_weight_of(file: Stored, size: int, signed: bool) -> Array:
    out_weight = _typed(file["out_weight"], np.float64, size)
    require(signed or out_weight.min(initial=0) >= 0)
    return out_weight


def check_permutation(name_rank: Array) -> None:
    """Check a whole graph's name ranks, which are known to be in range."""
    seen = np.zeros(len(name_rank), bool)
    seen[name_rank] = True
    require(seen.all())


def _check_table(file: Stored, first: int, last: int) -> None:
    """Check a part's table of blocks. The blocks cover the partition, one after another."""
    table = file["blocks"]
    require(table.dtype == np.int64 and table.shape[1:] == (5,) and len(table) and table.min() >= 0)
    firsts = table[:, 0].tolist()
    sizes = table[:, 1]
    require(sizes.min() > 0 and sizes.max() <= MAX_ROWS and [*firsts, last] == [first, *(table[:, 0] + sizes).tolist()])
    for column, names in ((2, ["near_offsets"]), (3, ["near_sources"]), (4, ["far_sources", "far_rows"])):
        lengths = (file.length(name) if isinstance(file, RangeReader) else len(file[name]) for name in names)
        require(all(length == sum(table[:, column].tolist()) for length in lengths))


def _check_block(block: Block, total: int, weights: Weights) -> None:
    offsets = _typed(block.near_offsets, np.int64)
    near = len(block.near_sources)
    far = len(block.far_sources)
    if len(offsets) or near:
        require(len(offsets) == block.size + 1 and offsets[0] == 0 and offsets[-1] == near)
        require((offsets[1:] >= offsets[:-1]).all())
    _check_ids(block.near_sources, np.uint16, block.size)
    _check_ids(block.far_rows, np.uint16, block.size, far)
    _check_ids(block.far_sources, np.uint32, total)
    _check_weights(block.near_weights, weights, near)
    _check_weights(block.far_weights, weights, far)


def check_part(part: Arrays, bounds: list[int], partition: int, weights: Weights) -> None:
    """Check all of a part but its `name_index`, which few readers use."""
    first, last = bounds[partition : partition + 2]
    require(_typed(part["first"], np.int64, 1)[0] == first)
    names_of(part, last - first)
    name_rank_of(part, last - first, bounds[-1])
    out_weight_of(part, last - first, weights.may_be_negative)
    _check_ids(_typed(part["declared"], bool, last - first).view(np.uint8), np.uint8, 2)
    _check_table(part, first, last)
    for block in blocks_from_arrays(part):
        _check_block(block, bounds[-1], weights)
        block.release()


def edges_in_file(part: RangeReader, bounds: list[int], partition: int, most: int, signed: bool) -> Iterator[Edges]:
    """Yield a part's edges in order, with a hub's far edges in several chunks of at most that many."""
    with readable(part.address):
        _check_table(part, *bounds[partition : partition + 2])
        for block in blocks_in_file(part, most):
            _check_block(block, bounds[-1], Weights("far_weights" in part, signed))
            yield block.edges()


def check_entry(entry: Arrays, vertices: int, positions: int, weights: Weights) -> None:
    """Check an entry of the log. The numbers are those of all vertices and edges before it, removed or not."""
    require(_typed(entry["first"], np.int64, 1)[0] == vertices)
    new = len(names_of(entry))
    added = len(entry["sources"])
    require(len(index_of(entry["name_index"], new)) == new)
    _check_ids(entry["declared"], np.int64, vertices + new)
    _check_ids(entry["sources"], np.uint32, vertices + new)
    _check_ids(entry["targets"], np.uint32, vertices + new, added)
    _check_weights(entry.get("weights"), weights, added)
    _check_ids(entry["removed"], np.int64, positions + added)
