"""Chooses a run's route. These functions are pure, and docs/routes.md has the table of cases that tests them.

A function that is named why_... returns its first reason that holds, or "" if none does.
"""

from dataclasses import replace
from typing import Generic, NamedTuple, TypeVar

from mrgraph.errors import InputError
from mrgraph.formats.given import Kind
from mrgraph.graph import scores
from mrgraph.model.abilities import ListsEdges, edge_filter_of
from mrgraph.route.needs import task_megabytes_for
from mrgraph.route.options import RunOptions
from mrgraph.route.problem import Problem
from mrgraph.route.route import DRIVER, JOBS, KEPT, MEMORY, ONE_TASK, TASKS, Partitions, Route, Setback
from mrgraph.route.source import Limits, Source

SUBGRAPHS_A_NODE = 4  # --balance needs partitions to spare, which it can move.
_IN_MEMORY = "the runner is memory"
_ORDER_DOES_NOT_PAY = "on one machine, an order costs more than it saves in one run"

Value = TypeVar("Value")


class Choice(NamedTuple, Generic[Value]):
    """One part of a route, and why it is so."""

    value: Value
    reason: str


def choose(source: Source, problem: Problem, limits: Limits, no_one_task: str = "") -> Route:
    """Return the route of a run. `no_one_task` is a reason, if the caller has one, why one task cannot read it all."""
    if reason := why_driver_reads(source, problem):
        return through_driver(reason, source, problem, limits)

    why_not_one_task = no_one_task or _why_not_one_task(source, problem, limits)
    if not why_not_one_task:
        return _in_one_task(source, problem, limits)

    if reason := _why_tasks_cannot_share(source, problem.options):
        if limits.is_cluster:  # Its driver may be far too small for the graph, so the user must ask for that.
            raise only_read_whole(reason)
        return through_driver(reason, source, problem, limits)

    reader = Choice(TASKS, why_not_one_task)
    if _why_all_edges(source, problem) or _why_rounds_are_jobs(problem.options):
        engine = Choice(JOBS, "each partition is a reducer's")
    else:
        engine = Choice(ONE_TASK, "the filter leaves about one edge for each vertex")
    return _completed(reader, engine, source, problem, limits)


def choose_again(route: Route, setback: Setback, source: Source, problem: Problem, limits: Limits) -> Route:
    """Return the route on which a run goes on after a setback."""
    if route.reader == ONE_TASK:
        return choose(source, problem, limits, no_one_task=setback.reason)
    return around(route, setback)


def around(route: Route, setback: Setback) -> Route:
    """Return the route with only the part changed that has failed, since tasks have read the input already."""
    reasons = {**route.reasons, setback.part: setback.reason}
    if setback.part == "order":
        return replace(route, order="input", reasons=reasons)
    return replace(route, engine=JOBS, reasons=reasons)


def choose_for_queries(source: Source, problem: Problem, limits: Limits) -> Route:
    """Return the route by which the graph of many queries is read, once. Tasks prepare a DataFrame for them."""
    if source.kind is Kind.SPARK_FRAME and not why_driver_reads(source, problem):
        return choose(source, problem, limits, no_one_task="the queries share one preparation")
    return choose(source, replace(problem, shared_by="--queries"), limits)


def choose_for_preparing(source: Source, options: RunOptions, tasks_can_write: bool) -> Route:
    """Return the route of `prepare`. Tasks take a plain path too, which the driver then uploads."""
    if options.in_memory:
        reason = _IN_MEMORY
    elif options.order not in (None, "input"):
        reason = f"--order {options.order} is found in one process"
    elif source.arrangement:
        reason = "the graph has been read before"
    elif source.kind is not Kind.FILES and not source.is_in_reach:
        reason = f"only the driver has {source.kind.value}"
    elif not tasks_can_write:
        reason = "tasks cannot write to the output's folder"
    else:
        reason = ""
    if reason:
        reader = Choice(DRIVER, reason)
        engine = Choice(MEMORY, "the driver holds the graph")
    else:
        reader = Choice(TASKS, "the runner has jobs")
        engine = Choice(JOBS, "each partition is a reducer's")
    filters = Choice(False, "later runs may need any edge")
    return _route_of(reader, filters, _order(source, options, ""), engine, _partitions(source, options, Partitions()))


def choose_for_loading(source: Source, options: RunOptions) -> Route:
    """Return the route of `load`, which orders the graph as its runner would."""
    if options.in_memory:
        engine = Choice(MEMORY, _IN_MEMORY)
    else:
        engine = Choice(JOBS, "the runner has jobs")
    order = _order(source, options, _why_name_order(options, engine.value, filters=False))
    partitions = _partitions(source, options, Partitions(as_records=not options.is_packed))
    reader = Choice(DRIVER, "a loaded graph is in the driver")
    return _route_of(reader, Choice(False, "later runs may need any edge"), order, engine, partitions)


# Who reads the input, and what runs the rounds.


def why_driver_reads(source: Source, problem: Problem) -> str:
    """Return why the driver must read the input, or "" if tasks can. The other `why` functions answer likewise."""
    options = problem.options
    if options.in_memory:
        return _IN_MEMORY
    if problem.shared_by:
        return f"the runs of {problem.shared_by} share one reading"
    if not source.is_in_reach:
        if source.kind is Kind.FILES:
            return "tasks read only URLs that they reach, and no plain path"
        return f"only the driver has {source.kind.value}"
    if options.is_plain:
        return "the driver does a plain MRJob's sums"
    if options.show_shuffle:
        return "--show-shuffle shows names, which only the driver can"
    if options.verify and not source.can_be_read_again:
        return "--verify needs the list of vertices too, which can be read only once"
    return _why_not_as_prepared(source, problem)


def _why_not_as_prepared(source: Source, problem: Problem) -> str:
    manifest = source.manifest
    options = problem.options
    if not manifest:
        return ""
    if manifest.log:
        return "the graph's updates must be folded in"
    if options.order not in (None, manifest.order):
        return "the graph was prepared in another order"
    if options.partitions not in (None, manifest.partitions):
        return "the graph was prepared in other partitions"
    if manifest.weighted and source.reading.weighted is False and problem.algorithm.weighted is None:
        return "the graph's parts hold out-weights, and --unweighted needs degrees"
    if scores.NEGATIVE in manifest.reading and problem.algorithm.weighted is not False:
        return "the graph has a negative weight, which the driver will name"
    return ""


def _why_rounds_are_jobs(options: RunOptions) -> str:
    for flag, value in [
        ("--strategy", options.strategy),
        ("--map-tasks", options.map_tasks),
        ("--pins", options.pins),
        ("--balance", options.balance),
    ]:
        if value:
            return f"{flag} concerns rounds that are jobs"
    return ""


def _why_not_one_task(source: Source, problem: Problem, limits: Limits) -> str:
    if reason := _why_rounds_are_jobs(problem.options):
        return reason
    if problem.options.partitions:
        return "--partitions asks for partitions"
    if not source.can_be_read_again:
        return "the list of vertices could not be read again, if one task gave up"
    if source.look and not task_megabytes_for(source.look.size, problem, limits):
        return "the graph would not fit one task"
    return ""


def _why_tasks_cannot_share(source: Source, options: RunOptions) -> str:
    if source.manifest:
        return ""
    if options.order in ("rcm", "degree"):
        return f"--order {options.order} needs the whole graph in one process"
    if source.look and source.look.unsplittable:
        return source.look.unsplittable
    return ""


def only_read_whole(reason: str) -> InputError:
    """Return the error for input that would have to be in partitions, and that tasks cannot share for this reason."""
    return InputError(f"{reason}; run mrgraph prepare without -r, which reads it whole")


def through_driver(reason: str, source: Source, problem: Problem, limits: Limits) -> Route:
    """Return the route on which the driver reads the input, for this reason."""
    if problem.options.in_memory:
        engine = Choice(MEMORY, _IN_MEMORY)
    else:
        engine = Choice(JOBS, "each partition is a reducer's")
    return _completed(Choice(DRIVER, reason), engine, source, problem, limits)


def _in_one_task(source: Source, problem: Problem, limits: Limits) -> Route:
    engine = Choice(ONE_TASK, "it runs as on one machine, in one job")
    if not source.look:
        reader = Choice(ONE_TASK, "a DataFrame's size shows only once it is copied, so one task tries")
        return _completed(reader, engine, source, problem, limits)
    route = _completed(Choice(ONE_TASK, "the graph should fit one task"), engine, source, problem, limits)
    return replace(route, task_megabytes=task_megabytes_for(source.look.size, problem, limits))


# The filter, the order and the partitions follow from those two.


def _completed(reader: Choice[str], engine: Choice[str], source: Source, problem: Problem, limits: Limits) -> Route:
    options = problem.options
    if engine.value == JOBS and isinstance(problem.algorithm, ListsEdges):
        raise InputError(
            f"{problem.spec.name} lists edges, which needs the whole graph in one process, and {reader.reason}; "
            "run it without -r, or on a URL that fits one task"
        )
    why_all_edges = _why_all_edges(source, problem)
    if reader.value == DRIVER:
        why_all_edges = why_all_edges or _why_driver_keeps_all(source, options)
    filters = Choice(not why_all_edges, why_all_edges or "most edges cannot change the answer")

    order = _order(source, options, _why_name_order(options, engine.value, filters.value))
    by_size = Partitions(
        cost=problem.algorithm.task_cost,
        as_records=not options.is_packed,
        least=SUBGRAPHS_A_NODE * limits.nodes if options.balance else 1,
    )
    return _route_of(reader, filters, order, engine, _partitions(source, options, by_size))


def _why_all_edges(source: Source, problem: Problem) -> str:
    options = problem.options
    if not edge_filter_of(problem.algorithm):
        return "the algorithm needs every edge"
    if options.takes_plain_steps or options.device:
        return "plain steps go along every edge"
    if source.arrangement:
        return "the graph has been read before"
    if source.reading.dedupe:
        return "--dedupe counts the distinct edges"
    if options.order not in (None, "input") or options.balance:
        return "the order depends on every edge"
    return ""


def _why_driver_keeps_all(source: Source, options: RunOptions) -> str:
    if not options.in_memory:
        return "the driver stages the whole graph"
    if options.work_dir:
        return "a checkpoint knows its graph by all the edges"
    if options.verify and not source.can_be_read_again:
        return "--verify needs every edge, and the input can be read only once"
    return ""


def _why_name_order(options: RunOptions, engine: str, filters: bool) -> str:
    if options.balance:
        return ""
    if filters:
        return "what the filter leaves is too little to repay an order"
    if engine != JOBS:
        return _ORDER_DOES_NOT_PAY
    if not options.is_packed:
        return "the papers' strategies keep the order of the names"
    return ""


def _order(source: Source, options: RunOptions, why_name_order: str) -> Choice[str]:
    present = source.arrangement
    if options.order:
        if present and present.order == options.order and not present.has_log:
            return Choice(KEPT, f"the graph is in {present.order} order already")
        return Choice(options.order, "--order says so")
    if present and (present.partitions or present.order != "input"):
        return Choice(KEPT, f"the graph is in {present.order} order already")
    if why_name_order:
        return Choice("input", why_name_order)
    return Choice("auto", "neighbours that share a partition need not be shuffled")


def _partitions(source: Source, options: RunOptions, by_size: Partitions) -> Choice[Partitions]:
    if options.partitions:
        return Choice(replace(by_size, count=options.partitions), "--partitions says so")
    if source.arrangement and source.arrangement.partitions:
        return Choice(replace(by_size, count=source.arrangement.partitions), "the graph was prepared in those")
    return Choice(by_size, "the graph's size decides, where there are several")


def _route_of(
    reader: Choice[str], filters: Choice[bool], order: Choice[str], engine: Choice[str], partitions: Choice[Partitions]
) -> Route:
    reasons = {
        "reader": reader.reason,
        "filter": filters.reason,
        "order": order.reason,
        "engine": engine.reason,
        "partitions": partitions.reason,
    }
    return Route(reader.value, filters.value, order.value, engine.value, partitions.value, reasons)
