"""Rounds as MapReduce jobs. The driver reads the tasks' stats, and no values until the run is over."""

import functools
import tempfile
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from mrgraph import arrays, progress
from mrgraph.arrays import Array, Arrays
from mrgraph.graph.blocks import Block
from mrgraph.graph.edges import Edges
from mrgraph.graph.graph import Graph
from mrgraph.graph.names import Names
from mrgraph.iteration import balance
from mrgraph.mapreduce.chain import Finished, JobChain
from mrgraph.mapreduce.counting import counted_round
from mrgraph.mapreduce.rounds import RoundJobs
from mrgraph.model.method import Aggregates, State
from mrgraph.model.plan import Plan
from mrgraph.results.report import MoveRecord, Round
from mrgraph.runners import pinning
from mrgraph.tasks import node_cache, patches, wire
from mrgraph.tasks.job_classes import strategy_class
from mrgraph.tasks.mirror_table import new_hubs
from mrgraph.tasks.protocol import Miscount, RoundOperator, RoundSummary, StateFiles, TaskStats
from mrgraph.tasks.staging import Staged, vertex_arrays
from mrgraph.tasks.task import side_name

RoundStats = list[TaskStats[RoundSummary]]


def _vertices_of(graph: Graph, partition: int, warm: Array | None) -> Arrays:
    """Return what staging needs to know of a partition's vertices."""
    part = graph.part(partition)
    edge_count = sum(block.edge_count for block in part.blocks)
    vertices = vertex_arrays(part.out_weight, part.name_rank, edge_count)
    if warm is not None:
        vertices["warm"] = warm[part.first : part.first + len(part.names)]
    return vertices


class JobEngine:
    """The engine whose rounds are MapReduce jobs. All that it knows between them is in the chain's state."""

    def __init__(self, chain: JobChain, plan: Plan, names: Names | None) -> None:
        self.chain = chain
        self.state = chain.state
        self.plan = plan
        self.job = strategy_class(plan)
        self._round = RoundJobs(chain, plan, names)
        if self.job.combines_early:
            plan.check_combines_early()
        runner = chain.runner
        options = chain.runner.options
        wants_pins = self.job.keeps_table or options.balance or bool(options.pins)
        self._is_pinned = wants_pins and options.pin and runner.pins_reducers
        self.pins = pinning.first_pins(runner, plan.partitions, self.state.pins) if self._is_pinned else None

    @property
    def is_staged(self) -> bool:
        return self.state.input is not None

    @property
    def _aggregates(self) -> Aggregates:
        return self.chain.workspace.decoded(self.plan.method.aggregates_type, self.state.aggregates)

    def begin(self, staged: str, task_stats: RoundStats) -> None:
        """Take the output of staging as the first round's input."""
        self.state.staged = staged
        self.state.files = {}
        self.state.edges = {stats.partition: stats.summary.edges for stats in task_stats}
        aggregates = self.plan.method.first_aggregates([stats.summary.totals for stats in task_stats])
        self._go_on_from(staged, task_stats, aggregates)
        self._pin_where_they_ran(task_stats)
        self.save()

    @progress.step("staging the partitions")
    def stage(self, graph: Graph, warm: Array | None) -> None:
        """Stage a graph that this process holds."""
        plan = self.plan
        vertices = {partition: _vertices_of(graph, partition, warm) for partition in plan.occupied}
        pieces = self._split(graph, plan)
        hubs = []
        for partition in plan.occupied:
            hubs += new_hubs(plan, partition, map(Edges.from_arrays, pieces[partition]))
        if hubs:
            pieces.clear()  # That frees them before the new ones are made.
            plan = replace(plan, hubs=hubs)
            pieces = self._split(graph, plan)

        def assembled(partition: int) -> Staged:
            staged = self.job.assemble(plan, partition, vertices[partition], pieces.pop(partition, []))
            return staged._replace(summary=replace(staged.summary, edges=int(vertices[partition]["edges"][0])))

        self.upload(assembled)

    def upload(self, staged: Callable[[int], Staged]) -> None:
        """Begin from partitions that this process stages, one at a time."""
        with self.chain.uploading("staged") as (name, folder):
            task_stats = [self._write_staged(folder, partition, staged(partition)) for partition in self.plan.occupied]
        self.begin(name, task_stats)

    def _write_staged(self, folder: Path, partition: int, staged: Staged) -> TaskStats[RoundSummary]:
        """Write a partition's files as its staging task would, and return that task's stats."""
        with open(folder / f"part-{partition:05d}", "wb") as file:
            file.writelines(wire.lines(staged.records, self.plan.partitions))
        stats = TaskStats(partition, staged.summary)
        for kind, contents in staged.state.items():
            data = arrays.dumps(contents)
            (folder / side_name(kind, partition)).write_bytes(data)
            stats.digests[kind] = node_cache.digest(data)
        return stats

    def _split(self, graph: Graph, plan: Plan) -> dict[int, list[Arrays]]:
        """Return the pieces that each partition is assembled from."""
        pieces = defaultdict(list)
        for partition in plan.occupied:
            chunks = map(Block.edges, graph.part(partition).blocks)
            for receiver, piece in self.job.split(plan, partition, chunks):
                pieces[receiver].append(piece)
        return pieces

    def _go_on_from(self, output: str, task_stats: RoundStats, aggregates: Aggregates) -> None:
        """Make a job's output the next round's input, and forget the files that no round will read again."""
        state = self.state
        state.input = output
        state.aggregates = asdict(aggregates)
        for kind in task_stats[0].digests:
            digests = {stats.partition: stats.digests[kind] for stats in task_stats}
            patched = {stats.partition: stats.patches[kind] for stats in task_stats if kind in stats.patches}
            most = max((of_part.count for of_part in patched.values()), default=0)
            earlier = state.files[kind].jobs[-most:] if most else []
            state.files[kind] = StateFiles(output, digests, patched, earlier)
        state.files = {
            kind: files for kind, files in state.files.items() if self.plan.method.needs_file(kind, aggregates)
        }

    def step(self) -> Round:
        """Run one round, which is a job for each of the strategy's phases."""
        plan = self.plan
        state = self.state
        last = self._aggregates
        jobs: list[Finished[RoundSummary]] = []
        inputs = [str(name) for name in dict.fromkeys([state.input, *self._reread()])]
        for phase in range(1, self.job.phases + 1):
            operator = RoundOperator(plan, state.files, state.aggregates, self._round.number, phase)
            finished = self._round.run(
                operator,
                self.job.phases,
                inputs,
                plan.partitions,
                self._round.jobconf({}),
                self.job.sends_little,
                self.pins,
            )
            self._round.check_vertices(self._miscounts(finished.task_stats))
            jobs.append(finished)
            inputs = [finished.output]
        aggregated = plan.method.aggregate(last, [summary.totals for summary in finished.summaries])
        record = counted_round(aggregated, jobs)
        if self.chain.runner.is_cluster:
            self._follow_reducers(record, finished.task_stats)
        self._go_on_from(finished.output, finished.task_stats, aggregated.aggregates)
        return record

    def _miscounts(self, task_stats: RoundStats) -> list[Miscount]:
        """Return the vertices that a job has lost or repeated. A partition that got no record has no stats."""
        found = {stats.partition: stats.summary.miscounts for stats in task_stats}
        bounds = self.plan.bounds
        miscounts = []
        for partition in self.plan.occupied:
            first, end = bounds[partition : partition + 2]
            miscounts += found.get(partition, [Miscount(is_lost=True, count=end - first, first=first)])
        return miscounts

    def _reread(self) -> list[str | None]:
        """Return the outputs that every round reads, beside the last round's."""
        return [self.state.staged] if self.job.rereads_graph else []

    def _follow_reducers(self, record: Round, task_stats: RoundStats) -> None:
        """Record where a round's reducers ran, and settle where the next ones will."""
        hosts = {stats.partition: stats.host for stats in task_stats}
        record["hosts"] = [hosts.get(partition) for partition in range(self.plan.partitions)]
        self._pin_where_they_ran(task_stats)
        if self.pins and self.chain.runner.options.balance:
            record["moves"] = self._rebalance(self.pins, hosts, task_stats)

    def _pin_where_they_ran(self, task_stats: RoundStats) -> None:
        """Pin each partition to the host of its last reducer. What the driver has staged has had none."""
        hosts = {stats.partition: stats.host for stats in task_stats if stats.host}
        if self._is_pinned and hosts:
            self.pins = self.state.pins = pinning.following(hosts, self.pins, self.plan.partitions)

    def _rebalance(self, pins: list[str], hosts: dict[int, str], task_stats: RoundStats) -> list[MoveRecord]:
        """Move partitions between rounds, by their pins. A running task cannot give work away."""
        seconds = {stats.partition: stats.seconds for stats in task_stats}
        edges = self.state.edges
        costs = {partition: count + 1 for partition, count in edges.items()}
        moves = balance.moves_between_nodes(hosts, seconds, costs)
        for move in moves:
            pins[move.subgraph] = move.receiver
            progress.say("partition %d moves from %s to %s", *move)
        return [balance.described(move, edges[move.subgraph]) for move in moves]

    def save(self) -> None:
        holding_state = {job for files in self.state.files.values() for job in files.jobs}
        self.chain.save({self.state.input, *self._reread(), *holding_state})

    @progress.step("fetching the values")
    def columns(self) -> Sequence[Array]:
        with tempfile.TemporaryDirectory(dir=self.chain.runner.scratch) as scratch:

            @functools.cache
            def downloaded(kind: str, job: str) -> Path:
                files = [f"{self.chain.address(job)}/{side_name(kind, partition)}" for partition in self.plan.occupied]
                folder = Path(scratch, job)
                folder.mkdir(exist_ok=True)
                self.chain.storage.get(files, folder)
                return folder

            def fetch(partition: int, kind: str) -> Arrays:
                def read(job: str) -> bytes:
                    return (downloaded(kind, job) / side_name(kind, partition)).read_bytes()

                address = f"a file in {self.chain.folder}"
                return arrays.loads(patches.whole_file(self.state.files[kind], partition, read, address))

            parts = []
            for partition in self.plan.occupied:
                state = State(self.state.files, functools.partial(fetch, partition))
                parts.append(self.plan.result(partition, state, self._aggregates))
            return [np.concatenate(pieces) for pieces in zip(*parts, strict=True)]

    def report(self) -> Mapping[str, Any]:
        return {**self.chain.report(), **self.plan.method.report(self._aggregates)}
