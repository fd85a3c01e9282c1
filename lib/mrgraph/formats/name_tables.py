"""The tables in which threads give names their codes while a file is read."""

import contextlib
import queue
from collections.abc import Iterator

from mrgraph.graph.names import move_names
from mrgraph.kernels import loops


class NameTables:
    """Each thread has a table, so a name may be in all of them. Where memory is short, they take turns with one."""

    def __init__(self, threads: int = 1) -> None:
        self.threads, self.are_kept = threads, True
        self.forget()

    def forget(self) -> None:
        """Start on new tables. None may be in use."""
        self.all = [loops.NameTable() for _ in range(self.threads)]
        self._free = queue.LifoQueue[loops.NameTable]()
        for table in self.all:
            self._free.put(table)

    @contextlib.contextmanager
    def borrowed(self) -> Iterator[loops.NameTable]:
        table = self._free.get()
        try:
            yield table if self.are_kept else loops.NameTable()
        finally:
            self._free.put(table)

    def idle(self) -> loops.NameTable:
        """Return a table for a reader that has no threads."""
        with self.borrowed() as table:
            return table

    def merge(self, keeps_names: bool = True) -> None:
        """Wait for the threads, and move all names into one table. It takes later ones only if it `keeps_names`."""
        first, *others = sorted((self._free.get() for _ in self.all), key=lambda table: -table.size)
        for table in others:
            move_names(table, first)
        self.all, self.are_kept = [first], keeps_names
        self._free.put(first)
