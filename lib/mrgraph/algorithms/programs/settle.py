"""The method for a monotone program: each partition reaches its own fixed point, and sends only what changed.

So a round takes a value across one border, however far it then goes. Only the *frontier* is followed: the vertices
whose values have changed since they last sent them. The run ends when nothing is left to send.
"""

import sys
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from mrgraph import kernels
from mrgraph.algorithms.programs import gather
from mrgraph.algorithms.programs.steps import ProgramMethod
from mrgraph.arrays import Array
from mrgraph.errors import InputError
from mrgraph.graph.adjacency import Adjacency
from mrgraph.graph.edges import Edges, distinct
from mrgraph.model import operations
from mrgraph.model.boundary import is_present
from mrgraph.model.method import Aggregates, Outcome, Superstep
from mrgraph.model.operations import identity
from mrgraph.model.partition import Partition, WholeGraph
from mrgraph.model.program import Program, Totals, Vertices
from mrgraph.model.setting import Setting

# Under these pairs of combine_all and combine2, a value never improves along a path, so the best one is final.
_BEST_FIRST = {(np.minimum, np.add): "add", (np.minimum, np.maximum): "maximum", (np.maximum, np.minimum): "maximum"}
_SURELY_IN_RANGE = 1e290  # No path of weights below this adds up to more than a float holds.
_PASSES = 4
_LEAST_BUDGET = 1_000_000  # This is in edges.
_LEVEL_COST = 100  # A level costs as much as this many edges.
_SPARSE_DEGREE = 6
_LEVELS_IN_BLOCKS = 16
_VERTICES_A_ROUND = 1 << 22  # On disk, a round ends after so many, for a checkpoint.

# It is called with a frontier in order, what that sends, and an array into which to combine that along its out-edges.
# It returns the vertices that it reached, in order, and how many edges that took.
Gather = Callable[[Array, Array, Array], tuple[Array, int]]


class Search(NamedTuple):
    """How far a partition's values have come."""

    x: Array
    frontier: Array
    levels: int = 0  # NumPy has taken this many since a value last came from outside.


class Settle(ProgramMethod):
    def __init__(self, setting: Setting, program: Program) -> None:
        super().__init__(setting, program)
        self.view = self.view._replace(in_blocks=False)

    def start(self, part: Partition) -> Outcome:
        x = operations.start(self.program, part.vertices)
        nothing = identity(self.program)
        return self._outcome(part, Search(x, np.flatnonzero(x != nothing)), nothing)

    def step(self, part: Partition, superstep: Superstep[Aggregates]) -> Outcome:
        state = superstep.state["state"]
        received = part.boundary.received(superstep.inbox)
        search = Search(state["x"], state.get("unheard", np.empty(0, np.int64)), int(state.get("levels", [0])[0]))
        if len(received) or not len(search.frontier):
            inflow = gather.inflow(self.program, part.boundary, received, part.size)
            x = operations.assign(self.program, search.x, inflow, part.vertices, {})
            changed = np.flatnonzero(x != search.x)
            if len(changed):
                search = Search(x, np.union1d(search.frontier, changed))
        if len(search.frontier):
            search = _settle(self.program, part, search)
        outcome = self._outcome(part, search, state.get("slots", np.empty(0)))
        return outcome._replace(values_received=int(is_present(received).sum()))

    def _outcome(self, part: Partition, search: Search, sent_before: Array | float | None) -> Outcome:
        values = self.outgoing(part, search.x)
        is_new = values != sent_before
        # The keys are those of the stored format.
        state = {"x": search.x, "unheard": search.frontier, "levels": np.array([search.levels]), "slots": values}
        totals: Totals = {"change": int(np.count_nonzero(is_new)) + len(search.frontier)}
        return Outcome(part.boundary.messages(np.where(is_new, values, np.nan)), {"state": state}, totals)


def _has_plain_operations(program: Program) -> bool:
    return type(program).send is Program.send and type(program).assign is Program.assign


def extension_of(program: Program, weighted: bool) -> str | None:
    """Name the way in which a compiled kernel extends a path by an edge, if it knows the program's operations."""
    if not _has_plain_operations(program):
        return None
    if program.combine2 is np.multiply and not weighted:
        return "keep"
    return _BEST_FIRST.get((program.combine_all, program.combine2))


def _settle(program: Program, part: Partition, search: Search) -> Search:
    """Do one round's work. A kernel reaches the fixed point in that, and NumPy may stop before it."""
    vertices = part.vertices
    if part.is_on_disk:
        assert isinstance(part, WholeGraph)
        return _on_disk(program, part, search)

    lists = part.out_lists
    extension = extension_of(program, any(some.weights is not None for some in lists))
    if kernels.COMPILED and not extension:
        extension = _as_product(program, lists, search)
    if kernels.COMPILED and extension:
        search = _best_first(program, extension, lists, search, sys.maxsize)
        if extension == "add" and vertices.out_weight.max(initial=0) > _SURELY_IN_RANGE:
            _offers(program, lists, np.arange(len(search.x)), search.x)  # This refuses a sum that overflows.
        return search

    def in_lists(frontier: Array, sent: Array, combined: Array) -> tuple[Array, int]:
        targets, values = _offers(program, lists, frontier, sent)
        program.combine_all.at(combined, targets, values)
        return distinct(targets), len(targets)

    return _by_levels(program, in_lists, sum(len(some.targets) for some in lists), search, vertices)


def _best_first(
    program: Program, extension: str, lists: Sequence[Adjacency], search: Search, most_vertices: int, file: Any = None
) -> Search:
    native = kernels.native()
    sign = 1.0 if program.combine_all is np.minimum else -1.0
    x = sign * search.x
    frontier = search.frontier
    frontier = frontier[np.argsort(x[frontier], kind="stable")].astype(np.uint32)
    left = native.settle(lists, x, frontier, native.EXTENSIONS[extension], sign, most_vertices, file)
    x *= sign
    return Search(x, np.sort(left).astype(np.int64), search.levels)


def _on_disk(program: Program, whole: WholeGraph, search: Search) -> Search:
    """Go on with a search on a graph whose edges are on disk.

    A graph of small diameter is done after a few levels, each of which reads its blocks in order.

    Any other gets lists of its out-edges, of which each vertex's is read once. So the diameter does not matter.
    """
    extension = extension_of(program, whole.graph.weighted)
    vertices = whole.vertices
    may_overflow = extension == "add" and whole.graph.weighted and vertices.out_weight.max() > _SURELY_IN_RANGE
    has_kernel = kernels.COMPILED and not may_overflow
    # With few edges for each vertex, the lists are the quicker way from the start.
    is_sparse = whole.graph.edge_count <= _SPARSE_DEGREE * whole.size
    if not (extension and has_kernel and (is_sparse or search.levels >= _LEVELS_IN_BLOCKS)):
        edge_count = sum(block.edge_count for block in whole.blocks)
        most_levels = _LEVELS_IN_BLOCKS if extension and has_kernel else sys.maxsize
        return _by_levels(program, gather.FrontierOnDisk(program, whole), edge_count, search, vertices, most_levels)
    lists = whole.disk_lists
    if isinstance(lists, Adjacency):
        return _best_first(program, extension, [lists], search, _VERTICES_A_ROUND)
    offsets = Adjacency(lists.offsets, np.empty(0, np.uint32), None)
    file = kernels.native().ListsFile
    return _best_first(
        program, extension, [offsets], search, _VERTICES_A_ROUND, file(lists.descriptor, lists.weights_start)
    )


def _as_product(program: Program, lists: Sequence[Adjacency], search: Search) -> str | None:
    """Name the extension for the most likely path, which is best first too if no weight is above 1."""
    if _has_plain_operations(program) and (program.combine_all, program.combine2) == (np.maximum, np.multiply):
        values = search.x[search.frontier]
        if all(some.weights is None or some.weights.max(initial=0) <= 1 for some in lists):
            return "multiply" if ((values >= 0) & (values < np.inf)).all() else None
    return None


def _offers(program: Program, lists: Sequence[Adjacency], frontier: Array, sent: Array) -> tuple[Array, Array]:
    """Return the target of each out-edge of the frontier, and the value that the edge brings."""
    pieces = [some.edges_from(frontier) for some in lists]
    edges = Edges.joined(piece for piece in pieces if piece.size)
    return edges.targets, operations.combine2(program, edges.weights, sent[edges.sources])


def _by_levels(
    program: Program,
    gather_from: Gather,
    edges: int,
    search: Search,
    vertices: Vertices,
    most_levels: int = sys.maxsize,
) -> Search:
    """Follow the frontier a level at a time. The round ends after a few passes' worth of edges, for a checkpoint."""
    x, frontier, levels = search
    combined = np.full(len(x), identity(program))
    x = x.copy()
    budget = _LEAST_BUDGET + _PASSES * edges
    while len(frontier) and budget > 0 and levels < most_levels:
        if levels > len(x):
            raise InputError("the program says that it is monotone, but its values keep changing around a cycle")
        reached, work = gather_from(frontier, operations.send(program, x[frontier], vertices.take(frontier)), combined)
        reached = reached if levels else np.arange(len(x))  # `assign` sees every vertex at least once.
        new = x[:0]
        if len(reached):
            new = operations.assign(program, x[reached], combined[reached], vertices.take(reached), {})
        frontier = reached[new != x[reached]]
        x[reached] = new
        combined[reached] = identity(program)
        levels = levels + 1
        budget = budget - _LEVEL_COST - work
    return Search(x, frontier.astype(np.int64), levels)
