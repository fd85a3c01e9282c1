"""Follows one run's route: reads the graph or leaves that to tasks, solves, verifies, and makes the result."""

from __future__ import annotations

import contextlib
import functools
import os
from dataclasses import replace
from typing import TYPE_CHECKING

from mrgraph import progress
from mrgraph.errors import holding_back
from mrgraph.execution import in_memory, loading
from mrgraph.execution.held_graph import HeldGraph
from mrgraph.execution.reporting import Origin, report_of, result_of
from mrgraph.execution.solution import Answer, Solution
from mrgraph.execution.verifying import verify
from mrgraph.execution.warm_start import WarmStart
from mrgraph.formats.given import Kind
from mrgraph.iteration.checkpoint import Workspace
from mrgraph.iteration.loop import Watcher
from mrgraph.results.report import Report, WrongJob
from mrgraph.results.result import Output
from mrgraph.route.needs import need_of
from mrgraph.route.problem import Problem
from mrgraph.route.route import DRIVER, JOBS, KEPT, MEMORY, ONE_TASK, Route
from mrgraph.route.source import Source
from mrgraph.storage.addresses import as_folder
from mrgraph.storage.stores import Stores

if TYPE_CHECKING:  # A run in memory has no time to import the jobs and their runners.
    from mrgraph.execution.task_input import TaskInput
    from mrgraph.mapreduce.chain import JobChain
    from mrgraph.results.parts import PartsFolder
    from mrgraph.runners.base import Runner


class Execution(contextlib.ExitStack):
    """One run. What it has read, copied or parsed outlasts a Setback, so that another route can go on from there."""

    def __init__(
        self,
        source: Source,
        problem: Problem,
        runner: Runner | None,
        workspace: Workspace,
        started: float,
        watch: Watcher | None = None,
        held: HeldGraph | None = None,
    ) -> None:
        """`held` is the graph, if the driver has read it for several runs."""
        super().__init__()
        self._source = source
        self._problem = problem
        self._options = problem.options
        self._runner = runner
        self._stores = runner.stores if runner else Stores()
        self._workspace = workspace
        self._started = started
        self._watch = watch
        self._held = held
        self._warm_start = None
        if self._options.warm_start is not None:
            self._warm_start = WarmStart(self._options.warm_start, self._stores, self._options.thread_count)

    def follow(self, route: Route) -> Output:
        """Return the run's result. Raises a Setback if this route cannot give it."""
        graph = self._read(route) if route.reader == DRIVER else self._task_input
        self._workspace.begin(route, graph)
        parts = self._parts_folder()
        if isinstance(graph, HeldGraph):
            solution = self._solve_held(graph, route)
            origin = Origin(graph.key, graph.inputs, self._stores)
        else:
            solution = self._solve_in_tasks(graph, route, parts)
            origin = Origin(graph.source.key, graph.users_files, self._stores)
        origin.spark = getattr(self._runner, "spark", None)

        answer = solution.answer
        if parts and answer.rows and not answer.is_in_parts:
            with progress.step(f"writing {parts.address}"):
                parts.write_whole(answer.rows, self._stores)
        report = self._report(solution, route)
        self._problem.algorithm.comment(report)
        if self._options.verify and solution.converged:
            held = self._held if self._held and not route.filters else self._read_for_verifying(route)
            report["verified"] = verify(answer, report, held, held.plan_as_a_whole(self._problem))
        if parts:
            parts.finish(self._stores)
        return result_of(answer, report, self._problem, origin)

    def _read(self, route: Route) -> HeldGraph:
        if not self._held:
            buffer = loading.buffer_for(self._problem, route)
            self._held = HeldGraph.read(self._source, self._problem, route, self._stores, buffer, self._warm_start)
        return self._held

    @functools.cached_property
    def _task_input(self) -> TaskInput:
        from mrgraph.execution.task_input import TaskInput

        assert self._runner
        return self.enter_context(TaskInput.of(self._source, self._runner, self._warm_start))

    @functools.cached_property
    def _chain(self) -> JobChain:
        from mrgraph.mapreduce.chain import JobChain

        assert self._runner
        return self.enter_context(JobChain(self._runner, self._workspace))

    def _parts_folder(self) -> PartsFolder | None:
        if not self._options.parts:
            return None
        from mrgraph.results.parts import PartsFolder

        address = as_folder(os.fspath(self._options.parts))
        folder = PartsFolder(address, self._workspace.checkpoint.run, self._problem.digits, self._options.keep_types)
        folder.check(self._stores)
        return folder

    def _solve_held(self, held: HeldGraph, route: Route) -> Solution:
        if route.engine == MEMORY:
            return in_memory.solve(held, self._problem, self._workspace, self._problem.rows_wanted, self._watch)
        from mrgraph.execution import in_jobs

        try:
            return in_jobs.solve_held(held, self._problem, self._chain, self._watch)
        except WrongJob as wrong:
            so_far = Solution(held.shape, held.graph.partitions, Answer(None), wrong.rounds, converged=False)
            wrong.report = self._report(so_far, route)
            raise

    def _solve_in_tasks(self, given: TaskInput, route: Route, parts: PartsFolder | None) -> Solution:
        from mrgraph.execution import in_jobs
        from mrgraph.execution.one_job import OneJob

        chain = self._chain
        if parts and chain.runner.tasks_reach(parts.address):
            chain.will_write(parts.address, parts.needs)
        else:
            parts = None
        if route.engine == JOBS:
            solution = in_jobs.solve_stored(given, self._problem, route, chain, parts, self._watch)
        elif route.reader == ONE_TASK:
            solution = OneJob(given, self._problem, route, chain, parts).solve_input()
        else:
            solution = OneJob(given, self._problem, route, chain, parts).solve_filtered()
        return solution._replace(fields={**solution.fields, "jobs": chain.state.jobs + given.jobs})

    def _report(self, solution: Solution, route: Route) -> Report:
        rounds = [*self._workspace.checkpoint.rounds_before, *solution.rounds]
        return report_of(solution._replace(rounds=rounds), self._problem, route, self._started)

    def _read_for_verifying(self, route: Route) -> HeldGraph:
        """Read every edge into the driver, by none of the route's own means."""
        source = self._source
        if route.reader != DRIVER and self._task_input.copy:  # The DataFrame itself may give other rows each time.
            files = self._task_input.files()
            source = replace(self._task_input.source, kind=Kind.FILES, given=files, paths=files)
        plainly = replace(route, reader=DRIVER, filters=False, order=KEPT, engine=MEMORY)
        buffer = loading.buffer_for(self._problem, plainly)
        if self._held:
            per_vertex = need_of(self._problem, self._options.thread_count).per_vertex
            buffer.reserve("the result", self._held.graph.names.nbytes + per_vertex * self._held.graph.size)
        with progress.step("reading every edge, to verify"), holding_back():  # All this has been said.
            return HeldGraph.read(source, self._problem, plainly, self._stores, buffer, self._warm_start)
