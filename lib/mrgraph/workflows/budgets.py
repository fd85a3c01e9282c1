"""The memory that each kind of work needs, as `make bench ONLY=memory` checks it."""

import os

from mrgraph.formats.buffer import EdgeBuffer
from mrgraph.formats.options import ReadOptions
from mrgraph.formats.sources import suffix
from mrgraph.graph.budget import ARROW_BYTES, MemoryBudget, MemoryNeed
from mrgraph.iteration.options import RunOptions
from mrgraph.model.algorithm import Algorithm
from mrgraph.workflows.seeds import Seeds

FOR_QUERIES = MemoryNeed(per_vertex=400, per_edge=18)
FOR_PREPARING = MemoryNeed(per_vertex=64, per_edge=40)
_FOR_SEEDS_OR_A_START = 16


def budget_for(options: RunOptions, need: MemoryNeed) -> MemoryBudget | None:
    """None where the graph is read for a runner that is to have the edges."""
    if not options.in_memory:
        return None
    if options.order not in (None, "input") or options.balance:
        need = need._replace(per_edge=FOR_PREPARING.per_edge)
    budget = MemoryBudget.of(options.memory, need, options.thread_count, os.fspath(options.work_dir or "") or None)
    files = [os.fspath(own) for own in (options.parts, options.warm_start) if isinstance(own, str | os.PathLike)]
    return budget.reserving("pyarrow", ARROW_BYTES) if ".parquet" in map(suffix, files) else budget


def buffer_for(algorithm: Algorithm, seeds: Seeds | None, reading: ReadOptions, options: RunOptions) -> EdgeBuffer:
    plain_steps = options.iterations is not None or options.epsilon is not None or bool(options.device)
    need = algorithm.memory_need(plain_steps)
    vectors = (bool(seeds) and not algorithm.is_exact) + (options.warm_start is not None)
    budget = budget_for(options, need._replace(per_vertex=need.per_vertex + _FOR_SEEDS_OR_A_START * vectors))
    budget = budget and budget.reserving("seeds", seeds.most_bytes if seeds else 0)
    # Counting distinct edges takes them all, and so do checking a result and telling a checkpoint's graph.
    needs_all_edges = reading.dedupe or options.verify or options.work_dir or options.order or options.balance
    return EdgeBuffer(budget, algorithm.edge_filter(plain_steps) if budget and not needs_all_edges else None)
