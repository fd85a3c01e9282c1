"""The driver's side of a distributed `prepare` (tasks/prepare/): up to six jobs, with a checkpoint after each."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from mrgraph import progress
from mrgraph.arrays import groups_of, offsets_of
from mrgraph.errors import InputError, counted, warn
from mrgraph.formats.options import ReadOptions
from mrgraph.formats.reader import summary
from mrgraph.graph.blocks import balanced_bounds
from mrgraph.graph.cover import EdgeCounts
from mrgraph.graph.names import Names, name_key
from mrgraph.graph.partitions import FULL_EDGES, FULL_VERTICES
from mrgraph.graph.prepared import Manifest
from mrgraph.mapreduce.chain import Finished, JobChain
from mrgraph.mapreduce.state import Built, Listed, Ordered, Parsed, Preparation
from mrgraph.mapreduce.text_inputs import FIRST_BYTES, TextInputs
from mrgraph.model.plan import Plan
from mrgraph.runners.base import TooLarge
from mrgraph.tasks.prepare.build import Building, BuildParts, BuildStaged
from mrgraph.tasks.prepare.number import JoinIds, NumberNames
from mrgraph.tasks.prepare.order import ListFiles, ListNeighbours, OrderByPasses, Renumbering, megabytes_to_order
from mrgraph.tasks.prepare.parse import ParsedSplit, ParseText, chunk_name, spread_hashes
from mrgraph.tasks.protocol import RoundSummary

_NAMES_A_MAP = 8_000_000
_PARSE_JOBCONF: dict[str, str | int] = {
    "mapreduce.input.fileinputformat.input.dir.recursive": "true",
    "mapreduce.input.fileinputformat.split.minsize": 8 * FIRST_BYTES,  # The first split must hold a file's head.
}


def check_resumed_order(chain: JobChain, manifest: Manifest) -> None:
    """The order is not in a checkpoint's identity, since version 1 knew only one."""
    if chain.runner.options.order == "input" and manifest.order != "input":
        raise InputError(
            f"{chain.runner.options.work_dir}: this work dir is from a run in another order; use a new --work-dir"
        )


class Preparer:
    """Each step is skipped if the run that is resumed has taken it."""

    def __init__(self, chain: JobChain, paths: list[str], reading: ReadOptions) -> None:
        """Run every job but the last, after which the graph's partitions are known."""
        options = chain.runner.options
        if options.order not in (None, "auto", "cluster", "input"):
            raise InputError(
                f"--order {options.order} needs the whole graph in one process; run mrgraph prepare without -r"
            )
        self.chain, self.done = chain, chain.state.preparation or Preparation()
        chain.state.preparation = self.done
        self._parsed = self._joined(paths, reading)
        in_name_order = replace(self._parsed.manifest, bounds=self.done.bounds)
        wants_order = options.order != "input" and (options.order or options.strategy == "packed")
        if wants_order and len(in_name_order.occupied) > 1 and not self.done.built:
            self._order(in_name_order)
        bounds = self.done.ordered.bounds if self.done.ordered else None
        self.manifest = replace(in_name_order, bounds=bounds, order="cluster") if bounds else in_name_order
        check_resumed_order(chain, self.manifest)

    def _joined(self, paths: list[str], reading: ReadOptions) -> Parsed:
        chain, done = self.chain, self.done
        if not done.parsed:
            done.parsed = _parse(chain, paths, reading)
            chain.save({done.parsed.output})
        if not done.named:
            done.named, done.bounds = _number(chain, done.parsed)
            chain.save({done.parsed.output, done.named})
        if not done.joined:
            operator = JoinIds(_chunks(chain, done.parsed), done.bounds)
            done.joined = chain.run(
                "joined", "joining edges to ids", operator, [chain.address(done.named)], len(done.bounds) - 1
            ).output
            chain.save({done.named, done.joined})
        return done.parsed

    def _order(self, manifest: Manifest) -> None:
        chain, done = self.chain, self.done
        if not done.listed:
            inputs = [chain.address(str(done.joined))]
            job = chain.run("listed", "listing neighbours", ListNeighbours(manifest), inputs, manifest.partitions)
            done.listed = Listed(job.output, {stats.partition: stats.summary.batches for stats in job.task_stats})
            chain.save({done.named, done.joined, done.listed.output})
        if not done.ordered:
            done.ordered = self._by_passes(manifest)
            edges = {done.listed.output, done.ordered.output} if done.ordered.bounds else {done.joined}
            chain.save({done.named, *edges})

    def _by_passes(self, manifest: Manifest) -> Ordered:
        chain, vertices = self.chain, manifest.bounds[-1]
        operator = OrderByPasses(manifest, self._lists(), may_give_up=chain.runner.options.order != "cluster")
        try:
            inputs, megabytes = [chain.inputs_for({0: {}})], megabytes_to_order(vertices)
            job = chain.run("ordered", "ordering the vertices", operator, inputs, 1, reducer_megabytes=megabytes)
        except TooLarge as error:
            wanted = f"ordering {vertices:,} vertices takes a task of {megabytes_to_order(vertices):,} MB"
            warn("keeping name order, in which rounds may shuffle far more: %s, and %s", wanted, error)
            return Ordered()
        [found] = job.summaries
        if not found.bounds:
            progress.say("keeping name order: %s", found.why_not)
            return Ordered()
        return Ordered(job.output, found.bounds)

    def _lists(self) -> ListFiles:
        assert self.done.listed
        return ListFiles(self.chain.address(self.done.listed.output), self.done.listed.batches)

    def _building(self, address: str | None) -> tuple[Building, list[str]]:
        """Return what the last job builds from, and that job's inputs."""
        chain, done = self.chain, self.done
        if not address:
            chain.state.graph = chain.new_output("graph")
            address = chain.address(chain.state.graph)
        renumbering, inputs = None, chain.address(str(done.joined))
        if done.ordered and done.ordered.output:
            renumbering = Renumbering(self._lists(), chain.address(done.ordered.output))
            inputs = chain.inputs_for({partition: {} for partition in renumbering.lists.batches})
        return Building(self.manifest, address, chain.address(str(done.named)), done.bounds, renumbering), [inputs]

    def build(self, address: str | None) -> Built:
        """Write the graph's partitions into the folder at `address`, or else into the chain's own."""
        if not self.done.built:
            building, inputs = self._building(address)
            operator, partitions, graph = BuildParts(building), self.manifest.partitions, [building.address]
            job = self.chain.run("built", "building the partitions", operator, inputs, partitions, elsewhere=graph)
            counts = sum(job.summaries, EdgeCounts())
            self.done.built = Built(replace(self.manifest, edges=counts.edges), building.address, counts)
            self.chain.save(set())
        self._finish(self.done.built.manifest.edges)
        return self.done.built

    def build_staged(self, plan: Plan, pins: list[str] | None) -> Finished[RoundSummary]:
        """Build and stage in one job. The graph's parts, in the chain's folder, then have only vertices."""
        building, inputs = self._building(None)
        operator, partitions = BuildStaged(plan, building), self.manifest.partitions
        job = self.chain.run("staged", "building and staging the partitions", operator, inputs, partitions, pins=pins)
        self._finish(sum(found.edges for found in job.summaries))
        return job

    def _finish(self, edges: int) -> None:
        self.manifest, parsed = replace(self.manifest, edges=edges), self._parsed
        undirected, vertices = self.manifest.reading["undirected"], self.manifest.bounds[-1]
        progress.say("%s", summary(parsed.files, parsed.notes, undirected, vertices, edges))


def _parse(chain: JobChain, paths: list[str], options: ReadOptions) -> Parsed:
    run = chain.runner.options
    # A split cannot know whether it starts inside a quoted cell. If one may have, each such file gets one task.
    for has_line_breaks in (False, True):
        inputs = TextInputs(chain, paths, options, has_line_breaks)
        files = inputs.described
        operator = ParseText(
            files, inputs.slice_lists, sample_size(len(files) + len(inputs.slice_lists), run.partitions)
        )
        chain.needs += inputs.packages
        job = chain.run(
            "parsed",
            "parsing again, a task for each file, since quoted cells have line breaks"
            if has_line_breaks
            else "parsing",
            operator,
            inputs.addresses,
            0,
            jobconf=_PARSE_JOBCONF,
            elsewhere=inputs.fetched_by_tasks,
            files=inputs.read_by_tasks,
        )
        if "-" in paths or not inputs.may_have_cut_a_record(job.summaries):
            break
    inputs.check(splits := job.summaries)

    sample, integers = NameSample(splits, operator.samples), all(split.integers for split in splits)
    first_names = sample.first_names(run.partitions or run.default_partitions(sample.edges, sample.vertices), integers)
    sizes = {stats.partition: stats.summary.chunks for stats in job.task_stats}
    chunks = {chunk_name(split, index): size for split in sizes for index, size in enumerate(sizes[split])}
    is_undirected = any(split.has_undirected for split in splits) and not any(split.has_directed for split in splits)
    reading = {"undirected": is_undirected, "dedupe": options.dedupe}
    reading |= dict.fromkeys(sorted({flag for split in splits for flag in split.weight_flags}), True)
    comments = sum(split.comments for split in splits)
    notes = [*dict.fromkeys(inputs.notes), *[f"ignored {counted(comments, 'comment line')}"] * bool(comments)]
    manifest = Manifest(0, [], options.uses_weights, "input", reading)
    return Parsed(
        job.output, chunks, integers, first_names, manifest, [*map(str, inputs.files)] or ["the vertices"], notes
    )


def _chunks(chain: JobChain, parsed: Parsed) -> list[str]:
    return [chain.address(f"{parsed.output}/{name}") for name in parsed.chunks]


def _number(chain: JobChain, parsed: Parsed) -> tuple[str, list[int]]:
    """Return the job's output, and the bounds of the partitions."""
    partitions, map_of_chunk = len(parsed.first_names) + 1, np.cumsum([*parsed.chunks.values()]) // _NAMES_A_MAP
    inputs = chain.inputs_for({number: {"chunks": chunks} for number, chunks in groups_of(map_of_chunk)})
    operator = NumberNames(_chunks(chain, parsed), parsed.integers, parsed.first_names)
    job = chain.run("named", "numbering the names", operator, [inputs], partitions)
    sizes = {stats.partition: stats.summary.vertices for stats in job.task_stats}
    bounds = offsets_of([sizes.get(partition, 0) for partition in range(partitions)]).tolist()
    if bounds[-1] >= 1 << 32:
        raise InputError(f"there are {bounds[-1]:,} vertices, and ids have 32 bits")
    return job.output, bounds


def sample_size(files: int, partitions: int | None) -> int:
    """Size each split's sample: enough for even ranges, and not so many that thousands of files swamp the driver."""
    return max(min((1 << 17) // max(files, 1), 1024), 32, 8 * (partitions or 0) // max(files, 1))


class NameSample:
    def __init__(self, splits: list[ParsedSplit], size: int) -> None:
        self.edges = sum(split.ends for split in splits) // 2
        # Below the least of the splits' largest hashes, every name is in the sample. So it holds that share of them.
        hashes = [spread_hashes(Names.of(name.encode() for name in split.by_hash)) for split in splits]
        share = min((of_split.max() for of_split in hashes if len(of_split) == size), default=1.0)
        listed = (zip(split.by_hash, of_split, strict=True) for split, of_split in zip(splits, hashes, strict=True))
        vertices = {name for pairs in listed for name, code in pairs if code <= share}
        self.vertices = round(len(vertices) / share)

        self._load: dict[str, float] = defaultdict(float, dict.fromkeys(vertices, 1 / share / FULL_VERTICES))
        for split in splits:
            for name in split.by_edge:
                self._load[name] += split.ends / 2 / len(split.by_edge) / FULL_EDGES

    def first_names(self, partitions: int, integers: bool) -> list[str]:
        """Return where each range but the first starts. A hub gets one to itself, and the others share the rest."""
        key = name_key(integers)
        names = sorted(self._load, key=lambda name: key(name.encode()))
        bounds = balanced_bounds(np.array([self._load[name] for name in names]), partitions)
        return [names[min(bound, len(names) - 1)] for bound in bounds[1:-1]]
