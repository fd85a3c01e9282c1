"""make fuzz: damages prepared graphs, and uses what opens, with the kernels built with AddressSanitizer.

A checksum would stop nearly all of it at the door. So these graphs are stored as version 1, which has none.
"""

import contextlib
import json
import logging
import random
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import mrgraph
from mrgraph import arrays
from mrgraph.graph import validation
from mrgraph.graph.names import Names
from mrgraph.graph.prepared import MANIFEST, Manifest, find_in_file

_ODD_VALUES: list[Any] = [
    -1,
    0,
    1,
    64,
    2**16,
    2**32,
    2**63,
    1.5,
    True,
    None,
    "",
    "<f8",
    "<u2",
    "|O",
    "../x",
    [],
    [1, 1],
    {},
]


def as_version_1(folder: Path) -> None:
    fields = json.loads((folder / MANIFEST).read_text())
    for name in Manifest.read(str(folder)).files():
        (folder / name).write_bytes(arrays.dumps(arrays.load(folder / name)))
    del fields["checksum"], fields["revision"]
    (folder / MANIFEST).write_text(json.dumps(fields | {"version": 1}))


def sample_graph(folder: Path, weighted: bool) -> Path:
    """With near and far edges, and a log."""
    rng = random.Random(1)
    edges = [(f"é{a}", f"é{a // 10 * 10 + rng.randrange(14)}", rng.randrange(4)) for a in range(40) for _ in range(3)]
    mrgraph.prepare(edges, folder, weighted=weighted, partitions=3)
    mrgraph.update(folder, add=[("é1", "new", 2)], remove=edges[:4])
    mrgraph.update(folder, add=[("new", "é7", 1)], remove=edges[-2:])
    return folder


def damaged(data: bytes, rng: random.Random) -> bytes:
    """In its bytes, as a disk or a copy might."""
    changed, at, kind = bytearray(data), rng.randrange(len(data)), rng.randrange(8)
    if kind < 4:
        changed[at] ^= 1 << rng.randrange(8)
    elif kind < 7:
        size = rng.choice([1, 4, 64])
        changed[at : at + size] = [rng.randbytes(size), bytes(size), b""][kind - 4]
    else:
        del changed[at:]
    return bytes(changed)


def _with_odd_value(value: Any, rng: random.Random) -> Any:
    if not (value and isinstance(value, list | dict)) or rng.random() < 0.1:
        return value + rng.choice([-1, 1]) if type(value) is int and rng.random() < 0.5 else rng.choice(_ODD_VALUES)
    key = rng.choice(list(value) if isinstance(value, dict) else range(len(value)))
    value[key] = _with_odd_value(value[key], rng)
    return value


def _malformed(data: bytes, is_manifest: bool, rng: random.Random) -> bytes:
    """Still a file of its kind, with one field or one array that is wrong."""
    if is_manifest:
        return json.dumps(_with_odd_value(json.loads(data), rng)).encode()
    if rng.random() < 0.2:
        end = 12 + int.from_bytes(data[8:12], "little")
        header = json.dumps(_with_odd_value(json.loads(data[12:end]), rng), separators=(",", ":")).encode()
        return data[:12] + header.ljust(end - 12)[: end - 12] + data[end:]
    columns = {name: column.copy() for name, column in arrays.loads(data).items()}
    column = columns[name := rng.choice(sorted(columns))]
    if column.size and rng.random() < 0.7:
        odd = np.array(rng.choice([-1, 0, 1, 13, 44, 45, 2**16 - 1, 2**31, 2**62]))
        column.reshape(-1)[rng.randrange(column.size)] = odd.astype(column.dtype)
    else:
        columns[name] = rng.choice(
            [column[1:], column[::-1], column[None], np.concatenate([column, column]), column > 0]
        )
    return arrays.dumps(columns)


def _as_a_task_reads(folder: Path) -> None:
    manifest = Manifest.read(str(folder))
    for partition in manifest.occupied:
        with arrays.readable(path := folder / manifest.part_name(partition)):
            data, (first, last) = path.read_bytes(), manifest.bounds[partition : partition + 2]
            part = arrays.RangeReader(str(path), lambda start, length, data=data: data[start : start + length])  # type: ignore[misc]
            find_in_file(part, first, last - first, Names.of(["é20".encode()]))
        for edges in validation.edges_in_file(part, manifest.bounds, partition, 5, signed=False):
            assert not edges.size or (edges.sources.max() < manifest.bounds[-1] and edges.targets.max() < last)


_USES: list[Callable[[Path], object]] = [
    lambda graph: mrgraph.pagerank(graph, tol=0.01).to_dict(),
    lambda graph: mrgraph.components(graph).to_dict(),
    lambda graph: mrgraph.bfs(graph, "é20").to_dict(),
    lambda graph: mrgraph.load(graph, order="cluster"),
    lambda graph: mrgraph.update(graph, remove=[("é20", "é21"), ("é1", "new")], add=[("é3", "x", 1)]),
    _as_a_task_reads,
]


def fuzz(goes_on: Callable[[int], bool]) -> tuple[int, int]:
    """Returns how many graphs it tried, and how many of them opened. Any error but ours is raised."""
    rng, tried, opened = random.Random(1), 0, 0
    with tempfile.TemporaryDirectory() as scratch:
        originals = {}
        for weighted in (False, True):
            as_version_1(folder := sample_graph(Path(scratch, str(weighted)), weighted))
            originals[folder] = {path: path.read_bytes() for path in sorted(folder.iterdir())}
        while goes_on(tried):
            files = originals[folder := rng.choice(list(originals))]
            victim = rng.choice(list(files))
            for path, data in files.items():
                path.write_bytes(data)
            data = files[victim]
            victim.write_bytes(
                damaged(data, rng) if rng.random() < 0.4 else _malformed(data, victim.name == MANIFEST, rng)
            )
            tried += 1
            with contextlib.suppress(mrgraph.InputError), np.errstate(all="ignore"):
                rng.choice(_USES)(folder)
                opened += 1
    return tried, opened


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    deadline = time.monotonic() + float(sys.argv[1])
    print("{:,} damaged graphs, of which {:,} opened: no fault".format(*fuzz(lambda _: time.monotonic() < deadline)))
