"""The driver's side of a distributed `prepare` (tasks/prepare/): three jobs, with a checkpoint after each."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mrgraph import progress
from mrgraph.arrays import Arrays
from mrgraph.errors import InputError, counted, warn
from mrgraph.formats.reader import summary
from mrgraph.formats.sources import shown_name
from mrgraph.graph.blocks import balanced_bounds
from mrgraph.graph.cover import EdgeCounts
from mrgraph.mapreduce.chain import Finished, JobChain
from mrgraph.mapreduce.state import Built, Numbered, Parsed
from mrgraph.model.plan import Plan
from mrgraph.route.route import Route, Setback
from mrgraph.runners.base import TooLarge
from mrgraph.tasks.prepare.build import BuildParts, BuildStaged, Stage
from mrgraph.tasks.prepare.building import Building
from mrgraph.tasks.prepare.chunks import Chunk
from mrgraph.tasks.prepare.number import MAX_VERTICES, NumberNames
from mrgraph.tasks.prepare.order import OrderByPasses, lists_fit, megabytes_to_order
from mrgraph.tasks.protocol import RoundSummary

_EDGES_A_MAP = 16_000_000
_IDS_A_REDUCER = 250_000_000


def say_what_was_read(parsed: Parsed, vertices: int, edges: int) -> None:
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
    plan = operator.plan
    title = f"{doing} the partitions"
    job = chain.run("staged", title, operator, [inputs], plan.partitions, pins=pins, elsewhere=elsewhere)
    hubs = [hub for found in job.summaries for hub in found.new_hubs]
    if not hubs:
        return job
    progress.say("spreading the edges of %s over the partitions", counted(len(hubs), "hub"))
    return run_staging(chain, doing, replace(operator, plan=replace(plan, hubs=hubs)), inputs, pins, elsewhere)


class Preparer:
    """Takes parsed input to a graph's partitions. Each step is skipped if the run that is resumed has taken it."""

    def __init__(self, chain: JobChain, parsed: Parsed, route: Route) -> None:
        """Number the vertices, after which the graph's partitions are known."""
        assert chain.state.preparation
        self._chain = chain
        self._parsed = parsed
        self._done = chain.state.preparation
        if not self._done.numbered:
            self._done.numbered = self._number(route)
            chain.save({parsed.output, self._done.numbered.output})
        self._numbered = self._done.numbered
        if self._numbered.bounds:
            self.manifest = replace(parsed.manifest, bounds=self._numbered.bounds, order="cluster")
        else:
            self.manifest = replace(parsed.manifest, bounds=self._numbered.name_bounds, order="input")

    @property
    def is_built(self) -> bool:
        return self._done.built is not None

    def _number(self, route: Route) -> Numbered:
        parsed = self._parsed
        has_one_partition = not parsed.first_names
        if has_one_partition or not route.reorders:
            return self._run_numbering(None, 0)
        in_memory = lists_fit(parsed.vertices, parsed.manifest.edges, self._chain.runner.task_megabytes)
        megabytes = megabytes_to_order(parsed.vertices)
        may_give_up = route.order == "auto"
        try:
            return self._run_numbering(OrderByPasses(may_give_up, in_memory), megabytes)
        except TooLarge as error:
            wanted = f"ordering about {parsed.vertices:,} vertices takes a task of {megabytes:,} MB"
            warn("keeping name order, in which rounds may shuffle far more: %s, and %s", wanted, error)
            raise Setback("order", "no task could have the memory to order the vertices") from None

    def _run_numbering(self, order: OrderByPasses | None, megabytes: int) -> Numbered:
        chain = self._chain
        parsed = self._parsed
        ranges = itertools.pairwise([*parsed.first_ranges, len(parsed.first_names) + 1])
        inputs = chain.inputs_for({first: {"end": np.array([end])} for first, end in ranges})
        operator = NumberNames(chain.address(parsed.output), parsed.chunks, parsed.first_names, order)
        if order:
            doing = "numbering and ordering the vertices"
            reducers = 1
        else:
            doing = "numbering the vertices"
            reducers = math.ceil(sum(chunk.names for chunk in parsed.chunks) / _IDS_A_REDUCER)
        job = chain.run("numbered", doing, operator, [inputs], reducers, megabytes=megabytes)
        found = job.summaries[0]
        if found.doubt:
            raise InputError(f"{shown_name(parsed.files[0])}: {found.doubt}")
        if found.name_bounds[-1] > MAX_VERTICES:
            raise InputError(f"there are {found.name_bounds[-1]:,} vertices, and ids have 32 bits")
        if found.why_not:
            progress.say("keeping name order: %s", found.why_not)
        return Numbered(job.output, reducers, found.name_bounds, found.bounds)

    def build(self, address: str | None) -> Built:
        """Write the graph's partitions into the folder at `address`, or else into the chain's own."""
        chain = self._chain
        if not self._done.built:
            building, inputs = self._building(address or self._own_folder())
            job = chain.run(
                "built",
                "building the partitions",
                BuildParts(building),
                [inputs],
                self.manifest.partitions,
                elsewhere=[building.address],
            )
            counts = sum(job.summaries, EdgeCounts())
            self._done.built = Built(replace(self.manifest, edges=counts.edges), building.address, counts)
            chain.save(set())
        self._finish(self._done.built.manifest.edges)
        # A work dir may have been moved since its graph was built.
        return replace(self._done.built, address=address or chain.address(str(chain.state.graph)))

    def build_staged(self, plan: Plan, pins: list[str] | None) -> Finished[RoundSummary]:
        """Build and stage in one job. The graph's parts, in the chain's folder, then have only vertices."""
        building, inputs = self._building(self._own_folder())
        job = run_staging(self._chain, "building and staging", BuildStaged(plan, building), inputs, pins)
        self._finish(sum(found.edges for found in job.summaries))
        return job

    def _own_folder(self) -> str:
        self._chain.state.graph = self._chain.new_output("graph")
        return self._chain.address(self._chain.state.graph)

    def _building(self, address: str) -> tuple[Building, str]:
        """Return what the last job builds from, and that job's input."""
        chain = self._chain
        building = Building(
            self.manifest,
            address,
            numbered=chain.address(self._numbered.output),
            name_bounds=self._numbered.name_bounds,
            parsed=chain.address(self._parsed.output),
            chunks=[chunk.name for chunk in self._parsed.chunks],
        )
        return building, chain.inputs_for(_shares_of_maps(self._parsed.chunks, self._numbered))

    def _finish(self, edges: int) -> None:
        self.manifest = replace(self.manifest, edges=edges)
        say_what_was_read(self._parsed, self.manifest.bounds[-1], edges + self._chain.state.dropped_edges)


def _shares_of_maps(chunks: list[Chunk], numbered: Numbered) -> dict[int, Arrays]:
    """Deal the chunks and the partitions' names out to the map tasks of the last job."""
    rows = []
    ends = [0] * numbered.reducers
    for place, chunk in enumerate(chunks):
        file = place % numbered.reducers
        rows.append([place, file, ends[file], ends[file] + chunk.names])
        ends[file] += chunk.names
    work = np.array([chunk.edges + chunk.names for chunk in chunks])
    maps = min(math.ceil(work.sum() / _EDGES_A_MAP), len(chunks))
    occupied = np.flatnonzero(np.diff(numbered.name_bounds))
    shares = {}
    for task, (start, end) in enumerate(itertools.pairwise(balanced_bounds(work, maps))):
        shares[task] = {"chunks": np.array(rows[start:end]), "partitions": occupied[task::maps]}
    return shares
