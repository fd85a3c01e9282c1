"""A result as a folder of parts, as Hadoop and Spark write theirs. Each part is in the result's order."""

import re
import tempfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from mrgraph.errors import InputError
from mrgraph.formats.sources import suffix
from mrgraph.results import output
from mrgraph.results.columns import Rows
from mrgraph.storage.addresses import base_name, joined
from mrgraph.storage.base import is_scratch
from mrgraph.storage.stores import Stores

SUCCESS = "_SUCCESS"
_WRITTEN = "|".join(map(re.escape, output.WRITTEN))
_EXTENSIONS = re.compile(rf"({_WRITTEN})?(\.(gz|bz2|xz|zst|zstd))?$", re.IGNORECASE)


@dataclass
class PartsFolder:
    """The folder's extension chooses the format of the parts."""

    address: str
    run: str  # It is in the parts' names, so that a run that is resumed knows its own.
    digits: int
    keep_types: bool = False

    def _name(self, number: int) -> str:
        extension = _EXTENSIONS.search(base_name(self.address))
        return f"part-{number:05d}-{self.run}{extension[0] if extension else ''}"

    @property
    def needs(self) -> list[str]:
        """Return the packages that it takes to write a part, beside NumPy."""
        return output.packages_for(self.address)

    def check(self, stores: Stores) -> None:
        """Check the folder before the work. Nothing that is there is replaced, unless this run wrote it."""
        storage = stores[self.address]
        output.check_format(self.address)
        output.check_folder_writable(self.address, stores)
        names = [name for name in storage.entries(self.address) if name != SUCCESS and not is_scratch(name)]
        if any(self.run not in name for name in names) or (not names and self.address in storage.files(self.address)):
            raise InputError(f"{self.address} exists already; choose another folder for --parts, or remove it")

    @property
    def _is_typed(self) -> bool:
        return self.keep_types and suffix(self.address) == ".parquet"

    def write_part(self, number: int, chunks: Iterable[Rows], put: Callable[[str, IO[bytes]], None]) -> None:
        self._write(
            number, map(_of_integers, chunks) if self._is_typed else chunks, "int64" if self._is_typed else None, put
        )

    def _write(
        self, number: int, chunks: Iterable[Rows], name_type: str | None, put: Callable[[str, IO[bytes]], None]
    ) -> None:
        with tempfile.TemporaryDirectory() as scratch:
            local = str(Path(scratch, self._name(number)))
            with output.writing(local) as file:
                output.write(file, local, chunks, self.digits, 1, name_type)
            with open(local, "rb") as file:
                put(joined(self.address, self._name(number)), file)

    def write_whole(self, rows: Callable[[], Iterable[Rows]], stores: Stores) -> None:
        stores[self.address].make_folder(self.address)
        self._write(0, rows(), output.integer_type(rows) if self._is_typed else None, stores[self.address].write)

    def clear(self, stores: Stores) -> None:
        """Remove what this run has written, before it writes its result in other parts."""
        storage = stores[self.address]
        storage.remove([joined(self.address, name) for name in storage.entries(self.address) if self.run in name])

    def finish(self, stores: Stores) -> None:
        storage = stores[self.address]
        storage.remove([joined(self.address, name) for name in storage.names(self.address, ".") if is_scratch(name)])
        storage.write_bytes(joined(self.address, SUCCESS), b"")


def _of_integers(rows: Rows) -> Rows:
    if output.integer_type(lambda: [rows]) != "int64":
        raise InputError("--keep-types with --parts needs names that are all signed 64-bit integers, and these are not")
    return rows
