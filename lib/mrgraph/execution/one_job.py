"""The routes on which one task does all the rounds. This is the driver's side, and one_task.py is the task's."""

import json
import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mrgraph import arrays, progress
from mrgraph.errors import InputError, holding_back, warn
from mrgraph.execution.collecting import Collection
from mrgraph.execution.one_task import Attempt, OneTask, OneTaskOnChunks, options_for_task, readings_as_arrays
from mrgraph.execution.solution import Shape, Solution
from mrgraph.execution.task_input import TaskInput
from mrgraph.formats import sources
from mrgraph.formats.options import ReadOptions
from mrgraph.mapreduce.chain import Finished, JobChain
from mrgraph.mapreduce.parsing import SPLITS, parsed_input
from mrgraph.mapreduce.prepare import say_what_was_read
from mrgraph.model.abilities import HasOwnSolver
from mrgraph.model.plan import AlgorithmSpec
from mrgraph.results.parts import PartsFolder
from mrgraph.results.report import Round
from mrgraph.route import sizing
from mrgraph.route.needs import task_megabytes_for
from mrgraph.route.problem import Problem
from mrgraph.route.route import Route, Setback
from mrgraph.route.source import FirstLook, GraphSize
from mrgraph.runners.base import TooLarge
from mrgraph.storage.addresses import base_name, is_remote
from mrgraph.tasks.collect import Destination

# A second attempt beside the only one would gain nothing.
_JOBCONF: dict[str, str | int] = {**SPLITS, "mapreduce.map.speculative": "false"}


class OneJob:
    """Runs the job of that task. It raises a Setback if the run has to go on in partitions."""

    def __init__(
        self, given: TaskInput, problem: Problem, route: Route, chain: JobChain, parts: PartsFolder | None
    ) -> None:
        self._given = given
        self._problem = problem
        self._route = route
        self._chain = chain
        self._runner = chain.runner
        self._collection = Collection(chain, [0], problem, parts)
        self._originals: dict[str, str] = {}  # For each file that was copied for the task, this is the user's own.

    def solve_input(self) -> Solution:
        """Have the task read the input too."""
        given = self._given
        if not given.copy:
            assert given.source.look
            return self._solve_files(given.source.look, self._route.task_megabytes)
        if given.copy.files is None:
            return self._solve_while_copying()
        with holding_back():  # The task will warn of the same things.
            look = sizing.first_look(given.files(), given.reading, self._runner.stores)
        return self._solve_files(look, self._megabytes_for(look.size, "the graph would not fit one task"))

    def solve_filtered(self) -> Solution:
        """Have many tasks read and filter the input, and one task take what they leave."""
        given = self._given
        chain = self._chain
        parsed = parsed_input(chain, given.files(), given.reading, self._route, self._problem.spec)
        # Filtered once more, the graph has about an edge for each vertex.
        size = GraphSize(parsed.vertices, parsed.name_bytes, parsed.vertices, parsed.manifest.weighted)
        megabytes = self._megabytes_for(size, "the names would not fit one task")
        operator = OneTaskOnChunks(
            *self._operands(megabytes),
            part_count=self._route.partitions.count,
            manifest=parsed.manifest,
            first_file=parsed.files[0],
        )
        chunks = [chain.address(f"{parsed.output}/{chunk.name}") for chunk in parsed.chunks]
        progress.say("what is left of the graph should fit one task, which runs it as one machine would")
        solution = self._run("one task", operator, chunks, used=[], kept=parsed.output)
        shape = solution.shape._replace(edges=parsed.manifest.edges + chain.state.dropped_edges)
        say_what_was_read(parsed, shape.vertices, shape.edges)
        return solution._replace(shape=shape)

    def _solve_files(self, look: FirstLook, megabytes: int) -> Solution:
        given = self._given
        self._chain.needs += look.packages
        if self._runner.installs_packages and not given.manifest:
            with holding_back():
                self._chain.needs += sizing.packages_for_all(look.files, given.reading, self._runner.stores)
        operator, vertex_files = self._reading_task(megabytes)
        progress.say("the graph should fit one task, which runs it as one machine would")
        return self._run("one task", operator, given.files(), used=[*look.files, *vertex_files])

    def _solve_while_copying(self) -> Solution:
        copy = self._given.copy
        assert copy
        operator, vertex_files = self._reading_task(self._runner.most_task_megabytes())
        operator.is_sized = False
        doing = "copying the DataFrame, and running it in one task if it fits"
        return self._run(doing, operator, [], used=[copy.folder, *vertex_files], upstream=copy.as_upstream)

    def _megabytes_for(self, size: GraphSize, if_too_large: str) -> int:
        """Return what the task should ask for, now that a job has shown the graph's size."""
        megabytes = task_megabytes_for(size, self._problem, self._runner.limits(with_memory=True))
        if not megabytes:
            raise Setback("engine", if_too_large)
        return megabytes

    def _operands(self, megabytes: int) -> tuple[AlgorithmSpec, dict[str, Any], Route, int, Destination]:
        problem = self._problem
        return problem.spec, options_for_task(problem.options), self._route, megabytes, self._collection.destination

    def _reading_task(self, megabytes: int) -> tuple[OneTask, list[str]]:
        """Return the operator that reads the input, and any files of vertices that it reads where they lie."""
        reading = self._given.reading
        address = None
        vertex_files: list[str] = []
        if reading.file_of_vertices:
            address, vertex_files = self._within_reach(reading.file_of_vertices)
        if reading.names:
            for_task = replace(reading, names=address, vertices=None)
        else:
            for_task = replace(reading, vertices=address)
        seeds = self._problem.seeds
        operator = OneTask(
            *self._operands(megabytes),
            reading=for_task.as_json(),
            given=self._uploaded(reading),
            seed_file=seeds.file if seeds else None,
        )
        return operator, vertex_files

    def _within_reach(self, address: str) -> tuple[str, list[str]]:
        """Return an address at which the task finds what is at this one, and the files there unless they are copies."""
        stores = self._runner.stores
        files = sources.expand([address], stores)
        if self._runner.tasks_read(address):
            return address, files
        with self._chain.uploading("vertices") as (name, folder):
            uploaded = self._chain.address(name)
            for place, file in enumerate(files):
                copy = f"{place:05d}-{base_name(file)}"
                stores[file].get([file], folder)
                (folder / base_name(file)).rename(folder / copy)
                self._originals[f"{uploaded}/{copy}"] = file if is_remote(file) else os.path.normpath(file)
        return uploaded, []

    def _uploaded(self, reading: ReadOptions) -> str | None:
        """Return the address of a file with what the user gave by name, if there is any."""
        by_name: arrays.Arrays = {}
        if seeds := self._problem.seeds:
            by_name |= readings_as_arrays("seeds", seeds.readings)
        if warm_start := self._given.warm_start:
            by_name |= readings_as_arrays("ranks", warm_start.held_whole().readings)
        if reading.vertex_list is not None:
            from mrgraph.formats.tables.named_values import vertices_as_json

            by_name["vertices"] = np.frombuffer(vertices_as_json(reading.vertex_list), np.uint8)
        if not by_name:
            return None
        with self._chain.uploading("given") as (name, folder):
            Path(folder, "arrays").write_bytes(arrays.dumps(by_name))
        return self._chain.address(f"{name}/arrays")

    def _run(
        self,
        doing: str,
        operator: OneTask,
        paths: Sequence[str],
        used: list[str],
        upstream: Callable[[Any], Any] | None = None,
        kept: str | None = None,
    ) -> Solution:
        """Run the job. `used` are the addresses that the task reads, and `kept` an output that a checkpoint needs."""
        chain = self._chain
        with chain.uploading("input") as (name, folder):
            Path(folder, "part-00000").write_text(json.dumps(list(paths)) + "\n")
        try:
            job = chain.run(
                "whole",
                doing,
                operator,
                [chain.address(name)],
                0,
                jobconf=_JOBCONF,
                elsewhere=[*used, *operator.destination.folders],
                megabytes=operator.megabytes,
                upstream=upstream,
            )
        except TooLarge as error:
            warn("going on in partitions, since one task did not finish: %s", error)
            raise self._setback("one task ran out of memory") from None

        [attempt] = job.summaries
        if upstream and self._given.copy:
            self._given.copy.files = attempt.paths
        if reason := self._why_partitions_do_better(attempt):
            progress.say("%s, so the run goes on in partitions", reason)
            raise self._setback(reason)
        self._relay(attempt)
        solution = self._solution(job, operator.part_count or 1)
        chain.save({kept})
        return solution

    def _why_partitions_do_better(self, attempt: Attempt) -> str:
        options = self._problem.options
        if attempt.bad_input:
            return ""
        if not attempt.solved:
            return "the graph does not fit one task after all"
        # Any other algorithm runs the same method there, and partitions could only add rounds.
        ran_own_solver = isinstance(self._problem.algorithm, HasOwnSolver) and not options.takes_plain_steps
        if ran_own_solver and options.max_rounds and not attempt.solved.converged:
            return "one task takes more rounds than --max-rounds allows"
        return ""

    def _setback(self, reason: str) -> Setback:
        if parts := self._collection.destination.parts:
            parts.clear(self._runner.stores)
        return Setback("engine", reason)

    def _relay(self, attempt: Attempt) -> None:
        """Say what the task has, as if this process had read the graph."""
        for line in attempt.said:
            say = warn if line.is_warning else progress.say
            say("%s", self._with_users_files(line.text))
        if attempt.bad_input:
            raise InputError(self._with_users_files(attempt.bad_input))

    def _with_users_files(self, text: str) -> str:
        for copy, file in self._originals.items():
            text = text.replace(copy, file)
        return text

    def _solution(self, job: Finished[Attempt], partitions: int) -> Solution:
        [attempt] = job.summaries
        solved = attempt.solved
        assert solved
        for record in solved.rounds:
            self._add_job_to(record, job, partitions, is_last=record is solved.rounds[-1])
        shape = Shape(solved.bounds, False, solved.edges, solved.order, {})
        answer = self._collection.answer_in(job.output)
        fields = {**solved.fields, "jobs": self._chain.state.jobs}
        return Solution(shape, partitions, answer, solved.rounds, solved.converged, fields)

    def _add_job_to(self, record: Round, job: Finished[Attempt], partitions: int, is_last: bool) -> None:
        """Note the job in a round. It counts once, with the last round, so that sums over the rounds are right."""
        measured = job.measured
        record["map_tasks"] = 1
        if self._runner.is_cluster:
            record["hosts"] = [job.task_stats[0].host] * partitions
        if measured.seconds is not None:
            record["job_seconds"] = measured.seconds if is_last else 0.0
        if measured.counters is not None:
            record["counters"] = measured.counters if is_last else {}
