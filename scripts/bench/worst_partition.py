"""One default partition of a large graph without any locality, through the work of a task.

Usage: stage|round DEGREE WEIGHTED. Such a graph would take hours here, so the other partitions' share is made up.
"""

import sys

import numpy as np
from mrgraph.jobs.packed import Packed

from bench.common import FOLDER
from mrgraph import arrays
from mrgraph.algorithms.pagerank import history
from mrgraph.algorithms.pagerank.partitioned import MOST_LOSS
from mrgraph.graph.edges import Edges
from mrgraph.graph.partitions import FULL_EDGES, FULL_VERTICES
from mrgraph.model import rounding
from mrgraph.model.method import State, Superstep
from mrgraph.model.plan import AlgorithmSpec, Plan
from mrgraph.model.program import Totals
from mrgraph.model.rounding import Rounded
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
    """Run rounds until the history has been full once."""
    method = plan.method
    kinds = {"table", history.kind_of(0)}
    bounds = arrays.load(FOLDER / "kept-table")["in_bounds"]
    totals = {"values": int(bounds[-1]), "leak": 0.15, "seam_edges": 0, "carried": 0}
    mixing = method.first_aggregates([totals])

    def step(number: int) -> Totals:
        state = State(sorted(kinds), lambda kind: arrays.loads((FOLDER / f"kept-{kind}").read_bytes()))
        made_up = Rounded.within_l1(np.random.default_rng(number).normal(0, 1e-9, bounds[-1]), MOST_LOSS)
        inbox = dict(rounding.messages(bounds, made_up))
        del made_up
        outcome = method.step(plan.partition(0, state), Superstep(number, state, inbox, mixing))
        _keep(outcome.state)
        kinds.update(outcome.state)
        assert dict(outcome.messages)
        return outcome.totals

    for number in range(1, mixing.anderson.depth + 2):
        mixing = method.aggregate(mixing, [step(number)]).aggregates


if __name__ == "__main__":
    work, degree, weighted = sys.argv[1], int(sys.argv[2]), sys.argv[3] == "True"
    bounds = [vertices_for(degree) * partition for partition in range(PARTITIONS + 1)]
    plan = Plan(spec=AlgorithmSpec("pagerank"), bounds=bounds, weighted=weighted)
    stage(plan, degree) if work == "stage" else rounds(plan)
