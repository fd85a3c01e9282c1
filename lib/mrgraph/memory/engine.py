"""The engine for one machine. Its rounds are passes over a graph in this process, on threads."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from mrgraph import arrays
from mrgraph.arrays import Array
from mrgraph.errors import InputError
from mrgraph.graph.graph import Graph
from mrgraph.iteration.checkpoint import Workspace, damaged
from mrgraph.iteration.options import RunOptions
from mrgraph.memory.one_partition import OnePartition
from mrgraph.model.algorithm import Solver
from mrgraph.model.partition import WholeGraph
from mrgraph.model.plan import Plan
from mrgraph.model.workers import Workers
from mrgraph.results.report import Round
from mrgraph.storage.local import LocalStorage, sync

_MOST_SPARE_BYTES = 1 << 27


def workers_for(options: RunOptions, graph: Graph) -> Workers:
    threads = graph.budget.threads if graph.budget else options.thread_count
    if options.balance:
        from mrgraph.iteration.balance import BalancedWorkers  # It is imported late, for a quick start.

        return BalancedWorkers(threads)
    workers = Workers(threads)
    spare = graph.budget.limit // 25 if graph.budget else graph.edge_count * 4
    workers.spare_bytes = min(_MOST_SPARE_BYTES, spare // threads)
    return workers


class MemoryEngine:
    """It runs the algorithm's own solver if there is one, or else its method, and keeps the checkpoint."""

    def __init__(self, plan: Plan, whole: WholeGraph, workspace: Workspace, on_device: bool) -> None:
        plan.check_combines_early()
        self.workspace, self.workers = workspace, whole.workers
        workspace.write()
        if on_device and whole.is_on_disk:
            raise InputError("--device needs the edges in memory, where they do not fit")
        rounds_done = len(workspace.checkpoint.rounds)
        solver = plan.algorithm.device_solver(whole) if on_device else plan.algorithm.solver(whole)
        self.solver: Solver = solver or OnePartition(plan.method, whole, rounds_done)
        if rounds_done:
            numbers, vectors = workspace.state(self.solver.numbers_type), arrays.load(self._last_rounds_file())
            try:
                self.solver.restore(numbers, vectors)
            except (KeyError, ValueError):
                raise damaged(self._last_rounds_file()) from None

    def _last_rounds_file(self) -> Path:
        return Path(self.workspace.folder, f"round-{len(self.workspace.checkpoint.rounds)}")

    def step(self) -> Round:
        record = self.solver.step()
        self.workers.annotate(record)
        return record

    def save(self) -> None:
        if self.workspace.work_dir:
            path, (numbers, vectors) = self._last_rounds_file(), self.solver.checkpoint()
            path.parent.mkdir(exist_ok=True)
            self.workspace.checkpoint.state = asdict(numbers)
            arrays.save(path, vectors)
            sync(path)
            self.workspace.write([path.name])
            LocalStorage().remove([str(old) for old in path.parent.iterdir() if old != path])

    def columns(self) -> Sequence[Array]:
        return self.solver.columns()

    def report(self) -> Mapping[str, Any]:
        return self.solver.report() if isinstance(self.solver, OnePartition) else {}
