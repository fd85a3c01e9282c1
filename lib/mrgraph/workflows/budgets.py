"""The memory that each kind of work needs, as `make bench ONLY=memory` checks it."""

import os

from mrgraph.formats.buffer import EdgeBuffer, Forest
from mrgraph.formats.options import ReadOptions
from mrgraph.formats.sources import suffix
from mrgraph.graph.budget import ARROW_BYTES, MemoryBudget, MemoryNeed
from mrgraph.iteration.options import RunOptions
from mrgraph.kernels import COMPILED
from mrgraph.programs.spec import ProgramSpec
from mrgraph.workflows.seeds import Seeds

FOR_VALUES = MemoryNeed(per_vertex=100, per_edge=18)  # of any program but the next
FOR_COMPONENTS = MemoryNeed(per_vertex=56, per_edge=10)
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


def buffer_for(spec: ProgramSpec, seeds: Seeds | None, reading: ReadOptions, options: RunOptions) -> EdgeBuffer:
    unites = spec.is_components and options.iterations is None and options.epsilon is None and not options.device
    extra = _FOR_SEEDS_OR_A_START * ((bool(seeds) and not spec.program.monotone) + (options.warm_start is not None))
    budget = budget_for(
        options, FOR_COMPONENTS if unites else FOR_VALUES._replace(per_vertex=FOR_VALUES.per_vertex + extra)
    )
    budget = budget and budget.reserving("seeds", seeds.most_bytes if seeds else 0)
    # Counting distinct edges takes them all, and so do checking a result and telling a checkpoint's graph.
    needs_all_edges = reading.dedupe or options.verify or options.work_dir or options.order or options.balance
    return EdgeBuffer(
        budget, Forest(spec.min_weight) if budget and unites and COMPILED and not needs_all_edges else None
    )
