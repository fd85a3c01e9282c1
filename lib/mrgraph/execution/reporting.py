"""From a solution to the report and the Result that a caller gets."""

import functools
import time
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, cast

from mrgraph.errors import InputError
from mrgraph.execution.frames import ResultFrame
from mrgraph.execution.solution import Answer, Solution
from mrgraph.model.abilities import GivesTotals, ListsEdges
from mrgraph.results.columns import Rows, first_rows
from mrgraph.results.output import integer_type
from mrgraph.results.report import Report
from mrgraph.results.result import EdgeList, Output, Result, Totals
from mrgraph.route.problem import Problem
from mrgraph.route.route import Route
from mrgraph.storage.addresses import absolute
from mrgraph.storage.stores import Stores


def report_of(solution: Solution, problem: Problem, route: Route, started: float) -> Report:
    """Return the report of a run that began at this time of `perf_counter`."""
    options = problem.options
    rounds = solution.rounds
    report = Report(
        vertices=solution.shape.vertices,
        edges=solution.shape.edges,
        strategy=options.strategy_name,
        runner=options.where,
        route=route.report(),
        partitions=solution.partitions,
        map_tasks=next((record["map_tasks"] for record in rounds if "map_tasks" in record), 0),
        order=solution.shape.order,
        converged=solution.converged,
        error_bound=rounds[-1]["error_bound"] if rounds else None,
        seconds=time.perf_counter() - started,
        jobs=0,
        seam_edges=0,
        rounds=rounds,
    )
    if options.users_job and options.users_job.protocol:
        report["protocol"] = options.users_job.protocol
    report.update(cast(Any, solution.fields))
    return report


@dataclass
class Origin:
    """What a result must know of its input."""

    key: Callable[[str], Hashable]  # It turns a name into the caller's own object.
    inputs: Sequence[str]  # The result may not be written over these.
    stores: Stores
    spark: Any = None  # It is the run's session, if that had one.


def result_of(answer: Answer, report: Report, problem: Problem, origin: Origin) -> Output:
    """Return the result, with only the rows that the options keep."""
    options = problem.options
    algorithm = problem.algorithm
    rows = answer.rows
    if options.parts or not rows:
        rows = functools.partial(_only_in, str(options.parts))
    elif options.top and options.verify:
        rows = functools.partial(iter, list(first_rows(rows(), options.top)))

    kind: type[Output] = Result
    key = origin.key
    if isinstance(algorithm, ListsEdges):
        kind = EdgeList
    elif isinstance(algorithm, GivesTotals):
        kind = Totals
        key = str  # The names of totals are no vertices.

    is_all_in_runs = kind is Result and options.where == "spark" and not options.top and not options.parts
    frame = ResultFrame(
        key, algorithm.columns, options.spark_master, origin.spark, answer.runs if is_all_in_runs else None
    )
    name_type = None
    if options.keep_types:
        name_type = functools.partial(integer_type, answer.names if answer.names and not options.top else rows)
    inputs = [absolute(address) for address in (*origin.inputs, *_side_files(problem))]
    return kind(rows, report, problem.digits, key, origin.stores, frame, name_type, inputs, options.thread_count)


def _only_in(folder: str) -> Iterator[Rows]:
    raise InputError(f"this result holds only its report; its values were written to {folder}")


def _side_files(problem: Problem) -> Iterator[str]:
    if problem.seeds and problem.seeds.file:
        yield problem.seeds.file
    if problem.spec.source:
        yield problem.spec.name
    if problem.options.users_job:
        yield from problem.options.users_job.sources
