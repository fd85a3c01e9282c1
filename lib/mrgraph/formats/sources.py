"""From what the user named to streams of uncompressed bytes."""

import contextlib
import functools
import importlib
import io
import itertools
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import IO, Any, NamedTuple

from mrgraph.errors import InputError, damage_as_bad_input
from mrgraph.formats import folders, hadoop_codecs, table_logs
from mrgraph.formats.columns.partitions import PartitionFile
from mrgraph.formats.decode import Decoder
from mrgraph.kernels.syntax import BadLine
from mrgraph.progress import Step
from mrgraph.storage import patterns
from mrgraph.storage.addresses import is_remote, parent_of
from mrgraph.storage.base import Storage
from mrgraph.storage.stores import Stores
from mrgraph.streams import Guarded

ZSTD = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
_CODECS = {
    "gzip": (rb"\x1f\x8b", "gzip"),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P\x90)", "bz2"),
    "xz": (rb"\xfd7zXZ\x00", "lzma"),
    "zstd": (rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18", ZSTD),
}
# Hadoop's files have no mark of their own, so it takes their names too.
_HADOOP_CODECS = {"deflate": rb"\x78[\x01\x5e\x9c\xda]", "snappy": rb"[\0-\x08]", "lz4": rb"[\0-\x03]"}
_HADOOP_SUFFIX = re.compile(r"\.(deflate|snappy|lz4)$")
_COMPRESSED_SUFFIX = re.compile(r"\.(gz|bz2|xz|zst|zstd)$", re.IGNORECASE)
_AHEAD_BYTES = 1 << 20
_USUAL_LINE_BYTES = 1 << 12
FRAME_COPY = "dataframe"  # It is in the name of a folder that holds a copy of the user's DataFrame.


def shown_name(address: str) -> str:
    if part := re.search(rf"/mrgraph-(?:\w+-\d+-)?{FRAME_COPY}-[^/]+/part-(\d+)-\w+\.parquet$", address):
        return f"the DataFrame's partition {int(part[1])}"
    return "standard input" if address == "-" else address


def shown_files(files: Sequence[str]) -> str:
    """Name the first of some files, and count the others."""
    first = shown_name(files[0])
    return f"{first} and {len(files) - 1} more" if len(files) > 1 else first


@contextlib.contextmanager
def errors_name(address: str) -> Iterator[None]:
    """Put the file's name, and the line if there is one, before an error."""
    name = shown_name(address)
    try:
        yield
    except BadLine as error:
        raise InputError(f"{name}, line {error.index + 1}: {error.cause}").at(error.index + 1) from None
    except InputError as error:
        raise error if str(error).startswith(name) else InputError(f"{name}: {error}").at(error.row) from None


def suffix(address: str) -> str:
    """Return the extension, under that of any compression."""
    return os.path.splitext(_COMPRESSED_SUFFIX.sub("", address))[1].lower()


def input_suffix(address: str) -> str:
    """Return the extension also under Hadoop's compressions, which are read and never written."""
    return suffix(_HADOOP_SUFFIX.sub("", address))


class Listing(NamedTuple):
    """What one path, folder or pattern stands for."""

    roots: list[str]  # These are the address itself, or the files and folders that it matches.
    data: list[str]  # These are the files in them that hold data.


def listing(address: str, stores: Stores, logs: table_logs.Logs) -> Listing:
    """Return the files that one input stands for.

    A file or folder is taken by its own name, even if that looks like a pattern.
    """
    if address == "-":
        return Listing([address], [address])
    address = address if is_remote(address) else os.path.normpath(address)
    storage = stores[address]
    by_root = {address: storage.files(address)}
    if list(by_root[address]) == [address]:
        return Listing([address], [address])
    if not by_root[address] and patterns.is_pattern(address):
        by_root = patterns.files_in(patterns.matches(address, storage), storage)
    if not any(by_root.values()) and not os.path.isdir(address):
        raise InputError(f"{address}: no such file")
    if all(root.rstrip("/").endswith("_delta_log") for root in by_root):
        raise InputError(f"{address}: this is the log of a Delta table; name the table's folder, to read it by that")
    # A pattern may match the folders of jobs, or the parts in one.
    places = (parent_of(root) if list(files) == [root] else root for root, files in by_root.items())
    folders.check_is_finished(places, itertools.chain.from_iterable(by_root.values()), storage)
    if not (data := data_in(by_root, storage, logs)):
        raise InputError(f"{address}: there are no data files in it")
    folders.check_has_no_result(data, storage)
    return Listing(list(by_root), data)


def data_in(by_root: Mapping[str, Iterable[str]], storage: Storage, logs: table_logs.Logs | None = None) -> list[str]:
    """Return those of the files below some folders that hold data."""
    logs = logs or table_logs.Logs()
    current = ((root, file) for root, files in by_root.items() for file in logs.current(root, list(files), storage))
    data = [file for root, file in current if folders.is_data(_below(root, file)) or isinstance(file, PartitionFile)]
    data = folders.without_metadata(data, named=list(by_root))
    folders.check_has_no_copies(data)
    return data


def _below(folder: str, file: str) -> str:
    if folder == os.curdir:
        return file
    return file.partition(folder.rstrip("/") + "/")[2] or file.rpartition("/")[2]


def listings(inputs: Sequence[str], stores: Stores) -> list[Listing]:
    """Return the files that each input stands for.

    What a job leaves beside its output is skipped even if it is named, as by a pattern that the shell expanded.
    """
    has_data = not all(map(folders.LEFT_BY_JOBS.search, inputs))

    logs = table_logs.Logs()

    def of(address: str) -> Listing:
        if has_data and folders.LEFT_BY_JOBS.search(address):
            folders.check_is_finished([parent_of(address.rstrip("/"))], [], stores[address])
            return Listing([], [])
        found = listing(address, stores, logs)
        # Many files that are named one by one may be a pattern in a table, which the shell has expanded.
        if inputs[1:] and found.data == found.roots != ["-"] and len(found.data) == 1:
            return found._replace(data=logs.current(found.data[0], found.data, stores[address]))
        return found

    found = list(stores.for_each(of, inputs))
    if inputs and not any(listed.data for listed in found):
        raise InputError(f"{inputs[0]}: its table's log has removed this file, and the others too")
    return found


def expand(inputs: Sequence[str], stores: Stores) -> list[str]:
    """Return the data files that some paths, folders and patterns stand for."""
    return [file for found in listings(inputs, stores) for file in found.data]


class Fetched(NamedTuple):
    """A file, with its first bytes if those were fetched ahead."""

    address: str
    head: bytes | None = None
    stream: Any = None
    step: Step | None = None  # It counts the bytes as they are read, before any decompression.


def fetched_ahead(files: Sequence[str], stores: Stores) -> Iterator[Fetched]:
    """Yield the heads of remote files, several at once. Most files of a large folder need no other call."""

    def fetch(file: str) -> Fetched:
        with _missing_as_bad_input(file):
            return Fetched(file, stores[file].read(file, 0, _AHEAD_BYTES) if is_remote(file) else None)

    return stores.for_each(fetch, files)


@contextlib.contextmanager
def _missing_as_bad_input(address: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{address}: {error.strerror}") from error


class _Rewound(io.RawIOBase):
    """A stream whose first bytes have been read. The rest is opened only if it is needed."""

    def __init__(self, head: bytes, open_rest: Callable[[], IO[bytes]], step: Step | None) -> None:
        self.head = io.BytesIO(head)
        self.rest = functools.cache(open_rest)
        self.step = step

    def read(self, size: int = -1) -> bytes:
        taken = self.head.read(size)
        taken = taken + self.rest().read(size - len(taken)) if len(taken) < size else taken
        if self.step:
            self.step.advance(len(taken))
        return taken


def codec_of(head: bytes, address: str) -> str | None:
    named = _HADOOP_SUFFIX.search(address)
    if named and re.match(_HADOOP_CODECS[named[1]], head):
        return named[1]
    return next((codec for codec, (magic, _) in _CODECS.items() if re.match(magic, head)), None)


def _blocks_to_line_ends(file: IO[bytes], start: int, block_bytes: int, step: Step | None) -> Iterator[bytes]:
    """Leave each block's unfinished line to the next, where that is plain to see. Parsing then needs no copy."""
    window = min(block_bytes // 2, _USUAL_LINE_BYTES)
    for boundary in itertools.count(start + block_bytes, block_bytes):
        tail = os.pread(file.fileno(), window, boundary - window)
        _, line_feed, unfinished = tail.rpartition(b"\n")
        is_plain = line_feed and b"\r" not in unfinished and b"\0" not in tail  # UTF-16 and UTF-32 have zeros.
        if not (block := file.read(boundary - start - (len(unfinished) if is_plain else 0))):
            return
        start += len(block)
        if step:
            step.advance(len(block))
        yield block


@contextlib.contextmanager
def opened(file: str | Fetched, stores: Stores, block_bytes: int) -> Iterator[tuple[Iterator[bytes], str | None]]:
    """Yield the uncompressed contents in blocks, and the compression, which is told by content and not by name."""
    address, head, given, step = Fetched(file) if isinstance(file, str) else file
    with contextlib.ExitStack() as stack:

        def from_byte(start: int) -> IO[bytes]:
            with _missing_as_bad_input(address):
                return sys.stdin.buffer if address == "-" else stack.enter_context(stores[address].open(address, start))

        if head is None:
            raw = given or from_byte(0)
            head = raw.read(16)
            is_local_file = not given and address != "-" and type(raw) is io.BufferedReader and os.path.isfile(address)
            if is_local_file and not codec_of(head, address):
                yield _blocks_to_line_ends(raw, raw.seek(-len(head), os.SEEK_CUR), block_bytes, step), None
                return
            stream: Any = _Rewound(head, lambda: raw, step)
        else:
            rest = io.BytesIO if len(head) < _AHEAD_BYTES else functools.partial(from_byte, len(head))
            stream = _Rewound(head, rest, step)
        if codec := codec_of(head, address):
            if codec in _CODECS:
                unpacked = importlib.import_module(_CODECS[codec][1]).open(stream, "rb")
            else:
                unpacked = hadoop_codecs.unpacked(codec, stream)
            messages = [f"{shown_name(address)}: the {codec} data is {fault}" for fault in ("damaged", "cut short")]
            stream = Guarded(stack.enter_context(unpacked), lambda: damage_as_bad_input(*messages))
        yield iter(lambda: stream.read(block_bytes), b""), codec


def place_of(name: str, files: Sequence[str], stores: Stores) -> str:
    """Return the file and line in which a name first stands, or else the first file. Only local text is searched."""
    as_cell = re.compile(rb"(?<![\w.])%b(?![\w.])" % re.escape(name.encode()))
    for file in filter(os.path.isfile, files):
        with contextlib.suppress(InputError, BadLine), opened(file, stores, _AHEAD_BYTES) as (blocks, _):
            lines = 0
            for chunk in Decoder(None).chunks(blocks):
                if b"\0" in chunk:
                    break
                if found := as_cell.search(chunk):
                    return f"{file}, line {lines + len(chunk[: found.end()].splitlines())}"
                lines += len(chunk.splitlines())
    return shown_name(files[0])
