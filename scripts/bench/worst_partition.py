"""One default partition of a large graph without any locality, through the work of a task.

Usage: stage|round DEGREE WEIGHTED. Such a graph would take hours here, so the other partitions' share is made up.
"""

import sys

import numpy as np
from mrgraph.jobs.packed import Packed

from bench.common import FOLDER
from mrgraph import arrays
from mrgraph.algorithms.pagerank.anderson import Anderson
from mrgraph.algorithms.pagerank.partitioned import Mixing
from mrgraph.graph.edges import Edges
from mrgraph.graph.partitions import FULL_EDGES, FULL_VERTICES
from mrgraph.model.method import State, Superstep
from mrgraph.model.plan import AlgorithmSpec, Plan
from mrgraph.tasks.staging import vertex_arrays

PARTITIONS = 80


def vertices_for(degree: int) -> int:
    return int(1 / (degree / FULL_EDGES + 1 / FULL_VERTICES))


def _keep(state: dict[str, arrays.Arrays]) -> None:
    for kind, contents in state.items():
        (FOLDER / f"kept-{kind}").write_bytes(arrays.dumps(contents))


def stage(plan: Plan, degree: int) -> None:
    size, rng = plan.bounds[1], np.random.default_rng(0)

    def edges(sender: int, receiver: int) -> Edges:
        count = size * degree // PARTITIONS
        sources, targets = (rng.integers(p * size, (p + 1) * size, count, np.uint32) for p in (sender, receiver))
        return Edges(sources, targets, rng.random(count) if plan.weighted else None)

    splits = [Packed.split(plan, 0, (edges(other, 0) for other in range(PARTITIONS)))]
    splits += [Packed.split(plan, other, map(edges, [0], [other])) for other in range(1, PARTITIONS)]
    pieces = [piece for split in splits for receiver, piece in split if receiver == 0]
    columns = vertex_arrays(np.full(size, float(degree)), np.arange(size, dtype=np.uint32), size * degree)
    _keep(Packed.assemble(plan, 0, columns, pieces).state)


def rounds(plan: Plan) -> None:
    """Until the history is as deep as it gets at this size."""
    kinds, sizes = {"table", "state"}, np.diff(arrays.load(FOLDER / "kept-table")["in_bounds"])

    def step(number: int) -> None:
        state = State(sorted(kinds), lambda kind: arrays.loads((FOLDER / f"kept-{kind}").read_bytes()))
        received = {sender: np.full(size, 1e-9).tobytes() for sender, size in enumerate(sizes)}
        mixing = Mixing({}, [1.0] if number < 3 else [0.5, 0.5], 0.15, Anderson(2, 0.85), [], [])
        outcome = plan.method.step(plan.partition(0, state), Superstep(number, state, received, mixing))
        _keep(outcome.state)
        kinds.update(outcome.state)
        assert dict(outcome.messages)

    for number in (1, 2, 3):
        step(number)


if __name__ == "__main__":
    work, degree, weighted = sys.argv[1], int(sys.argv[2]), sys.argv[3] == "True"
    bounds = [vertices_for(degree) * partition for partition in range(PARTITIONS + 1)]
    plan = Plan(spec=AlgorithmSpec("pagerank"), bounds=bounds, weighted=weighted)
    stage(plan, degree) if work == "stage" else rounds(plan)
