"""Samples the parts that follow a small one, so that the choice of columns does not rest on it alone."""

import contextlib
import functools
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace

from mrgraph.errors import InputError
from mrgraph.formats import recognition, sources
from mrgraph.formats.columns.table_columns import Columns, Parts
from mrgraph.formats.head import HEAD_BYTES, Place
from mrgraph.formats.kinds import Batches, Lines
from mrgraph.formats.options import ReadOptions
from mrgraph.formats.tables import file_reader
from mrgraph.formats.tables.files import OpenTable
from mrgraph.storage.addresses import is_remote
from mrgraph.storage.base import ranged_file
from mrgraph.storage.stores import Stores

_MOST_FILES = 200


def later_parts(
    files: Sequence[str], options: ReadOptions, stores: Stores, address: str, parts: Parts
) -> Iterator[Columns]:
    """Yield the columns of each table after this address. What is wrong with one is reported when it is read."""
    start = files.index(address) + 1 if address in files else len(files)
    for later in files[start : start + _MOST_FILES]:
        if is_remote(later) or os.path.isfile(later):  # A pipe can be read only once.
            with contextlib.suppress(InputError):
                if columns := _columns(Place(later, parts=parts), options, stores):
                    yield columns


def _columns(place: Place, options: ReadOptions, stores: Stores) -> Columns | None:
    address = place.address
    with recognition.opened(sources.Fetched(address), place, options, stores, HEAD_BYTES) as file:
        head = replace(file.head, is_trial=True)
        reader, storage = recognition.recognize(head).reader, stores[address]
        if isinstance(reader, Lines) and reader.columns and head.sample:
            columns = reader.columns(head)
        elif isinstance(reader, Batches) and not file.codec:
            stream = ranged_file(functools.partial(storage.read, address), storage.size(address))
            columns = file_reader.columns_of(OpenTable(reader.kind, stream), address)
        else:
            return None
        _ = columns.sample  # It is read while the file is open.
        return columns
