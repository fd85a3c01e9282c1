"""The routes whose rounds are MapReduce jobs, on a graph that the driver holds or on one that only tasks see."""

from mrgraph.execution.collecting import Collection
from mrgraph.execution.held_graph import HeldGraph
from mrgraph.execution.solution import Answer, Shape, Solution, plan_for, run_rounds
from mrgraph.execution.task_input import TaskInput
from mrgraph.iteration.loop import Engine, Watcher
from mrgraph.mapreduce.chain import JobChain
from mrgraph.mapreduce.engine import JobEngine
from mrgraph.mapreduce.parsing import parsed_input
from mrgraph.mapreduce.plain_engine import PlainEngine
from mrgraph.mapreduce.stored_parts import StoredParts
from mrgraph.model.abilities import GivesTotals
from mrgraph.results.parts import PartsFolder
from mrgraph.route.problem import Problem
from mrgraph.route.route import Route


def solve_held(held: HeldGraph, problem: Problem, chain: JobChain, watch: Watcher | None) -> Solution:
    """Upload the partitions, run the rounds, and fetch the values."""
    plan = plan_for(problem, held.shape, held.graph.find)
    engine: Engine
    if problem.options.is_plain:
        engine = PlainEngine(chain, plan, held.graph, held.warm)
    else:
        engine = JobEngine(chain, plan, held.graph.names)
        chain.workspace.hand_over(engine)
        if not engine.is_staged:
            engine.stage(held.graph, held.warm)
    converged = run_rounds(engine, plan, problem, chain.checkpoint, watch)
    answer = held.answer_of(engine, problem.rows_wanted)
    return Solution(held.shape, plan.partitions, answer, chain.checkpoint.rounds, converged, engine.report())


def solve_stored(
    given: TaskInput, problem: Problem, route: Route, chain: JobChain, parts: PartsFolder | None, watch: Watcher | None
) -> Solution:
    """Have tasks prepare and stage the graph, run the rounds, and write the result, into any `parts`."""
    if given.manifest:
        stored = StoredParts(chain, given.files()[0], given.manifest)
    else:
        stored = StoredParts.of(
            chain, route, lambda: parsed_input(chain, given.files(), given.reading, route, problem.spec)
        )
    shape = _shape_of(stored, problem)
    plan = plan_for(problem, shape, stored.find)
    engine = JobEngine(chain, plan, names=None)
    chain.workspace.hand_over(engine)
    if not engine.is_staged:
        warm = None
        if given.warm_start:
            given.warm_start.held_whole()
            warm = given.warm_start.vector(stored.find, shape.vertices)
        stored.stage(engine, warm)
    converged = run_rounds(engine, plan, problem, chain.checkpoint, watch)

    if isinstance(problem.algorithm, GivesTotals):
        answer = Answer.of_totals(problem.algorithm, engine, problem.rows_wanted)
    else:
        collection = Collection(chain, stored.manifest.occupied, problem, parts)
        answer = collection.answer_in(stored.write_rows(engine, collection.destination))
        engine.save()
    shape = _shape_of(stored, problem)  # Building the partitions has counted their edges.
    return Solution(shape, plan.partitions, answer, chain.checkpoint.rounds, converged, engine.report())


def _shape_of(stored: StoredParts, problem: Problem) -> Shape:
    manifest = stored.manifest
    weighted = manifest.weighted and problem.algorithm.weighted is not False
    edges = manifest.edges + stored.chain.state.dropped_edges
    return Shape(manifest.bounds, weighted, edges, manifest.order, manifest.reading)
