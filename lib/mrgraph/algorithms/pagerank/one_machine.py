"""PageRank on one machine: a Gauss-Seidel sweep over the whole graph in each round."""

from collections.abc import Sequence

from mrgraph.algorithms.pagerank.edge_log import EdgeLog
from mrgraph.algorithms.pagerank.gauss_seidel import GaussSeidel, SweepNumbers
from mrgraph.algorithms.pagerank.power import ROUNDING, RandomWalk
from mrgraph.algorithms.programs import gather
from mrgraph.arrays import Array
from mrgraph.graph.edges import Edges
from mrgraph.model.partition import WholeGraph
from mrgraph.results.report import Round, new_round


class WholeGraphSweeps(GaussSeidel):
    numbers_type = SweepNumbers

    def __init__(self, walk: RandomWalk, whole: WholeGraph) -> None:
        self.walk, self.log = walk, EdgeLog(Edges.joined(whole.pending), whole.size) if whole.pending else None
        start = walk.solvers_start(whole.vertices, whole.warm_start)
        super().__init__(walk, whole, start)

    def _inflow_from_log(self, sent: Array) -> Array:
        assert self.log
        return gather.along(self.walk, self.log.edges, sent, len(sent)) if self.is_careful else self.log.multiply(sent)

    def step(self) -> Round:
        change = self.sweep(self._inflow_from_log if self.log else None) / self.mass
        return new_round(change, (change + ROUNDING) / (1 - self.damping))

    def columns(self) -> Sequence[Array]:
        return [self.y / self.mass]
