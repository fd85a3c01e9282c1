"""PageRank: plain, weighted and personalized. Returns ranks that sum to 1, within --tol of the exact ones in L1.

power.py         the definition, and synchronous steps of it for --iterations, --epsilon and the papers' jobs
gauss_seidel.py  sweeps that solve its linear system, with anderson.py and bins.py
one_machine.py   those sweeps on a whole graph, and on the edges that an update added
partitioned.py   those sweeps in each partition, with history.py and seam.py for what crosses between them
batch.py         16 personalized queries in the same sweeps
kernels.py       the loops of a sweep, whose compiled forms are in the .pxi and .h files
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mrgraph.algorithms.pagerank.batch import LANES, QueryBatch
from mrgraph.algorithms.pagerank.one_machine import WholeGraphSweeps
from mrgraph.algorithms.pagerank.partitioned import PartitionedSolve
from mrgraph.algorithms.pagerank.power import CARE_FROM, PowerSteps, RandomWalk, plain_rounding
from mrgraph.algorithms.programs import ProgramAlgorithm
from mrgraph.algorithms.programs.verify import Verifier
from mrgraph.arrays import Array
from mrgraph.errors import MrgraphError
from mrgraph.graph.graph import Graph
from mrgraph.model import operations
from mrgraph.model.abilities import Batch, HasOwnSolver, Personalized, Solver, StartsAnywhere
from mrgraph.model.algorithm import Algorithm, Flag
from mrgraph.model.method import Method
from mrgraph.model.partition import WholeGraph
from mrgraph.model.setting import Setting
from mrgraph.results.report import Report


class PageRank(ProgramAlgorithm, HasOwnSolver, StartsAnywhere, Personalized):
    """Rank the vertices, largest first."""

    program: RandomWalk
    flags = (Flag("damping", float, "D", "The chance of following an edge. The default is 0.85."),)
    queries_at_once = LANES

    def __init__(self, damping: float = RandomWalk.damping) -> None:
        super().__init__(RandomWalk(damping=damping))

    def method(self, setting: Setting) -> Method[Any]:
        if setting.takes_plain_steps:
            return PowerSteps(setting, self.program)
        return PartitionedSolve(setting, self.program)

    def digits(self, tolerance: float) -> int:
        return Algorithm.digits(self, tolerance)

    def verify(self, whole: WholeGraph, columns: Sequence[Array], report: Report) -> str:
        error_bound = report["error_bound"]
        if whole.setting.iterations is not None or not error_bound:
            return super().verify(whole, columns, report)
        [ranks] = columns
        if ranks.min() < 0 or abs(ranks.sum() - 1) > 1e-9:
            raise MrgraphError("verification failed: the ranks are not a probability distribution")
        return Verifier(self.program, whole).check(ranks, error_bound * (1 - self.program.damping))

    def solver(self, whole: WholeGraph) -> Solver:
        return WholeGraphSweeps(self.program, whole)

    def device_solver(self, whole: WholeGraph, device: str) -> Solver:
        from mrgraph.algorithms.programs.opencl import DeviceSteps, Walk

        walk = self.program
        vertices = whole.vertices
        if whole.setting.takes_plain_steps:
            start = operations.start(walk, vertices, whole.warm_start)
        else:
            start = walk.solvers_start(vertices, whole.warm_start)
        teleport = np.full(whole.size, walk.teleport(vertices))
        return DeviceSteps(device, walk, whole.graph, "walk", start, Walk(walk.damping, vertices.share, teleport))

    def can_batch(self, setting: Setting, in_blocks: Callable[[], Graph]) -> bool:
        # A batch has no careful sums, so it cannot reach a tolerance near the rounding of plain ones.
        goal = setting.tol * (1 - self.program.damping)
        return not setting.takes_plain_steps and goal > CARE_FROM * plain_rounding(in_blocks().blocks)

    def batch(self, whole: WholeGraph, queries: Sequence[Setting]) -> Batch:
        seeds = [(np.array(query.seeds[0]), np.array(query.seeds[1])) for query in queries if query.seeds]
        return QueryBatch(whole.blocks, whole.vertices.share, self.program.damping, seeds, whole.workers)
