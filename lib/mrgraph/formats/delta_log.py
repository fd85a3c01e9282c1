"""Reads the log of a Delta table, by delta-io/delta's PROTOCOL.md.

The deltalake package would have to be on every node, and reaches HDFS by a client of its own, without a task's tokens.
"""

import io
import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from mrgraph.errors import InputError, require
from mrgraph.formats.columns.partitions import NULL
from mrgraph.storage.base import Storage

_ENTRY = re.compile(r"(.*/)?_delta_log/(\d{20})\.(json|checkpoint\.parquet|checkpoint\..*)")
_NEWEST_READER = 3
# These are honoured, or change nothing that is read here, or are refused below where the table makes use of them.
_KNOWN_FEATURES = re.compile(
    "(columnMapping|deletionVectors|v2Checkpoint|timestampNtz|vacuumProtocolCheck|typeWidening|variantType"
    "|variantShredding)(-preview)?"
)
_ACTIONS = ["add.path", "add.deletionVector", "add.partitionValues", "metaData", "protocol"]
_INTEGERS = ("byte", "short", "integer", "long")
_WIDER_TYPES = re.compile(r"double|timestamp_ntz|decimal\(\d+, ?\d+\)")


class Snapshot(NamedTuple):
    """The newest version of a table."""

    partition_values: dict[str, dict[str, str]]  # Each of its files has these, under its path in the table.
    widened: dict[str, str]  # Older files may hold these columns in a narrower type than the one that is named here.


def snapshot_of(log: list[str], storage: Storage) -> Snapshot | None:
    """Return what these files of a log say. It is None if they have no entry."""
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
    return Snapshot({unquote(path): values for (path, _), values in added.items()}, _widened(latest["metaData"]))


def _widened(metadata: dict[str, Any]) -> dict[str, str]:
    """Return the type of each column whose values are written otherwise since it was widened, as 2.00 is for 2."""
    widened = {}
    for field in json.loads(metadata.get("schemaString") or "{}").get("fields", ()):
        changes = (field.get("metadata") or {}).get("delta.typeChanges", ())
        if all(change["toType"] in _INTEGERS for change in changes):
            continue
        name = field["name"]
        kind = field["type"]
        is_in_files = name not in (metadata.get("partitionColumns") or ())
        if not (is_in_files and isinstance(kind, str) and _WIDER_TYPES.fullmatch(kind)):
            raise InputError(f"the change of its column {name!r} to {changes[-1]['toType']} is not read")
        widened[name] = kind
    return widened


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
