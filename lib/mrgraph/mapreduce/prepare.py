"""The driver's side of a distributed `prepare` (tasks/prepare/): three jobs, with a checkpoint after each."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from mrgraph import progress
from mrgraph.arrays import Arrays
from mrgraph.errors import InputError, counted, warn
from mrgraph.formats.reader import summary
from mrgraph.formats.sources import shown_name
from mrgraph.graph.blocks import balanced_bounds
from mrgraph.graph.cover import EdgeCounts
from mrgraph.graph.prepared import Manifest
from mrgraph.mapreduce.chain import Finished, JobChain
from mrgraph.mapreduce.state import Built, EarlierPreparation, Numbered, Parsed, ParsedBefore, Preparation
from mrgraph.model.plan import Plan
from mrgraph.runners.base import TooLarge
from mrgraph.tasks.prepare.build import BuildParts, BuildStaged, Stage
from mrgraph.tasks.prepare.building import FromChunks
from mrgraph.tasks.prepare.chunks import Chunk
from mrgraph.tasks.prepare.number import MAX_VERTICES, NumberNames
from mrgraph.tasks.prepare.order import OrderByPasses, lists_fit, megabytes_to_order
from mrgraph.tasks.prepare.version_4 import FromLists
from mrgraph.tasks.protocol import RoundSummary

_EDGES_A_MAP = 16_000_000
_IDS_A_REDUCER = 250_000_000


def check_resumed_order(chain: JobChain, manifest: Manifest) -> None:
    """The order is not in a checkpoint's identity, since version 1 knew only one."""
    if chain.runner.options.order == "input" and manifest.order != "input":
        raise InputError(
            f"{chain.runner.options.work_dir}: this work dir is from a run in another order; use a new --work-dir"
        )


def say_what_was_read(parsed: Parsed | ParsedBefore, vertices: int, edges: int) -> None:
    progress.say("%s", summary(parsed.files, parsed.notes, parsed.manifest.reading["undirected"], vertices, edges))


def run_staging(
    chain: JobChain,
    doing: str,
    operator: BuildStaged | Stage,
    inputs: str,
    pins: list[str] | None,
    elsewhere: Sequence[str] = (),
) -> Finished[RoundSummary]:
    """Run a job that stages the partitions. If it finds hubs, which all of them must know, it is run once more."""
    plan, title = operator.plan, f"{doing} the partitions"
    job = chain.run("staged", title, operator, [inputs], plan.partitions, pins=pins, elsewhere=elsewhere)
    if not (hubs := [hub for found in job.summaries for hub in found.new_hubs]):
        return job
    progress.say("spreading the edges of %s over the partitions", counted(len(hubs), "hub"))
    return run_staging(chain, doing, replace(operator, plan=replace(plan, hubs=hubs)), inputs, pins, elsewhere)


class Preparer(ABC):
    """Making one runs every job but the last, after which the graph's partitions are known.

    Each step is skipped if the run that is resumed has taken it.
    """

    chain: JobChain
    done: Preparation | EarlierPreparation
    manifest: Manifest

    @abstractmethod
    def _building(self, address: str) -> tuple[FromChunks | FromLists, str]:
        """Return what the last job builds from, and that job's input."""

    def _own_folder(self) -> str:
        self.chain.state.graph = self.chain.new_output("graph")
        return self.chain.address(self.chain.state.graph)

    def build(self, address: str | None) -> Built:
        """Write the graph's partitions into the folder at `address`, or else into the chain's own."""
        if not self.done.built:
            building, inputs = self._building(address or self._own_folder())
            operator, partitions, graph = BuildParts(building), self.manifest.partitions, [building.address]
            job = self.chain.run("built", "building the partitions", operator, [inputs], partitions, elsewhere=graph)
            counts = sum(job.summaries, EdgeCounts())
            self.done.built = Built(replace(self.manifest, edges=counts.edges), building.address, counts)
            self.chain.save(set())
        self._finish(self.done.built.manifest.edges)
        # A work dir may have been moved since its graph was built.
        return replace(self.done.built, address=address or self.chain.address(str(self.chain.state.graph)))

    def build_staged(self, plan: Plan, pins: list[str] | None) -> Finished[RoundSummary]:
        """Build and stage in one job. The graph's parts, in the chain's folder, then have only vertices."""
        building, inputs = self._building(self._own_folder())
        job = run_staging(self.chain, "building and staging", BuildStaged(plan, building), inputs, pins)
        self._finish(sum(found.edges for found in job.summaries))
        return job

    def _finish(self, edges: int) -> None:
        self.manifest = replace(self.manifest, edges=edges)
        assert self.done.parsed
        say_what_was_read(self.done.parsed, self.manifest.bounds[-1], edges + self.chain.state.dropped_edges)


class ChunkPreparer(Preparer):
    done: Preparation

    def __init__(self, chain: JobChain, parse: Callable[[], Parsed]) -> None:
        order = chain.runner.options.order
        if order not in (None, "auto", "cluster", "input"):
            raise InputError(f"--order {order} needs the whole graph in one process; run mrgraph prepare without -r")
        self.chain, parsed = chain, parse()
        assert chain.state.preparation
        self.done = chain.state.preparation
        if not (numbered := self.done.numbered):
            self.done.numbered = numbered = self._number(parsed)
            chain.save({parsed.output, numbered.output})
        bounds, order = (numbered.bounds, "cluster") if numbered.bounds else (numbered.name_bounds, "input")
        self.manifest = replace(parsed.manifest, bounds=bounds, order=order)
        check_resumed_order(chain, self.manifest)

    def _number(self, parsed: Parsed) -> Numbered:
        options = self.chain.runner.options
        by_default = options.is_packed and not parsed.is_filtered
        if parsed.first_names and options.order != "input" and (options.order or by_default):
            in_memory = lists_fit(parsed.vertices, parsed.manifest.edges, self.chain.runner.task_megabytes)
            megabytes = megabytes_to_order(parsed.vertices)
            try:
                return self._run_numbering(parsed, OrderByPasses(options.order != "cluster", in_memory), megabytes)
            except TooLarge as error:
                wanted = f"ordering about {parsed.vertices:,} vertices takes a task of {megabytes:,} MB"
                warn("keeping name order, in which rounds may shuffle far more: %s, and %s", wanted, error)
        return self._run_numbering(parsed, None, 0)

    def _run_numbering(self, parsed: Parsed, order: OrderByPasses | None, megabytes: int) -> Numbered:
        chain, ends = self.chain, itertools.pairwise([*parsed.first_ranges, len(parsed.first_names) + 1])
        inputs = chain.inputs_for({first: {"end": np.array([end])} for first, end in ends})
        operator = NumberNames(chain.address(parsed.output), parsed.chunks, parsed.first_names, order)
        reducers = 1 if order else math.ceil(sum(chunk.names for chunk in parsed.chunks) / _IDS_A_REDUCER)
        doing = "numbering and ordering the vertices" if order else "numbering the vertices"
        job = chain.run("numbered", doing, operator, [inputs], reducers, megabytes=megabytes)
        found = job.summaries[0]
        if found.doubt:
            raise InputError(f"{shown_name(parsed.files[0])}: {found.doubt}")
        if found.name_bounds[-1] > MAX_VERTICES:
            raise InputError(f"there are {found.name_bounds[-1]:,} vertices, and ids have 32 bits")
        if found.why_not:
            progress.say("keeping name order: %s", found.why_not)
        return Numbered(job.output, reducers, found.name_bounds, found.bounds)

    def _building(self, address: str) -> tuple[FromChunks, str]:
        chain, parsed, numbered = self.chain, self.done.parsed, self.done.numbered
        assert parsed and numbered
        names = chain.address(numbered.output), numbered.name_bounds
        chunks = chain.address(parsed.output), [chunk.name for chunk in parsed.chunks]
        inputs = chain.inputs_for(_shares_of_maps(parsed.chunks, numbered))
        return FromChunks(self.manifest, address, *names, *chunks), inputs


def _shares_of_maps(chunks: list[Chunk], numbered: Numbered) -> dict[int, Arrays]:
    """Deal the chunks and the partitions' names out to the map tasks of the last job."""
    rows, ends = [], [0] * numbered.reducers
    for place, chunk in enumerate(chunks):
        file = place % numbered.reducers
        rows.append([place, file, ends[file], ends[file] + chunk.names])
        ends[file] += chunk.names
    work = np.array([chunk.edges + chunk.names for chunk in chunks])
    maps = min(math.ceil(work.sum() / _EDGES_A_MAP), len(chunks))
    occupied = np.flatnonzero(np.diff(numbered.name_bounds))
    shares = enumerate(itertools.pairwise(balanced_bounds(work, maps)))
    return {at: {"chunks": np.array(rows[start:end]), "partitions": occupied[at::maps]} for at, (start, end) in shares}
