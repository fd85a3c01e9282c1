"""Communities. Returns for each vertex the smallest name in its community. Directions do not count.

leiden.py             the method that raises modularity, on one graph in memory
partitioned.py        that method across partitions
label_propagation.py  the other method, which is LDBC Graphalytics' CDLP
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mrgraph import progress
from mrgraph.algorithms import checks
from mrgraph.algorithms.communities import label_propagation
from mrgraph.algorithms.communities.leiden import WholeLeiden
from mrgraph.algorithms.communities.partitioned import PartitionedLeiden
from mrgraph.arrays import Array
from mrgraph.errors import InputError, MrgraphError
from mrgraph.graph.budget import MemoryNeed
from mrgraph.model.algorithm import Algorithm, Flag
from mrgraph.model.method import Method
from mrgraph.model.partition import WholeGraph
from mrgraph.model.setting import Setting
from mrgraph.results.columns import Column
from mrgraph.results.report import Report

METHODS = ("leiden", "label-propagation")


class Communities(Algorithm):
    """Label each vertex with the smallest name in its community."""

    flags = (
        Flag("resolution", float, "R", "higher gives smaller communities (default: 1)"),
        Flag("method", str, "|".join(METHODS), "default: leiden"),
        Flag("iterations", int, "K", "for label-propagation: take exactly K steps"),
    )
    columns = (Column("value", holds_names=True),)
    task_cost = 3
    hint_for_weights = " in label propagation"

    def __init__(self, resolution: float = 1.0, method: str = "leiden") -> None:
        if method not in METHODS:
            raise InputError(f"--method must be one of {', '.join(METHODS)}, not {method!r}")
        if not 0 <= resolution < math.inf:
            raise InputError(f"--resolution must be 0 or more, not {resolution}")
        self.resolution = resolution
        self.is_leiden = method == "leiden"
        self.weighted = None if self.is_leiden else False
        if resolution != 1 and not self.is_leiden:
            raise InputError("--resolution is for --method leiden")

    def check_stopping(self, iterations: int | None, epsilon: float | None) -> None:
        if self.is_leiden and iterations is not None:
            raise InputError("--iterations is for --method label-propagation; to stop Leiden early, use --max-rounds")
        super().check_stopping(None, epsilon)
        if not self.is_leiden and iterations is None:
            raise InputError("label propagation may never settle, so it needs --iterations K")

    def method(self, setting: Setting) -> Method[Any]:
        if not self.is_leiden:
            return label_propagation.LabelPropagation(setting)
        if len(setting.occupied) == 1:
            return WholeLeiden(setting, self.resolution)
        return PartitionedLeiden(setting, self.resolution)

    def memory_need(self, plain_steps: bool) -> MemoryNeed:
        return MemoryNeed(
            per_vertex=160, per_edge=72 if self.is_leiden else 40, streams=False, per_vertex_and_thread=12
        )

    def comment(self, report: Report) -> None:
        if "modularity" in report:
            progress.say("communities: %s; modularity %.6f", f"{report['communities']:,}", report["modularity"])

    def verify(self, whole: WholeGraph, columns: Sequence[Array], report: Report) -> str:
        [labels] = columns
        if not self.is_leiden:
            return label_propagation.verify(whole, labels)
        edges = checks.both_ways(checks.all_edges(whole))
        checks.check_groups(whole, labels, edges, "names a vertex to which its community does not connect it")
        weights = np.ones(edges.size) if edges.weights is None else edges.weights
        weights = weights * (1 + whole.setting.undirected * (edges.sources == edges.targets))
        shares = weights / (weights.sum() or 1)
        modularity = report["modularity"]
        inside = shares[labels[edges.sources] == labels[edges.targets]].sum()
        found = inside - self.resolution * np.square(np.bincount(labels[edges.sources], shares)).sum()
        if not math.isclose(found, modularity, rel_tol=1e-9, abs_tol=1e-9):
            raise MrgraphError(f"verification failed: the modularity is {found:.9f}, and not {modularity:.9f}")
        return f"each community is connected, and the modularity is {found:.6f}"
