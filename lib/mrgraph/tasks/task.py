"""A task's dealings outside the shuffle: its config, the files that it fetches and leaves, and its stats.

Files whose names start with _ are committed with a job's output and are skipped as the next job's input.
"""

import contextlib
import functools
import io
import json
import os
import shutil
import tempfile
import threading
import time
import uuid
from collections.abc import Iterable, Iterator, Mapping
from typing import IO, TYPE_CHECKING, Any

from mrgraph import arrays
from mrgraph.arrays import Array, Arrays, InPieces, RangeReader
from mrgraph.errors import InputError, MrgraphError
from mrgraph.formats import packages
from mrgraph.kernels import WHY_NOT_COMPILED
from mrgraph.model.method import Aggregates, State
from mrgraph.model.plan import Plan
from mrgraph.results.report import Counters
from mrgraph.storage.addresses import parent_of
from mrgraph.storage.base import Storage
from mrgraph.storage.hadoop import COMMITTER, HadoopStorage
from mrgraph.storage.local import LocalStorage, local_path
from mrgraph.storage.stores import Stores
from mrgraph.tasks import node_cache, patches
from mrgraph.tasks.protocol import (
    COUNTERS,
    FAILURE,
    STATS,
    AlgorithmOperator,
    Failure,
    Patches,
    StatefulOperator,
    TaskConfig,
    TaskStats,
)

if TYPE_CHECKING:
    from mrgraph.storage.spark import SparkStores

_MAX_CAUSE = 600  # YARN passes on only the last 4 KB of a task's log.


def side_name(kind: str, partition: int) -> str:
    return f"_{kind}-{partition:05d}"


@functools.cache
def spark_stores() -> "SparkStores":
    """Return the stores of this process, which runs one task after another."""
    from mrgraph.storage.spark import SparkStores

    return SparkStores()


class _ServedStores(Stores):
    """Reaches files through the task's JVM, which knows every file system of its job. A node may lack boto3."""

    def _store_of(self, address: str) -> Storage:
        if local_path(address) is not None:
            return LocalStorage()
        if not (contact := os.environ.get("mrgraph_file_server")):  # noqa: SIM112
            raise MrgraphError(f"the cluster did not let the job set mapred.output.committer.class to {COMMITTER}")
        return HadoopStorage(contact=contact)


class Task:
    """What a job's code knows of the task that it runs in, and its way to shared storage."""

    def __init__(self, config: TaskConfig) -> None:
        self.config = config
        self.fetch_seconds = 0.0
        self.stores = spark_stores() if config.on_spark else _ServedStores()
        self.cache = node_cache.NodeCache(config.run)
        self.counters: Counters = {}  # These are the job's own.
        self._counting = threading.Lock()  # Files may be read side by side.
        self.begin(0)

    def check_needs(self) -> None:
        for package in self.config.needs:
            if not packages.is_installed(package):
                raise MrgraphError(f"the format of the input or output needs {package} on every node; install it there")

    def begin(self, partition: int) -> None:
        """Start a partition's stats."""
        self._fetched: dict[str, bytes] = {}  # It has the partition's files by name, to find what changes in them.
        map_tasks = int(os.environ.get("mapreduce_job_maps", 0))  # noqa: SIM112
        self.stats: TaskStats[Any] = TaskStats(
            partition, None, host=node_cache.host(), map_tasks=map_tasks, why_not_compiled=WHY_NOT_COMPILED
        )

    @property
    def plan(self) -> Plan:
        assert isinstance(self.config.operator, AlgorithmOperator)
        return self.config.operator.plan

    def read(self, address: str, start: int = 0, length: int | None = None) -> bytes:
        """Fetch some of a file from shared storage, which counts as side bytes."""
        started = time.perf_counter()
        data = self.stores[address].read(address, start, length)
        with self._counting:
            self.fetch_seconds += time.perf_counter() - started
            self.stats.side_bytes += len(data)
        return data

    def array_file(self, address: str) -> RangeReader:
        return RangeReader(address, functools.partial(self.read, address))

    @contextlib.contextmanager
    def copied_array_file(self, address: str) -> Iterator[RangeReader]:
        """Copy an array file to this node, for reading all of it a little at a time."""
        with tempfile.TemporaryFile() as copy:
            with self.stores[address].open(address) as file:
                shutil.copyfileobj(file, copy, 1 << 20)
            copy.flush()
            size = copy.tell()
            yield RangeReader(
                address, lambda start, length: os.pread(copy.fileno(), min(length, size), min(start, size))
            )

    @property
    def _stateful(self) -> StatefulOperator[Any]:
        assert isinstance(self.config.operator, StatefulOperator)
        return self.config.operator

    @functools.cached_property
    def aggregates(self) -> Aggregates:
        return self.plan.aggregates(self._stateful.aggregates)

    def state(self, partition: int) -> State:
        """Return the files that earlier rounds have left for a partition."""
        return State(self._stateful.files, lambda kind: self.fetch(kind, partition))

    def fetch(self, kind: str, partition: int) -> Arrays:
        """Return a file that an earlier job left for this partition: from the node's cache or shared storage."""
        name = side_name(kind, partition)
        files = self._stateful.files[kind]
        data = self.cache.get(partition, name, files.digests[partition])
        if data is None:
            folder = self.config.folder
            address = f"{folder}/{files.job}/{name}"
            data = patches.whole_file(files, partition, lambda job: self.read(f"{folder}/{job}/{name}"), address)
            self.cache.put(partition, name, data)
        if partition == self.stats.partition:
            self._fetched[name] = data
        return arrays.loads(data)

    def keep(self, kind: str, partition: int, contents: Arrays, on_node: bool = True) -> None:
        """Leave a file that later jobs can `fetch`."""
        name = side_name(kind, partition)
        data = arrays.dumps(contents)
        del contents  # That makes room for the patch, if the caller has let go of them.
        self.leave(name, self._as_patch(kind, partition, data) or data)
        self.stats.digests[kind] = node_cache.digest(data)
        if on_node:
            self.cache.put(partition, name, data)

    def _as_patch(self, kind: str, partition: int, data: bytes) -> bytes | None:
        """Return what has changed in a file that the task has fetched, if that is little, and note it in the stats."""
        old = self._fetched.pop(side_name(kind, partition), None)
        if old is None:
            return None
        before = self._stateful.files[kind].patches_of(partition)
        patch = patches.patch_between(old, data, before)
        if patch:
            self.stats.patches[kind] = Patches(before.count + 1, before.size + len(patch))
        return patch

    def in_output(self, name: str) -> str:
        """Return where to write a file that is to be in the job's output."""
        folder = self.config.publish_to or os.environ["mapreduce_task_output_dir"]  # noqa: SIM112
        return f"{folder}/{name}"

    def leave(self, name: str, data: bytes) -> None:
        """Write a file into the job's output."""
        self.write(self.in_output(name), io.BytesIO(data))

    def write_arrays(self, address: str, contents: Mapping[str, Array | InPieces]) -> None:
        self.write_pieces(address, arrays.sealed(address, contents))

    def write_pieces(self, address: str, pieces: Iterable[bytes | memoryview]) -> None:
        with tempfile.TemporaryFile() as file:
            file.writelines(pieces)
            file.seek(0)
            self.write(address, file)

    def write(self, address: str, source: IO[bytes]) -> None:
        storage = self.stores[address]
        if isinstance(storage, LocalStorage):  # The others make a file's folder for it.
            storage.make_folder(parent_of(address))
        storage.write(address, source)
        self.stats.written_bytes += source.tell()

    def publish(self) -> None:
        """Leave the partition's stats for the driver."""
        self.leave(f"{STATS}{self.stats.partition:05d}", self.stats.encoded())

    def publish_counters(self, half: str) -> None:
        """Leave the job's own counters under the task's name, so that another attempt replaces them."""
        if self.counters:
            number = int(os.environ["mapreduce_task_partition"])  # noqa: SIM112
            self.leave(f"{COUNTERS}{half}-{number:05d}", json.dumps(self.counters).encode())

    def report_failure(self, error: Exception) -> None:
        """Tell the driver why the task has failed, through its log and through a file."""
        known = error
        if isinstance(self.config.operator, AlgorithmOperator):
            known = self.plan.blamed(error) or error
        cause = str(known) if isinstance(known, MrgraphError) else f"{type(known).__name__}: {known}"
        line = Failure(self.config.job, node_cache.host(), cause[:_MAX_CAUSE], isinstance(known, InputError)).line()
        error.add_note(line)  # So it ends the traceback.
        with contextlib.suppress(MrgraphError, OSError):
            self.write(f"{self.config.folder}/{FAILURE}{uuid.uuid4().hex[:8]}", io.BytesIO(line.encode()))
