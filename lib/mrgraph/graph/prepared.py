"""The prepared graph on disk: a manifest, one file a partition, and a log of changes. docs/storage.md has the format.

The manifest names every file that belongs to the graph and is replaced in one step, so a reader sees the graph before
a change or after it, whenever the writer is killed.
"""

from __future__ import annotations

import contextlib
import fcntl
import functools
import json
import math
import os
import re
import tempfile
import uuid
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mrgraph import arrays, progress
from mrgraph.errors import InputError, MrgraphError, writing_to
from mrgraph.graph import scores, validation
from mrgraph.graph.budget import MemoryBudget
from mrgraph.graph.edges import distinct
from mrgraph.graph.graph import Graph, Origin, Part
from mrgraph.graph.names import Names
from mrgraph.graph.partitions import MAX_PARTITIONS, Partitioned
from mrgraph.graph.replay import replay_log
from mrgraph.graph.scratch import folder_for
from mrgraph.mapping import release
from mrgraph.serial import checked, with_checksum
from mrgraph.storage.addresses import is_remote
from mrgraph.storage.local import LocalStorage, create_like, replacing, sync
from mrgraph.storage.stores import Stores
from mrgraph.threads import parallel_map

MANIFEST = "mrgraph.json"
# Version 3 lacks `read_with`, version 2 also the flags for weights, and version 1 also `revision` and all checksums.
# An update gives an old graph a new manifest and leaves its parts, so each part says itself whether it is sealed.
VERSION = 4
_OWN_FILE = re.compile(r"(graph|log)-[0-9a-f]{12}(-\d+)?|\.(mrgraph\.json\.|mrgraph-|graph-|log-)[\w.-]+\.tmp")


@dataclass
class Manifest(Partitioned):
    edges: int
    bounds: list[int]
    weighted: bool
    order: str
    reading: dict[str, bool]
    id: str = field(default_factory=lambda: uuid.uuid4().hex[:12])
    log: list[str] = field(default_factory=list)
    revision: str = ""  # It changes with the edges, and so not when the log is folded in.
    read_with: dict[str, Any] = field(default_factory=dict)  # `update` reads its changes with these options too.

    def __post_init__(self) -> None:
        self.revision = self.revision or (self.log[-1] if self.log else self.id)

    @classmethod
    def describing(cls, graph: Graph) -> Manifest:
        revision = graph.origin.revision if graph.origin else ""
        return cls(
            graph.edge_count,
            graph.bounds.tolist(),
            graph.weighted,
            graph.order,
            graph.reading,
            revision=revision,
            read_with=graph.read_with,
        )

    @classmethod
    def read(cls, folder: str, stores: Stores | None = None) -> Manifest:
        try:
            fields = json.loads((stores or Stores())[folder].read(f"{folder}/{MANIFEST}"))
            version = fields["version"]
            if version > VERSION:
                raise InputError(
                    f"{folder}: prepared in format {version}, but this mrgraph reads {VERSION}; upgrade it"
                )
            fields = fields if version == 1 else checked(fields)
            manifest = cls(**{name: value for name, value in fields.items() if name != "version"})
            manifest._check()
        except InputError:
            raise
        except (FileNotFoundError, NotADirectoryError):
            raise InputError(f"{folder}: not a prepared graph (mrgraph prepare makes one)") from None
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            raise InputError(f"{folder}/{MANIFEST}: the file is damaged") from None
        return manifest

    def _check(self) -> None:
        bounds = self.bounds
        flags = [self.weighted, self.reading["undirected"], self.reading["dedupe"]]
        flags += [self.reading[flag] for flag in scores.FLAGS if flag in self.reading]
        validation.require(all(type(number) is int for number in [self.edges, *bounds]) and self.edges >= 0)
        validation.require(bounds == sorted(bounds) and bounds[0] == 0 < bounds[-1] <= 1 << 32)
        validation.require(self.partitions <= MAX_PARTITIONS and len(self.reading) == len(flags) - 1)
        validation.require(all(type(flag) is bool for flag in flags) and type(self.order) is type(self.revision) is str)
        validation.require(type(self.read_with) is dict)
        validation.require(type(self.log) is list and all(map(_OWN_FILE.fullmatch, [self.part_name(0), *self.log])))

    def part_name(self, partition: int) -> str:
        return f"graph-{self.id}-{partition:05d}"

    def files(self) -> list[str]:
        return [*map(self.part_name, self.occupied), *self.log]

    def encoded(self) -> bytes:
        return with_checksum({"version": VERSION, **asdict(self)})

    def commit(self, folder: Path) -> None:
        """Make this the folder's graph, and remove the files that no longer belong to it."""
        with replacing(folder / MANIFEST, durable=True) as scratch:
            scratch.write_bytes(self.encoded())
        sync(folder)
        for name in set(os.listdir(folder)) - set(self.files()):
            if _OWN_FILE.fullmatch(name):
                with contextlib.suppress(OSError):  # The change has been made, and must not be reported as failed.
                    (folder / name).unlink()


def is_own_file(name: str) -> bool:
    return name == MANIFEST or bool(_OWN_FILE.fullmatch(name))


def is_prepared(address: str, stores: Stores) -> bool:
    if not is_remote(address):
        return os.path.isfile(os.path.join(address, MANIFEST))
    try:
        return bool(stores[address].files(f"{address.rstrip('/')}/{MANIFEST}"))
    except MrgraphError:  # A public file may be in a bucket that allows no listing. Reading it shows any real fault.
        return False


@contextlib.contextmanager
def locked(folder: Path, exclusive: bool) -> Iterator[None]:
    """Writers take turns, and do not remove files that a reader is about to map."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX if exclusive else fcntl.LOCK_SH)
        except OSError as error:
            raise InputError(f"{folder}: cannot be locked: {error.strerror}") from None
        yield
    finally:
        os.close(descriptor)


def check_destination(address: str, stores: Stores) -> None:
    """Refuse to mix a graph with files that are not ours."""
    storage = stores[address]
    names = storage.entries(address)
    if (not names and storage.files(address)) or (MANIFEST not in names and not all(map(_OWN_FILE.fullmatch, names))):
        raise InputError(f"{address} exists and is not a prepared graph; choose another -o")


def save_file(path: Path, contents: Mapping[str, arrays.Array | arrays.InPieces]) -> None:
    """Add a file to a graph's folder. It is open to the same users as the graph that is there."""
    create_like(path, path.with_name(MANIFEST))
    arrays.save(path, contents)
    sync(path)


def save(graph: Graph, folder: Path) -> Manifest:
    """Write a graph into a local folder. The caller holds the folder's lock."""
    manifest = Manifest.describing(graph)
    with removed_on_failure(manifest, str(folder), Stores()):
        for partition in manifest.occupied:
            save_file(folder / manifest.part_name(partition), graph.part(partition).arrays())
        manifest.commit(folder)
    return manifest


@contextlib.contextmanager
def removed_on_failure(manifest: Manifest, address: str, stores: Stores) -> Iterator[None]:
    """Remove a new graph's parts if the block fails before its manifest is in place."""
    try:
        yield
    except BaseException:
        with contextlib.suppress(OSError, MrgraphError):  # The first error is the one to report.
            if not (is_prepared(address, stores) and Manifest.read(address, stores).id == manifest.id):
                names = stores[address].entries(address).keys() & set(manifest.files())
                stores[address].remove([f"{address}/{name}" for name in names])
        raise


@contextlib.contextmanager
def _locked_for_writing(address: str, mode: int) -> Iterator[None]:
    """Make the folder if need be, and remove it again if the block fails and leaves it empty."""
    is_new = not os.path.isdir(address)
    os.makedirs(address, mode, exist_ok=True)
    try:
        with locked(Path(address), exclusive=True), writing_to(address):
            yield
    except BaseException:
        if is_new:
            with contextlib.suppress(OSError):
                os.rmdir(address)
        raise


class Contents(NamedTuple):
    parts: list[arrays.Arrays]
    entries: list[arrays.Arrays]


def checked_contents(folder: Path, manifest: Manifest, streamed: bool, threads: int) -> Contents:
    weights = validation.Weights(manifest.weighted, scores.NEGATIVE in manifest.reading)

    def part(partition: int) -> arrays.Arrays:
        path = folder / manifest.part_name(partition)
        with arrays.readable(path):
            file = arrays.load(path, streamed)
            validation.check_part(file, manifest.bounds, partition, weights)
        release(*file.values())
        return file

    parts = list(parallel_map(part, manifest.occupied, threads))
    entries = []
    vertices = manifest.bounds[-1]
    positions = sum(len(file["near_sources"]) + len(file["far_sources"]) for file in parts)
    for name in manifest.log:
        with arrays.readable(folder / name):
            entry = arrays.load(folder / name)
            validation.check_entry(entry, vertices, positions, weights)
        entries.append(entry)
        vertices = vertices + len(entry["name_index"])
        positions = positions + len(entry["sources"])
    removed = np.concatenate([np.empty(0, np.int64), *(entry["removed"] for entry in entries)])
    if manifest.edges != positions - len(removed) or len(distinct(removed)) < len(removed):
        raise InputError(f"{folder}: the graph is damaged; its files do not fit together")
    return Contents(parts, entries)


def find_in_part(part: arrays.Arrays, names: Names) -> arrays.Array:
    """Return the id of each name that the part has, and -1 for the others."""
    found = Names.from_arrays(part).find(names, part["name_index"])
    return np.where(found >= 0, found + part["first"][0], -1)


def find_in_file(part: arrays.RangeReader, start: int, size: int, names: Names) -> arrays.Array:
    """Find ids as `find_in_part` does, reading only a stretch of the index, and the names only if one may be there.

    `start` and `size` are those of its range of ids.
    """
    hashes = names.index >> np.uint64(32)
    # Hashes are spread evenly, so each is near the place that its value suggests.
    margin = 4 * math.isqrt(size) + 16
    first = max((int(hashes[0]) * size >> 32) - margin, 0)
    last = min((int(hashes[-1]) * size >> 32) + margin, size)
    index = validation.index_of(part.between("name_index", first, last), size)
    if (first and index[0] >> np.uint64(32) >= hashes[0]) or (last < size and index[-1] >> np.uint64(32) <= hashes[-1]):
        index = validation.index_of(part["name_index"], size)
    if not np.isin(hashes, index >> np.uint64(32)).any():
        return np.full(len(names), -1)
    return find_in_part(
        {"name_index": index, "first": np.array([start]), **validation.names_of(part, size).arrays()}, names
    )


def _budget_if_too_large(folder: Path, manifest: Manifest, budget: MemoryBudget) -> MemoryBudget | None:
    """Return the budget, or None if the graph fits in memory."""
    fits = budget.holds(manifest.bounds[-1], _name_bytes(folder, manifest), manifest.edges, manifest.weighted)
    return None if fits else budget


def _name_bytes(folder: Path, manifest: Manifest) -> int:
    def in_part(partition: int) -> int:
        path = str(folder / manifest.part_name(partition))
        return arrays.RangeReader(path, functools.partial(LocalStorage().read, path)).length("names")

    return 8 * manifest.bounds[-1] + sum(map(in_part, manifest.occupied))


@progress.step("opening the graph")
def load(folder: Path, threads: int, budget: MemoryBudget | None = None) -> Graph:
    """Map the graph into memory. If it does not fit the budget, it is streamed from its own files."""
    with locked(folder, exclusive=False):
        manifest = Manifest.read(str(folder))
        budget = budget and _budget_if_too_large(folder, manifest, budget)
        files, entries = checked_contents(folder, manifest, bool(budget), threads)
    parts = [Part.from_arrays(part) for part in files]
    names = Names.joined([part.names for part in parts])
    graph = Graph(
        names if budget else names.as_numbers_if_small(),
        np.concatenate([part.name_rank for part in parts]),
        np.concatenate([part.declared for part in parts]),
        np.array(manifest.bounds),
        manifest.weighted,
        blocks=[block for part in parts for block in part.blocks],
        order=manifest.order,
        reading=manifest.reading,
        read_with=manifest.read_with,
        origin=Origin(os.path.realpath(folder), manifest.revision, bool(manifest.log)),
        is_prepared=True,
        budget=budget,
    )
    graph.out_weight = np.concatenate([part.out_weight for part in parts])
    release(*(array for part in files for array in part.values()))
    with arrays.readable(folder):
        validation.check_permutation(graph.name_rank)
    return replay_log(graph, entries, threads) if entries else graph


def _scratch_folder(budget: MemoryBudget | None) -> str | None:
    return folder_for(budget.folder) if budget and (budget.folder or budget.is_given) else None


@progress.step("fetching the graph")
def download(address: str, stores: Stores, threads: int, budget: MemoryBudget | None = None) -> Graph:
    # Its files stay mapped after they are removed.
    with tempfile.TemporaryDirectory(dir=_scratch_folder(budget)) as folder:
        names = [MANIFEST, *Manifest.read(address, stores).files()]
        try:
            stores[address].get([f"{address}/{name}" for name in names], Path(folder))
            return load(Path(folder), threads, budget)
        except FileNotFoundError as error:
            raise InputError(f"{error.filename}: the file is missing") from None
        except InputError as error:
            raise InputError(str(error).replace(folder, address)) from None


@progress.step("storing the graph")
def store(graph: Graph, address: str, stores: Stores, mode: int = 0o777) -> Manifest:
    """Save a graph here or in shared storage, in the place of any earlier one. `mode` is for a new local folder."""
    if not is_remote(address):
        with _locked_for_writing(address, mode):
            if graph.origin and graph.origin.folder == os.path.realpath(address) and is_prepared(address, stores):
                if Manifest.read(address).revision != graph.origin.revision:
                    raise InputError(
                        f"{address} was updated after it was read; nothing was changed, so prepare it again"
                    )
            return save(graph, Path(address))
    with tempfile.TemporaryDirectory(dir=_scratch_folder(graph.budget)) as folder:
        manifest = save(graph, Path(folder))
        stores[address].make_folder(address)
        with removed_on_failure(manifest, address, stores):
            stores[address].put([Path(folder, name) for name in manifest.files()], address)
            commit_remote(manifest, address, stores)
    return manifest


def move(manifest: Manifest, source: str, address: str, stores: Stores, mode: int) -> None:
    """Commit at `address` a graph whose partitions tasks have written at `source`."""
    if is_remote(address):
        assert source == address
        commit_remote(manifest, address, stores)
        return
    with _locked_for_writing(address, mode), removed_on_failure(manifest, address, stores):
        for name in manifest.files():
            create_like(Path(address, name), Path(address, MANIFEST))
        stores[source].get([f"{source}/{name}" for name in manifest.files()], Path(address))
        for name in manifest.files():
            sync(Path(address, name))
        manifest.commit(Path(address))


def commit_remote(manifest: Manifest, address: str, stores: Stores) -> None:
    stores[address].write_bytes(f"{address}/{MANIFEST}", manifest.encoded())
    names = stores[address].entries(address).keys() - set(manifest.files())
    stores[address].remove([f"{address}/{name}" for name in names if _OWN_FILE.fullmatch(name)])
