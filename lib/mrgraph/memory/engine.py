"""The in-memory runner: the same blocks and kernels as the `packed` job, with threads and no shuffle."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from mrgraph import arrays
from mrgraph.arrays import Array
from mrgraph.errors import InputError
from mrgraph.graph.graph import Graph
from mrgraph.iteration.checkpoint import Workspace, damaged
from mrgraph.iteration.options import RunOptions
from mrgraph.iteration.setting import Method, Setting
from mrgraph.kernels import COMPILED
from mrgraph.memory.methods import Settle, SettleFromDisk, Solve, Steps, Unite, WholeGraphMethod
from mrgraph.results.report import Round
from mrgraph.solvers.workers import Workers
from mrgraph.storage.local import LocalStorage, sync

_BIN_BYTES = 1 << 27
_METHODS: dict[Method, Callable[..., WholeGraphMethod]] = {
    "steps": Steps,
    "settle": Settle,
    "contract": Unite if COMPILED else Settle,
    "solve": Solve,
}


def workers_for(options: RunOptions, graph: Graph) -> Workers:
    threads = graph.budget.threads if graph.budget else options.thread_count
    if options.balance:
        from mrgraph.solvers.balance import BalancedWorkers  # late, for a quick start

        return BalancedWorkers(threads)
    workers = Workers(threads)
    workers.bin_bytes = min(
        _BIN_BYTES, graph.budget.limit // (25 * threads) if graph.budget else graph.edge_count * 4 // threads
    )
    return workers


def _on_a_device() -> Callable[..., WholeGraphMethod]:
    from mrgraph.memory.opencl import DeviceSteps  # late, for a quick start

    return DeviceSteps


class MemoryEngine:
    """The engine whose rounds are passes over a graph in this process."""

    def __init__(
        self, graph: Graph, setting: Setting, warm: Array | None, workspace: Workspace, workers: Workers, device: bool
    ) -> None:
        setting.check_combines_early()
        self.workspace, self.workers = workspace, workers
        workspace.write()
        if device and graph.budget:
            raise InputError("--device needs the edges in memory, where they do not fit")
        method = _on_a_device() if device else _METHODS[setting.method]
        method = SettleFromDisk if method is Settle and graph.budget else method
        out_weight = np.zeros(graph.size) if method is Unite else graph.out_weight  # which would cost it a pass
        vertices = setting.vertices(0, out_weight, graph.name_rank)
        self.method = method(graph, setting, vertices, setting.start(vertices, warm), workers)
        if workspace.checkpoint.rounds:
            self._restore()

    def _restore(self) -> None:
        stored, (_, fresh) = arrays.load(path := self._last_rounds_file()), self.method.state()
        # A kernel would read past the end of a shorter vector.
        for name, vector in fresh.items():
            if name not in stored or (stored[name].dtype, stored[name].shape) != (vector.dtype, vector.shape):
                if name != Settle.UNHEARD:  # of any length, and only NumPy reads it
                    raise damaged(path)
        self.method.restore(self.workspace, stored)

    def _last_rounds_file(self) -> Path:
        return Path(self.workspace.folder, f"round-{len(self.workspace.checkpoint.rounds)}")

    def step(self) -> Round:
        record = self.method.step()
        self.workers.annotate(record)
        return record

    def save(self) -> None:
        if self.workspace.work_dir:
            path = self._last_rounds_file()
            path.parent.mkdir(exist_ok=True)
            self.workspace.checkpoint.state, vectors = self.method.state()
            arrays.save(path, vectors)
            sync(path)
            self.workspace.write([path.name])
            LocalStorage().remove([str(old) for old in path.parent.iterdir() if old != path])

    def values(self) -> Array:
        return self.method.values()
