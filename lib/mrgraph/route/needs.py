"""The memory that a run needs on one machine, and so whether one task can hold it."""

from mrgraph.graph.budget import MemoryBudget, MemoryNeed, threads_within
from mrgraph.graph.names import BYTES_BESIDE_TEXT
from mrgraph.route.problem import Problem
from mrgraph.route.source import GraphSize, Limits

FOR_QUERIES = MemoryNeed(per_vertex=400, per_edge=18)
FOR_PREPARING = MemoryNeed(per_vertex=64, per_edge=40)
TASK_THREADS = 4  # A task shares its node, so it takes no more unless --threads says so.
_VECTOR_BYTES = 16  # Seeds or a warm start take so much for each vertex.
_MARGIN = 2  # A task asks for this many times the guess, if it can be had.


def need_of(problem: Problem, threads: int, verifies: bool = False) -> MemoryNeed:
    """Return what solving the problem holds at its peak."""
    algorithm = problem.algorithm
    options = problem.options
    need = algorithm.memory_need(plain_steps=options.takes_plain_steps or bool(options.device))
    if verifies:
        need = algorithm.need_with_verify(need)
    per_vertex = need.per_vertex + need.per_vertex_and_thread * threads
    if problem.seeds and not algorithm.is_exact:
        per_vertex += _VECTOR_BYTES
    if options.warm_start is not None:
        per_vertex += _VECTOR_BYTES
    return need._replace(per_vertex=per_vertex)


def with_ordering(need: MemoryNeed) -> MemoryNeed:
    """Return what some work holds if it first searches for an order."""
    return need._replace(per_edge=max(need.per_edge, FOR_PREPARING.per_edge))


def megabytes_to_hold(size: GraphSize, budget: MemoryBudget) -> int:
    """Return the least limit under which that budget would hold a graph of this size."""
    name_bytes = size.text_bytes + BYTES_BESIDE_TEXT * size.vertices
    for_graph = budget.for_all(size.vertices, name_bytes, size.edges, size.weighted)
    for_the_rest = budget.limit - budget.available
    return (for_graph + for_the_rest) >> 20


def task_megabytes_for(size: GraphSize, problem: Problem, limits: Limits) -> int:
    """Return what one task should ask for to solve the problem on a graph of this size, or 0 if it will not fit."""
    threads = problem.options.threads or TASK_THREADS
    need = need_of(problem, threads)
    if problem.options.order not in (None, "input"):
        need = with_ordering(need)
    limit = limits.task_megabytes << 20
    budget = MemoryBudget(limit, need, threads_within(limit, threads))
    if problem.seeds:
        budget = budget.reserving("seeds", problem.seeds.most_bytes)

    needed = megabytes_to_hold(size, budget)
    if _MARGIN * needed <= limits.task_megabytes:
        return limits.task_megabytes
    if needed > limits.most_task_megabytes:
        return 0
    return min(_MARGIN * needed, limits.most_task_megabytes)
