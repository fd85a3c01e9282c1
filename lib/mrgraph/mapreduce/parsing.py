"""The driver's side of the job that parses the input, and what it can tell of the graph from the tasks' samples."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mrgraph.errors import counted
from mrgraph.formats.options import ReadOptions
from mrgraph.graph.blocks import balanced_bounds
from mrgraph.graph.edges import run_starts
from mrgraph.graph.names import Names, name_key
from mrgraph.graph.partitions import FULL_EDGES, FULL_TASK_MEGABYTES, FULL_VERTICES
from mrgraph.graph.prepared import Manifest
from mrgraph.mapreduce.chain import Finished, JobChain
from mrgraph.mapreduce.state import Parsed, Preparation
from mrgraph.mapreduce.text_inputs import FIRST_BYTES, TextInputs
from mrgraph.model.plan import AlgorithmSpec
from mrgraph.route.route import Partitions, Route
from mrgraph.tasks.prepare.parse import ParsedSplit, ParseText, spread_hashes

SPLITS: dict[str, str | int] = {
    "mapreduce.input.fileinputformat.input.dir.recursive": "true",
    "mapreduce.input.fileinputformat.split.minsize": 8 * FIRST_BYTES,  # The first split must hold a file's head.
}
_NAMES_A_MAP = 6_000_000  # A task numbers about this many, counting each once for every chunk that has it.
_BASE_MEGABYTES = 150  # A task takes this much whatever the size of its partition.
_USUAL_NAME_BYTES = 64  # A default partition has room for names of this length.


def parsed_input(
    chain: JobChain, paths: Sequence[str], reading: ReadOptions, route: Route, spec: AlgorithmSpec | None = None
) -> Parsed:
    """Run the job, unless the run that is resumed has. The route's filter is that of the algorithm in `spec`."""
    if not chain.state.preparation:
        chain.state.preparation = Preparation()
    done = chain.state.preparation
    if done.parsed:
        return done.parsed

    inputs, job, samples = _run(chain, list(paths), reading, route, spec if route.filters else None)
    splits = job.summaries
    chunks = [chunk for split in splits for chunk in split.chunks]
    sample = NameSample(splits, samples, all(chunk.integers for chunk in chunks))
    partitions = _in_containers_of(chain.runner.task_megabytes, route.partitions)
    first_names = sample.first_names(partitions.for_graph(sample.edges, sample.weight))
    maps_for_memory = 2 * partitions.cost * sample.weight / FULL_VERTICES
    maps_for_time = sum(chunk.names for chunk in chunks) / _NAMES_A_MAP
    notes = list(dict.fromkeys(inputs.notes))
    if comments := sum(split.comments for split in splits):
        notes.append(f"ignored {counted(comments, 'comment line')}")
    done.parsed = Parsed(
        job.output,
        chunks,
        first_names,
        sample.first_ranges(first_names, math.ceil(max(maps_for_memory, maps_for_time))),
        sample.vertices,
        sample.name_bytes,
        _manifest(splits, reading, inputs.weighted),
        [str(file) for file in inputs.files] or ["the vertices"],
        notes,
    )
    chain.state.dropped_edges = sum(split.dropped for split in splits)
    chain.save({job.output})
    return done.parsed


def _in_containers_of(megabytes: int, partitions: Partitions) -> Partitions:
    """Make partitions smaller for smaller containers. Larger ones get no larger, since fewer tasks are slower."""
    times_smaller = (FULL_TASK_MEGABYTES - _BASE_MEGABYTES) / (megabytes - _BASE_MEGABYTES)
    return replace(partitions, cost=partitions.cost * max(times_smaller, 1))


def _run(
    chain: JobChain, paths: list[str], reading: ReadOptions, route: Route, filtered_for: AlgorithmSpec | None
) -> tuple[TextInputs, Finished[ParsedSplit], int]:
    """Return the job's inputs, the job, and the size of each split's sample."""
    # A split cannot know whether it starts inside a quoted cell. If one may have, each such file gets one task.
    for has_line_breaks in (False, True):
        inputs = TextInputs(chain, paths, reading, has_line_breaks)
        samples = sample_size(len(inputs.described) + len(inputs.slice_lists), route.partitions.count)
        chunk_bytes = (min(chain.runner.task_megabytes, FULL_TASK_MEGABYTES) << 20) // 4
        chain.needs += inputs.packages
        again = "parsing again, a task for each file, since quoted cells have line breaks"
        job = chain.run(
            "parsed",
            again if has_line_breaks else "parsing",
            ParseText(inputs.described, inputs.slice_lists, samples, chunk_bytes, filtered_for, not reading.spellings),
            inputs.addresses,
            0,
            jobconf=SPLITS,
            elsewhere=inputs.fetched_by_tasks,
            files=inputs.read_by_tasks,
        )
        if "-" in paths or not inputs.may_have_cut_a_record(job.summaries):
            break
    inputs.check(job.summaries)
    return inputs, job, samples


def _manifest(splits: list[ParsedSplit], options: ReadOptions, weighted: bool) -> Manifest:
    is_undirected = any(split.has_undirected for split in splits) and not any(split.has_directed for split in splits)
    reading = {"undirected": is_undirected, "dedupe": options.dedupe}
    reading |= dict.fromkeys(sorted({flag for split in splits for flag in split.weight_flags}), True)
    edges = sum(chunk.edges for split in splits for chunk in split.chunks)
    return Manifest(edges, [], weighted, "input", reading)


def sample_size(files: int, partitions: int | None) -> int:
    """Size each split's sample: enough for even ranges, and not so many that thousands of files swamp the driver."""
    return max(min((1 << 17) // max(files, 1), 1024), 32, 8 * (partitions or 0) // max(files, 1))


class NameSample:
    def __init__(self, splits: list[ParsedSplit], size: int, integers: bool) -> None:
        self.edges = sum(split.ends for split in splits) // 2
        self._key = name_key(integers)
        # Below the least of the splits' largest hashes, every name is in the sample. So it holds that share of them.
        hashes = [spread_hashes(Names.of(name.encode() for name in split.by_hash)) for split in splits]
        share = min((of_split.max() for of_split in hashes if len(of_split) == size), default=1.0)
        listed = (zip(split.by_hash, of_split, strict=True) for split, of_split in zip(splits, hashes, strict=True))
        self._vertices = {name.encode() for pairs in listed for name, code in pairs if code <= share}
        self.vertices = round(len(self._vertices) / share)
        self.name_bytes = round(sum(map(len, self._vertices)) / share)
        self.weight = max(self.vertices, self.name_bytes / _USUAL_NAME_BYTES)  # Long names count as more vertices.

        of_a_vertex = self.weight / len(self._vertices) / FULL_VERTICES
        self._load: dict[bytes, float] = defaultdict(float, dict.fromkeys(self._vertices, of_a_vertex))
        for split in splits:
            for name in split.by_edge:
                self._load[name.encode()] += split.ends / 2 / len(split.by_edge) / FULL_EDGES

    def first_names(self, partitions: int) -> list[str]:
        """Return where each range but the first starts. A hub gets one to itself, and the others share the rest."""
        names = sorted(self._load, key=self._key)
        bounds = balanced_bounds(np.array([self._load[name] for name in names]), partitions)
        return [names[min(bound, len(names) - 1)].decode() for bound in bounds[1:-1]]

    def first_ranges(self, first_names: list[str], groups: int) -> list[int]:
        """Join the ranges into at most that many groups of about equally many names. Returns where each starts."""
        firsts = [self._key(name.encode()) for name in first_names]
        ranges = [bisect_right(firsts, self._key(name)) for name in self._vertices]
        sizes = np.bincount(ranges, minlength=len(firsts) + 1)
        middles = np.cumsum(sizes) - sizes / 2
        return np.flatnonzero(run_starts(np.minimum(middles * groups // len(ranges), groups - 1))).tolist()
