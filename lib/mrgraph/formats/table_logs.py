"""Folders that hold files which are no part of their table. A log says which count, and may lie above the input."""

import json
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from mrgraph.errors import InputError
from mrgraph.formats.columns.partitions import PartitionFile, keys_of
from mrgraph.formats.delta_log import Snapshot, snapshot_of
from mrgraph.formats.folders import names_in
from mrgraph.storage.addresses import absolute, base_name, joined, parent_of
from mrgraph.storage.base import Storage

_DELTA = "_delta_log"
_STREAM = "_spark_metadata"
_NOT_READ = {"an Iceberg": r"metadata/[^/]*\.metadata\.json(\.gz)?", "a Hudi": r"\.hoodie/hoodie\.properties"}
_ADVICE = "pass it as a Spark DataFrame, or write it out as plain Parquet"
_TRANSACTION = re.compile(r"-tid-(\d+)-[^/]*$")


class _Table(NamedTuple):
    """What a log says of the files below its folder. Each is known by its path there."""

    counts: Callable[[str], bool]
    snapshot: Snapshot | None = None  # Only a Delta table has one.


class Logs:
    """Reads each log once."""

    def __init__(self) -> None:
        self._tables: dict[str, _Table | None] = {}
        self._commits: dict[str, Callable[[str], bool]] = {}

    def current(self, root: str, files: list[str], storage: Storage) -> list[str]:
        """Return those of the files at or below the root that no log has removed or left out."""
        for kind, mark in _NOT_READ.items():
            marked = (re.fullmatch(f"(|.*/){mark}", file) for file in files if "metadata" in file or "hoodie" in file)
            if found := next(filter(None, marked), None):
                raise InputError(f"{found[1] or '.'} is {kind} table, whose log is not read; {_ADVICE}")
        marks = (re.match(rf"(|.*/)({_DELTA}|{_STREAM})/", file) for file in files if "_log/" in file or "a/" in file)
        for folder in dict.fromkeys(found[1] for found in marks if found):
            in_folder = [file for file in files if file.startswith(folder)]
            if table := _table_at(folder, in_folder, storage):
                _check_is_whole(table, folder, "", {file.removeprefix(folder) for file in in_folder})
                inside = {file: _kept(table, file, file.removeprefix(folder)) for file in in_folder}
                files = [kept for file in files for kept in inside.get(file, [file])]
        for folder in _folders_above(root, files):
            if table := self._above(folder, storage):
                paths = [absolute(file).removeprefix(joined(folder, "")) for file in files]
                _check_is_whole(
                    table, joined(folder, ""), absolute(root).removeprefix(joined(folder, "")) + "/", {*paths}
                )
                files = [kept for file, path in zip(files, paths, strict=True) for kept in _kept(table, file, path)]
                break
        return [file for file in files if not _TRANSACTION.search(file) or self._is_committed(file, storage)]

    def _above(self, folder: str, storage: Storage) -> _Table | None:
        if folder not in self._tables:
            logs = (joined(folder, name) for name in (_DELTA, _STREAM, "metadata", ".hoodie"))
            files = [joined(log, name) for log in logs for name in names_in(log, storage)]
            for kind, mark in _NOT_READ.items():
                if any(re.search(f"/{mark}$", file) for file in files):
                    raise InputError(f"{folder} is {kind} table, whose log is not read; {_ADVICE}")
            self._tables[folder] = _table_at(joined(folder, ""), files, storage)
        return self._tables[folder]

    def _is_committed(self, file: str, storage: Storage) -> bool:
        if (folder := parent_of(file)) not in self._commits:
            self._commits[folder] = _commits_in(folder, storage)
        return self._commits[folder](base_name(file))


def _kept(table: _Table, file: str, path: str) -> list[str]:
    if not table.counts(path):
        return []
    if not table.snapshot:
        return [file]
    known = PartitionFile(file)
    known.keys = table.snapshot.partition_values[path] or keys_of(file)
    known.widened = table.snapshot.widened
    return [known]


def _check_is_whole(table: _Table, folder: str, below: str, present: set[str]) -> None:
    named = table.snapshot.partition_values if table.snapshot else ()
    if missing := [path for path in named if path.startswith(below) and path not in present]:
        raise InputError(f"{folder}{min(missing)}: the Delta table's log names this file, and it is not there")


def _folders_above(root: str, files: list[str]) -> Iterator[str]:
    """Yield the folders that could be a table which the root is a part of: those above its partitions."""
    is_file = files == [root]
    if not ("=" in root or is_file or any(file.endswith(".parquet") for file in files)):
        return
    folder = absolute(root)
    other_levels = 2 if is_file else 1  # A level may be a random prefix, or Iceberg's data.
    while parent_of(folder) != folder:
        if "=" not in base_name(folder):
            if not other_levels:
                return
            other_levels -= 1
        folder = parent_of(folder)
        yield folder


def _table_at(folder: str, files: list[str], storage: Storage) -> _Table | None:
    """Return the table whose log is in a folder, if there is one. `folder` is empty or ends in a slash."""
    delta_log, stream_log = (
        [file for file in files if file.startswith(f"{folder}{log}/")] for log in (_DELTA, _STREAM)
    )
    try:
        if delta_log:
            snapshot = snapshot_of(delta_log, storage)
            return _Table(snapshot.partition_values.__contains__, snapshot) if snapshot else None
        return _of_a_stream(stream_log, storage)
    except (ValueError, LookupError, TypeError, AttributeError, OSError) as error:
        cause = f"{error}; {_ADVICE}" if isinstance(error, InputError) else f"its log is damaged ({error})"
        kind = "a Delta table" if delta_log else "the output of a Spark stream"
        raise InputError(f"{folder or '.'} is {kind}, and {cause}") from None


def _of_a_stream(log: list[str], storage: Storage) -> _Table | None:
    """Return the table that a Spark stream's log describes.

    Spark lists each batch's files after a line with the log's version. A .compact file has all before it too.
    """
    from urllib.parse import unquote

    batches = {int(found[1]): file for file in log if (found := re.fullmatch(r"(\d+)(\.compact)?", base_name(file)))}
    start = max((number for number, file in batches.items() if file.endswith(".compact")), default=0)
    texts = storage.for_each(storage.read, [batches[number] for number in sorted(batches) if number >= start])
    entries = (json.loads(line) for text in texts for line in text.splitlines()[1:] if line.strip())
    # The paths are absolute, and the folder may have been moved since. Each name has a UUID in it.
    names = {base_name(unquote(entry["path"])) for entry in entries if entry.get("action", "add") == "add"}
    return _Table(lambda path: base_name(path) in names) if batches else None


def _commits_in(folder: str, storage: Storage) -> Callable[[str], bool]:
    """Databricks marks each write in a folder as started, and then lists the files that it added and removed."""
    marks = [name for name in names_in(folder, storage) if name.startswith(("_started_", "_committed_"))]
    added = set[str]()
    removed = set[str]()
    for mark in marks:
        if mark.startswith("_committed_"):
            try:
                commit = json.loads(storage.read(joined(folder, mark)))
                added.update(commit.get("added", ()))
                removed.update(commit.get("removed", ()))
            except (ValueError, TypeError, AttributeError):
                raise InputError(f"{joined(folder, mark)}: this list of a write's files is damaged") from None
    known = {mark.rpartition("_")[2] for mark in marks}

    def counts(name: str) -> bool:
        transaction = _TRANSACTION.search(name)
        return name not in removed and (name in added or not transaction or transaction[1] not in known)

    return counts
