"""Rounds of a user's plain MRJob. It knows nothing of stats, so the driver holds the ranks and does the sums itself."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from mrgraph import progress
from mrgraph.arrays import Array
from mrgraph.errors import InputError
from mrgraph.graph.adjacency import Adjacency
from mrgraph.graph.edges import Edges
from mrgraph.graph.graph import Graph
from mrgraph.mapreduce.chain import Finished, JobChain
from mrgraph.mapreduce.counting import counted_round
from mrgraph.mapreduce.rounds import RoundJobs
from mrgraph.model import operations
from mrgraph.model.plan import Plan
from mrgraph.model.users_job import PlainStep
from mrgraph.results.report import Round
from mrgraph.runners.base import count_in
from mrgraph.tasks.plain import LINES, RANKS, PlainOperator, PlainVertex, line_of
from mrgraph.tasks.protocol import Miscount, RoundSummary
from mrgraph.tasks.task import side_name

_REDUCE_TASKS = ("mapreduce.job.reduces", "mapred.reduce.tasks")
_SORTING_VALUES = {"stream.num.map.output.key.fields": "2"}


class PlainEngine:
    """A round is one job for each of the user's steps. All that outlasts it is the last job's output."""

    def __init__(self, chain: JobChain, plan: Plan, graph: Graph, warm: Array | None) -> None:
        if plan.weighted or plan.seeds:
            raise InputError(
                f"{plan.strategy} is a plain MRJob, and so is told of no {'weights' if plan.weighted else 'seeds'}; "
                "for those, derive it from mrgraph.strategy.Strategy"
            )
        assert plan.users_job
        self._chain = chain
        self._state = chain.state
        self._plan = plan
        self._job = plan.users_job
        self._round = RoundJobs(chain, plan, graph.names)
        self._names = graph.names.strings()
        self._ids = {name: vertex for vertex, name in enumerate(self._names)}
        self._vertices = plan.vertices(0, graph.out_weight)
        if self._state.input:
            self._ranks = self._ranks_in(self._state.input)
        else:
            self._ranks = operations.start(plan.program, self._vertices, warm)
            self._stage(graph)

    @progress.step("staging the partitions")
    def _stage(self, graph: Graph) -> None:
        """Write the first round's input as a round would leave it, with a file for each partition."""
        plan = self._plan
        names = self._names
        ranks = self._ranks.tolist()
        lists = Adjacency.by_target(Edges.joined(graph.edge_chunks()), graph.size)
        starts = lists.offsets.tolist()
        with self._chain.uploading("staged") as (output, folder):
            for partition in plan.occupied:
                written = []
                with open(folder / f"part-{partition:05d}", "wb") as file:
                    for vertex in range(*plan.bounds[partition : partition + 2]):
                        targets = lists.targets[starts[vertex] : starts[vertex + 1]].tolist()
                        file.write(line_of(names[vertex], ranks[vertex], [names[target] for target in targets]))
                        written.append(PlainVertex(names[vertex], ranks[vertex], len(targets)))
                (folder / side_name(RANKS, partition)).write_text(json.dumps(written))
        totals = operations.measure(plan.program, self._ranks, self._ranks, self._vertices)
        self._state.input = output
        self._state.aggregates = asdict(plan.method.first_aggregates([totals]))
        self.save()

    def step(self) -> Round:
        plan = self._plan
        state = self._state
        last = self._chain.workspace.decoded(plan.method.aggregates_type, state.aggregates)
        told = {
            "mrgraph.vertices": str(len(self._names)),
            "mrgraph.damping": repr(plan.spec.parameters["damping"]),
            "mrgraph.dangling": repr(last.totals["dangling"]),
        }
        jobs: list[Finished[RoundSummary]] = []
        output = str(state.input)
        for phase, step in enumerate(self._job.steps, 1):
            jobs.append(self._run_step(phase, step, output, told))
            output = jobs[-1].output
        ranks = self._ranks_in(output)
        totals = operations.measure(plan.program, self._ranks, ranks, self._vertices)
        aggregated = plan.method.aggregate(last, [totals])
        self._ranks = ranks
        state.input = output
        state.aggregates = asdict(aggregated.aggregates)
        return self._with_what_only_we_know(counted_round(aggregated, jobs), jobs)

    def _run_step(self, phase: int, step: PlainStep, source: str, told: dict[str, str]) -> Finished[RoundSummary]:
        jobconf = self._round.jobconf(step.jobconf) | told
        if self._job.sorts_values:
            jobconf |= _SORTING_VALUES
        reducers = 0
        if step.has_reducer:
            reducers = count_in(jobconf, *_REDUCE_TASKS) or self._plan.partitions
        operator = PlainOperator(self._plan, {}, {}, self._round.number, phase)
        finished = self._round.run(operator, len(self._job.steps), [source], reducers, jobconf)
        if not any(summary.totals[LINES] for summary in finished.summaries):
            self._round.check_vertices([Miscount(is_lost=True, count=len(self._names), first=0)])
        return finished

    def _with_what_only_we_know(self, record: Round, jobs: list[Finished[RoundSummary]]) -> Round:
        shuffling = [job for job in jobs if job.reducers]
        for job in shuffling:  # Its records are opaque, but one for each vertex is needed to carry the graph.
            record["messages"] += max(sum(stats.records for stats in job.task_stats) - len(self._names), 0)
        if shuffling and self._chain.runner.is_cluster:
            hosts = {stats.partition: stats.host for stats in shuffling[-1].task_stats}
            record["hosts"] = [hosts.get(reducer) for reducer in range(shuffling[-1].reducers)]
        return record

    def _ranks_in(self, output: str) -> Array:
        """Return the ranks in a round's output by id, having checked that it still holds the graph."""
        files = self._chain.storage.read_all(self._chain.address(output), f"_{RANKS}-")
        written = [PlainVertex(*fields) for file in files for fields in json.loads(file)]
        if unknown := [vertex.name for vertex in written if vertex.name not in self._ids]:
            raise self._round.wrong(f"writes a vertex that the graph does not have: {min(unknown)!r}")
        ids = np.array([self._ids[vertex.name] for vertex in written], np.uint32)
        self._round.check_vertices(Miscount.among(ids, 0, len(self._names)))
        in_order = [written[place] for place in np.argsort(ids).tolist()]
        for vertex, links in zip(in_order, self._vertices.out_weight.tolist(), strict=True):
            if vertex.links != links:
                raise self._round.wrong(
                    f"changes the graph: {vertex.name!r} has {vertex.links} links, and had {links:.0f}"
                )
        return np.array([vertex.rank for vertex in in_order], float)

    def save(self) -> None:
        self._chain.save({self._state.input})

    def columns(self) -> Sequence[Array]:
        return [self._ranks]

    def report(self) -> Mapping[str, Any]:
        return self._chain.report()
