"""The memory that each kind of work needs, as `make bench ONLY=memory` checks it."""

import os

from mrgraph.formats.keeping import Forest, Keeper
from mrgraph.formats.options import ReadOptions
from mrgraph.formats.sources import suffix
from mrgraph.graph.disk.room import ARROW_BYTES, Need, Room
from mrgraph.iteration.options import RunOptions
from mrgraph.kernels import COMPILED
from mrgraph.programs.spec import ProgramSpec
from mrgraph.workflows.seeds import Seeds

FOR_VALUES = Need(for_a_vertex=100, for_an_edge=18)  # of any program but the next
FOR_COMPONENTS = Need(for_a_vertex=56, for_an_edge=10)
FOR_QUERIES = Need(for_a_vertex=400, for_an_edge=18)
FOR_PREPARING = Need(for_a_vertex=64, for_an_edge=40)
_FOR_SEEDS_OR_A_START = 16


def room_for(options: RunOptions, need: Need) -> Room | None:
    """None where the graph is read for a runner that is to have the edges."""
    if not options.in_memory:
        return None
    if options.order not in (None, "input") or options.balance:
        need = need._replace(for_an_edge=FOR_PREPARING.for_an_edge)
    room = Room.of(options.memory, need, options.thread_count, os.fspath(options.work_dir or "") or None)
    files = [os.fspath(own) for own in (options.parts, options.warm_start) if isinstance(own, str | os.PathLike)]
    return room.reserving("pyarrow", ARROW_BYTES) if ".parquet" in map(suffix, files) else room


def keeper_for(spec: ProgramSpec, seeds: Seeds | None, reading: ReadOptions, options: RunOptions) -> Keeper:
    unites = spec.is_components and options.iterations is None and options.epsilon is None and not options.device
    extra = _FOR_SEEDS_OR_A_START * ((bool(seeds) and not spec.program.monotone) + (options.warm_start is not None))
    room = room_for(
        options, FOR_COMPONENTS if unites else FOR_VALUES._replace(for_a_vertex=FOR_VALUES.for_a_vertex + extra)
    )
    room = room and room.reserving("seeds", seeds.most_bytes if seeds else 0)
    # Counting distinct edges takes them all, and so do checking a result and telling a checkpoint's graph.
    needs_all_edges = reading.dedupe or options.verify or options.work_dir or options.order or options.balance
    return Keeper(room, Forest(spec.min_weight) if room and unites and COMPILED and not needs_all_edges else None)
