"""Folders that hold files which are no part of their table. A log says which count, and may lie above the input.

Delta's log is read by delta-io/delta's PROTOCOL.md, because the deltalake package cannot reach all of our stores.
"""

import io
import json
import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from mrgraph.errors import InputError, require
from mrgraph.formats.columns.partitions import NULL, PartitionFile, keys_of
from mrgraph.formats.folders import names_in
from mrgraph.storage.addresses import absolute, base_name, joined, parent_of
from mrgraph.storage.base import Storage

_DELTA, _STREAM = "_delta_log", "_spark_metadata"
_NOT_READ = {"an Iceberg": r"metadata/[^/]*\.metadata\.json(\.gz)?", "a Hudi": r"\.hoodie/hoodie\.properties"}
_ADVICE = "pass it as a Spark DataFrame, or write it out as plain Parquet"
_TRANSACTION = re.compile(r"-tid-(\d+)-[^/]*$")
_ENTRY = re.compile(r"(.*/)?_delta_log/(\d{20})\.(json|checkpoint\.parquet|checkpoint\..*)")
_NEWEST_READER = 3
# These change nothing that is read here, or are refused below where the table makes use of them.
_KNOWN_FEATURES = re.compile(
    "(columnMapping|deletionVectors|v2Checkpoint|timestampNtz|vacuumProtocolCheck|typeWidening|variantType"
    "|variantShredding)(-preview)?"
)
_ACTIONS = ["add.path", "add.deletionVector", "add.partitionValues", "metaData.configuration", "protocol"]


class _Table(NamedTuple):
    """What a log says of the files below its folder. Each is known by its path there."""

    counts: Callable[[str], bool]
    partition_values: dict[str, dict[str, str]] | None = None  # Delta has these, for each file that counts.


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
    if table.partition_values is None or not table.counts(path):
        return [file] * table.counts(path)
    known = PartitionFile(file)
    known.keys = table.partition_values[path] or keys_of(file)
    return [known]


def _check_is_whole(table: _Table, folder: str, below: str, present: set[str]) -> None:
    if missing := [path for path in table.partition_values or () if path.startswith(below) and path not in present]:
        raise InputError(f"{folder}{min(missing)}: the Delta table's log names this file, and it is not there")


def _folders_above(root: str, files: list[str]) -> Iterator[str]:
    """Yield the folders that could be a table which the root is a part of: those above its partitions."""
    is_file = files == [root]
    if not ("=" in root or is_file or any(file.endswith(".parquet") for file in files)):
        return
    folder, other_levels = absolute(root), 2 if is_file else 1  # A level may be a random prefix, or Iceberg's data.
    while (other_levels := other_levels - ("=" not in base_name(folder))) >= 0 and parent_of(folder) != folder:
        yield (folder := parent_of(folder))


def _table_at(folder: str, files: list[str], storage: Storage) -> _Table | None:
    """`folder` is empty or ends in a slash."""
    delta_log, stream_log = (
        [file for file in files if file.startswith(f"{folder}{log}/")] for log in (_DELTA, _STREAM)
    )
    try:
        if delta_log:
            live = live_files(delta_log, storage)
            return None if live is None else _Table(live.__contains__, live)
        return _of_a_stream(stream_log, storage)
    except (ValueError, LookupError, TypeError, AttributeError, OSError) as error:
        cause = f"{error}; {_ADVICE}" if isinstance(error, InputError) else f"its log is damaged ({error})"
        kind = "a Delta table" if delta_log else "the output of a Spark stream"
        raise InputError(f"{folder or '.'} is {kind}, and {cause}") from None


def _of_a_stream(log: list[str], storage: Storage) -> _Table | None:
    """Spark lists each batch's files after a line with the log's version. A .compact file has all before it too."""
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
    added, removed = set[str](), set[str]()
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


def live_files(log: list[str], storage: Storage) -> dict[str, dict[str, str]] | None:
    """Return the partition values of each file of the table, by its path there. It is None if the log is empty."""
    from urllib.parse import unquote

    if not (entries := [found for file in log if (found := _ENTRY.fullmatch(file))]):
        return None
    added: dict[tuple[str, bool], dict[str, str]] = {}
    latest: dict[str, Any] = {"protocol": {}, "metaData": {}}
    for actions in _commits(entries, storage):
        for action in actions:
            latest |= {kind: action[kind] for kind in latest if action.get(kind)}
            if removal := action.get("remove"):
                added.pop((removal["path"], bool(removal.get("deletionVector"))), None)
        for addition in filter(None, (action.get("add") for action in actions)):
            values = {key: value or NULL for key, value in dict(addition.get("partitionValues") or {}).items()}
            added[addition["path"], bool(addition.get("deletionVector"))] = values
    _check_is_readable(latest["protocol"], dict(latest["metaData"].get("configuration") or {}))
    if any(has_deletions for _, has_deletions in added):
        raise InputError("its deletion vectors are not read")
    if any(re.match(r"\w+:/|/|(.*/)?\.\./", path) for path, _ in added):
        raise InputError("its files lie outside its folder")
    return {unquote(path): values for (path, _), values in added.items()}


def _check_is_readable(protocol: dict[str, Any], settings: dict[str, str]) -> None:
    if (version := protocol.get("minReaderVersion") or 1) > _NEWEST_READER:
        raise InputError(f"it needs a reader of version {version}")
    if unknown := [name for name in protocol.get("readerFeatures") or () if not _KNOWN_FEATURES.fullmatch(name)]:
        raise InputError(f"its feature {unknown[0]} is not read")
    if settings.get("delta.columnMapping.mode", "none") != "none":
        raise InputError("its column mapping is not read")


def _commits(logs: list[re.Match[str]], storage: Storage) -> Iterator[list[Any]]:
    """Yield the newest checkpoint, and the commits after it."""
    commits = {int(found[2]): found[0] for found in logs if found[3] == "json"}
    checkpoints = {int(found[2]): found[0] for found in logs if found[3] == "checkpoint.parquet"}
    start = max(checkpoints, default=-1)
    versions = range(start + 1, max(int(found[2]) for found in logs) + 1)
    if len(versions) > len(commits) or any(version not in commits for version in versions):
        raise InputError("its log cannot be followed from its start or from a one-file checkpoint")
    if checkpoints:
        checkpoint = require("pyarrow.parquet", "parquet").ParquetFile(io.BytesIO(storage.read(checkpoints[start])))
        if "sidecar" in checkpoint.schema_arrow.names and any(checkpoint.read(["sidecar"]).column(0).to_pylist()):
            raise InputError("its checkpoint's sidecar files are not read")
        yield checkpoint.read(_ACTIONS).to_pylist()
    for text in storage.for_each(storage.read, [commits[version] for version in versions]):
        yield [json.loads(line) for line in text.splitlines() if line.strip()]
