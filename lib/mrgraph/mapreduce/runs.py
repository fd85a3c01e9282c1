"""A result that tasks have left as sorted runs (results/runs.py), for the driver or for Spark to read."""

import atexit
import contextlib
import functools
import tempfile
import weakref
from collections.abc import Iterator, Sequence
from pathlib import Path

from mrgraph.errors import MrgraphError
from mrgraph.mapreduce.chain import JobChain
from mrgraph.results.columns import Column, Rows
from mrgraph.results.runs import chunks_of_run, merged
from mrgraph.storage import temporary
from mrgraph.storage.base import Storage
from mrgraph.storage.local import LocalStorage, local_path
from mrgraph.tasks.task import side_name


def remove_quietly(storage: Storage, folder: str) -> None:
    with contextlib.suppress(MrgraphError, OSError):
        storage.remove([folder])


class Runs:
    """A file for each of some partitions. Their folder is removed when this object or the process ends."""

    def __init__(self, chain: JobChain, partitions: list[int], columns: Sequence[Column], top: int | None) -> None:
        self.shared_folder = chain.runner.lasting_folder("result")  # Without one, tasks write to their job's output.
        self._folder = self.shared_folder or tempfile.mkdtemp(prefix=temporary.prefix())
        self._storage = chain.runner.stores[self._folder]
        self._first_column = columns[0]
        self._top = top
        self._names = [side_name("run", partition) for partition in partitions]
        # Not the finalizer's own call at exit, which would come after pyarrow has shut its clients down.
        atexit.register(weakref.finalize(self, remove_quietly, self._storage, self._folder))

    def save_from(self, chain: JobChain, output: str) -> None:
        """Keep the files that a job wrote beyond the end of its run."""
        if not self.shared_folder:
            chain.storage.get([f"{chain.address(output)}/{name}" for name in self._names], Path(self._folder))

    @property
    def files(self) -> list[str]:
        return [f"{self._folder}/{name}" for name in self._names]

    def keep_until_exit(self) -> None:
        atexit.register(lambda: self)

    def rows(self) -> Iterator[Rows]:
        """Yield the rows of all runs, merged into the result's order."""
        with tempfile.TemporaryDirectory(prefix=temporary.prefix()) as copies:
            folder = local_path(self._folder)
            if not folder:
                folder = copies
                self._storage.get(self.files, Path(copies))
            readers = (functools.partial(LocalStorage().read, f"{folder}/{name}") for name in self._names)
            yield from merged([*map(chunks_of_run, readers)], self._first_column, self._top)
