"""Turns the checkpoint of an earlier release into today's. Nothing outside this folder knows what those versions held.

The finished rounds and their values are kept. The work dir is not changed until the run writes its next checkpoint.

    before version   what differs, beside the methods' own files and messages (methods.py)
    7                There is no route. The identity has the input too, and every option, even one at its default.
    6                There are no pages.
    5                A preparation has other jobs, so one that is half finished is done again from the input.
                     A graph that the driver read is known by a digest of the chunks in which it was read.
    4                Some keys have other names, and the driver finds the cluster order without passes.
    3                There are no checksums.
    2                Partitions are sized as for the papers' strategies.

An old fingerprint cannot always be checked: a reader's chunks change, and so do a file's place and time when it is
copied. Then PageRank takes the values as a warm start, which suits any input, and the old checkpoint is put aside.
"""

from __future__ import annotations

import functools
import hashlib
import json
import re
import time
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from mrgraph import arrays
from mrgraph.arrays import RangeReader
from mrgraph.errors import InputError, holding_back, warn
from mrgraph.execution.held_graph import HeldGraph
from mrgraph.execution.solution import Shape, plan_for
from mrgraph.execution.task_input import TaskInput
from mrgraph.execution.warm_start import EarlierRanks, WarmStart
from mrgraph.formats.side_files import Reading
from mrgraph.graph import validation
from mrgraph.graph.graph import Graph
from mrgraph.graph.names import Names
from mrgraph.graph.prepared import Manifest
from mrgraph.iteration.checkpoint import (
    FILE,
    INPUT,
    START,
    VERSION,
    Checkpoint,
    Identity,
    WorkDir,
    Workspace,
    digest,
    reporting_damage,
)
from mrgraph.model.abilities import StartsAnywhere
from mrgraph.model.method import State
from mrgraph.results.report import Round
from mrgraph.route.choose import around, choose, choose_for_preparing, through_driver
from mrgraph.route.options import RunOptions
from mrgraph.route.problem import Problem
from mrgraph.route.route import ONE_TASK, Route, Setback
from mrgraph.route.source import Limits, Source
from mrgraph.serial import checked, from_json
from mrgraph.storage.addresses import is_remote
from mrgraph.workflows.migration import methods

_BEGAN_SO = "the run began so, under an earlier release"
_PROGRAM = "program or parameters"
# Old fingerprints have these even at their defaults.
_READ_OPTIONS = "format undirected weighted dedupe vertices names columns delimiter header skip quotes comment decimal"
_ALWAYS_READ_WITH = [*_READ_OPTIONS.split(), "encoding"]
_ALWAYS_PARAMETERS = ("damping", "resolution", "method", "registers")
_RENAMED = {"orders": "aggregates", "kept": "files"}


def workspace_in(
    work_dir: WorkDir, identity: Identity, source: Source, options: RunOptions, problem: Problem | None, limits: Limits
) -> Workspace | None:
    """Return the workspace, if the checkpoint is from an earlier release. Only `prepare` has no problem."""
    # Version 1 was written by `hadoop fs -put`, which removes a file before it renames the new one.
    text = work_dir.text_of(FILE) or work_dir.text_of(f"{FILE}._COPYING_")
    if not text:
        return None
    with reporting_damage(work_dir.file):
        fields = json.loads(text)
        if fields["version"] >= VERSION:
            return None
        if fields["version"] >= 3:
            fields = checked(fields)
        if not fields["identity"]:  # Version 1's `prepare` left a checkpoint that holds nothing.
            return Workspace(Checkpoint(identity), work_dir, is_resumed=False)
        version = fields.pop("version")
        old = _Old(text, fields.pop("first_version", version), fields["identity"], dict(fields["state"]))
        checkpoint = work_dir.with_all_rounds({"pages": 0, **fields})
        has_route = version >= 7
        work_dir.check_same(old.identity if has_route else _identity_today(old, identity, problem), identity)
        checkpoint.identity = identity
        checkpoint.state = old.state_today = old.state if has_route else _state_today(old, version, checkpoint.rounds)
        if problem:
            old.restart = methods.take_over(checkpoint, problem, old.first_version)
    if has_route:
        return _TakenOverWorkspace(checkpoint, work_dir, True, old)
    if problem:
        checkpoint.route = _route_of(old, source, problem, limits)
    else:
        checkpoint.route = choose_for_preparing(source, options, tasks_can_write=True)
    return _MigratedWorkspace(checkpoint, work_dir, True, old, options, problem)


@dataclass
class _Old:
    """An old checkpoint, as it was found."""

    text: bytes
    first_version: int  # The run began under this one, and kept its ways under later ones.
    identity: dict[str, Any]
    state: dict[str, Any]
    state_today: dict[str, Any] = field(default_factory=dict)  # It has today's keys, and still the old methods' files.
    restart: methods.Restart | None = None

    @property
    def is_in_memory(self) -> bool:
        return self.identity["runner"] in ("memory", "opencl")


@dataclass
class _TakenOverWorkspace(Workspace):
    """It can still read what the old method has left."""

    old: _Old

    def hand_over(self, engine: Any) -> None:
        if self.is_resumed and self.old.restart:
            methods.start_again(engine, self._files_of, self.old.restart)

    def _files_of(self, partition: int) -> State:
        assert self.work_dir
        storage = self.work_dir.stores[self.folder]
        jobs = {kind: files["job"] for kind, files in self.old.state_today["files"].items()}
        return State(
            jobs, lambda kind: arrays.loads(storage.read(f"{self.folder}/{jobs[kind]}/_{kind}-{partition:05d}"))
        )


# The checkpoint's fields.


def _identity_today(old: _Old, now: Identity, problem: Problem | None) -> Identity:
    """Return the old identity in today's form, without the input. What it did not have is taken to be the same."""
    identity = {key: value for key, value in now.items() if key in ("--order", "--partitions", "--top")}
    identity |= {
        key: value for key, value in old.identity.items() if key in ("runner", "strategy", "job file", "--top")
    }
    if "output" in old.identity:
        return {**identity, "command": "prepare"}
    tol, epsilon, iterations = old.identity["stopping rule"]
    identity |= {"--tol": None if tol == 1e-6 else tol, "--epsilon": epsilon, "--iterations": iterations}
    identity[_PROGRAM] = old.identity[_PROGRAM]
    if problem and identity[_PROGRAM] == _program_of(problem):
        identity[_PROGRAM] = now[_PROGRAM]
    return identity


def _program_of(problem: Problem) -> str:
    spec = problem.spec
    parameters = spec.parameters
    if spec.source is None:
        shaping = {flag.name for flag in problem.algorithm.flags if flag.shapes_rounds}
        changed = {name for name, value in parameters.items() if value != spec.defaults[name]} & shaping
        parameters = {name: value for name, value in parameters.items() if name in {*_ALWAYS_PARAMETERS, *changed}}
    seeds = problem.seeds.identity() if problem.seeds else None
    return digest([spec.source or spec.name, parameters, seeds])


def _state_today(old: _Old, version: int, rounds: list[Round]) -> dict[str, Any]:
    if old.is_in_memory:
        is_bare_totals = version < 4 and "change" in old.state
        return {"totals": old.state} if is_bare_totals else old.state

    state = json.loads(json.dumps(old.state))
    if version < 4:
        state = {_RENAMED.get(key, key): value for key, value in state.items()}
        if "seam_edges" in state:
            state["aggregates"]["seam_edges"] = state.pop("seam_edges")
    state.setdefault("jobs", len(rounds))
    state.pop("is_partitioned", None)
    state.pop("earlier_preparation", None)
    if version < 5:
        state.pop("preparation", None)
    if "preparation" in state and state["preparation"]["parsed"]:
        del state["preparation"]["parsed"]["is_filtered"]
    if "preparation" not in state and "manifest" not in state:
        state.pop("graph", None)
    return state


def _route_of(old: _Old, source: Source, problem: Problem, limits: Limits) -> Route | None:
    """Work out the route that the run was on. It has none if it has kept nothing yet."""
    is_prepared_in_place = source.manifest and source.manifest.id == old.identity[INPUT]
    is_read_by_tasks = old.state.keys() & {"preparation", "earlier_preparation", "manifest", "is_partitioned"}
    is_staged = "input" in old.state
    if is_read_by_tasks or (is_prepared_in_place and is_staged):
        in_reach = replace(source, is_in_reach=True)  # If it is not, the run is refused as any other would be.
        route = choose(in_reach, problem, limits, no_one_task=_BEGAN_SO)
        is_numbered = "manifest" in old.state or old.state.get("preparation", {}).get("numbered")
        if route.engine == ONE_TASK and is_numbered:
            return around(route, Setback("engine", _BEGAN_SO))
        return route
    if not (is_staged or old.is_in_memory):
        return None
    route = replace(through_driver(_BEGAN_SO, source, problem, limits), orders_by_passes=old.first_version >= 4)
    if old.first_version == 1:
        return replace(route, partitions=replace(route.partitions, as_records=True))
    return route


# Whether the checkpoint is of this input.


@dataclass
class _MigratedWorkspace(_TakenOverWorkspace):
    """It checks the input by the old fingerprint, and from then on is like any other."""

    options: RunOptions
    problem: Problem | None

    def _check_input(self, work_dir: WorkDir, graph: Any, identity: Identity) -> None:
        if isinstance(graph, HeldGraph):
            is_same = self._check_held(work_dir, graph, identity)
        elif isinstance(graph, TaskInput):
            is_same = self._check_stored(work_dir, graph)
        else:
            output = self.old.identity["output"]
            is_same = self._knows(graph.given) and graph.output == (output if is_remote(output) else None)
        if not is_same:
            self._put_aside(work_dir, takes_values=self._has_ranks)
        elif self.old.identity.get(START) != identity.get(START):
            raise work_dir.of_another_run(START)

    @property
    def _rounds(self) -> list[Any]:
        return [*self.checkpoint.rounds_before, *self.checkpoint.rounds]

    @property
    def _has_ranks(self) -> bool:
        """Tell whether it has values that are a right start for this run on any graph."""
        converges = self.problem and isinstance(self.problem.algorithm, StartsAnywhere)
        return bool(converges and self._rounds and self.options.iterations is None)

    def _check_held(self, work_dir: WorkDir, held: HeldGraph, identity: Identity) -> bool:
        """Tell whether it is of this graph. Raises an InputError if it is surely not."""
        fingerprint = self.old.identity[INPUT]
        is_by_chunk = self.old.first_version < 5
        if fingerprint == identity[INPUT] or (is_by_chunk and fingerprint == _digest_by_chunk(held.graph)):
            return True
        if not (is_by_chunk and self.old.is_in_memory):  # Blocks, unlike a reader's chunks, are always cut alike.
            raise self._of_another_input(work_dir)
        if self._has_ranks:
            vectors = arrays.load(Path(self.folder, f"round-{len(self._rounds)}"))
            ranks = np.maximum(vectors["y"] if "y" in vectors else vectors["x"], 0)
            if len(ranks) != held.graph.size:
                raise self._of_another_input(work_dir)
            held.warm = ranks / ranks.sum()
        return False

    def _check_stored(self, work_dir: WorkDir, given: TaskInput) -> bool:
        """Tell whether it is of this input. Raises an InputError if it has rounds that are then of no use."""
        if self._knows(given):
            return True
        if self._rounds:
            if given.manifest or not self._has_ranks or "manifest" not in self.old.state:
                raise self._of_another_input(work_dir)
            given.warm_start = WarmStart(self._stored_ranks(given), given.stores, self.options.thread_count)
        return False

    def _knows(self, given: TaskInput) -> bool:
        fingerprint = self.old.identity[INPUT]
        if given.manifest:
            return fingerprint == given.manifest.id
        reading = {name: value for name, value in asdict(given.reading).items() if value or name in _ALWAYS_READ_WITH}
        if reading["weighted"] is None:
            reading["weighted"] = _declares_weights(given)
        contents = given.contents()
        forms = [contents] if isinstance(contents, str) else [contents, [*map(_to_the_minute, contents)]]
        return any(fingerprint == digest([form, reading, self.options.partitions]) for form in forms)

    def _stored_ranks(self, given: TaskInput) -> EarlierRanks:
        """Fetch the names and the values of a graph that tasks prepared, a partition at a time."""
        assert self.problem
        state = self.old.state_today
        storage = given.stores[self.folder]
        manifest = from_json(Manifest, state["manifest"])

        def names_in(partition: int) -> Names:
            address = f"{self.folder}/{state['graph']}/{manifest.part_name(partition)}"
            with arrays.readable(address):
                return validation.names_of(RangeReader(address, functools.partial(storage.read, address)))

        names = Names.joined([names_in(partition) for partition in manifest.occupied])
        shape = Shape(manifest.bounds, manifest.weighted, manifest.edges, manifest.order, manifest.reading)
        plan = plan_for(self.problem, shape, names.positions_of)
        ranks = [methods.ranks_of(plan, part, self._files_of(part), state["aggregates"]) for part in manifest.occupied]
        return EarlierRanks([Reading.of(names, np.concatenate(ranks))])

    def _of_another_input(self, work_dir: WorkDir) -> InputError:
        error = work_dir.of_another_run(INPUT)
        if self.old.first_version >= 6:
            return error
        return InputError(
            f"{error}. If the input is the same, --unweighted or --directed may read it as the earlier release did"
        )

    def _put_aside(self, work_dir: WorkDir, takes_values: bool) -> None:
        """Begin a new run beside the old one, whose checkpoint and files stay."""
        copy = f"mrgraph-checkpoint-{self.checkpoint.run}.json"
        work_dir.write_file(copy, self.old.text)
        warn(
            "%s: an earlier release wrote this checkpoint, and it does not show that the input is the same. "
            "The run starts %s. The old checkpoint is kept as %s, and its files in %s",
            work_dir.address,
            "from its ranks" if takes_values else "again",
            copy,
            self.folder,
        )
        rounds_before = self._rounds if takes_values else []
        self.checkpoint = Checkpoint(self.checkpoint.identity, route=self.checkpoint.route, rounds_before=rounds_before)
        self.is_resumed = False


def _digest_by_chunk(graph: Graph) -> str:
    found = hashlib.sha256(graph.names.text.data)
    found.update(graph.bounds.tobytes())
    for chunk in graph.edge_chunks():
        for column in chunk.arrays().values():
            found.update(column.data)
    return found.hexdigest()


def _declares_weights(given: TaskInput) -> bool:
    from mrgraph.route import sizing

    if "-" in given.source.paths:
        return False
    try:
        with holding_back():
            return sizing.first_look(given.files(), given.reading, given.stores).size.weighted
    except InputError:  # The release that read this input had no such doubt about it.
        return False


def _to_the_minute(stamps: object) -> object:
    """Return the stamps of files in HDFS as `hadoop fs -ls` shows them, which is how versions 1 to 3 may know them."""
    if not isinstance(stamps, dict):
        return stamps
    shown = dict(stamps)
    for file, stamp in stamps.items():
        if parts := re.fullmatch(r"(\d+) (\d+)ms", stamp):
            minute = time.strftime("%Y-%m-%d %H:%M", time.localtime(int(parts[2]) // 1000))
            shown[file] = f"{parts[1]} {minute}"
    return shown
