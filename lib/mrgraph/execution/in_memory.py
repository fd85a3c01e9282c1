"""The route whose rounds are passes over a graph in this process: that of the driver, or that of one task."""

from mrgraph.execution.held_graph import HeldGraph
from mrgraph.execution.solution import Solution, run_rounds
from mrgraph.iteration.checkpoint import Workspace
from mrgraph.iteration.loop import Watcher
from mrgraph.memory.engine import MemoryEngine, workers_for
from mrgraph.model.partition import WholeGraph
from mrgraph.route.problem import Problem


def solve(held: HeldGraph, problem: Problem, workspace: Workspace, top: int | None, watch: Watcher | None) -> Solution:
    """Run the rounds on threads, and return the first `top` rows or all."""
    device = problem.options.device
    plan = held.plan_as_a_whole(problem)
    view = plan.method.view
    # Edges that count both ways get blocks of their own, and a device has its own layout.
    wants_blocks = view.in_blocks and not view.both_ways and not device
    graph = held.in_blocks() if wants_blocks else held.graph
    with workers_for(problem.options, graph) as workers:
        engine = MemoryEngine(plan, WholeGraph(plan, graph, view, workers, held.warm), workspace, device)
        converged = run_rounds(engine, plan, problem, workspace.checkpoint, watch)
        answer = held.answer_of(engine, top)
    return Solution(held.shape, 1, answer, workspace.checkpoint.rounds, converged, engine.report())
