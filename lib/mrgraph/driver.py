"""One run of a program, from the user's source to a Result."""

from __future__ import annotations

import contextlib
import hashlib
import json
import logging
import math
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from mrgraph import source as sources
from mrgraph.arrays import Array
from mrgraph.errors import InputError
from mrgraph.formats.options import ReadOptions
from mrgraph.formats.output import Rows
from mrgraph.formats.reader import Reading
from mrgraph.formats.tables import name_of
from mrgraph.graph.graph import Graph
from mrgraph.graph.names import Names
from mrgraph.programs.base import Program, RandomWalk
from mrgraph.programs.spec import ProgramSpec
from mrgraph.result import CHUNK_ROWS, Result, descending, digits_for
from mrgraph.runner import memory
from mrgraph.runner.loop import Round, iterate
from mrgraph.runner.options import RunOptions
from mrgraph.runner.setting import Setting
from mrgraph.storage import Stores, is_remote

if TYPE_CHECKING:
    from mrgraph.runner.backend import Backend

log = logging.getLogger("mrgraph")


@dataclass
class Seeds:
    names: Names
    weights: Array

    @classmethod
    def of(cls, seeds: Any) -> Seeds | None:
        """From one name, several, or a mapping from names to weights."""
        if seeds is None or isinstance(seeds, Seeds):
            return seeds
        if not isinstance(seeds, Mapping):
            seeds = dict.fromkeys(
                seeds if isinstance(seeds, list | set | frozenset | range | np.ndarray | tuple) else [seeds], 1
            )
        names = [name_of(seed).replace("\n", "\\n").encode(errors="surrogateescape") for seed in seeds]
        return cls(Names.of(names), np.array(list(seeds.values()), float))

    def __post_init__(self) -> None:
        if not (np.all(self.weights >= 0) and 0 < self.weights.sum() < math.inf):
            raise InputError("seeds need weights of 0 or more, and at least one seed with a weight above 0")

    def placed(self, ids: Array) -> tuple[Array, Array]:
        if len(unknown := np.flatnonzero(ids < 0)):
            listed = ", ".join(repr(name.decode(errors="replace")) for name in self.names.take(unknown[:10]).tolist())
            raise InputError(f"not in the graph: {listed}{f' and {len(unknown) - 10} more' * (len(unknown) > 10)}")
        return ids, self.weights


@contextlib.contextmanager
def backend_of(options: RunOptions) -> Iterator[Backend | None]:
    if options.in_memory:
        if options.work_dir and is_remote(str(options.work_dir)):
            raise InputError(f"{options.work_dir}: only -r hadoop and -r emr can use a remote work dir")
        yield None
        return
    from mrgraph.runner.backend import backend_for  # mrjob takes longer to import than a small graph takes to rank

    with backend_for(options) as backend:
        yield backend


def identity_of(graph: str, setting: Setting, options: RunOptions, warm: Array | None) -> dict[str, Any]:
    """All that a run's result depends on, under the words that an error would use."""
    fields = setting.to_json()
    return {
        "input graph or order": graph,
        "program or parameters": hashlib.sha256(json.dumps([fields["spec"], fields["seeds"]]).encode()).hexdigest(),
        "stopping rule": [setting.tol, setting.epsilon, setting.iterations],
        "strategy": setting.strategy,
        "runner": options.where,
        "start vector": None if warm is None else hashlib.sha256(warm.data).hexdigest(),
    }


def report_of(
    setting: Setting, options: RunOptions, edges: int, rounds: list[Round], converged: bool
) -> dict[str, Any]:
    return {
        "vertices": setting.bounds[-1],
        "edges": edges,
        "strategy": setting.strategy,
        "runner": options.where,
        "partitions": 1 if options.in_memory else setting.partitions,
        "converged": converged,
        "error_bound": rounds[-1]["error_bound"] if rounds else None,
        "rounds": rounds,
    }


def digits_of(setting: Setting) -> int:
    return digits_for(setting.epsilon or setting.tol) if isinstance(setting.program, RandomWalk) else 0


def run(spec: ProgramSpec, source: Any, seeds: Any, reading: ReadOptions, options: RunOptions) -> Result:
    started = time.perf_counter()
    try:
        program, seeds = spec.program, Seeds.of(seeds)
        if program.needs_seeds and not seeds:
            raise InputError("this program needs a vertex to start from: pass --source")
        if program.weighted:
            reading = replace(reading, weighted=True)
        with backend_of(options) as backend:
            stores = backend.stores if backend else Stores()
            loaded = sources.load(source, reading, stores, options.thread_count)
            result = run_loaded(spec, loaded, seeds, options, backend, shared=loaded is source)
    except Exception as error:
        if blamed := spec.blamed(error):
            raise blamed from error
        raise
    result.report["seconds"] = time.perf_counter() - started
    return result


def run_loaded(
    spec: ProgramSpec, loaded: Reading, seeds: Seeds | None, options: RunOptions, backend: Backend | None, shared: bool
) -> Result:
    """On a graph that this process holds."""
    program = spec.program
    graph = sources.shaped(loaded.graph.unweighted() if program.weighted is False else loaded.graph, options, shared)
    placed = seeds.placed(graph.find(seeds.names)) if seeds else None
    setting, edges, warm = Setting.of(spec, options, graph.bounds, graph.weighted, placed), graph.edge_count, None
    known_as = identity_of(graph.digest(), setting, options, warm) if options.work_dir else {}
    if backend:
        values, rounds, converged = _run_jobs(graph, setting, backend, known_as, warm)
    else:
        setting.check_combines_early()
        values, rounds, converged = memory.run(graph, setting, options, known_as, warm)
    report = report_of(setting, options, edges, rounds, converged) | {"order": graph.order}
    names, name_rank, stores = graph.names, graph.name_rank, backend.stores if backend else None
    return Result(
        lambda: _rows(program, names, name_rank, values, options.top), report, digits_of(setting), loaded.key, stores
    )


def _run_jobs(
    graph: Graph, setting: Setting, backend: Backend, known_as: dict[str, Any], warm: Array | None
) -> tuple[Array, list[Round], bool]:
    from mrgraph.runner.mapreduce import Rounds
    from mrgraph.runner.session import session_for

    with session_for(backend, known_as) as session:
        engine = Rounds(session, setting)
        if not engine.is_staged:
            engine.stage(graph, warm)
        converged = iterate(engine, setting, session.checkpoint.rounds, backend.options.max_rounds)
        return engine.values(), session.checkpoint.rounds, converged


def _rows(program: Program, names: Names, name_rank: Array, values: Array, top: int | None) -> Iterator[Rows]:
    by_name = None if program.descending and not program.values_are_names else np.argsort(name_rank, kind="stable")
    order = descending(values, name_rank, top) if program.descending or by_name is None else by_name[:top]
    for start in range(0, len(order), CHUNK_ROWS):
        ids = order[start : start + CHUNK_ROWS]
        labelled = program.values_are_names and by_name is not None
        yield {
            "name": names.take(ids),
            "value": names.take(by_name[values[ids].astype(int)]) if labelled else values[ids],
        }
