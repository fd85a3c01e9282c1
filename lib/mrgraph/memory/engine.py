"""The engine for one machine. Its rounds are passes over a graph in this process, on threads."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from mrgraph import arrays
from mrgraph.arrays import Array, Arrays
from mrgraph.errors import InputError
from mrgraph.graph.graph import Graph
from mrgraph.iteration.checkpoint import Workspace, damaged
from mrgraph.iteration.loop import round_of
from mrgraph.model.abilities import HasOwnSolver, RunsOnDevice, Solver, checked_vector
from mrgraph.model.method import COORDINATOR, Aggregates, Method, Outcome, State, Superstep
from mrgraph.model.partition import WholeGraph
from mrgraph.model.plan import Plan
from mrgraph.model.workers import Workers
from mrgraph.results.report import Round
from mrgraph.route.options import RunOptions
from mrgraph.storage.local import LocalStorage, sync

_MOST_SPARE_BYTES = 1 << 27
_MESSAGE = "message"  # A checkpoint keeps under this name what the partition sent to itself.


def workers_for(options: RunOptions, graph: Graph) -> Workers:
    """Return the threads that will work on a graph, within its budget of memory."""
    threads = graph.budget.threads if graph.budget else options.thread_count
    if options.balance:
        from mrgraph.iteration.balance import BalancedWorkers

        return BalancedWorkers(threads)
    workers = Workers(threads)
    spare = graph.budget.limit // 25 if graph.budget else graph.edge_count * 4
    workers.spare_bytes = min(_MOST_SPARE_BYTES, spare // threads)
    return workers


def _solver_for(plan: Plan, whole: WholeGraph, device: str | None, rounds_done: int) -> Solver:
    """Return the algorithm's solver for a device, or its own for one machine, or else its method in one partition."""
    algorithm = plan.algorithm
    if device:
        if whole.is_on_disk:
            raise InputError("--device needs the edges in memory, where they do not fit")
        if not isinstance(algorithm, RunsOnDevice):
            raise InputError("--device has no kernel for this algorithm; leave it out")
        return algorithm.device_solver(whole, device)
    if isinstance(algorithm, HasOwnSolver) and not plan.takes_plain_steps:
        return algorithm.solver(whole)
    return OnePartition(plan.method, whole, rounds_done)


class MemoryEngine:
    """The engine that steps a solver in this process, and keeps its checkpoint."""

    def __init__(self, plan: Plan, whole: WholeGraph, workspace: Workspace, device: str | None) -> None:
        plan.check_combines_early()
        self.workspace = workspace
        self.workers = whole.workers
        workspace.write()
        rounds_done = len(workspace.checkpoint.rounds)
        self.solver = _solver_for(plan, whole, device, rounds_done)
        if rounds_done:
            numbers = workspace.state(self.solver.numbers_type)
            vectors = arrays.load(self._last_rounds_file())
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
            path = self._last_rounds_file()
            numbers, vectors = self.solver.checkpoint()
            LocalStorage().make_private_folder(str(path.parent))
            self.workspace.checkpoint.state = asdict(numbers)
            arrays.save(path, vectors)
            sync(path)
            self.workspace.write([path.name])
            LocalStorage().remove([str(old) for old in path.parent.iterdir() if old != path])

    def columns(self) -> Sequence[Array]:
        return self.solver.columns()

    def report(self) -> Mapping[str, Any]:
        return self.solver.report() if isinstance(self.solver, OnePartition) else {}


class OnePartition:
    """A `Solver` that does in this process what the driver, the coordinator and a task do in a round of jobs."""

    def __init__(self, method: Method[Any], whole: WholeGraph, rounds_done: int) -> None:
        self.method = method
        self.whole = whole
        self.numbers_type = method.aggregates_type
        self._rounds = rounds_done
        self._message = b""
        self._files: dict[str, Arrays] = {}
        self._state = State(self._files, self._files.__getitem__)
        self._aggregates: Aggregates | None = None

    def _started(self) -> Aggregates:
        """Start within the first round, so that the work is shown and timed, and a resumed run skips it."""
        if self._aggregates is None:
            outcome = self.method.start(self.whole)
            self._keep(outcome)
            self._aggregates = self.method.first_aggregates([outcome.totals])
        return self._aggregates

    def _keep(self, outcome: Outcome) -> None:
        self._files |= outcome.state
        self._message = dict(outcome.messages).get(0, b"")

    def _inbox(self, number: int, aggregates: Aggregates) -> dict[int, bytes]:
        """Return what the partition has sent to itself, and what the coordinator sends it, by sender."""
        inbox = {}
        if self._message and self.method.needs_messages(aggregates):
            inbox[0] = self._message
        answers = dict(self.method.coordinate({0: self._state}, number, aggregates))
        if answers.get(0):
            inbox[COORDINATOR] = answers[0]
        return inbox

    def step(self) -> Round:
        method = self.method
        aggregates = self._started()
        number = self._rounds + 1
        superstep = Superstep(number, self._state, self._inbox(number, aggregates), aggregates)
        outcome = method.step(self.whole, superstep)
        self._keep(outcome)
        aggregated = method.aggregate(aggregates, [outcome.totals])
        self._rounds = number
        self._aggregates = aggregated.aggregates
        for kind in [kind for kind in self._files if not method.needs_file(kind, self._aggregates)]:
            del self._files[kind]
        return round_of(aggregated)

    def columns(self) -> Sequence[Array]:
        self.whole.free_lists()
        return self.method.result(self.whole, self._state, self._started())

    def report(self) -> Mapping[str, Any]:
        return self.method.report(self._started())

    def checkpoint(self) -> tuple[Aggregates, Arrays]:
        """Return the aggregates and the arrays. An array is named KIND/NAME, or just NAME in the file "state"."""
        vectors = {f"{kind}/{name}": array for kind, file in self._files.items() for name, array in file.items()}
        vectors = {name.removeprefix("state/"): array for name, array in vectors.items()}
        return self._started(), {**vectors, _MESSAGE: np.frombuffer(self._message, np.uint8)}

    def restore(self, numbers: Aggregates, vectors: Arrays) -> None:
        self._aggregates = numbers
        self._message = bytes(vectors.pop(_MESSAGE, b""))
        for name, dtype in self.method.vectors.items():
            vectors[name] = checked_vector(vectors, name, dtype, (self.whole.size,))
        for path, array in vectors.items():
            kind, _, name = path.rpartition("/")
            self._files.setdefault(kind or "state", {})[name] = array
